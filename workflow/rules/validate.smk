# Takes that database; gives a verdict on every row, and the account of rows.


rule validate:
    input:
        plan.inputs("validate", ancient),
    output:
        directory("work/validate/{name}/{key}"),
    log:
        "work/logs/validate.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: plan.threads
    resources:
        mem_mb=1400,
        runtime=120,
    params:
        job=plan.job("validate"),
    script:
        "../../scripts/validate.py"
