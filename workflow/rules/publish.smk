# `assemble` takes every location's tables and builds the whole of results/ under work/.
# `publish` swaps it in. results/ is no rule's output, since Snakemake deletes outputs before a job starts.


rule assemble:
    input:
        plan.inputs("assemble", ancient),
    output:
        report(
            directory("work/assemble/{name}/{key}"),
            patterns=["results/figures/{figure}.svg", "results/{page}.html"],
            category="Results",
        ),
    log:
        "work/logs/assemble.{name}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 2
    resources:
        mem_mb=2500,
        runtime=60,
    params:
        job=plan.job("assemble"),
    script:
        "../../scripts/assemble.py"


rule publish:
    input:
        plan.inputs("publish", ancient),
    output:
        directory("work/publish/{name}/{key}"),
    log:
        "work/logs/publish.{name}.{key}.log",
    localrule: True
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=30,
    params:
        job=plan.job("publish"),
    script:
        "../../scripts/publish.py"
