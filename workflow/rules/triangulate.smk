# Takes all of a location's sources; gives draws of prevalence, and how well the sources agree.


rule triangulate:
    input:
        plan.inputs("triangulate", ancient),
    output:
        directory("work/triangulate/{name}/{key}"),
    log:
        "work/logs/triangulate.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=plan.memory,
        runtime=120,
    params:
        job=plan.job("triangulate"),
    script:
        "../../scripts/triangulate.py"
