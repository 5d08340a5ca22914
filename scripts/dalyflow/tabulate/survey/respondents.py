"""A survey's respondents, with one row for each person.

Rows that were filtered out or set aside stay in the sample, uncounted. Their PSUs are part of the design, and dropping
them would misstate the variance of a domain.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.core.errors import StudyError
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, literal, name
from dalyflow.tabulate.record_ages import event_columns
from dalyflow.tabulate.record_dates import Calendar

# Men are 0 and women 1, as in ages.SEXES.
UNKNOWN_SEX = 2
UNCOUNTED = -1  # in place of the sex of a person who is there for the design alone
NO_ANSWER = -1  # item nonresponse
BLANK = "(blank)"  # the stratum or PSU in a survey that has none, in a file of several surveys

_ANSWERS = """
CREATE TEMP TABLE answers AS
WITH records AS (
    SELECT
        _unit, _file, _line,
        _kept AND _unit NOT IN (SELECT _unit FROM source_problems) AS counted,
        {event_columns},
        {stratum} AS stratum,
        {psu} AS psu,
        {weights_and_cases}
    FROM source_typed
    WHERE NOT _total
)
SELECT * REPLACE (CASE sex WHEN 'male' THEN 0 WHEN 'female' THEN 1 ELSE {unknown_sex} END AS sex)
FROM records
WHERE counted OR (stratum <> {blank} AND psu <> {blank})
"""

_FIRST_CONFLICT = """
SELECT any_value(_file), any_value(_line)
FROM answers
WHERE counted
GROUP BY _unit
HAVING count(DISTINCT ({traits})) > 1
ORDER BY ALL
LIMIT 1
"""

_MERGED_PEOPLE = """
CREATE TEMP TABLE people AS
SELECT bool_or(counted) AS counted, {traits_and_cases}
FROM answers
GROUP BY _unit
"""

_SAMPLE = """
SELECT
    stratum, psu,
    if(counted AND location = {location}, sex, {uncounted}) AS sex,
    * EXCLUDE (stratum, psu, sex, counted, location, year)
FROM people
WHERE year = {year} AND (location = {location} OR {shared_design})
ORDER BY ALL  -- sorting on every figure makes the sums the same in any order of rows
"""


@dataclass(frozen=True)
class Sample:
    """Everyone in the design of one location and year. Each array is [person], sorted by stratum and PSU."""

    location: str
    year: int
    stratum: NDArray[np.object_]
    psu: NDArray[np.object_]
    """Labels. Both are empty texts where the survey has no such column."""
    sex: Integers
    """0 for men, 1 for women, UNKNOWN_SEX, or UNCOUNTED for those who are here for the design alone."""
    age_start: Integers
    age_end: Integers
    weight: Array
    replicate_weights: list[Array]
    answers: dict[str, NDArray[np.int8]]
    """By cause, or by question about one: 1 for yes, 0 for no, a band's position, or NO_ANSWER."""

    @property
    def counted(self) -> Mask:
        return self.sex != UNCOUNTED

    @property
    def weighted(self) -> Mask:
        return self.counted & (self.weight > 0)

    @property
    def by_sex(self) -> bool:
        """Whether anybody has a known sex. If not, the estimates are for both sexes together."""
        return bool((self.sex[self.weighted] != UNKNOWN_SEX).any())

    @property
    def placed(self) -> Mask:
        """Whether each person can be put in a cell: they have a weight, an age, and a sex if anybody has one."""
        return self.weighted & ((self.sex != UNKNOWN_SEX) | (not self.by_sex)) & (self.age_start >= 0)


def create_people(database: Database, table: Ingested, is_case: list[str], calendar: Calendar) -> None:
    """Create `people`, with a column `case0`, `case1`, … for each SQL expression in `is_case`."""
    weights = [name(key) for key in table.origins if key == "weight" or key.startswith("weight:")]
    cases = {f"case{number}": sql for number, sql in enumerate(is_case)}
    figures = [f"coalesce({weight}, 0) AS {weight}" for weight in weights]
    figures += [f"coalesce({sql}, {NO_ANSWER})::TINYINT AS {column}" for column, sql in cases.items()]
    database.execute(
        _ANSWERS.format(
            event_columns=event_columns(table, calendar),
            stratum=_design_label("stratum", table),
            psu=_design_label("psu", table),
            weights_and_cases=", ".join(figures),
            unknown_sex=UNKNOWN_SEX,
            blank=literal(BLANK),
        )
    )
    if table.joined:
        _merge_joined_rows(database, table, weights, list(cases))
    else:
        database.execute("CREATE TEMP VIEW people AS SELECT * EXCLUDE (_unit, _file, _line) FROM answers")


def _design_label(column: str, table: Ingested) -> str:
    """Return SQL for the label of a stratum or PSU, in which `A` and `a`, or `1` and `1.0`, are the same."""
    if column not in table.origins:
        return "''"
    return rf"coalesce(regexp_replace(lower({column}), '\.0+$', ''), {literal(BLANK)})"


def _merge_joined_rows(database: Database, table: Ingested, weights: list[str], cases: list[str]) -> None:
    """Merge the rows that a join gave one person. The person is a case if any of the rows is."""
    traits = ["location", "year", "sex", "age_start", "age_end", "stratum", "psu", *weights]
    if conflict := database.execute(_FIRST_CONFLICT.format(traits=", ".join(traits))).fetchone():
        file, line = conflict
        raise StudyError(
            f"{table.place(file, line)}: the joined rows of this person differ in weight, sex, age or PSU. "
            "Make the file with one row a person the source's `path`."
        )
    merged = [f"max({trait}) AS {trait}" for trait in traits]
    merged += [f"coalesce(max({case}) FILTER (counted), {NO_ANSWER}) AS {case}" for case in cases]
    database.execute(_MERGED_PEOPLE.format(traits_and_cases=", ".join(merged)))


def samples(database: Database) -> dict[tuple[str, int], int]:
    """Return the number of counted respondents in each location and year that has any."""
    query = "SELECT location, year, count(*) FROM people WHERE counted GROUP BY ALL ORDER BY ALL"
    return {(location, year): people for location, year, people in database.execute(query).fetchall()}


def read_sample(
    database: Database, table: Ingested, questions: list[str], location: str, year: int, shared_design: bool
) -> Sample:
    """Read the sample of one location and year. `questions` name the columns `case0`, `case1`, … in order.

    With a shared design, the other locations' respondents come too, uncounted.
    """
    query = _SAMPLE.format(location=literal(location), year=year, shared_design=shared_design, uncounted=UNCOUNTED)
    columns = {key: np.asarray(values) for key, values in database.execute(query).fetchnumpy().items()}
    return Sample(
        location=location,
        year=year,
        stratum=columns["stratum"],
        psu=columns["psu"],
        sex=columns["sex"].astype(np.int64),
        age_start=columns["age_start"].astype(np.int64),
        age_end=columns["age_end"].astype(np.int64),
        weight=columns["weight"],
        replicate_weights=[columns[key] for key in table.origins if key.startswith("weight:")],
        answers={question: columns[f"case{number}"] for number, question in enumerate(questions)},
    )
