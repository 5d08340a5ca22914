"""A pandera schema for each input table, after its text is read as numbers, dates and names.

A check's `error` is the message that the user sees, so it ends with the remedy.
"""

import pandas as pd
from pandera.pandas import Check, Column, DataFrameSchema


def _count(description: str) -> Column:
    negative = Check.ge(0, error="is negative. Correct it; if it marks a missing value, recode it under `values`")
    huge = Check.lt(1e11, error="is more than the people on Earth. Correct it, or check `scale`")
    return Column(float, [negative, huge], nullable=True, required=False, description=description)


def _proportion(description: str) -> Column:
    checks = [
        Check.ge(0, error="is negative. Correct it; if it marks a missing value, recode it under `values`"),
        Check.le(1, error="is above 1, so it is no proportion. If it is a percentage, set `scale: percent`"),
    ]
    return Column(float, checks, nullable=True, required=False, description=description)


def _text(description: str, nullable: bool = False) -> Column:
    return Column(str, nullable=nullable, required=False, description=description)


def _date(description: str, nullable: bool = False) -> Column:
    return Column("datetime64[s]", nullable=nullable, required=False, description=description)


def _sex(*allowed: str, nullable: bool = False) -> Column:
    error = f"is not {' or '.join(allowed)}, as it must be here. Recode it under `values`, or leave it out with `where`"
    described = f"{', '.join(allowed)}; usual spellings are understood, but digits need `values`"
    return Column(str, Check.isin(allowed, error=error), nullable=nullable, required=False, description=described)


def _row_check(error: str, column: str, broken: str) -> Check:
    """`broken` is a pandas expression; an absent column or an empty cell breaks nothing."""

    def holds(rows: pd.DataFrame) -> pd.Series:
        figures = [
            "cases",
            "sample_size",
            "prevalence",
            "lower",
            "upper",
            "mean_age",
            "start",
            "end",
            "duration",
            "duration_lower",
            "duration_upper",
        ]
        return ~rows.reindex(columns=figures).astype(float).eval(broken, engine="python")

    return Check(holds, error=error, name=column)


LOCATION = _text("ISO code or name of a country; any text with `location_labels: as_written`")
YEAR = Column(
    float,
    Check.in_range(1900, 2150, error="is not a year from 1900 to 2150. Correct it"),
    required=False,
    description="Calendar year",
)
AGE = _text("Completed years (`37`), a closed band (`15-19`) or an open one (`85+`)")
CELL = {"location": LOCATION, "year": YEAR, "sex": _sex("male", "female", "both", "unknown"), "age": AGE}
CAUSE = _text("A shipped cause or one of the study's")
PERSON = _text("The person's identifier. It never leaves `work/`")
PERSONAL = {
    "location": LOCATION,
    "year": YEAR,
    "sex": _sex("male", "female", "unknown", nullable=True),
    "age": _text("Completed years or a band; a top code is recoded to a band, such as `80+`", nullable=True),
    "birth_date": _date("In place of `age`", nullable=True),
}
ERRORS = {
    "standard_error": _count("Of a count that is an estimate (optional). It takes the place of the Poisson error"),
    "lower": _count("In place of `standard_error`: the lower end of the count's 95% interval"),
    "upper": _count("Upper end of that interval"),
}
DEATH_CAUSE = {
    "code": _text("ICD code of the underlying cause, or a range of codes"),
    "cause": _text("In place of `code`: a cause, `all_causes`, `other`, `other_injury` or `ill_defined`"),
}

