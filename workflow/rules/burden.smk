# `local_weights` takes the files of a valuation survey, if the study has one, and gives disability weights.
# `burden` takes prevalence, deaths, population and weights, and gives YLL, YLD, DALYs and rates.
# `compare` sets locations against each other, adds up regions, and measures inequality.
#
# The burden's draws are not stored: each rule that needs them draws them again from ESTIMATES, with the same seeds.


ESTIMATES = {
    "locations": made_by("gather", "locations.parquet"),
    "causes": made_by("gather", "causes.parquet"),
    "doubts": made_by("gather", "doubts.parquet"),
    "observed_population": made_by("gather", "observed_population.parquet"),
    "final_deaths": made_by("correct", "final_deaths.parquet"),
    "death_cells": made_by("correct", "death_cells.parquet"),
    "completeness": made_by("correct", "completeness.parquet"),
    "death_flows": made_by("correct", "death_flows.parquet"),
    "split_deaths": made_by("correct", "split_deaths.parquet"),
    "stated_deaths": made_by("correct", "stated_deaths.parquet"),
    "new_cases": made_by("correct", "new_cases.parquet"),
    "held_back": made_by("correct", "held_back.parquet"),
    "severity": made_by("correct", "severity.parquet"),
    "prevalence_draws": made_by("triangulate", "prevalence_draws.parquet"),
    "prevalence_cells": made_by("triangulate", "prevalence_cells.parquet"),
    "prevalence_unknowns": made_by("triangulate", "prevalence_unknowns.parquet"),
    "weight_draws": made_by("local_weights", "weight_draws.parquet", only_if=slices.uses_local_weights),
    "conventions": user_files("life_table", "standard_population"),
}


CONVENTION_KEYS = ["life_table", "standard_population", "comorbidity", "discount_rate", "age_weighting", "pyll_age"]
BURDEN_KEYS = ["seed", "draws", "age_groups", "min_cell", "local_weights", *CONVENTION_KEYS]
CAUSE_KEYS = ["group", "includes", "min_age", "states", "comorbidity_included", "yld_from"]


rule local_weights:
    input:
        valuations=user_files("comparisons", "equivalence"),
    output:
        local_weights="work/local_weights/{key}/local_weights.parquet",
        weight_draws="work/local_weights/{key}/weight_draws.parquet",
        receipt="work/local_weights/{key}/job.json",
    log:
        "work/logs/local_weights.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=1400,
        runtime=30,
    params:
        job=settings(
            study=["seed", "draws", "local_weights"],
            adjust=[slices.no_use_of_weights],
            only_if=lambda study: study.local_weights,
        ),
    script:
        "../scripts/local_weights.py"


rule burden:
    input:
        **ESTIMATES,
    output:
        burden="work/burden/{key}/burden.parquet",
        basis="work/burden/{key}/basis.parquet",
        fallback="work/burden/{key}/fallback.parquet",
        mortality="work/burden/{key}/mortality.parquet",
        life_table="work/burden/{key}/life_table.parquet",
        mns_totals="work/burden/{key}/mns_totals.parquet",
        indicators="work/burden/{key}/indicators.parquet",
        ranks="work/burden/{key}/ranks.parquet",
        sex_ratios="work/burden/{key}/sex_ratios.parquet",
        changes="work/burden/{key}/changes.parquet",
        population="work/burden/{key}/population.parquet",
        rate_draws="work/burden/{key}/rate_draws.parquet",
        burden_draws="work/burden/{key}/burden_draws.parquet",
        warnings="work/burden/{key}/warnings.parquet",
        receipt="work/burden/{key}/job.json",
    log:
        "work/logs/burden.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 8
    resources:
        mem_mb=plan.memory,
        runtime=720,
    params:
        job=settings(
            study=[*BURDEN_KEYS, "all_cause_dalys", "save_draws"],
            causes=CAUSE_KEYS,
            adjust=[slices.local_weights_only_if_used],
        ),
    script:
        "../scripts/burden.py"


rule compare:
    input:
        **ESTIMATES,
        covariates=made_by("gather", "covariates.parquet"),
        rate_draws=made_by("burden", "rate_draws.parquet"),
    output:
        location_ratios="work/compare/{key}/location_ratios.parquet",
        regions="work/compare/{key}/regions.parquet",
        changes="work/compare/{key}/changes.parquet",
        inequality="work/compare/{key}/inequality.parquet",
        receipt="work/compare/{key}/job.json",
    log:
        "work/logs/compare.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 8
    resources:
        mem_mb=plan.memory,
        runtime=120,
    params:
        job=settings(
            study=[*BURDEN_KEYS, "regions", "reference_location", "inequality"],
            causes=CAUSE_KEYS,
            adjust=[slices.local_weights_only_if_used],
        ),
    script:
        "../scripts/compare.py"
