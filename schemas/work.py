"""A pandera schema for each table that one stage hands to the next. A table's name is its file's name.

Stages that give finished result tables use the schemas of results.py. None of these tables holds a person's row.
"""

from pandera.pandas import Check, Column, DataFrameSchema

from dalyflow import shipped


def text(description: str, *allowed: str, nullable: bool = False) -> Column:
    checks = [Check.isin(allowed)] if allowed else []
    return Column(str, checks, nullable=nullable, description=description)


def whole(description: str) -> Column:
    return Column("int64", description=description)


def whole_or_empty(description: str) -> Column:
    return Column("Int64", nullable=True, description=description)


def number(description: str) -> Column:
    return Column(float, nullable=True, description=description)


def count(description: str) -> Column:
    return Column(float, Check.ge(0), nullable=True, description=description)


def yes_no(description: str) -> Column:
    return Column(bool, description=description)


def list_of(items: str, description: str) -> Column:
    """`items` is `float64` or `str`."""
    return Column(object, description=description, metadata={"items": items})


def table(description: str, shared: dict[str, Column], key: list[str], **columns: Column) -> DataFrameSchema:
    """No two rows have the same values in the columns of `key`."""
    return DataFrameSchema(shared | columns, unique=key, strict=True, ordered=True, description=description)


def before_withholding(name: str, **more: Column) -> DataFrameSchema:
    """A result table as its stage gives it: unrounded, and with the count by which `publish` withholds a row."""
    result = shipped.schemas("results.py").SCHEMAS[name]
    columns = {
        key: Column(column.dtype, nullable=column.nullable, description=column.description)
        for key, column in result.columns.items()
        if key != "status"
    }
    return table(result.description, columns, result.unique, **more)


def _without(name: str, *later: str) -> dict[str, Column]:
    """The columns of a result table that its stage fills. Text is empty, not missing, until it is published."""
    columns = shipped.schemas("results.py").SCHEMAS[name].columns
    return {
        key: Column(column.dtype, nullable=True, description=column.description)
        for key, column in columns.items()
        if key not in later
    }


SOURCE = {"source": text("Its name in config.yaml")}
PART = {"part": text("The source's own table, or its enrolment", "source", "enrolment")}
FILE = PART | {
    "joined": yes_no("Whether it is the second table of a `join`"),
    "number": whole("Its place in the order of reading, from 0"),
}
PLACE = {"location": text("ISO alpha-3 code, or the label as written"), "year": whole("Calendar year")}
CAUSE = PLACE | {"cause": text("A cause")}
SEX = {"sex": text("Sex", "male", "female", "both", "unknown")}
BOUNDS = {"start": whole("First age; -1 if unknown"), "end": whole("First age beyond; 111 for an open band")}
BAND = PLACE | SEX | BOUNDS
SINGLE_AGE = SEX | {"age": whole("Completed years")}
ROLE = text("`detail`; `total` and `margin`, which repeat other rows' people; of deaths, `loose` and `recovered`")
COUNTED = count("The counted people that the row rests on")
FEW = count("The people behind it, if all their counts are withheld; else huge")
DRAWS = list_of("float64", "One value for each draw")
WITHHELD = yes_no("Whether `min_cell` withholds its count, so that `gather` imputes one")
ENDS = {"lower": count("Lower end of a stated interval"), "upper": count("Upper end of a stated interval")}
FLAGS = text("What a reader must know, separated by `;`")
SPOKEN_OF = {
    "simulated": yes_no("Whether the population is simulated"),
    "sources": list_of("str", "The sources that speak of the place"),
}
SIDE = {"external": yes_no("Whether it is a fallback's")}
FLAG_BITS = whole("The flags, one bit each, in the order of the data dictionary")

