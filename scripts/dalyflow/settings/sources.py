"""The settings of one source."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from dalyflow.read.values import dates
from dalyflow.settings.quantities import PositiveProportion, Proportion, Quantity, Ratio
from dalyflow.settings.strict_settings import Section, Text, Texts, keyword, one_or_many

Kind = Literal["population", "deaths", "survey", "claims", "registry", "prevalence", "incidence", "covariates"]
Aspect = Literal["level", "age", "sex", "trend", "location"]
Period = Literal["point", "year", "lifetime"]
Revision = Literal["icd9", "icd10", "icd11"]
OtherSystem = Literal["icpc", "atc", "snomed", "omop", "other"]
Scale = Literal["units", "percent", "per_1000", "per_10000", "per_100000", "thousands", "millions"]
DIVISORS = {"percent": 100, "per_1000": 1000, "per_10000": 10_000, "per_100000": 100_000}
NOTES, MONTHS, CODES, ROWS, PROVIDERS = "notes", "months", "codes", "rows", "providers"  # under `ignore`
IN_CARE = "in_care"
MULTIPLIERS = {"thousands": 1000, "millions": 1_000_000}
CASE_KINDS = ("survey", "claims", "registry", "prevalence")
RATIOS = ("period_ratio", "excluded_ratio", "crosswalk")
PROPORTIONS = (
    "disclosure", "care_seeking", "referral", "completeness", "coverage", "sensitivity", "specificity", "ppv",
)  # fmt: skip
PARAMETERS = (*RATIOS, *PROPORTIONS)


def _blank_for_null(value: Any) -> Any:
    return "" if value is None else value


def _first_day(value: Any) -> Any:
    return f"{value}-01-01" if str(value).isdigit() else value


Start = Annotated[date, BeforeValidator(_first_day, json_schema_input_type=date | int)]
Line = Annotated[int, Field(ge=1)]
Axis = Literal["age", "year", "sex", "location"]
Cell = Annotated[Text, BeforeValidator(_blank_for_null, json_schema_input_type=Text | None)]
Cells = Annotated[list[Cell], one_or_many(Cell)]


class Measured(Section):
    """Care seeking as a survey in the study measured it."""

    source: Text
    """A survey whose `cases` have `in_care`."""
    by: Annotated[list[Literal["sex", "age"]], one_or_many(Literal["sex", "age"])] = []
    """Take a share for each sex or age group. Default: one for all."""

    _by = field_validator("by", mode="before")(keyword)

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"source": value} if isinstance(value, str) else value


class Bias(Section):
    """How a source differs from the truth. Each parameter defaults to 1."""

    period_ratio: Ratio = []
    """Prevalence over the source's recall window, divided by that over the cause's own."""
    disclosure: PositiveProportion = []
    """Share of cases who admit to their symptoms."""
    care_seeking: PositiveProportion = []
    """Share of cases who seek care. One minus this is the treatment gap."""
    care_seeking_from: Measured | None = None
    """A survey that measured it. It wins over `care_seeking` for the causes, places and ages that it has."""
    referral: Proportion = []
    """Share of those in care who reach this service. It may be given by health state."""
    completeness: PositiveProportion = []
    """Share of cases, or of deaths, that are recorded."""
    coverage: PositiveProportion = []
    """Share of the population in the source's frame or catchment."""
    excluded_ratio: Quantity = []
    """Prevalence outside the frame, divided by that inside."""
    sensitivity: PositiveProportion = []
    """Share of true cases that the case definition finds."""
    specificity: PositiveProportion = []
    """Share of other people that it clears."""
    ppv: PositiveProportion = []
    """Share of found cases that are true; in place of `specificity`."""
    crosswalk: Ratio = []
    """Odds ratio of this case definition against the reference one."""
    unknown: Annotated[list[Aspect], one_or_many(Aspect)] = []
    """What nobody knows of its bias. That is learned from the other sources, and this one informs the rest."""
    undeclared: float = Field(1, ge=0, le=20)
    """Scales the allowance for bias that no parameter explains; 0 for none."""
    preset: Texts = []
    """Shipped parameter sets to apply, such as `phq9_10`. Parameters given here win over them."""
    file: Text | None = None
    """A CSV of further entries: `parameter`, `mean`, and any other key of an entry."""

    @model_validator(mode="before")
    @classmethod
    def _from_file_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @property
    def declared(self) -> dict[str, Quantity]:
        return {name: getattr(self, name) for name in PARAMETERS if getattr(self, name)}


