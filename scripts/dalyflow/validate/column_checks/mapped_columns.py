"""Columns that are read, but whose name or values show that they hold something else."""

import re
from collections.abc import Iterator
from itertools import pairwise

from dalyflow.core import ages
from dalyflow.core.ages import SEXES
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.column_topics import Topic, holds_other_codes, words_of
from dalyflow.ingest.ingested import kind_of
from dalyflow.read.database import scalar
from dalyflow.read.values import spellings
from dalyflow.validate.column_checks.table_context import Witness, main_figure

# Columns that are read, but whose own name or texts say that they hold something else.


_OTHER_LEVEL = r"(?<!\d)(80|90|99)(?!\d)"
_SHORTER = r"\b(months?|weeks?|days?|mos?)\b"
# For each of our columns: words in the user's name for it, and what they say.
_NAMES = {
    "standard_error": (
        r"\brse\b|relative|\bcv\b|variation|margin|\bmoe\b|variance|deviation|\bsd\b",
        "is no standard error",
    ),
    "lower": (_OTHER_LEVEL, "is no end of a 95% interval"),
    "upper": (_OTHER_LEVEL, "is no end of a 95% interval"),
    "duration": (_SHORTER, "is not in years"),
    "age": (_SHORTER, "is not in years"),
    "code": (r"contribut|secondary|multiple|\bmention|immediate", "is not the underlying cause"),
}
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


def misleading_names(witness: Witness) -> Iterator[Notice]:
    of_deaths = witness.source.kind == "deaths"
    for key, theirs in witness.table.origins.items():
        ours = kind_of(key)
        if ours not in _NAMES or ours in witness.table.constants or witness.ignores(theirs):
            continue
        words, finding = _NAMES[ours]
        if re.search(words, words_of(theirs)) and (ours != "code" or of_deaths):
            remedy = "Map another column, or convert it with `sql`"
            yield witness.doubt(f"column {theirs} is read as `{ours}`, but by its name {finding}", remedy, theirs)


def another_year(witness: Witness) -> Iterator[Notice]:
    """As in `POPESTIMATE2018`, where the rows are read as those of 2019."""
    table, figure = witness.table, main_figure(witness.table)
    if figure is None or witness.ignores(header := table.origins[figure]):
        return
    named = {int(year) for year in _YEAR.findall(header)}
    read_as = {year for (year,) in witness.database.execute(f"SELECT v0 FROM {table.lookup('year')}").fetchall()}
    if len(named) == 1 and named.isdisjoint(read_as):
        yield witness.doubt(f"column {header} is by its name of another year than its rows", "Check `columns`", header)


def sexes_against_labels(witness: Witness) -> Iterator[Notice]:
    """A file may spell out, in a column that is not read, the sex that `values` gives another meaning."""
    table = witness.table
    if "sex" not in table.origins or "sex" in table.constants:
        return
    for column in witness.about(Topic.sex):
        query = f"""
            SELECT DISTINCT v0, {column.key} FROM {table.part}_scoped JOIN {table.lookup("sex")} ON sex = text
            WHERE _kept AND {column.key} NOT NULL
        """
        pairs = [(ours, spellings.sex(label)) for ours, label in witness.database.execute(query).fetchall()]
        told = [ours == theirs for ours, theirs in pairs if {ours, theirs} <= set(SEXES)]
        if told and not any(told):
            yield witness.doubt(f"column {column.name} gives each row the other sex", "Check `values`", column.name)


def other_codes(witness: Witness) -> Iterator[Notice]:
    codes = [theirs for key, theirs in witness.table.origins.items() if kind_of(key) == "code"]
    if others := [theirs for theirs in codes if holds_other_codes(theirs) and not witness.ignores(theirs)]:
        yield witness.doubt(f"by their names there are no diagnoses in {listed(others)}", "Narrow `code`", others[0])


# Numbers in a column of ages that are no ages: codes of groups, the bounds of bands, or codes for no answer.


_MOST_GROUPS = 24
_FEWEST_VALUES = 5
_OLD_AGE, _MANY_DEATHS = 60, 500
_GROUP_WORDS = re.compile(r"gr(ou)?p|cat|band|class|[gr]\d|\dyr|code|\bid\b|faixa|tranche")
_NO_AGE_CODES = (96, 97, 98, 99)
_GAP_YEARS, _FEWEST_PEOPLE, _LARGE_SAMPLE = 6, 3, 200


