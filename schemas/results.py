"""A pandera schema for each result table. Every table is checked against its schema before it is published."""

import pandas as pd
from pandera.pandas import Check, Column, DataFrameSchema

MEASURES = ("prevalence", "deaths", "yll", "yld", "daly")


def text(description: str, *allowed: str, nullable: bool = False) -> Column:
    listed = "One of " + ", ".join(f"`{value}`" for value in allowed) if allowed else ""
    checks = [Check.isin(allowed)] if allowed else []
    return Column(str, checks, nullable=nullable, description=". ".join(filter(None, (listed, description))))


def number(description: str, least: float | None = 0, most: float = 1e300) -> Column:
    return Column(
        float,
        Check.in_range(-1e300 if least is None else least, most),
        nullable=True,
        description=description,
    )


def whole(description: str, nullable: bool = False) -> Column:
    return Column("Int64", Check.ge(0), nullable=nullable, description=description)


def yes_no(description: str) -> Column:
    return Column("boolean", nullable=True, description=description)


def interval(value: str, description: str, least: float | None = 0, most: float = 1e300) -> dict[str, Column]:
    stem = "" if value in ("value", "life_expectancy") else f"{value}_"
    return {
        value: number(description, least, most),
        f"{stem}lower": number("Lower end of its 95% interval", least, most),
        f"{stem}upper": number("Upper end of its 95% interval", least, most),
    }


def table(description: str, columns: dict[str, Column], *more_checks: Check, key: list[str]) -> DataFrameSchema:
    """No two rows have the same values in the columns of `key`."""
    checks = list(more_checks)
    for lower in (name for name in columns if name.endswith("lower")):
        value = lower.removesuffix("lower").rstrip("_") or ("value" if "value" in columns else "life_expectancy")
        checks.append(_ordered(lower, value, lower.replace("lower", "upper")))
    if {"value", "status"} <= columns.keys():
        empty = Check(
            lambda rows: rows.value.isna() == rows.status.isin(["no_data", "suppressed"]),
            name="empty as status says",
        )
        checks.append(empty)
    return DataFrameSchema(columns, checks, unique=key, strict=True, ordered=True, description=description)


def _ordered(lower: str, value: str, upper: str) -> Check:
    def holds(rows: pd.DataFrame) -> pd.Series:
        return ~((rows[lower] > rows[value]) | (rows[value] > rows[upper]))

    return Check(holds, name=f"{lower} <= {value} <= {upper}")


PLACE = {"location": text("ISO alpha-3 code, or the label as written"), "year": whole("Calendar year")}
SEX = {"sex": text("", "male", "female", "both")}
AGE = {"age": text("An age group, `all ages` or `age-standardized`")}
CAUSE = {"cause": text("A cause, or a total of causes")}
SOURCE = {"source": text("Its name in config.yaml")}
CELL = PLACE | SEX | AGE | CAUSE
MEASURE = {"measure": text("", *MEASURES)}
FIGURE = [*CELL, "measure", "metric"]
STATUS = {
    "status": text(
        "A `partial` figure sums only the parts that have data; the last two leave the value empty",
        "complete",
        "partial",
        "no_data",
        "suppressed",
    )
}
FLAGS = {"flags": text("What a reader must know, separated by `;`", nullable=True)}
STANDARD = {"standard": text("On standardized rows, the standard population and its age range", nullable=True)}


def estimate(description: str, least: float | None = 0) -> dict[str, Column]:
    return interval("value", description, least) | STATUS | FLAGS


def like_burden(
    measures: tuple[str, ...] = MEASURES,
    metrics: tuple[str, ...] = ("number", "rate"),
    least: float | None = 0,
) -> dict[str, Column]:
    return (
        CELL
        | {"measure": text("", *measures), "metric": text("Rates are per 100,000", *metrics)}
        | interval("value", "The mean of the draws", least)
        | STATUS
        | STANDARD
        | FLAGS
    )