INGEST = {
    "files": table(
        "The files that were read",
        FILE,
        key=[*FILE],
        file=text("As config.yaml names it"),
        format=text("As told from its content"),
        delimiter=text("Of a text file", nullable=True),
        rows=whole("Rows of data"),
        names=list_of("str", "Its header"),
        notes=list_of("str", "The lines above its header and below its rows"),
        options_used=list_of("str", "The keys, such as `sheet`, that bore on reading it"),
    ),
    "layouts": table(
        "What each of the source's tables was taken to be",
        PART,
        key=["part"],
        layout=text("One of the inputs in the data dictionary"),
        format=text("The publisher's layout, if any", nullable=True),
        dropped=whole("Rows that `sql` or `format` left out"),
        hides_suppressed_rows=yes_no("Whether the publisher left out the rows that it suppressed"),
        identity=list_of("str", "The columns that tell its rows apart"),
        unread=list_of("str", "The columns that give no standard one"),
        filtered_by=list_of("str", "The columns that `where` names"),
    ),
    "meaning": table(
        "What the source was taken to mean",
        SOURCE,
        key=["source", "aspect", "text"],
        aspect=text("Such as its unit"),
        text=text("In words"),
    ),
    "columns": table(
        "Where each standard column came from",
        PART,
        key=["part", "standard_column"],
        standard_column=text("As the data dictionary names it"),
        file_column=text("The file's column"),
        constant=yes_no("Whether config.yaml gives its one value"),
    ),
}

TABULATE = {
    "observed_population": table(
        "People, as given", BAND, key=["source", *BAND, "role"], role=ROLE, population=count("People"), **SOURCE
    ),
    "observed_deaths": table(
        "Deaths as coded",
        BAND,
        key=["source", *BAND, "causes", "pool", "is_injury", "receives", "role", "hidden", "mean_age", "lower"],
        causes=text("Every cause that holds these deaths"),
        pool=text("The pool in which they are redistributed, if any; `total` for deaths from all causes"),
        is_injury=yes_no("Whether they are injuries; an overdose is not"),
        receives=text("The rules of redistribution that have them among their targets"),
        role=ROLE,
        hidden=yes_no("Whether the publisher suppressed some of them"),
        mean_age=count("Mean age at death, if given"),
        deaths=count("Deaths"),
        **ENDS,
        provisional=yes_no("Whether their code list is provisional"),
        withheld=WITHHELD,
        imputed=yes_no("Whether `gather` imputed its count, its ages or its class of code"),
        **SOURCE,
    ),
    "death_codes": table(
        "The codes that each source of deaths holds",
        PLACE,
        key=["source", *PLACE, "label"],
        label=text("A code or range with its system, or a cause's name"),
        category=text("The same, without a subcode"),
        causes=text("Every cause that holds it"),
        deaths=count("Deaths"),
        **SOURCE,
    ),
    "observed_cases": table(
        "Prevalence as observed",
        BAND,
        key=["source", *BAND, "cause", "role"],
        cause=text("A cause"),
        role=ROLE,
        first=whole("First age that the row really covers"),
        last=whole("First age beyond those"),
        prevalence=count("A proportion"),
        se=number("Its standard error"),
        **ENDS,
        size=count("Sample size, or Kish's effective one"),
        counted=COUNTED,
        cases=count("Cases that came with no denominator"),
        provisional=yes_no("Whether the code list is provisional"),
        period=text("The recall period, if the file states one"),
        covariance=list_of("float64", "Of a survey: with each detail row, men first, by age"),
        withheld=WITHHELD,
        pooled_from=whole("First age of the wider band whose count is published in its place; else -1"),
        **SOURCE,
    ),
    "observed_incidence": table(
        "New cases, as given",
        BAND,
        key=["source", *BAND, "cause", "role"],
        cause=text("A cause"),
        role=ROLE,
        cases=count("New cases in the year"),
        **ENDS,
        sample_size=count("Person-years at risk, if given"),
        duration=count("Mean duration, in years"),
        duration_lower=count("Lower end of its stated interval"),
        duration_upper=count("Upper end of that interval"),
        withheld=WITHHELD,
        **SOURCE,
    ),
    "observed_shares": table(
        "Shares among a cause's cases",
        BAND,
        key=["source", *BAND, "cause", "role", "part", "measured_in"],
        cause=text("A cause"),
        role=ROLE,
        first=whole("First age that the row really covers"),
        last=whole("First age beyond those"),
        part=text("`care_seeking`, or a health state"),
        share=count("A proportion"),
        se=number("Its standard error"),
        size=count("The effective number of cases"),
        counted=COUNTED,
        measured_in=text("The location itself, or a region that holds it"),
        withheld=WITHHELD,
        **SOURCE,
    ),
    "first_diagnoses": table(
        "First diagnoses on a register",
        BAND,
        key=["source", *BAND, "cause"],
        cause=text("A cause"),
        new=count("People first diagnosed in the year"),
        known_at_start=count("People on the register on 1 January"),
        known_at_middle=count("People on the register on 1 July"),
        **SOURCE,
    ),
    "covariates": table(
        "Covariates, as given; the year is 0 if they hold for all",
        PLACE,
        key=["source", *PLACE, "covariate"],
        covariate=text("Its name"),
        value=number("Its figure"),
        **SOURCE,
    ),
    "file_rows": table(
        "The rows of each file",
        SOURCE | FILE,
        key=["source", *FILE],
        file=text("As config.yaml names it"),
        rows=whole("Rows of data"),
    ),
    "source_columns": table(
        "The standard columns that each source has",
        SOURCE | PART,
        key=["source", "part", "standard_column"],
        layout=text("One of the inputs in the data dictionary"),
        standard_column=text("As the data dictionary names it"),
        constant=yes_no("Whether config.yaml gives its one value"),
    ),
    "codes": before_withholding("codes", counted=COUNTED),
    "attrition": before_withholding("attrition"),
    "locations": table("The locations and years to estimate", PLACE, key=[*PLACE], **SPOKEN_OF),
    "observed_regions": table(
        "With `borrow.locations`, the regions that a source's rows name", PLACE, key=[*PLACE], **SPOKEN_OF
    ),
    "causes": table("The causes to estimate", {}, key=["cause"], cause=text("A cause")),
    "protected_sources": table("The sources whose small counts are withheld", SOURCE, key=["source"]),
    "withheld_figures": table(
        "The counts and sums that are not published; of deaths, over all sources",
        {"measure": text("What is counted", "deaths", "cases", "new_cases")} | SOURCE | CAUSE | SEX,
        key=["measure", "source", *CAUSE, "sex", "age"],
        age=text("As in the results"),
        series=whole("How many series have an imputed count in it"),
    ),
    "source_totals": table(
        "Each protected source's counts over all locations",
        SOURCE,
        key=["source", "year", "cause"],
        year=PLACE["year"],
        cause=CAUSE["cause"],
        count=count("Empty if it is not published"),
    ),
}

