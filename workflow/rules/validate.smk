# Takes a source's rows as text. Gives the meaning of each text, the rows at fault, and the account of all rows.

VALUE_KEYS = ["kind", "decimal", "date_format", "cases", "enrolment", "year_starts", "ignore", "icd", "relative_error"]


rule validate:
    input:
        rows=made_by("ingest", "rows.duckdb"),
        large_files=made_by("ingest", "large_files"),
        files=made_by("ingest", "files.parquet"),
        layouts=made_by("ingest", "layouts.parquet"),
        columns=made_by("ingest", "columns.parquet"),
        meaning=made_by("ingest", "meaning.parquet"),
        warnings=made_by("ingest", "warnings.parquet"),
    output:
        checked="work/validate/{source}/{key}/checked.duckdb",
        row_account="work/validate/{source}/{key}/row_account.parquet",
        meaning="work/validate/{source}/{key}/meaning.parquet",
        warnings="work/validate/{source}/{key}/warnings.parquet",
        receipt="work/validate/{source}/{key}/job.json",
    log:
        "work/logs/validate.{source}.{key}.log",
    priority: 1
    conda:
        "../envs/dalyflow.yaml"
    threads: plan.source_threads
    resources:
        mem_mb=1400,
        runtime=120,
    params:
        job=settings(
            study=["years", "locations", "location_labels", "nearby_years", "regions"],
            sources=[*VALUE_KEYS, "scale", "values", "ages", "max_invalid", "code_system", "causes", "wide"],
            listed_causes=[],
            adjust=[slices.cases_only_of_surveys, slices.regions_only_if_borrowed],
        ),
    script:
        "../scripts/validate.py"
