# Each optional analysis takes its section of config.yaml and the ESTIMATES of burden.smk, and gives result tables.


rule risks:
    input:
        **ESTIMATES,
    output:
        attributable="work/risks/{key}/attributable.parquet",
        suicide="work/risks/{key}/suicide.parquet",
        receipt="work/risks/{key}/job.json",
    log:
        "work/logs/risks.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 8
    resources:
        mem_mb=plan.memory,
        runtime=720,
    params:
        job=settings(
            study=[*BURDEN_KEYS, "risks", "suicide"],
            causes=CAUSE_KEYS,
            adjust=[slices.local_weights_only_if_used],
            only_if=lambda study: study.risks or study.suicide,
        ),
    script:
        "../scripts/risks.py"


rule scenarios:
    input:
        **ESTIMATES,
    output:
        scenarios="work/scenarios/{key}/scenarios.parquet",
        courses="work/scenarios/{key}/courses.parquet",
        receipt="work/scenarios/{key}/job.json",
    log:
        "work/logs/scenarios.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 8
    resources:
        mem_mb=plan.memory,
        runtime=720,
    params:
        job=settings(
            study=[*BURDEN_KEYS, "scenarios"],
            causes=CAUSE_KEYS,
            adjust=[slices.local_weights_only_if_used],
            only_if=lambda study: study.scenarios,
        ),
    script:
        "../scripts/scenarios.py"


rule sensitivity:
    input:
        **ESTIMATES,
    output:
        sensitivity="work/sensitivity/{key}/sensitivity.parquet",
        alternatives="work/sensitivity/{key}/alternatives.parquet",
        receipt="work/sensitivity/{key}/job.json",
    log:
        "work/logs/sensitivity.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 8
    resources:
        mem_mb=plan.memory,
        runtime=720,
    params:
        job=settings(
            study=[*BURDEN_KEYS, "sensitivity"],
            causes=CAUSE_KEYS,
            adjust=[slices.local_weights_only_if_used],
            only_if=lambda study: study.sensitivity,
        ),
    script:
        "../scripts/sensitivity.py"


rule trends:
    input:
        **ESTIMATES,
    output:
        decomposition="work/trends/{key}/decomposition.parquet",
        projection="work/trends/{key}/projection.parquet",
        warnings="work/trends/{key}/warnings.parquet",
        receipt="work/trends/{key}/job.json",
    log:
        "work/logs/trends.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 8
    resources:
        mem_mb=plan.memory,
        runtime=720,
    params:
        job=settings(
            study=[*BURDEN_KEYS, "trends"],
            causes=CAUSE_KEYS,
            adjust=[slices.local_weights_only_if_used],
            only_if=lambda study: study.trends,
        ),
    script:
        "../scripts/trends.py"
