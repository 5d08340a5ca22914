# Takes the observations and each source's own estimate. Gives prevalence from all sources, and how well they agree.


rule triangulate:
    input:
        locations=made_by("gather", "locations.parquet"),
        observed_regions=made_by("gather", "observed_regions.parquet"),
        covariates=made_by("gather", "covariates.parquet"),
        causes=made_by("gather", "causes.parquet"),
        doubts=made_by("gather", "doubts.parquet"),
        observed_population=made_by("gather", "observed_population.parquet"),
        observed_cases=made_by("gather", "observed_cases.parquet"),
        observed_shares=made_by("gather", "observed_shares.parquet"),
        sources=made_by("correct", "sources.parquet"),
        held_back=made_by("correct", "held_back.parquet"),
        source_fits=made_by("correct", "source_fits.parquet"),
        source_draws=made_by("correct", "source_draws.parquet"),
        source_cells=made_by("correct", "source_cells.parquet"),
        source_biases=made_by("correct", "source_biases.parquet"),
    output:
        prevalence_draws="work/triangulate/{key}/prevalence_draws.parquet",
        prevalence_cells="work/triangulate/{key}/prevalence_cells.parquet",
        prevalence_unknowns="work/triangulate/{key}/prevalence_unknowns.parquet",
        agreement="work/triangulate/{key}/agreement.parquet",
        information="work/triangulate/{key}/information.parquet",
        bias="work/triangulate/{key}/bias.parquet",
        treatment_gap="work/triangulate/{key}/treatment_gap.parquet",
        warnings="work/triangulate/{key}/warnings.parquet",
        receipt="work/triangulate/{key}/job.json",
    log:
        "work/logs/triangulate.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 8
    resources:
        mem_mb=plan.memory,
        runtime=720,
    params:
        job=settings(
            study=[*MODEL_KEYS, "regions", "min_cell"],
            sources=[*BIAS_KEYS, *QUESTION_KEYS],
            causes=["min_age", "period"],
            adjust=[
                slices.regions_only_if_borrowed,
                slices.only_items_of_cases,
                slices.state_shares_if_referral_varies,
            ],
        ),
    script:
        "../scripts/triangulate.py"