class Files(Section):
    """Files, and how they are written."""

    path: Texts = Field(min_length=1)
    """A file, a pattern such as `data/claims_*.csv`, or a list. Rows are stacked."""
    sheet: Text | None = None
    """The sheet of a workbook, the member of a zip archive or the data frame of an R file, if there are several."""
    encoding: Text | None = None
    """The code page of a text file that is not Unicode. Default: `cp1252`, with a warning."""
    delimiter: Text | None = Field(None, min_length=1, max_length=1)
    """The character between cells. Default: detected."""
    header_row: Line | list[Line] | None = None
    """The line that holds the column names, or a list of lines, whose cells are joined by ` / `. Default: detected."""
    positions: dict[Text, Annotated[Text, Field(pattern=r"^[1-9]\d*(-[1-9]\d*)?$")]] = {}
    """For fixed-width text: `{column: 5-8}`, counted from 1. `header_row` is then the last line to pass over."""

    @property
    def header_rows(self) -> list[int]:
        return sorted(self.header_row if isinstance(self.header_row, list) else filter(None, [self.header_row]))

    @property
    def spans(self) -> dict[str, tuple[int, int]]:
        return {name: (int(text.split("-")[0]), int(text.split("-")[-1])) for name, text in self.positions.items()}

    @property
    def packed(self) -> bool:
        return False

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | list) else value


class Join(Files):
    """A second table, joined on the left."""

    key: Texts = Field(min_length=1)
    """The column, or columns, that both tables share."""


class Wide(Section):
    """A table with one column for each age, year, sex or location."""

    by: Axis | Annotated[list[Axis], Field(min_length=1)]
    """What the columns stand for: one thing, or a list such as `[sex, age]`."""
    columns: dict[Text, Text | list[Text]] | list[Text] | Text | None = None
    """`{their column: label}`, a list, or a pattern whose `*` is the label. Default: every header that is one."""
    value: Text | None = None
    """What the cells hold. Default: `population`, `deaths` or `cases`, by kind."""

    _by = field_validator("by", mode="before")(keyword)

    @property
    def axes(self) -> list[str]:
        return list(self.by) if isinstance(self.by, list) else [self.by]


class Table(Files):
    """A table, and how its columns become the standard ones."""

    fill_down: Texts = []
    """Their columns in which an empty cell means the label above it."""
    sections: Literal["location", "year", "sex", "cause", "code"] | None = None
    """What the headings are that stand alone in their rows, above the rows that they are for."""
    labels: Texts = []
    """Their columns that are read by their value labels, in an SPSS, Stata or R file."""
    join: Join | list[Join] | None = None
    """A second table to join, or several in turn."""
    sql: Text | None = None
    """A DuckDB SELECT over the text table `raw`. It has no file or network access."""
    where: dict[Text, Cells] = {}
    """Keep rows with these values: `{their column: value or list}`."""
    drop: dict[Text, Cells] = {}
    """Leave out rows with these values, in which `*` is any text: `{ICD: [S*, T*]}`."""
    wide: Wide | None = None
    """Turn columns of ages, years, sexes or locations into rows."""
    columns: dict[Text, Texts] = {}
    """`{standard column: your column}`. `code` may name several columns."""
    constants: dict[Text, Text] = {}
    """`{standard column: value}`, for what the file does not say."""
    values: dict[Text, dict[Cell, Cell]] = {}
    """Recodes: `{standard column: {your value: standard value}}`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Default: detected; an ambiguous file is refused."""
    date_format: Text | None = None
    """`dmy`, `mdy`, `excel`, `sas`, `stata` or a pattern such as `%d/%m/%y`. Default: detected."""

    @field_validator("date_format")
    @classmethod
    def _known_format(cls, text: str | None) -> str | None:
        return dates.named_format(text) if text else text

    @property
    def joins(self) -> dict[str, Join]:
        """By the end of the name under which their files are kept."""
        listed = self.join if isinstance(self.join, list) else filter(None, [self.join])
        return {f"join{number or ''}": join for number, join in enumerate(listed)}


