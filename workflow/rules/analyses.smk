# Each optional analysis takes its section of config.yaml and the main run; it gives its own result tables.


rule local_weights:
    input:
        plan.inputs("local_weights", ancient),
    output:
        directory("work/local_weights/{name}/{key}"),
    log:
        "work/logs/local_weights.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=plan.memory,
        runtime=30,
    params:
        job=plan.job("local_weights"),
    script:
        "../../scripts/local_weights.py"


rule risks:
    input:
        plan.inputs("risks", ancient),
    output:
        directory("work/risks/{name}/{key}"),
    log:
        "work/logs/risks.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=plan.memory,
        runtime=120,
    params:
        job=plan.job("risks"),
    script:
        "../../scripts/risks.py"


rule scenarios:
    input:
        plan.inputs("scenarios", ancient),
    output:
        directory("work/scenarios/{name}/{key}"),
    log:
        "work/logs/scenarios.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=plan.memory,
        runtime=120,
    params:
        job=plan.job("scenarios"),
    script:
        "../../scripts/scenarios.py"


rule sensitivity:
    input:
        plan.inputs("sensitivity", ancient),
    output:
        directory("work/sensitivity/{name}/{key}"),
    log:
        "work/logs/sensitivity.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=plan.memory,
        runtime=120,
    params:
        job=plan.job("sensitivity"),
    script:
        "../../scripts/sensitivity.py"


rule trends:
    input:
        plan.inputs("trends", ancient),
    output:
        directory("work/trends/{name}/{key}"),
    log:
        "work/logs/trends.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=plan.memory,
        runtime=120,
    params:
        job=plan.job("trends"),
    script:
        "../../scripts/trends.py"
