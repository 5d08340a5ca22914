# Takes a source's files as they came; gives one DuckDB file of text, in which each row knows its file and line.


rule ingest:
    input:
        plan.inputs("ingest", ancient),
    output:
        directory("work/ingest/{name}/{key}"),
    log:
        "work/logs/ingest.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: plan.threads
    resources:
        mem_mb=1400,
        runtime=120,
    params:
        job=plan.job("ingest"),
    script:
        "../../scripts/ingest.py"
