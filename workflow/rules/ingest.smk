# Takes a source's files as they came. Gives their rows as text, each with its file and line, and what was read.


rule ingest:
    input:
        files=plan.files("ingest"),
    output:
        rows="work/ingest/{source}/{key}/rows.duckdb",
        large_files=directory("work/ingest/{source}/{key}/large_files"),
        files="work/ingest/{source}/{key}/files.parquet",
        layouts="work/ingest/{source}/{key}/layouts.parquet",
        columns="work/ingest/{source}/{key}/columns.parquet",
        meaning="work/ingest/{source}/{key}/meaning.parquet",
        warnings="work/ingest/{source}/{key}/warnings.parquet",
        receipt="work/ingest/{source}/{key}/job.json",
    log:
        "work/logs/ingest.{source}.{key}.log",
    priority: 2  # all sources go through a stage together, so that no core is left idle while the last one does
    conda:
        "../envs/dalyflow.yaml"
    threads: plan.source_threads
    resources:
        mem_mb=1400,
        runtime=120,
    params:
        job=plan.job("ingest"),
    script:
        "../scripts/ingest.py"