CORRECT = {
    "sources": before_withholding("sources", counted=COUNTED, **BOUNDS),
    "source_fits": table(
        "How each source was fitted on its own",
        CAUSE | SOURCE,
        key=[*CAUSE, "source", "source_year"],
        source_year=whole("The year of the source's data"),
        method=text("How it was drawn; empty if it could not be fitted", nullable=True),
        flags=FLAGS,
    ),
    "source_draws": table(
        "Each source's own prevalence; with three sources or more, its mean alone",
        CAUSE | SOURCE | SEX | BOUNDS,
        key=[*CAUSE, "source", "sex", "start"],
        draws=DRAWS,
    ),
    "source_cells": table(
        "The ages of which each source speaks",
        CAUSE | SOURCE | SINGLE_AGE,
        key=[*CAUSE, "source", *SINGLE_AGE],
        covered=yes_no("Whether it has data here"),
    ),
    "source_biases": table(
        "Each uncertain bias entry, as its source's own fit leaves it",
        CAUSE | SOURCE,
        key=[*CAUSE, "source", "unknown"],
        unknown=text("The entry"),
        draws=DRAWS,
    ),
    "case_shares": before_withholding("case_shares", withheld=WITHHELD),
    "severity": table(
        "The measured shares of health states that the burden uses",
        CAUSE | SOURCE | SEX | BOUNDS,
        key=[*CAUSE, "source", "sex", *BOUNDS, "state"],
        source_year=whole("The year of the source's data"),
        measured_in=text("The location itself, or a region that holds it"),
        state=text("A health state"),
        cases=count("The effective cases in it"),
        flags=FLAG_BITS,
    ),
    "registry_incidence": before_withholding("registry_incidence"),
    "new_cases": table(
        "Incidence in the years to estimate",
        dict(TABULATE["observed_incidence"].columns),
        key=["source", *BAND, "cause", "role"],
        stands_for=count("The population over the person-years at risk; else 1"),
        flags=FLAG_BITS,
        shared_error=yes_no("Whether its stated errors are the same in every year"),
    ),
    "final_deaths": table(
        "Deaths after every correction",
        CAUSE | SIDE | SINGLE_AGE,
        key=[*CAUSE, "external", "number"],
        number=whole("From 0. A sex and age has a row for each row of coded deaths that it got some from"),
        age_at_death=count("The exact age at which they are valued; empty if unknown"),
        deaths=count("Deaths"),
    ),
    "death_cells": table(
        "What is known of each cause's deaths",
        CAUSE | SIDE | SINGLE_AGE,
        key=[*CAUSE, "external", *SINGLE_AGE],
        coded=count("Deaths as coded"),
        counted=FEW,
        covered=yes_no("Whether a source has data here"),
        withheld=yes_no("Whether the publisher suppressed some deaths here"),
        lacking=yes_no("… and no total tells how many"),
        flags=FLAGS,
    ),
    "completeness": table(
        "The deaths that each entry of `completeness` governs",
        CAUSE | SIDE,
        key=[*CAUSE, "external", "entry", *SINGLE_AGE],
        entry=whole("Its position among the cause's entries"),
        unknown=text("Its name"),
        mean=count("As stated"),
        lower=count("As stated"),
        upper=count("As stated"),
        **SINGLE_AGE,
        deaths=count("Final deaths"),
    ),
    "death_flows": table(
        "Deaths from what they were coded as to the causes in which they end, before `completeness`",
        PLACE | SIDE,
        key=[*PLACE, "external", "origin", "causes", "sex", "start"],
        origin=text("The causes that they were coded to, or their pool"),
        causes=text("Every cause that holds them in the end"),
        **SEX,
        start=whole("First age of their age group"),
        deaths=count("Deaths"),
        log_sd=count("SD of the log of this flow's share in its origin, before the shares are rescaled"),
    ),
    "split_deaths": table(
        "Deaths of a band that spans age groups, as they were split",
        PLACE | SIDE,
        key=[*PLACE, "external", "origin", "band", "sex", "start"],
        origin=text("As in `death_flows`"),
        band=text("The band and its sex, as given"),
        **SEX,
        start=whole("First age of their age group"),
        deaths=count("Deaths"),
        tilt=number("How far the log of these deaths moves if the pattern is one SD steeper"),
    ),
    "stated_deaths": table(
        "Deaths that came with an error of their own",
        PLACE | SIDE,
        key=[*PLACE, "external", "origin", "sex", "start"],
        origin=text("As in `death_flows`"),
        **SEX,
        start=whole("First age of their age group"),
        deaths=count("Deaths"),
        **ENDS,
        shared_error=yes_no("Whether the error is the same in every year"),
    ),
    "uses": table(
        "What each source was used for",
        CAUSE | SOURCE | SEX | BOUNDS,
        key=[*CAUSE, "source", "source_year"],
        source_year=whole("The year of the source's data"),
        catchment=yes_no("Whether its denominator is the population × `coverage`"),
        as_given=yes_no("Whether it is used as given, with no model"),
    ),
    "death_account": before_withholding("death_account", flags=text("Whether it is `incomplete`")),
}

