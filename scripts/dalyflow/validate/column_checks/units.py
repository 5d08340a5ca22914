"""Settle the unit of a table's figures. One that the file states clearly is used, unless `scale` differs."""

from collections.abc import Iterator
from typing import NamedTuple

from dalyflow.core.errors import StudyError
from dalyflow.core.notices import Notice
from dalyflow.ingest.column_topics import Topic
from dalyflow.ingest.column_words import CHECK_NAMES
from dalyflow.ingest.ingested import FROM_SQL
from dalyflow.read.database import name, scalar
from dalyflow.read.values import numbers
from dalyflow.settings.plausible_ranges import cause_range
from dalyflow.settings.sources import DIVISORS, MULTIPLIERS
from dalyflow.validate.column_checks.patterns import UNITS, said
from dalyflow.validate.column_checks.table_context import Statement, TableContext, main_figure


class _StatedUnit(NamedTuple):
    """A unit, and where the file states it."""

    unit: str
    statement: Statement
    is_certain: bool
    """Whether the statement can only refer to the figure that is read."""


def settle_scale(context: TableContext) -> tuple[str | None, list[Notice]]:
    """Return the scale by which to read the figures, and any warnings."""
    figure, stated = main_figure(context.table), context.source.scale
    if figure is None or context.table.format:
        return stated, []
    allowed_scales = DIVISORS if figure == "prevalence" else MULTIPLIERS
    candidates = list(_stated_units(context, figure))
    rates = [candidate for candidate in candidates if candidate.unit not in MULTIPLIERS and candidate.is_certain]
    if rates and figure != "prevalence":
        statement = rates[0].statement
        finding = (
            f"{statement.origin} says that the figures are rates or shares, but they are read as counts of {figure}"
        )
        remedy = "Map them to `prevalence`" if context.table.layout == "cases_table" else "Give the counts"
        return stated, [context.notice("other_measure", finding, remedy, statement.key)]
    candidates = [candidate for candidate in candidates if candidate.unit in allowed_scales]
    if any(
        candidate.unit == "percent" and "metric" in candidate.statement.key.lower() for candidate in candidates
    ) and _is_gbd(context):
        finding = "the metric Percent is, in GBD's downloads, a proportion among those with any disease"
        return stated, [
            context.notice(
                "unclear_unit", finding, "Set `format: gbd_results`, with the metric Rate", candidates[0].statement.key
            )
        ]
    if not candidates or stated in {candidate.unit for candidate in candidates}:
        return stated, []
    unit, statement, is_certain = max(candidates, key=lambda candidate: candidate.is_certain)
    if figure == "prevalence" and statement.texts and _could_be_proportions(context):
        is_certain = False
    says = f"{statement.origin} says {unit.replace('_', ' ')}"
    if stated == "units" and not is_certain:
        return stated, []
    if stated:
        return stated, [
            context.notice("unclear_unit", f"{says}, but `scale` is `{stated}`", "Correct `scale`", statement.key)
        ]
    if not is_certain:
        remedy = f"Set `scale: {unit}`, or `scale: units` if the figures are stored as they are meant"
        return None, [context.notice("unclear_unit", f"{says}, but there is no `scale`", remedy, statement.key)]
    finding = f"{says}, so the figures were read as such"
    return unit, [context.notice("read_as", finding, f"Set `scale: {unit}` to confirm it", statement.key)]


def labels_describe_figure(context: TableContext) -> bool:
    """Whether a column of units or measures must refer to the figure that is read.

    It must if the figure's header is generic, such as `value`, or if no other column holds figures.
    """
    header = context.table.origins[main_figure(context.table) or ""]
    has_other_figure = any(
        column.holds_numbers and column.topic in (None, Topic.denominator, Topic.count)
        for column in context.unread_columns
    )
    return CHECK_NAMES.mentions(header, "value") or not has_other_figure


def _stated_units(context: TableContext, figure: str) -> Iterator[_StatedUnit]:
    """Every unit that the cells, the header, the other columns or the notes state."""
    # The user's SQL may have scaled the figures already.
    is_unchanged = not scalar(context.database, f"SELECT count(*) FROM source_scoped WHERE _file = {FROM_SQL}")
    yield from _units_in_cells(context, figure)
    for statement in context.header_statements():
        for unit in _units_in_text(statement.texts[0]):
            yield _StatedUnit(unit, statement, is_unchanged)
    for statement in context.column_statements():
        yield from _units_in_column(context, statement, is_unchanged)
    for statement in context.note_statements():
        for unit in sorted(
            {unit for text in statement.texts for unit in _units_in_text(text)} & {*MULTIPLIERS, *DIVISORS}
        ):
            if (unit in DIVISORS) == (figure == "prevalence"):  # notes on rates stand under most tables of counts
                yield _StatedUnit(unit, statement, is_certain=False)


def _units_in_cells(context: TableContext, figure: str) -> Iterator[_StatedUnit]:
    column, header = name(figure), context.table.origins[figure]
    query = f"""
        SELECT count(*) FILTER (ends_with({column}, '%')), count(*)
        FROM source_scoped
        WHERE _kept AND regexp_matches({column}, '^[^<≤]*[1-9]')
    """
    [(with_sign, figures)] = context.database.execute(query).fetchall()
    if 0 < with_sign < figures and context.source.scale != "percent":
        raise StudyError(
            f"{context.table.files[0].file}, column {header}: some cells end in % and others do not. "
            "Write them alike, or set `scale: percent` if all are percentages."
        )
    if with_sign and not context.ignores(header):
        yield _StatedUnit("percent", Statement(f"the sign in column {header}", header, []), is_certain=True)


def _units_in_column(context: TableContext, statement: Statement, is_unchanged: bool) -> Iterator[_StatedUnit]:
    column = statement.column
    assert column
    if column.holds_numbers and column.topic != Topic.unit:
        return
    units_by_text = [tuple(_units_in_text(text)) for text in statement.texts]
    describes_figure = column.topic in (Topic.unit, Topic.measure) and labels_describe_figure(context)
    scales = {unit for units in units_by_text for unit in units} - {"rate"}
    if describes_figure and (
        len(scales) > 1 or (column.topic == Topic.unit and any(units_by_text) and not all(units_by_text))
    ):
        raise StudyError(
            f"In {context.table.files[0].file}, {statement.origin} gives the figures in several units. Keep one with "
            f"`where`, in a source of its own; or, if it has no bearing, list `{column.name}` under `ignore`."
        )
    for unit in dict.fromkeys(unit for units in units_by_text for unit in units):
        yield _StatedUnit(unit, statement, describes_figure and is_unchanged and all(units_by_text))


def _units_in_text(text: str) -> list[str]:
    """The units that a text names. `rate` is kept only if there is no more specific one."""
    units = said(UNITS, text)
    return [unit for unit in units if unit != "rate"] or units


def _is_gbd(context: TableContext) -> bool:
    return context.table.origins.get("prevalence") == "val"


def _could_be_proportions(context: TableContext) -> bool:
    """Whether the figures are plausible as proportions, whatever the header says.

    A spreadsheet shows 8.3% but stores 0.083, so a % in the header is not enough reason to divide by 100.
    """
    value = numbers.value("prevalence", "contains(prevalence, ',')")
    query = f"""
        SELECT causes.v0, median({value}), max({value})
        FROM source_scoped JOIN {context.table.lookup("cause")} AS causes ON causes.text = cause
        WHERE _kept AND {value} > 0
        GROUP BY ALL
    """
    figures = context.database.execute(query).fetchall()
    return all(
        largest <= 1 and median <= cause_range("prevalence", cause, []).highest for cause, median, largest in figures
    )
