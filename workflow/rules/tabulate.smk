# `tabulate` takes a source's valid rows, and gives observations by sex and age. No person's row goes further.
# `gather` takes every source's observations, checks them against each other, withholds their small counts,
# and gives them by location.

COUNTING_KEYS = ["causes", "ages", "constants", "code_system", "count", "min_enrolment_days"]
SURVEY_DESIGN_KEYS = ["replicates", "lonely_psu", "shared_design"]
PLACE_KEYS = ["years", "nearby_years", "locations", "location_labels", "regions"]
CODE_LIST_KEYS = ["codes", "death_codes", "includes", "group"]


rule tabulate:
    input:
        rows=made_by("ingest", "rows.duckdb"),
        large_files=made_by("ingest", "large_files"),
        files=made_by("ingest", "files.parquet"),
        layouts=made_by("ingest", "layouts.parquet"),
        columns=made_by("ingest", "columns.parquet"),
        checked=made_by("validate", "checked.duckdb"),
        row_account=made_by("validate", "row_account.parquet"),
        meaning=made_by("validate", "meaning.parquet"),
        warnings=made_by("validate", "warnings.parquet"),
    output:
        observed_population="work/tabulate/{source}/{key}/observed_population.parquet",
        observed_deaths="work/tabulate/{source}/{key}/observed_deaths.parquet",
        death_codes="work/tabulate/{source}/{key}/death_codes.parquet",
        observed_cases="work/tabulate/{source}/{key}/observed_cases.parquet",
        observed_incidence="work/tabulate/{source}/{key}/observed_incidence.parquet",
        first_diagnoses="work/tabulate/{source}/{key}/first_diagnoses.parquet",
        covariates="work/tabulate/{source}/{key}/covariates.parquet",
        observed_shares="work/tabulate/{source}/{key}/observed_shares.parquet",
        file_rows="work/tabulate/{source}/{key}/file_rows.parquet",
        row_account="work/tabulate/{source}/{key}/row_account.parquet",
        source_columns="work/tabulate/{source}/{key}/source_columns.parquet",
        meaning="work/tabulate/{source}/{key}/meaning.parquet",
        codes="work/tabulate/{source}/{key}/codes.parquet",
        attrition="work/tabulate/{source}/{key}/attrition.parquet",
        warnings="work/tabulate/{source}/{key}/warnings.parquet",
        receipt="work/tabulate/{source}/{key}/job.json",
    log:
        "work/logs/tabulate.{source}.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: plan.source_threads
    resources:
        mem_mb=1400,
        runtime=120,
    params:
        job=settings(
            study=["years", "age_groups", "redistribution"],
            sources=[*VALUE_KEYS, *COUNTING_KEYS, *SURVEY_DESIGN_KEYS],
            listed_causes=CODE_LIST_KEYS,
            adjust=[slices.redistribution_only_of_deaths],
        ),
    script:
        "../scripts/tabulate.py"


rule gather:
    input:
        observed_population=made_by("tabulate", "observed_population.parquet"),
        observed_deaths=made_by("tabulate", "observed_deaths.parquet"),
        death_codes=made_by("tabulate", "death_codes.parquet"),
        observed_cases=made_by("tabulate", "observed_cases.parquet"),
        observed_incidence=made_by("tabulate", "observed_incidence.parquet"),
        first_diagnoses=made_by("tabulate", "first_diagnoses.parquet"),
        covariates=made_by("tabulate", "covariates.parquet"),
        observed_shares=made_by("tabulate", "observed_shares.parquet"),
        source_columns=made_by("tabulate", "source_columns.parquet"),
        warnings=made_by("tabulate", "warnings.parquet"),
    output:
        locations="work/gather/{key}/locations.parquet",
        observed_regions="work/gather/{key}/observed_regions.parquet",
        causes="work/gather/{key}/causes.parquet",
        observed_population="work/gather/{key}/observed_population.parquet",
        observed_deaths="work/gather/{key}/observed_deaths.parquet",
        observed_cases="work/gather/{key}/observed_cases.parquet",
        observed_incidence="work/gather/{key}/observed_incidence.parquet",
        first_diagnoses="work/gather/{key}/first_diagnoses.parquet",
        covariates="work/gather/{key}/covariates.parquet",
        observed_shares="work/gather/{key}/observed_shares.parquet",
        counts="work/gather/{key}/counts.parquet",
        protected_sources="work/gather/{key}/protected_sources.parquet",
        withheld_figures="work/gather/{key}/withheld_figures.parquet",
        source_totals="work/gather/{key}/source_totals.parquet",
        doubts="work/gather/{key}/doubts.parquet",
        warnings="work/gather/{key}/warnings.parquet",
        receipt="work/gather/{key}/job.json",
    log:
        "work/logs/gather.{key}.log",
    conda:
        "../envs/dalyflow.yaml"
    threads: 1
    resources:
        mem_mb=2500,
        runtime=30,
    params:
        job=settings(
            study=[*PLACE_KEYS, "age_groups", "borrow", "inequality", "min_cell"],
            sources=["kind", "role", "scale", "complete", "simulated", "enrolment", "ignore"],
            listed_causes=CODE_LIST_KEYS,
            adjust=[slices.only_whether_coverage_is_stated],
        ),
    script:
        "../scripts/gather.py"
