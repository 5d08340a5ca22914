"""One cause's triangulated prevalence as tables, and back."""

from dalyflow.prevalence.curve import Curve, Prevalence
from dalyflow.store.as_rows import cell_rows, draw_rows, draws_of, flag_grid, flags_as_text, grid_of
from dalyflow.store.columns import Columns, column_of, length

PREVALENCE_TABLES = ("prevalence_draws", "prevalence_cells", "prevalence_unknowns")


def prevalence_tables(found: Prevalence) -> dict[str, Columns]:
    curve = found.curve
    return {
        "prevalence_draws": draw_rows(curve.bands, curve.draws) if curve else {},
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
        "prevalence_unknowns": {"unknown": column_of(found.unknowns)},
    }


def prevalence_from(draws: Columns, known: Columns, unknowns: Columns) -> Prevalence:
    """From one location, year and cause's rows of the `PREVALENCE_TABLES`."""
    return Prevalence(
        curve=Curve(*draws_of(draws), grid_of(known["covered"])) if length(draws) else None,
        flags=flag_grid(known["flags"]),
        counted=grid_of(known["counted"]),
        withheld=grid_of(known["withheld"]),
        unknowns=unknowns["unknown"].tolist(),
        own_share=float(known["own_share"][0]),
        vintage=known["vintage"][0],
        as_given=bool(known["as_given"][0]),
        upper_of_none=grid_of(known["upper_of_none"]),
    )
