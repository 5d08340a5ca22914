"""What drives the intervals, and the headline under other conventions."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from dalyflow.analyses.variance import drivers
from dalyflow.burden.accounts import Burden, ByCause, add_up
from dalyflow.burden.cause_draws import draw_causes
from dalyflow.burden.inputs import Inputs
from dalyflow.burden.rows import Rows, frame, labelled
from dalyflow.burden.setup import Setup
from dalyflow.burden.strata import ALL_AGES, BOTH, STANDARDIZED, Strata, figures_of, strata_of
from dalyflow.burden.totals import MAIN_TOTALS
from dalyflow.burden.years import Valuation
from dalyflow.settings.conventions import LifeTable, Standard
from dalyflow.store.columns import Part, joined
from dalyflow.store.grids import Tables

RULES_OF_1990 = Valuation(discount_rate=0.03, age_weights=(0.1658, 0.04))


def location_sensitivity(
    years: list[Inputs], setup: Setup, life_tables: dict[str, LifeTable], standards: dict[str, Standard]
) -> Tables:
    """The tables `sensitivity` and `alternatives`.

    `life_tables` and `standards` hold those that the settings name, and the life table `gbd1990`.
    """
    by_year = []
    for inputs in years:
        drawn = draw_causes(inputs, setup)
        burden = add_up(drawn)
        tables = {
            "sensitivity": pd.DataFrame(drivers(burden, drawn, strata_of(burden.people, setup))),
            "alternatives": frame(_alternative_rows(burden, inputs, setup, life_tables, standards)),
        }
        by_year.append(Part(tables, {"location": inputs.location, "year": inputs.year}))
    return joined(by_year)


def _alternative_rows(
    burden: Burden, inputs: Inputs, setup: Setup, life_tables: dict[str, LifeTable], standards: dict[str, Standard]
) -> Iterator[Rows]:
    settings = setup.study.sensitivity
    assert settings
    published, strata = burden.measures["daly"], strata_of(burden.people, setup)
    yield from _headline_rows("as published", published, strata)
    for name in dict.fromkeys(settings.life_tables):
        other_dalys = add_up(draw_causes(inputs, replace(setup, life_table=life_tables[name]))).measures["daly"]
        yield from _headline_rows(f"life table {name}", other_dalys, strata)
    for name in dict.fromkeys(settings.standards):
        other_strata = strata_of(burden.people, replace(setup, standard=standards[name]))
        yield from _headline_rows(f"standard {name}", published, other_strata)
    as_in_1990 = add_up(draw_causes(inputs, replace(setup, life_table=life_tables["gbd1990"]), RULES_OF_1990))
    yield from _headline_rows("1990 value choices", as_in_1990.measures["daly"], strata)


def _headline_rows(alternative: str, by_total: ByCause, strata: Strata) -> Iterator[Rows]:
    """Each total's DALYs for both sexes: the number, and the age-standardized rate."""
    for total in MAIN_TOTALS:
        figures = figures_of(by_total[total], strata)
        for metric, age in (("number", ALL_AGES), ("rate", STANDARDIZED)):
            yield labelled(figures[BOTH, age].estimates(), cause=total, alternative=alternative, metric=metric)
