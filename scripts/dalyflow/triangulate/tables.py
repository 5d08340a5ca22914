"""One cause's triangulated prevalence as tables, and back."""

import pandas as pd

from dalyflow.prevalence.curve import Curve, Prevalence
from dalyflow.store.grids import Tables, cell_rows, draw_rows, draws_of, flag_grid, flags_as_text, grid_of

PREVALENCE_TABLES = ("prevalence_draws", "prevalence_cells", "prevalence_unknowns")


def prevalence_tables(found: Prevalence) -> Tables:
    curve = found.curve
    return {
        "prevalence_draws": draw_rows(curve.bands, curve.draws) if curve else pd.DataFrame(),
        "prevalence_cells": cell_rows(
            covered=curve.covered if curve else False,
            counted=found.counted,
            withheld=found.withheld,
            own_share=found.own_share,
            vintage=found.vintage,
            as_given=found.as_given,
            upper_of_none=found.upper_of_none,
            flags=flags_as_text(found.flags),
        ),
        "prevalence_unknowns": pd.DataFrame({"unknown": found.unknowns}),
    }


def prevalence_from(tables: Tables) -> Prevalence:
    """`tables` hold the rows of one location, year and cause."""
    draws, known = tables["prevalence_draws"], tables["prevalence_cells"]
    return Prevalence(
        curve=Curve(*draws_of(draws), grid_of(known.covered)) if len(draws) else None,
        flags=flag_grid(known["flags"]),
        counted=grid_of(known.counted),
        withheld=grid_of(known.withheld),
        unknowns=tables["prevalence_unknowns"].unknown.tolist(),
        own_share=float(known.own_share.iloc[0]),
        vintage=known.vintage.iloc[0],
        as_given=bool(known.as_given.any()),
        upper_of_none=grid_of(known.upper_of_none),
    )
