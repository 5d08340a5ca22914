# Takes a source's valid rows; gives observations. `gather` then files all sources' observations by location.


rule tabulate:
    input:
        plan.inputs("tabulate", ancient),
    output:
        directory("work/tabulate/{name}/{key}"),
    log:
        "work/logs/tabulate.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: plan.threads
    resources:
        mem_mb=1400,
        runtime=120,
    params:
        job=plan.job("tabulate"),
    script:
        "../../scripts/tabulation.py"


checkpoint gather:
    input:
        plan.inputs("gather", ancient),
    output:
        directory("work/gather/{name}/{key}"),
    log:
        "work/logs/gather.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=2500,
        runtime=30,
    params:
        job=plan.job("gather"),
    script:
        "../../scripts/gather.py"
