# Takes a source's files as they came. Gives their rows as text, each with its file and line, and what was read.

from dalyflow.runner import slices

SHAPE_KEYS = ["kind", "format", "records", "enrolment", "replicates", "cases", "age_format", "ignore", "relative_error"]


rule ingest:
    input:
        files=user_files(),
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
        job=settings(
            study=["location_labels", "spellings"],
            sources=[*slices.FILE_KEYS, *SHAPE_KEYS],
            adjust=[
                slices.keys_that_a_publisher_may_state,
                slices.cases_only_of_surveys,
                slices.only_columns_of_cases,
                slices.names_of_covariates,
            ],
        ),
    script:
        "../scripts/ingest.py"