def _rows_by_age(witness: Witness) -> dict[ages.Band, int]:
    table = witness.table
    if "age" not in table.origins or "age" in table.constants or table.format or witness.ignores(table.origins["age"]):
        return {}
    query = f"""
        SELECT v0, v1, sum(rows)
        FROM (SELECT age AS text, count(*) AS rows FROM {table.part}_scoped WHERE _kept GROUP BY ALL)
        JOIN {table.lookup("age")} USING (text)
        WHERE v0 >= 0 AND NOT (v0 = 0 AND v1 = {ages.END})
        GROUP BY ALL
    """
    return {(start, end): rows for start, end, rows in witness.database.execute(query).fetchall()}


def _single_ages(bands: dict[ages.Band, int]) -> list[int]:
    """Rising; none if any band but the last is wider than a year."""
    closed = [(start, end) for start, end in bands if end < ages.END]
    return sorted(start for start, _ in closed) if all(end == start + 1 for start, end in closed) else []


def _doubt(witness: Witness, finding: str, remedy: str) -> Notice:
    column = witness.table.origins["age"]
    return witness.doubt(f"column {column} {finding}", remedy, column)


def age_codes(witness: Witness) -> Iterator[Notice]:
    """A survey of children starts at 0, or says so under `ages`."""
    bands = _rows_by_age(witness)
    given = _single_ages(bands)
    if len(given) < len(bands) or len(given) < 3 or given[-1] >= _OLD_AGE or witness.source.ages:
        return
    named_as_groups = _GROUP_WORDS.search(words_of(witness.table.origins["age"]))
    counts_from_one = given == list(range(1, len(given) + 1)) and given[-1] <= _MOST_GROUPS
    nobody_dies_old = witness.table.layout == "deaths_records" and sum(bands.values()) >= _MANY_DEATHS
    if named_as_groups or counts_from_one or nobody_dies_old:
        finding = (
            f"has only the numbers {given[0]} to {given[-1]}, which may be codes of age groups but are read as ages"
        )
        yield _doubt(witness, finding, "Recode them under `values`")


def forgotten_codes(witness: Witness) -> Iterator[Notice]:
    """Where numbers are recoded to bands, one that is not is a further code, and no age."""
    recodes, bands = witness.source.values.get("age", {}), _rows_by_age(witness)
    if not bands or sum(theirs.isdecimal() for theirs in recodes) < _FEWEST_VALUES or witness.table.part != "source":
        return
    texts = witness.database.execute(f"SELECT text FROM {witness.table.lookup('age')} ORDER BY 1").fetchall()
    bare = [text for (text,) in texts if text.removesuffix(".0").isdecimal() and text not in recodes.values()]
    if 0 < len(bare) < _FEWEST_VALUES:
        yield _doubt(
            witness, f"has {listed(bare)} among codes that are recoded, and it is read as an age", "Recode it too"
        )


def bounds_for_bands(witness: Witness) -> Iterator[Notice]:
    given = [age for age in _single_ages(_rows_by_age(witness)) if age > 1]
    steps = {later - earlier for earlier, later in pairwise(given)}
    if len(given) >= _FEWEST_VALUES and min(steps) >= 4 and sum(step % 5 > 0 for step in steps) <= 1:
        finding = (
            f"has the ages {given[0]}, {given[1]}, {given[2]} and so on, which are read as single years, not bands"
        )
        yield _doubt(witness, finding, "Recode each to its band under `values`, as in `5: 5-9`")


def codes_for_no_age(witness: Witness) -> Iterator[Notice]:
    """People of 96 to 99 beyond a gap, or heaped at 99."""
    people = {start: rows for (start, end), rows in _rows_by_age(witness).items() if end == start + 1}
    if not witness.of_people or sum(people.values()) < _LARGE_SAMPLE:
        return
    first = _NO_AGE_CODES[0]
    just_below = sum(people.get(age, 0) for age in range(first - _GAP_YEARS, first))
    if sum(people.get(age, 0) for age in _NO_AGE_CODES) >= 2 * just_below + _FEWEST_PEOPLE:
        finding = "has more people of 96 to 99 than in the years below, so those may be codes for no answer"
        yield _doubt(witness, finding, "Recode them to '' under `values`")


def dates_for_no_birth(witness: Witness) -> Iterator[Notice]:
    table = witness.table
    if "birth_date" not in table.origins or witness.ignores(column := table.origins["birth_date"]):
        return
    query = f"SELECT count(*) FROM {table.lookup('birth_date')} WHERE v0 IN ('1899-12-30', '1899-12-31', '1900-01-01')"
    if scalar(witness.database, query):
        finding = f"column {column} has births on the eve of 1900, which systems write for an unknown date"
        yield witness.doubt(finding, "Recode it to '' under `values`", column)
