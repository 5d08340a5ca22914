# Takes draws, deaths, population and reference tables; gives a location's result tables.
# `compare` then sets locations against each other and adds up regions.


rule burden:
    input:
        plan.inputs("burden", ancient),
    output:
        directory("work/burden/{name}/{key}"),
    log:
        "work/logs/burden.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=plan.memory,
        runtime=120,
    params:
        job=plan.job("burden"),
    script:
        "../../scripts/burden.py"


rule compare:
    input:
        plan.inputs("compare", ancient),
    output:
        directory("work/compare/{name}/{key}"),
    log:
        "work/logs/compare.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=plan.memory,
        runtime=120,
    params:
        job=plan.job("compare"),
    script:
        "../../scripts/compare.py"
