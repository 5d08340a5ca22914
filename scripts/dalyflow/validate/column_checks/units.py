"""The unit of a table's figures. One that the file states beyond doubt is used, unless `scale` says otherwise."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from dalyflow.core.errors import StudyError
from dalyflow.core.notices import Notice
from dalyflow.ingest.column_topics import Topic, words_of
from dalyflow.ingest.ingested import FROM_SQL
from dalyflow.read.database import name, scalar
from dalyflow.read.values import numbers
from dalyflow.settings.plausible_ranges import cause_range
from dalyflow.settings.sources import DIVISORS, MULTIPLIERS
from dalyflow.validate.column_checks.patterns import UNITS, said
from dalyflow.validate.column_checks.table_context import Statement, Witness, main_figure

# The name of a long table's one column of figures, whose meaning the other columns give.
_PLAIN_FIGURE = re.compile(r"(obs |data |numeric |fact )?(val|value|estimate|wert|valeur|valor|figure)( numeric)?")


class _Unit(NamedTuple):
    unit: str
    statement: Statement
    sure: bool
    """Whether it can only be meant for the figure that is read."""


def hear_unit(witness: Witness) -> tuple[str | None, list[Notice]]:
    """The scale to read the figures by, and warnings."""
    figure, stated = main_figure(witness.table), witness.source.scale
    if figure is None or witness.table.format:
        return stated, []
    fitting = DIVISORS if figure == "prevalence" else MULTIPLIERS
    units = list(_units(witness, figure))
    if figure != "prevalence":
        notices = _rates_for_counts(witness, figure, [own for own in units if own.unit not in MULTIPLIERS])
        if notices:
            return stated, notices
    units = [own for own in units if own.unit in fitting]
    if any(own.unit == "percent" and "metric" in own.statement.key.lower() for own in units) and _is_gbd(witness):
        finding = "the metric Percent is, in GBD's downloads, a proportion among those with any disease"
        return stated, [
            witness.doubt(finding, "Set `format: gbd_results`, with the metric Rate", units[0].statement.key)
        ]
    if not units or stated in {own.unit for own in units}:
        return stated, []
    unit, statement, sure = max(units, key=lambda own: own.sure)
    if figure == "prevalence" and statement.texts and _could_be_proportions(witness):
        sure = False
    says = f"{statement.origin} says {unit.replace('_', ' ')}"
    if stated == "units" and not sure:
        return stated, []
    if stated:
        return stated, [witness.doubt(f"{says}, but `scale` is `{stated}`", "Correct `scale`", statement.key)]
    if not sure:
        remedy = f"Set `scale: {unit}`, or `scale: units` if the figures are stored as they are meant"
        return None, [witness.doubt(f"{says}, but there is no `scale`", remedy, statement.key)]
    finding = f"{says}, so the figures were read as such"
    return unit, [Notice(witness.worded(finding, f"Set `scale: {unit}` to confirm it", statement.key))]


def speaks_of_figure(witness: Witness) -> bool:
    """Whether a column that names a unit or a measure must mean the figure that is read, and no other."""
    header = words_of(witness.table.origins[main_figure(witness.table) or ""])
    rivals = [
        own for own in witness.columns if own.holds_numbers and own.topic in (None, Topic.denominator, Topic.count)
    ]
    return bool(_PLAIN_FIGURE.fullmatch(header)) or not rivals


def _is_gbd(witness: Witness) -> bool:
    return witness.table.origins.get("prevalence") == "val"


def _could_be_proportions(witness: Witness) -> bool:
    """A spreadsheet shows 8.3% and stores 0.083, under a header that says %. So it takes more than that to divide."""
    value = numbers.value("prevalence", "contains(prevalence, ',')")
    query = f"""
        SELECT causes.v0, median({value}), max({value})
        FROM source_scoped JOIN {witness.table.lookup("cause")} AS causes ON causes.text = cause
        WHERE _kept AND {value} > 0
        GROUP BY ALL
    """
    figures = witness.database.execute(query).fetchall()
    return all(most <= 1 and usual <= cause_range("prevalence", cause, []).highest for cause, usual, most in figures)


def _units(witness: Witness, figure: str) -> Iterator[_Unit]:
    # The user's SQL may have scaled the figures already.
    as_written = not scalar(witness.database, f"SELECT count(*) FROM source_scoped WHERE _file = {FROM_SQL}")
    yield from _in_cells(witness, figure)
    for statement in witness.in_header():
        for unit in _named(statement.texts[0]):
            yield _Unit(unit, statement, as_written)
    for statement in witness.in_columns():
        yield from _in_column(witness, statement, as_written)
    for statement in witness.in_notes():
        for unit in sorted({unit for text in statement.texts for unit in _named(text)} & {*MULTIPLIERS, *DIVISORS}):
            if (unit in DIVISORS) == (figure == "prevalence"):  # notes on rates stand under most tables of counts
                yield _Unit(unit, statement, sure=False)


def _named(text: str) -> list[str]:
    """`rate` counts only where no unit says more."""
    units = said(UNITS, text)
    return [unit for unit in units if unit != "rate"] or units


def _in_cells(witness: Witness, figure: str) -> Iterator[_Unit]:
    column, header = name(figure), witness.table.origins[figure]
    query = f"""
        SELECT count(*) FILTER (ends_with({column}, '%')), count(*)
        FROM source_scoped
        WHERE _kept AND regexp_matches({column}, '^[^<≤]*[1-9]')
    """
    [(with_sign, figures)] = witness.database.execute(query).fetchall()
    if 0 < with_sign < figures and witness.source.scale != "percent":
        raise StudyError(
            f"{witness.table.files[0].file}, column {header}: some cells end in % and others do not. "
            "Write them alike, or set `scale: percent` if all are percentages."
        )
    if with_sign and not witness.ignores(header):
        yield _Unit("percent", Statement(f"the sign in column {header}", header, []), sure=True)


def _in_column(witness: Witness, statement: Statement, as_written: bool) -> Iterator[_Unit]:
    column = statement.column
    assert column
    if column.holds_numbers and column.topic != Topic.unit:
        return
    by_text = [tuple(_named(text)) for text in statement.texts]
    is_meant = column.topic in (Topic.unit, Topic.measure) and speaks_of_figure(witness)
    scales = {unit for units in by_text for unit in units} - {"rate"}
    if is_meant and (len(scales) > 1 or (column.topic == Topic.unit and any(by_text) and not all(by_text))):
        finding = f"{statement.origin} gives the figures in several units"
        raise witness.refusal(finding, "Keep one with `where`, in a source of its own", column.name)
    for unit in dict.fromkeys(unit for units in by_text for unit in units):
        yield _Unit(unit, statement, is_meant and as_written and all(by_text))


def _rates_for_counts(witness: Witness, figure: str, rates: list[_Unit]) -> list[Notice]:
    """A rate or a share must not be read as a count. Beside whole numbers, its unit may be another column's."""
    fractions = f"SELECT count(*) FROM source_scoped WHERE _kept AND regexp_matches({name(figure)}, '[.,]\\d*[1-9]')"
    has_fractions = scalar(witness.database, fractions) > 0
    for _, statement, sure in rates:
        finding = (
            f"{statement.origin} says that the figures are rates or shares, but they are read as counts of {figure}"
        )
        remedy = "Map them to `prevalence`" if witness.table.layout == "cases_table" else "Give the counts"
        if sure and has_fractions:
            raise witness.refusal(finding, remedy, statement.key)
        if sure or has_fractions:
            return [witness.doubt(finding, remedy, statement.key)]
    return []