class Answer(Section):
    """A yes or no, from one column or from codes."""

    missing: Cells = []
    """Survey: codes for a missing answer. A person with one is left out for this cause."""
    column: Text | None = None
    """Survey: one yes/no column."""
    yes: Cells = []
    """Survey: the values of `column` that count. Default: 1, yes, true."""
    no: Cells = []
    """Survey: the values that do not; `''` is a blank. Default: 0, no, false; or all others, if `yes` is given."""
    columns: Texts = []
    """Survey: columns that hold diagnosis codes."""
    codes: Texts = []
    """Codes and ranges that count in this source. Default: the cause's own."""
    except_suffix: Texts = []
    """Codes with this ending do not count, such as `P` for prevention. Default: Germany's `A`, `V` and `Z`."""


class Case(Answer):
    """Who counts as a case of one cause."""

    items: Texts = []
    """Survey: columns to sum."""
    at_least: float | None = None
    """Survey: the score that makes a case."""
    reversed: Texts = []
    """Survey: items that are scored backwards over `range`."""
    range: tuple[float, float] | None = None
    """Survey: the lowest and highest valid answer, as written in the file."""
    offset: float = 0
    """Survey: added to each item; -1 turns answers 1 to 4 into 0 to 3."""
    states: dict[Text, float] = {}
    """Survey: the score at which each health state starts. Their shares among the cases replace the cause's."""
    in_care: Answer | None = None
    """Survey: who is in care. Their share among the cases is the care seeking."""
    inpatient: int = Field(1, ge=0)
    """Claims: days with an inpatient claim that make a case; 0 for never."""
    outpatient: int = Field(2, ge=0)
    """Claims: days with an outpatient claim that make a case; 0 for never."""
    gap_days: int = Field(1, ge=1)
    """Claims: the least number of days between the first and last of those."""
    lookback_years: int = Field(0, ge=0, le=100)
    """Claims: earlier calendar years whose claims count too."""

    @property
    def bands(self) -> list[str]:
        """The `states`, from the lowest score."""
        return sorted(self.states, key=self.states.__getitem__)