TRIANGULATE = {
    "prevalence_draws": table(
        "Prevalence from all sources",
        CAUSE | SIDE | SEX | BOUNDS,
        key=[*CAUSE, "external", "sex", "start"],
        draws=DRAWS,
    ),
    "prevalence_cells": table(
        "What is known of each cause's prevalence",
        CAUSE | SIDE | SINGLE_AGE,
        key=[*CAUSE, "external", *SINGLE_AGE],
        covered=yes_no("Whether a source has data here"),
        counted=FEW,
        withheld=yes_no("Whether a publisher suppressed the figure"),
        local_share=count("How far the estimate follows the location's own rows"),
        vintage=text("The measurement that it stands for. Between years of one vintage, no change is known"),
        as_given=yes_no("Whether it is an estimate made elsewhere, used with no model"),
        upper_limit_of_zero=count("Where such an estimate is 0, the upper end of its row's cases"),
        flags=FLAGS,
    ),
    "prevalence_unknowns": table(
        "The uncertain bias entries behind each fit",
        CAUSE | SIDE,
        key=[*CAUSE, "external", "unknown"],
        unknown=text("The entry"),
    ),
    "agreement": before_withholding("agreement"),
    "information": before_withholding("information"),
    "bias": before_withholding("bias"),
    "treatment_gap": before_withholding("treatment_gap"),
}