SCHEMAS = {
    "burden": table("Prevalence, deaths, YLL, YLD and DALYs", like_burden(), key=[*FIGURE]),
    "basis": table(
        "What each estimate for both sexes and all ages rests on, what it lacks, and its rating",
        PLACE
        | CAUSE
        | MEASURE
        | {
            "sources": text("Separated by `;`", nullable=True),
            "ages": text("The ages and sexes that all its parts cover", nullable=True),
            "codes": text("The categories of codes that its sources gave to the cause", nullable=True),
            "missing": text("What it lacks", nullable=True),
            "share_covered": number("Of the people at the study's ages", most=1),
            "share_measured": number(
                "Of the figure: not from another year or place, a fallback, redistribution or completeness", most=1
            ),
            "share_borrowed": number("Of the figure: from other locations, with `borrow.locations`", most=1),
            "share_external": number("Of the figure: from a fallback", most=1),
            "checks": text("The checks that have something to say about it, separated by `;`", nullable=True),
            "rating": text("The methods give the rule", "high", "moderate", "low", "very low", nullable=True),
        }
        | STATUS
        | FLAGS,
        key=[*PLACE, "cause", "measure"],
    ),
    "questions": table(
        "The open questions, and each part for which nothing is published until config.yaml answers",
        {
            "check": text("Its name on the manual's page of checks"),
            "source": text("Its name in config.yaml", nullable=True),
            "location": text("Empty for all", nullable=True),
            "year": whole("Empty for all", True),
            "cause": text("Empty for all that the source has", nullable=True),
            "measure": text(
                "`prevalence`, `deaths` or `incidence`, with all that follows from it; or `yld`", nullable=True
            ),
            "question": text("What the run found"),
            "answers": text("Lines of config.yaml to choose from, separated by ` | `"),
        },
        key=["check", "source", *PLACE, "cause", "measure", "question"],
    ),
    "sources": table(
        "Each source, as observed and as corrected on its own",
        CELL
        | SOURCE
        | {
            "observed": number("Proportion, before any correction or smoothing", most=1),
            "observed_se": number("Its standard error"),
        }
        | interval("corrected", "Proportion, from this source alone", most=1)
        | {"source_year": whole("The year of the source's data")}
        | STATUS
        | FLAGS,
        key=[*CELL, "source", "source_year"],
    ),
    "agreement": table(
        "Each source against the others. The `both`, `all ages` row carries the verdict",
        CELL
        | SOURCE
        | {"ratio": number("Its corrected prevalence over that of the other sources (the sound ones, if any)")}
        | {"conflict": yes_no("Whether it is off beyond its declared biases")},
        key=[*CELL, "source"],
    ),
    "information": table(
        "What each source contributed",
        PLACE
        | CAUSE
        | SOURCE
        | {
            "source_year": whole("The year of the source's data"),
            "share": number("Its share of the information on the total", most=1),
            "probability_off": number("Probability that it is off beyond its declared biases", most=1),
            "prevalence": number("From all sources, over the ages that the others cover too", most=1),
        }
        | interval("without", "The same with this source left out", most=1)
        | {"method": text("How the joint fit was drawn")},
        key=[*PLACE, "cause", "source", "source_year"],
    ),
    "bias": table(
        "Each bias entry, as stated and as the joint fit leaves it",
        PLACE
        | CAUSE
        | SOURCE
        | {
            "parameter": text("The bias parameter, or what was `unknown`"),
            "scope": text("The cells that the entry covers", nullable=True),
        }
        | interval("prior", "As stated")
        | interval("posterior", "After the fit; of what was `unknown`, the factor by which the source is off")
        | {"provisional": yes_no("Whether it is marked provisional"), "citation": text("As stated", nullable=True)},
        key=[*PLACE, "cause", "source", "parameter", "scope"],
    ),
    "treatment_gap": table(
        "Cases that do not seek care, by each source that states `care_seeking`",
        PLACE
        | CAUSE
        | SOURCE
        | {"metric": text("", "share", "number")}
        | estimate("Of the cases at the ages that `care_seeking` covers"),
        key=[*PLACE, "cause", "source", "metric"],
    ),
    "case_shares": table(
        "Among each source's cases, the shares in care and in each health state, as observed",
        CELL
        | SOURCE
        | {
            "part": text("`care_seeking`, or a health state"),
            "share": number("A proportion", most=1),
            "share_se": number("Its standard error"),
            "measured_in": text("The location itself, or a region that holds it"),
        }
        | STATUS,
        key=[*CELL, "source", "part", "measured_in"],
    ),
    "fallback": table(
        "Local figures beside a fallback's, for both sexes, where both have data",
        PLACE
        | CAUSE
        | {
            "measure": text("", "prevalence", "deaths"),
            "ages": text("The ages and sexes that both cover"),
            "local": number("Cases or deaths, as estimated"),
            "external": number("The same, by the fallback"),
            "ratio": number("Local over external"),
        }
        | STATUS,
        key=[*PLACE, "cause", "measure"],
    ),
    "counts": table(
        "The published counts of the sources that `min_cell` protects. All else is computed from these",
        {
            "source": text("Its name in config.yaml; empty for sums of deaths", nullable=True),
            "measure": text("", "deaths", "cases", "new_cases"),
        }
        | PLACE
        | {
            "cause": text("A cause or a total; of deaths, also a pool of ill-defined ones, or the rest"),
            "sex": text("", "male", "female", "both", "unknown"),
            "age": text("A band, or the sum of the bands at `all ages`. Ages in no band have a count of 0"),
            "count": number("People, as counted or coded"),
            "core": text("The ages that hold most of a band, or that brought it up to `min_cell`", nullable=True),
            "least": number("The least that a withheld band can hold"),
            "most": number("The most that it can hold"),
        }
        | STATUS,
        key=["source", "measure", *CELL],
    ),
    "registry_incidence": table(
        "First diagnoses on a register, uncorrected",
        CELL
        | SOURCE
        | {
            "new_cases": number("People first diagnosed in the year"),
            "person_years": number("The catchment not on the register at mid-year"),
        }
        | interval("rate", "Per 100,000 person-years")
        | {"cumulative_incidence": number("Share of those not on the register on 1 January")}
        | STATUS,
        key=[*CELL, "source"],
    ),
    "death_account": table(
        "Deaths from as coded to final, at all ages",
        PLACE
        | CAUSE
        | {
            "as_coded": number("Deaths in the files"),
            "of_unknown_age_or_sex": number("Of these, how many were spread over ages or sexes"),
            "redistributed": number("Gained from, or lost as, ill-defined causes", None),
            "added_for_completeness": number("Deaths that were not registered", None),
            "final": number("As coded, plus the last two"),
            "below_study_ages": number("Of the final deaths, those left out of burden.csv"),
        }
        | STATUS
        | {"share_redistributed": number("Of its deaths after redistribution, those coded to something else", most=1)}
        | {"pools": text("The pools from which it gained most, the largest first", nullable=True)},
        key=[*PLACE, "cause"],
    ),
    "codes": table(
        "Each source's codes, and what they went to",
        SOURCE
        | {
            "system": text("A revision of ICD, or another system"),
            "code": text(
                "As the classification prints it. `rare codes` share a row; outside ICD, so do those of no cause"
            ),
            "count": number("Deaths, or rows of claims, entries or answers, in the years and places that were read"),
            "cause": text("The causes that it counts in, separated by `;`", nullable=True),
            "pool": text("The pool in which its deaths are redistributed, where they are `complete`", nullable=True),
            "note": text("Why it went to no cause", nullable=True),
        }
        | STATUS,
        key=["source", "system", "code", "cause", "pool"],
    ),
    "mortality": table(
        "Deaths and YLL from `all_causes`, and PYLL", like_burden(("deaths", "yll", "pyll")), key=[*FIGURE]
    ),
    "life_table": table(
        "Abridged life tables from all-cause deaths",
        PLACE
        | SEX
        | AGE
        | {
            "death_rate": number("m, for one person-year"),
            "probability_of_dying": number("q", most=1),
            "survivors": number("l, of 100,000 at the first age"),
            "person_years": number("L"),
        }
        | interval("life_expectancy", "e, in years, at the start of the group"),
        key=[*PLACE, "sex", "age"],
    ),
    "mns_totals": table("The totals `mns` and `mns_with_self_harm`", like_burden(), key=[*FIGURE]),
    "indicators": table(
        "Shares and averages, over all ages",
        PLACE
        | SEX
        | CAUSE
        | {
            "indicator": text(
                "",
                "years_lost_per_death",
                "yld_before_comorbidity",
                "comorbidity_reduction",
                "yld_share_of_daly",
                "share_of_all_deaths",
                "share_of_all_yll",
                "share_of_all_dalys",
            )
        }
        | estimate("Years, or a proportion"),
        key=[*PLACE, "sex", "cause", "indicator"],
    ),
    "ranks": table(
        "Ranks among the study's causes",
        PLACE | SEX | CAUSE | MEASURE | estimate("1 is the largest", 1),
        key=[*PLACE, "sex", "cause", "measure"],
    ),
    "sex_ratios": table(
        "Women against men",
        PLACE | CAUSE | MEASURE | estimate("Ratio of standardized rates"),
        key=[*PLACE, "cause", "measure"],
    ),
    "location_ratios": table(
        "Locations against each other, for both sexes",
        PLACE
        | {"reference": text("The location in the denominator")}
        | CAUSE
        | MEASURE
        | estimate("Ratio of standardized rates"),
        key=[*PLACE, "reference", "cause", "measure"],
    ),
    "changes": table(
        "Each year against the one before, and the last against the first, for locations and regions",
        {"location": PLACE["location"], "from_year": whole("The earlier year"), "year": PLACE["year"]}
        | SEX
        | CAUSE
        | MEASURE
        | estimate("Ratio of standardized rates"),
        key=[*PLACE, "from_year", "sex", "cause", "measure"],
    ),
    "inequality": table(
        "Inequality between the locations, ranked by `inequality.by`",
        {"year": PLACE["year"]}
        | SEX
        | CAUSE
        | MEASURE
        | {"indicator": text("", "sii", "rii", "attributable_fraction")}
        | estimate("The slope index, per 100,000; the relative index; or a share of the burden", None),
        key=["year", "sex", "cause", "measure", "indicator"],
    ),
    "regions": table("Totals over `regions`, whose names stand under `location`", like_burden(), key=[*FIGURE]),
    "population": table(
        "The denominators",
        PLACE
        | SEX
        | AGE
        | {"population": number("People"), "standard_weight": number("The group's weight in the standard", most=1)},
        key=[*PLACE, "sex", "age"],
    ),
    "row_account": table(
        "What became of every row",
        SOURCE
        | {
            "table": text("", "source", "enrolment"),
            "file_rows": whole("Rows of data in the files, without titles, blank lines and footers", True),
            "rows_read": whole("The same, after a wide table is made long", True),
            "used": whole("Passed on to tabulation. These three are empty if `min_cell` withholds them", True),
            "filtered": whole(
                "Left out by `where`, `sql` or `format`, or outside the study's locations, years and causes"
            ),
            "totals": whole("Totals, which check the other rows and are not added to them"),
            "set_aside": whole("Invalid, and allowed by `max_invalid`"),
        },
        Check(
            lambda t: (t.rows_read == t.used + t.filtered + t.totals + t.set_aside).fillna(t.used.isna()),
            name="every row is accounted for",
        ),
        key=["source", "table"],
    ),
    "attrition": table(
        "How many rows and people each step of counting kept",
        SOURCE
        | {"year": whole("Calendar year", True), "cause": text("Empty for steps that all causes share", nullable=True)}
        | {"step": text("In order"), "rows": whole("Rows kept", True), "people": whole("People kept", True)}
        | STATUS,
        key=["source", "year", "cause", "step"],
    ),
    "attributable": table(
        "Burden attributable to each risk, and to `all_risks` together",
        like_burden(metrics=("number", "rate", "fraction"), least=None) | {"risk": text("Its name in config.yaml")},
        key=[*FIGURE, "risk"],
    ),
    "suicide": table(
        "Self-harm attributable to mental disorders. Never add it to a total that holds `self_harm`",
        like_burden(metrics=("number", "rate", "fraction"), least=None)
        | {"risk": text("The disorder, or `all_risks`")},
        key=[*FIGURE, "risk"],
    ),
    "scenarios": table(
        "Each intervention against the baseline",
        PLACE
        | {
            "scenario": text("Its name in config.yaml"),
            "indicator": text(
                "",
                "dalys_averted",
                "qalys_gained",
                "cost",
                "cost_per_daly",
                "cost_per_qaly",
                "probability_cost_effective",
            ),
        }
        | estimate("Over the horizon, discounted", None)
        | {"verdict": text("Dominance, and whether DALYs and QALYs rank it differently", nullable=True)},
        key=[*PLACE, "scenario", "indicator"],
    ),
    "courses": table(
        "Individual courses of illness",
        {
            "course": text("Its name in config.yaml"),
            "qalys": number("Lived", None),
            "dalys": number("Lost"),
            "qalys_gained": number("Against the first course", None),
            "dalys_averted": number("Against the first course", None),
            "ranked_differently": yes_no("Whether DALYs and QALYs order it differently against some other course"),
        },
        key=["course"],
    ),
    "sensitivity": table(
        "Which unknowns drive the interval of each total's DALYs",
        PLACE
        | CAUSE
        | {
            "unknown": text("A parameter, or the remaining error in a cause's prevalence or deaths"),
            "variance_share": number("Its share of the variance", most=1),
            "total": number("The total's DALYs"),
            "at_low": number("The total with this unknown at its 2.5th percentile", None),
            "at_high": number("… and at its 97.5th", None),
        }
        | FLAGS,
        key=[*PLACE, "cause", "unknown"],
    ),
    "alternatives": table(
        "DALYs under other conventions",
        PLACE
        | CAUSE
        | {
            "alternative": text("What was changed"),
            "metric": text("The rate is standardized, per 100,000", "number", "rate"),
        }
        | estimate("For both sexes"),
        key=[*PLACE, "cause", "alternative", "metric"],
    ),
    "decomposition": table(
        "The change between two years, split by Das Gupta's method",
        PLACE
        | {"from_year": whole("The earlier year")}
        | CAUSE
        | MEASURE
        | {"component": text("", "population_growth", "ageing", "rates", "total")}
        | estimate("Change in the number, for both sexes", None),
        key=[*PLACE, "from_year", "cause", "measure", "component"],
    ),
    "projection": table("Projections to future years", like_burden(), key=[*FIGURE]),
    "local_weights": table(
        "Disability weights from paired comparisons",
        {"state": text("As named in the files")} | estimate("From 0 to 1"),
        key=["state"],
    ),
}