class Replicates(Section):
    """Replicate weights, in place of `stratum` and `psu`."""

    columns: Texts = Field(min_length=1)
    """The columns of weights: a list, or a pattern such as `REPWT*`."""
    method: Literal["jackknife", "jk1", "jk2", "jkn", "brr", "fay", "bootstrap"]
    """How they were made. `jackknife` is `jk1`; `jkn` needs `scales`."""
    fay: float | None = Field(None, gt=0, lt=1)
    """Fay's coefficient, such as 0.5."""
    scales: list[float] = []
    """A multiplier for each replicate's squared deviation, in place of the method's own."""
    centre: Literal["mean", "estimate"] = "mean"
    """Take deviations from the mean of the replicates, or from the full sample's estimate."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.method == "fay") != (self.fay is not None):
            raise ValueError("`method: fay` and the coefficient `fay` go together")
        if self.method == "jkn" and not self.scales:
            raise ValueError("`method: jkn` needs `scales`: (n - 1) / n of each replicate's stratum")
        return self


class Source(Table):
    """One extract: a table of counts or estimates, or records of people."""

    kind: Kind
    """What the source holds."""
    role: Literal["local", "fallback"] = "local"
    """A `fallback` fills only the causes, sexes and ages that no other source covers. Elsewhere it is a check."""
    format: Literal["who_mortality", "cdc_wonder", "un_wpp", "gbd_results", "eurostat"] | None = None
    """A publisher's layout, which presets the keys that read it."""
    scale: Scale | None = None
    """`percent` and `per_…` scale a prevalence; `thousands` and `millions` scale counts; `units` scales nothing."""
    ignore: Texts = []
    """Answers to [checks](checks.md): columns that have no bearing or may be summed over, or the name of a check."""
    age_format: Literal["datasus"] | None = None
    """Ages with a code for their unit: one column, in which 480 is 80 years; or two, as `age: [COD_IDADE, IDADE]`."""
    year_starts: int = Field(1, ge=1, le=12)
    """The month in which its years start: 4 for April to March. A year is named after the one that holds most of it."""
    max_invalid: float = Field(0, ge=0, lt=1)
    """Share of rows that may be set aside as invalid."""
    icd: Revision | Annotated[dict[Revision, Start], Field(min_length=1)] | None = None
    """The revision of the codes, or when each came in: `{icd10: 2015-10-01}`. Default: detected."""
    code_system: OtherSystem | None = None
    """For codes that are not ICD. Only the study's own lists hold for them. Default: detected, but for `other`."""
    relative_error: float | None = Field(None, ge=0, le=1)
    """Tables: the standard error of rows that state none, as a share of their figure. 0 says that they are exact."""
    shared_error: bool = False
    """Tables of estimates: their stated errors are the same in every year. Default: independent."""
    period: Period | None = None
    """The recall window. Default: `year` for claims, else the cause's own."""
    bias: Bias = Bias()
    """Bias parameters, or the name of a CSV file of them."""
    case_definition: Text | None = None
    """One of the study's `case_definitions`."""
    cases: dict[Text, Annotated[Case, BeforeValidator(lambda v: v or {})]] = {}
    """Case definitions by cause, for records. In claims, `default` covers the causes not named."""
    causes: Texts = []
    """Use the source for these causes only. Default: all that it speaks of."""
    ages: Text | None = None
    """The ages that the source covers, such as `18-79`. Default: judged from the ages in it."""
    replicates: Replicates | None = None
    """Survey: replicate weights."""
    lonely_psu: Literal["fail", "certainty", "adjust", "average"] = "fail"
    """Survey: what to do about a stratum with one PSU, as in R's survey package."""
    shared_design: bool = False
    """Survey: one design spans the locations, as for regions of a national survey. Default: each has its own."""
    reweight: bool = False
    """Survey: post-stratify the weights to the population by age group and sex."""
    enrolment: Table | None = None
    """Claims: the table of enrolled people, which is the denominator."""
    min_enrolment_days: int = Field(1, ge=1, le=366)
    """Claims: days of enrolment in a year that a person needs to be counted in it."""
    count: Literal["mid_year", "in_year"] = "mid_year"
    """Registry: count people on the register on 1 July, or at any time in the year."""
    records: bool | None = None
    """Deaths: whether each row is one, as it is with no column of counts. Claims: true makes each row a person."""
    complete: bool | None = None
    """Deaths: whether the sources of a place and year together hold every death. Ill-defined deaths need an answer."""
    absent_rows: Literal["no_data", "zero"] = "no_data"
    """Deaths: what an age and sex with no row at all means, in a table that is not `complete`."""
    redistribute: bool = True
    """Deaths: spread ill-defined deaths over their targets, where `complete`."""
    citation: Text = ""
    """Who published the data, for the report and the manifest."""
    simulated: bool = False
    """Flags every result that rests on this source as `simulated`."""

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        match keyword(value.get("format")), keyword(value.get("kind")):
            case "who_mortality", "deaths":
                return {"complete": True, "icd": "icd10"} | value
            case "un_wpp", _:
                return {"scale": "thousands"} | value
            case "eurostat", kind if kind in CASE_KINDS:
                return {"scale": "percent"} | value
            case "gbd_results", "prevalence":
                return {"scale": "per_100000"} | value
        return value

    @property
    def packed(self) -> bool:
        return self.format == "eurostat"

    @property
    def care_questions(self) -> dict[str, Case]:
        """Each cause's `in_care`, which is read as a case definition is."""
        asked = {cause: case.in_care for cause, case in self.cases.items()}
        return {cause: Case(**question.model_dump(exclude_unset=True)) for cause, question in asked.items() if question}

    @property
    def questions(self) -> dict[str, Case]:
        """All that a survey's answers decide, by their keys under `cases`."""
        return self.cases | {f"{cause}.{IN_CARE}": question for cause, question in self.care_questions.items()}

    @property
    def end_of_icd9(self) -> date | None:
        """The first day of a later revision, if `icd` gives one."""
        starts = self.icd if isinstance(self.icd, dict) else {}
        return min((day for revision, day in starts.items() if revision != "icd9"), default=None)