BURDEN = {
    "weight_draws": table(
        "Local disability weights", {}, key=["state"], state=text("The state"), flags=FLAG_BITS, draws=DRAWS
    ),
    "rate_draws": table(
        "Standardized rates for both sexes, from which locations are compared",
        PLACE,
        key=[*CAUSE, "measure"],
        measure=text("A measure"),
        cause=text("A cause, or a total"),
        status=whole("0 complete, 1 partial, 2 suppressed, 3 no data"),
        flags=FLAG_BITS,
        one_more=count("What one more counted event would add"),
        draws=DRAWS,
        coverage=text("A digest of the causes, measures, sexes and ages that are known"),
    ),
    "basis": table(
        "What each estimate rests on, before its sources are added",
        _without("basis", "sources", "codes", "checks"),
        key=[*CAUSE, "measure"],
    ),
    "fallback": before_withholding("fallback", counted=FEW),
    "burden_draws": table(
        "The draws behind burden.csv, with `save_draws`",
        PLACE | SEX,
        key=[*CAUSE, "sex", "age", "measure"],
        age=text("An age group"),
        cause=text("A cause, or a total"),
        measure=text("A measure"),
        draws=DRAWS,
    ),
}

WARNINGS = table(
    "What the user should look at",
    {},
    key=["found_in", "source", "location", "year", "cause", "check", "text", "detail", "ignore_key", "left_out"],
    found_in=text("The location under which it is filed, by a job that takes them in turn", nullable=True),
    source=text("The source that it is about, if one", nullable=True),
    location=text("The location that it is about, if one", nullable=True),
    year=whole_or_empty("The year that it is about, if one"),
    cause=text("The cause that it is about, if one", nullable=True),
    check=text("The name of the check"),
    text=text("The finding, with its remedy"),
    detail=text("What is particular to this location and year"),
    ignore_key=text("What `ignore` lists to answer it"),
    left_out=yes_no("Whether this part of the source is not used"),
)

DOUBTS = table(
    "The warnings that flag figures or ask a question, filed by location", dict(WARNINGS.columns), WARNINGS.unique
)

HELD_BACK = table(
    "Each part of the estimate that an open question holds back, with that question",
    dict(WARNINGS.columns),
    [*WARNINGS.unique, "measure", "source_year"],
    measure=text("What is not published", "prevalence", "deaths", "incidence", "yld"),
    source_year=whole("The year of the data in question"),
    external=yes_no("Whether only a fallback's figures are held back"),
)

NOTICES = {"warnings": WARNINGS, "doubts": DOUBTS, "held_back": HELD_BACK}
SCHEMAS = INGEST | TABULATE | CORRECT | TRIANGULATE | BURDEN | NOTICES
