"""One source's own estimate of one cause as tables, and back."""

from dataclasses import replace

import pandas as pd

from dalyflow.core import cells
from dalyflow.core.flags import as_text
from dalyflow.correct.correction import Corrected
from dalyflow.correct.readings import Reading
from dalyflow.prevalence.curve import Curve
from dalyflow.prevalence.fit import Fit
from dalyflow.store.grids import Tables, cell_rows, draw_rows, draws_of, flags_from_text, grid_of

SOURCE_TABLES = ("sources", "source_fits", "source_draws", "source_cells", "source_biases")


def source_tables(corrected: Corrected) -> Tables:
    reading, alone = corrected.reading, corrected.alone
    flags, method = as_text(reading.flags), alone.method if alone else None
    tables = {
        "sources": pd.DataFrame(corrected.rows).assign(source_year=reading.source_year, flags=flags),
        "source_fits": pd.DataFrame([{"source_year": reading.source_year, "method": method, "flags": flags}]),
    }
    if alone:
        tables["source_draws"] = draw_rows(alone.curve.bands, alone.curve.draws)
        tables["source_cells"] = cell_rows(covered=alone.curve.covered)
        tables["source_biases"] = pd.DataFrame(list(alone.biases.items()), columns=["unknown", "draws"])
    return tables


def corrected_from(reading: Reading, tables: Tables) -> Corrected:
    """`tables` hold the rows of this reading's location, year, cause and source."""
    [outcome] = tables["source_fits"].to_dict("records")
    reading = replace(reading, flags=flags_from_text(outcome["flags"]))
    rows = tables["sources"]
    inside = cells.masks(zip(rows.sex, rows.start, rows.end, strict=True))
    alone = None
    if pd.notna(outcome["method"]):
        curve = Curve(*draws_of(tables["source_draws"]), grid_of(tables["source_cells"].covered))
        biases = dict(zip(tables["source_biases"].unknown, tables["source_biases"].draws, strict=True))
        # On its own, a source is in conflict with none and gives all the information.
        alone = Fit(curve, {reading.source: 0.0}, {reading.source: 1.0}, biases, outcome["method"])
    return Corrected(reading, alone, rows.to_dict("records"), inside)
