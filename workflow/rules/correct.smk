# Takes the observations and the bias parameters. Gives each source's own estimate of prevalence, and the final deaths.

MODEL_KEYS = ["seed", "draws", "age_groups", "nearby_years", "case_definitions", "borrow"]
BIAS_KEYS = ["kind", "role", "bias", "period", "case_definition", "simulated", "reweight", "shared_error"]
QUESTION_KEYS = ["ignore", "cases"]


rule correct:
    input:
        locations=made_by("gather", "locations.parquet"),
        observed_regions=made_by("gather", "observed_regions.parquet"),
        causes=made_by("gather", "causes.parquet"),
        doubts=made_by("gather", "doubts.parquet"),
        observed_population=made_by("gather", "observed_population.parquet"),
        observed_deaths=made_by("gather", "observed_deaths.parquet"),
        observed_cases=made_by("gather", "observed_cases.parquet"),
        observed_shares=made_by("gather", "observed_shares.parquet"),
        observed_incidence=made_by("gather", "observed_incidence.parquet"),
        first_diagnoses=made_by("gather", "first_diagnoses.parquet"),
    output:
        sources="work/correct/{key}/sources.parquet",
        source_fits="work/correct/{key}/source_fits.parquet",
        source_draws="work/correct/{key}/source_draws.parquet",
        source_cells="work/correct/{key}/source_cells.parquet",
        source_biases="work/correct/{key}/source_biases.parquet",
        case_shares="work/correct/{key}/case_shares.parquet",
        severity="work/correct/{key}/severity.parquet",
        registry_incidence="work/correct/{key}/registry_incidence.parquet",
        new_cases="work/correct/{key}/new_cases.parquet",
        final_deaths="work/correct/{key}/final_deaths.parquet",
        death_cells="work/correct/{key}/death_cells.parquet",
        completeness="work/correct/{key}/completeness.parquet",
        death_flows="work/correct/{key}/death_flows.parquet",
        split_deaths="work/correct/{key}/split_deaths.parquet",
        stated_deaths="work/correct/{key}/stated_deaths.parquet",
        death_account="work/correct/{key}/death_account.parquet",
        uses="work/correct/{key}/uses.parquet",
        held_back="work/correct/{key}/held_back.parquet",
        warnings="work/correct/{key}/warnings.parquet",
        receipt="work/correct/{key}/job.json",
    log:
        "work/logs/correct.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 8
    resources:
        mem_mb=plan.memory,
        runtime=720,
    params:
        job=settings(
            study=[*MODEL_KEYS, "redistribution"],
            sources=[*BIAS_KEYS, *QUESTION_KEYS, "complete", "redistribute", "absent_rows"],
            causes=["min_age", "period", *CODE_LIST_KEYS],
            adjust=[slices.no_covariates, slices.only_items_of_cases, slices.state_shares_if_referral_varies],
        ),
    script:
        "../scripts/correct.py"
