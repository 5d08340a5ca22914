# Takes a location's observations and bias parameters; gives each source's own estimate, and corrected deaths.


rule correct:
    input:
        plan.inputs("correct", ancient),
    output:
        directory("work/correct/{name}/{key}"),
    log:
        "work/logs/correct.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=plan.memory,
        runtime=120,
    params:
        job=plan.job("correct"),
    script:
        "../../scripts/correct.py"
