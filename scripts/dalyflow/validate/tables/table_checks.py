"""Check the rows of a table against each other, and store them as `cells`: one row for each cell.

Besides the columns of `table_cells.Summed`, a cell has a `role`:

    detail      it holds no other cell
    total       it holds other cells' ages or sexes
    margin      one sex at all ages, beside both sexes by age
    recovered   suppressed deaths, as worked out from totals
    subtotal    deaths that stand under other codes too
    loose       a further row, for the deaths that a total holds beyond its parts
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core.notices import Notice
from dalyflow.ingest import layouts
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings.sources import Source
from dalyflow.validate.problems import Problem, judge_rows, record_problem
from dalyflow.validate.tables.age_sex_totals import AgeSexTotals, check_age_sex_totals, with_absent_rows
from dalyflow.validate.tables.code_totals import CodeTotals, check_code_totals
from dalyflow.validate.tables.repeated_rows import check_repeats, repeats_earlier_file
from dalyflow.validate.tables.table_cells import (
    Columns,
    Summed,
    batch_columns,
    read_batches,
    rounding_error,
    sum_into_cells,
)

_FLOATING_POINT_ERROR = 1e-6


class CheckedTable(NamedTuple):
    total_rows: int
    """Rows that were found to be totals of others."""
    warnings: list[Notice]


class _CheckedBatch(NamedTuple):
    cells: pd.DataFrame
    problems: list[Problem]
    warnings: list[Notice]
    blank_rows: int


def check_table(database: Database, table: Ingested, source: Source) -> CheckedTable:
    """Reads `<part>_valid`, adds to `<part>_problems`, and creates `cells` if any row is left."""
    columns = batch_columns(table)
    warnings, total_rows, blank_rows = [], 0, 0
    for rows in read_batches(database, table, columns):
        restated = repeats_earlier_file(rows, columns)
        total_rows += int(restated.sum())
        batch = _check_until_consistent(database, rows[~restated], columns, table, source)
        if batch is None:
            continue
        warnings += batch.warnings
        blank_rows += batch.blank_rows
        total_rows += int(batch.cells.rows[batch.cells.role.isin(["total", "subtotal"])].sum())
        database.register("new_cells", batch.cells)
        database.execute("CREATE TABLE IF NOT EXISTS cells AS FROM new_cells LIMIT 0")
        database.execute("INSERT INTO cells FROM new_cells")
    if blank_rows:
        finding = f"{table.files[0].file}: {blank_rows:,} row(s) have an empty or suppressed figure"
        warnings.append(
            Notice("used_as_given", f"{finding}, which is not taken as zero. If it is one, recode it under `values`.")
        )
    return CheckedTable(total_rows, list(dict.fromkeys(warnings)))


def _check_until_consistent(
    database: Database, rows: pd.DataFrame, columns: Columns, table: Ingested, source: Source
) -> _CheckedBatch | None:
    """Check the rows. If `max_invalid` allows it, set the invalid ones aside and repeat until the rest agree."""
    while not rows.empty:
        batch = _check_batch(rows, columns, table, source)
        wrong: set[int] = set()
        for problem in batch.problems:
            if problem.units:
                record_problem(database, table, problem)
                wrong.update(problem.units)
        if not wrong or not source.max_invalid:
            return batch
        rows = rows[~rows.index.isin(wrong)]
    return None


def _check_batch(rows: pd.DataFrame, columns: Columns, table: Ingested, source: Source) -> _CheckedBatch:
    repeats = check_repeats(rows, columns, table, source)
    problems = [*_single_row_problems(rows, table), *repeats.problems]
    warnings = list(repeats.warnings)

    summed = sum_into_cells(with_absent_rows(rows, columns) if table.hides_suppressed_rows else rows, columns)
    rounding = rounding_error(summed.cells[columns.count].to_numpy())
    warnings += _fraction_questions(rows, columns, table, source)
    totals = check_age_sex_totals(summed.cells, columns, rounding)
    problems += _age_sex_problems(totals, summed, columns, table)
    cells = summed.cells.assign(role=totals.role)

    if columns.layout == "deaths_table":
        cells["deaths"] = totals.counts
        codes = check_code_totals(cells, rounding, exclusive=table.format == "who_mortality")
        problems += _code_problems(codes, summed)
        if codes.larger_category.any():
            text = (
                f"{table.files[0].file}: some three-character codes stand beside their subcodes, and are "
                "larger than them together. If they are totals, keep one with `where`."
            )
            warnings.append(Notice("subcodes", text))
        cells.loc[codes.subtotal, "role"] = "subtotal"
        cells = _with_loose_deaths(cells, totals.remainders)
    return _CheckedBatch(cells, problems, warnings, _count_blank_rows(rows, columns))


def _fraction_questions(rows: pd.DataFrame, columns: Columns, table: Ingested, source: Source) -> list[Notice]:
    """Ask about counts that have fractions, unless an error or a denominator shows that they are estimates."""
    if columns.layout == "population" or source.relative_error is not None:
        return []
    counts = rows[columns.count]
    stated = rows.filter(["standard_error", "upper", "sample_size", "prevalence"]).notna().any(axis=1)
    # Whole counts that were shared out, to hundredths or finer, still add up to a whole number. Rates seldom do.
    by_place = [rows.location, rows.year]
    is_shared_out = _is_whole(counts.groupby(by_place).transform("sum")) & ~_is_whole(10 * counts).groupby(
        by_place
    ).transform("all")
    has_fraction = ~(_is_whole(counts) | is_shared_out | stated)
    text = (
        f"{table.files[0].file}: the {columns.count} have fractions and no stated error, so they may be rates, or a "
        "separator of thousands may have been taken for a decimal mark."
    )
    places = rows.loc[has_fraction, ["location", "year"]].drop_duplicates().to_numpy()
    return [Notice("fractions", text, None, location, int(year)) for location, year in places]


def _is_whole(counts: pd.Series) -> pd.Series:
    return (counts - counts.round()).abs().fillna(0) < _FLOATING_POINT_ERROR


def _single_row_problems(rows: pd.DataFrame, table: Ingested) -> list[Problem]:
    problems = [Problem(units, column, message) for column, message, units in judge_rows(table.layout, rows)]
    if table.layout == "cases_table" and "sample_size" in table.origins:
        no_denominator = rows[["sample_size", "prevalence"]].isna().all(axis=1)
        message = "is empty, so the cases have no denominator. Fill it in"
        problems.append(Problem(rows.index[no_denominator & (rows.cases > 0)].tolist(), "sample_size", message))
    return problems


def _age_sex_problems(totals: AgeSexTotals, summed: Summed, columns: Columns, table: Ingested) -> list[Problem]:
    return [
        Problem(
            summed.units_in(totals.overlapping),
            "age",
            "overlaps another row's ages. Keep one set of bands, with `where`",
        ),
        Problem(
            summed.units_in(totals.disagreeing & ~totals.overlapping),
            columns.count if columns.count in table.origins else "prevalence",
            "is a total that disagrees with its parts, beyond rounding and suppression. "
            "Correct them, or leave the total out with `where`",
        ),
    ]


def _code_problems(codes: CodeTotals, summed: Summed) -> list[Problem]:
    return [
        Problem(
            summed.units_in(codes.unequal_range),
            "code:0",
            "holds other rows' codes, but is not their sum. Keep the range or its codes, with `where`",
        ),
        Problem(
            summed.units_in(codes.all_causes_too_low),
            "deaths",
            "is a total of all causes that is below the sum of its causes. Look for causes that overlap",
        ),
    ]


def _with_loose_deaths(cells: pd.DataFrame, remainders: dict[int, float]) -> pd.DataFrame:
    """Add a `loose` row for the deaths that each total holds beyond its parts."""
    if not remainders:
        return cells
    totals = cells.iloc[list(remainders)]
    loose = totals.assign(deaths=list(remainders.values()), role="loose", rows=0, mean_age=np.nan)
    loose = loose.assign(**dict.fromkeys(layouts.ERRORS, np.nan))
    return pd.concat([cells, loose[totals.role != "subtotal"]], ignore_index=True)


def _count_blank_rows(rows: pd.DataFrame, columns: Columns) -> int:
    """Rows of a known age that give no figure."""
    figures = [columns.count]
    if columns.layout == "cases_table":
        figures.append("prevalence")
    return int((rows[figures].isna().all(axis=1) & (rows.start >= 0)).sum())
