# `assemble` takes every result table, and builds the whole of results/ under work/.
# `publish` swaps it in. results/ is no rule's output, since Snakemake deletes outputs before a job starts.

from dalyflow.runner.slices import EVERY_KEY


rule assemble:
    input:
        boundaries=user_files("map"),
        tabulate=made_by("tabulate", "file_rows.parquet", "row_account.parquet", "attrition.parquet", "codes.parquet"),
        meaning=made_by("tabulate", "source_columns.parquet", "meaning.parquet"),
        gather=made_by("gather", "locations.parquet", "observed_regions.parquet", "causes.parquet", "warnings.parquet"),
        counts=made_by("gather", "counts.parquet", "protected_sources.parquet"),
        withheld=made_by("gather", "withheld_figures.parquet", "source_totals.parquet"),
        uses=made_by("correct", "uses.parquet", "held_back.parquet", "case_shares.parquet"),
        correct=made_by(
            "correct", "sources.parquet", "registry_incidence.parquet", "death_account.parquet", "warnings.parquet"
        ),
        triangulate=made_by(
            "triangulate",
            "agreement.parquet",
            "information.parquet",
            "bias.parquet",
            "treatment_gap.parquet",
            "warnings.parquet",
        ),
        burden=made_by(
            "burden",
            "burden.parquet",
            "basis.parquet",
            "fallback.parquet",
            "mortality.parquet",
            "life_table.parquet",
            "mns_totals.parquet",
            "population.parquet",
        ),
        indicators=made_by(
            "burden",
            "indicators.parquet",
            "ranks.parquet",
            "sex_ratios.parquet",
            "changes.parquet",
            "burden_draws.parquet",
            "warnings.parquet",
        ),
        compare=made_by(
            "compare", "location_ratios.parquet", "regions.parquet", "changes.parquet", "inequality.parquet"
        ),
        local_weights=made_by("local_weights", "local_weights.parquet"),
        risks=made_by("risks", "attributable.parquet", "suicide.parquet"),
        scenarios=made_by("scenarios", "scenarios.parquet", "courses.parquet"),
        sensitivity=made_by("sensitivity", "sensitivity.parquet", "alternatives.parquet"),
        trends=made_by("trends", "decomposition.parquet", "projection.parquet", "warnings.parquet"),
    output:
        results=report(
            directory("work/assemble/{key}/results"),
            patterns=["figures/{figure,[^/]+}.svg", "{page}.html"],
            category="Results",
        ),
        receipt="work/assemble/{key}/job.json",
    log:
        "work/logs/assemble.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 2
    resources:
        mem_mb=2500,
        runtime=60,
    params:
        job=settings(study=EVERY_KEY.study, sources=EVERY_KEY.sources, causes=EVERY_KEY.causes, records_files=True),
    script:
        "../scripts/assemble.py"


rule publish:
    input:
        results=made_by("assemble", "results"),
    output:
        manifest="work/publish/{key}/manifest.json",
        receipt="work/publish/{key}/job.json",
    log:
        "work/logs/publish.{key}.log",
    localrule: True
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=30,
    params:
        job=settings(),
    script:
        "../scripts/publish.py"