SCHEMAS = {
    "population": DataFrameSchema(
        CELL
        | {
            "population": _count("People"),
            "reference_date": _text("The day of the year that they were counted on, such as `12-31`. Default: `07-01`"),
        },
        description="Population, as a table",
    ),
    "deaths_table": DataFrameSchema(
        CELL
        | DEATH_CAUSE
        | {
            "deaths": _count("Deaths; empty or a suppression mark if withheld"),
            "mean_age": _count("Mean age at death, in years (optional)"),
        }
        | ERRORS,
        [
            _row_check(
                "lies outside the row's ages. Correct it, or leave it empty",
                "mean_age",
                "start >= 0 and (mean_age < start or (mean_age > end and end < 111) or mean_age > 125)",
            )
        ],
        description="Deaths, as a table",
    ),
    "cases_table": DataFrameSchema(
        CELL
        | {
            "cause": CAUSE,
            "state": _text("The health state of these cases (optional); blank or `total` for all", nullable=True),
            "cases": _count("People who are cases"),
            "sample_size": _count("People examined or enrolled"),
            "prevalence": _proportion("A proportion, unless `scale` says otherwise"),
            "standard_error": _proportion("Of `prevalence`, on its scale"),
            "lower": _count("Lower end of the 95% interval of `prevalence`, or of `cases` if there is none"),
            "upper": _count("Upper end of that interval"),
        },
        [
            _row_check("is above `sample_size`. Correct it, or check `columns`", "cases", "cases > sample_size"),
            _row_check(
                "does not lie between `lower` and `upper`. Correct it, or check `columns`",
                "prevalence",
                "prevalence < lower or prevalence > upper or (prevalence >= 0 and upper > 1)",
            ),
            _row_check(
                "does not lie between `lower` and `upper`. Correct it, or map `prevalence`",
                "cases",
                "prevalence != prevalence and (cases < lower or cases > upper)",
            ),
            _row_check(
                "is far from `cases` over `sample_size`. If it is a percentage, set `scale: percent`",
                "prevalence",
                "cases >= 5 and (prevalence * sample_size > 10 * cases or 10 * prevalence * sample_size < cases)",
            ),
        ],
        description="A survey, claims, a registry or a given prevalence, as a table",
    ),
    "incidence": DataFrameSchema(
        CELL
        | {
            "cause": CAUSE,
            "cases": _count("New cases in the year"),
            "sample_size": _count("Person-years at risk, if the cases are not the whole population's (optional)"),
            "duration": _count("Mean duration of a case, in years"),
            "duration_lower": _count("Lower end of its 95% interval (optional)"),
            "duration_upper": _count("Upper end of that interval"),
        }
        | ERRORS,
        [
            _row_check(
                "does not lie between `duration_lower` and `duration_upper`. Correct it",
                "duration",
                "duration < duration_lower or duration > duration_upper",
            ),
            _row_check(
                "is empty or longer than a life. Give it in years",
                "duration",
                "duration > 110 or (cases > 0 and duration != duration)",
            ),
        ],
        description="Incidence, as a table",
    ),
    "covariates": DataFrameSchema(
        {"location": LOCATION, "year": YEAR},
        description="Covariates: a column of numbers for each, under its own name. Without `year` they hold for all",
    ),
    "deaths_records": DataFrameSchema(
        PERSONAL | DEATH_CAUSE | {"date": _date("Date of death, in place of `year`"), "person": PERSON},
        description="Deaths, one row each",
    ),
    "survey_records": DataFrameSchema(
        PERSONAL
        | {
            "person": PERSON,
            "date": _date("Date of the interview, in place of `year`"),
            "weight": Column(
                float,
                Check.ge(0, error="is negative. Correct it, or recode it to 0 under `values`"),
                required=False,
                description="Sampling weight; 0 leaves the person out but keeps their PSU",
            ),
            "replicate": Column(float, required=False, description="Each column of `replicates`; it may be negative"),
            "stratum": _text("Sampling stratum (optional)"),
            "psu": _text("Primary sampling unit within its stratum. Default: each person"),
        },
        description="Survey respondents, one row each",
    ),
    "claims_records": DataFrameSchema(
        PERSONAL
        | {
            "person": PERSON,
            "date": _date("Date of service"),
            "code": _text("ICD code; one column or a list", nullable=True),
            "setting": _text("`inpatient` or `outpatient`"),
            "net": Column(
                float,
                nullable=True,
                required=False,
                description="An amount or count that is negative on a reversal. Read only if `columns` names it",
            ),
        },
        description="Claims, one row each. Sex and age are needed only without `enrolment`",
    ),
    "enrolment": DataFrameSchema(
        PERSONAL
        | {
            "person": PERSON,
            "start": _date("First day of a spell of enrolment. Default: 1 January of `year`"),
            "end": _date("Its last day; empty if it goes on", nullable=True),
            "months": Column(
                float,
                Check.in_range(0, 12, error="is not from 0 to 12. Give the months enrolled in `year`"),
                required=False,
                description="Months enrolled in `year`, in place of `start` and `end`",
            ),
        },
        description="The enrolled, one row for each spell",
    ),
    "registry_records": DataFrameSchema(
        PERSONAL
        | {
            "person": PERSON,
            "code": _text("ICD code; one column or a list", nullable=True),
            "cause": _text("In place of `code`"),
            "date": _date("Date of diagnosis or entry"),
            "end": _date("Last day on the register; empty if still on it", nullable=True),
        },
        description="Register entries, one row each. Without `year`, `age` is the age on `date`",
    ),
}
