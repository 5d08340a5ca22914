"""One source's own estimate of one cause as tables, and back."""

from dataclasses import replace
from typing import cast

import pandas as pd

from dalyflow.core import cells
from dalyflow.core.flags import as_text
from dalyflow.correct.correction import Corrected
from dalyflow.correct.observed import SourceRow
from dalyflow.correct.readings import Reading
from dalyflow.prevalence.curve import Curve
from dalyflow.prevalence.fit import Fit
from dalyflow.store.columns import Columns, column_of, from_records, length
from dalyflow.store.grids import cell_rows, draw_rows, draws_of, flags_from_text, grid_of

SOURCE_TABLES = ("sources", "source_fits", "source_draws", "source_cells", "source_biases")


def source_tables(corrected: Corrected) -> dict[str, Columns]:
    reading, alone = corrected.reading, corrected.alone
    shared = {"source_year": reading.source_year, "flags": as_text(reading.flags)}
    tables = {
        "sources": from_records([{**row, **shared} for row in corrected.rows]),
        "source_fits": from_records([shared | {"method": alone.method if alone else None}]),
    }
    if alone:
        tables["source_draws"] = draw_rows(alone.curve.bands, alone.curve.draws)
        tables["source_cells"] = cell_rows(covered=alone.curve.covered)
        tables["source_biases"] = {"unknown": column_of([*alone.biases]), "draws": column_of([*alone.biases.values()])}
    return tables


def corrected_from(reading: Reading, tables: dict[str, Columns]) -> Corrected:
    """`tables` hold the rows of this reading's location, year, cause and source."""
    [method], [flags], rows = tables["source_fits"]["method"], tables["source_fits"]["flags"], tables["sources"]
    reading = replace(reading, flags=flags_from_text(flags))
    inside = cells.masks(zip(rows["sex"], rows["start"], rows["end"], strict=True))
    alone = None
    if pd.notna(method):
        curve = Curve(*draws_of(tables["source_draws"]), grid_of(tables["source_cells"]["covered"]))
        biases = dict(zip(tables["source_biases"]["unknown"], tables["source_biases"]["draws"], strict=True))
        # On its own, a source is in conflict with none and gives all the information.
        alone = Fit(curve, {reading.source: 0.0}, {reading.source: 1.0}, biases, method)
    records = [{name: column[row] for name, column in rows.items()} for row in range(length(rows))]
    return Corrected(reading, alone, cast(list[SourceRow], records), inside)
