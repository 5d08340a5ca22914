"""The result tables of one location. `_year_tables` calls each step of the burden in order."""

import pandas as pd

from dalyflow.burden.annual_burden import MEASURES, Burden, add_up
from dalyflow.burden.basis import basis_rows, fallback_rows
from dalyflow.burden.burden_inputs import Inputs, Setup
from dalyflow.burden.burden_tables import (
    AllAgesFigures,
    all_ages_figures,
    all_ages_of,
    burden_draws,
    population_table,
    rate_draws,
    summarize,
)
from dalyflow.burden.cause_draws import CauseDraws, draw_causes
from dalyflow.burden.cause_totals import causes_and_totals
from dalyflow.burden.comparisons.coverage import coverage_of, digest_of
from dalyflow.burden.comparisons.like_with_like import comparable_sexes, location_changes
from dalyflow.burden.estimates import Figures, columns_of
from dalyflow.burden.fatal.life_tables import life_table_warnings, observed_life_tables
from dalyflow.burden.indicators import indicator_rows, of_both_sexes_only, rank_rows, sex_ratio_rows
from dalyflow.burden.strata import Strata, figures_of, strata_of
from dalyflow.core.flags import NONE, Flag
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.shipped_causes import MNS_TOTALS
from dalyflow.store.as_rows import Tables, warning_rows
from dalyflow.store.columns import Columns, Part, from_records, joined, with_labels


def location_burden(years: list[Inputs], setup: Setup) -> Tables:
    """The tables of each year, and the changes between the years."""
    parts, overall = [], {}
    for inputs in years:
        tables, overall[inputs.year] = _year_tables(inputs, setup)
        parts.append(Part(tables, {"location": inputs.location, "year": inputs.year}))
    changes = columns_of(location_changes({inputs.year: inputs for inputs in years}, overall, setup))
    return joined([*parts, Part({"changes": changes}, {})])


def _year_tables(inputs: Inputs, setup: Setup) -> tuple[dict[str, Columns | pd.DataFrame], AllAgesFigures]:
    """One year's tables, and its figures over all ages, from which changes are computed."""
    study, causes = setup.study, causes_and_totals(setup.study)
    drawn = draw_causes(inputs, setup)
    burden = add_up(drawn)
    strata = strata_of(burden.people, setup)

    main = summarize(burden, strata, causes, MEASURES)
    mns = summarize(burden, strata, MNS_TOTALS, MEASURES, by_age=False)
    all_causes = summarize(burden, strata, [ALL_CAUSES], ["deaths", "yll"])
    pyll = summarize(burden, strata, [*causes, ALL_CAUSES], ["pyll"], by_age=False)
    overall = main.overall | mns.overall | all_causes.overall | _uncorrected_yld(burden, strata, study.draws)
    for_sex_ratios = comparable_sexes(inputs, burden, setup)
    by_sex = overall if for_sex_ratios is burden else all_ages_figures(for_sex_ratios, strata, causes)
    life_tables = observed_life_tables(burden, strata, study.age_groups)
    warnings = [*burden.warnings, *life_table_warnings(burden, setup)]
    coverage, rates = coverage_of(inputs, study), rate_draws(overall, causes)
    tables: dict[str, Columns | pd.DataFrame] = {
        "burden": columns_of(main.rows),
        "basis": from_records(list(basis_rows(drawn, burden, coverage, overall))),
        "fallback": from_records(list(fallback_rows(inputs, study))),
        "mortality": columns_of(all_causes.rows + pyll.rows),
        "mns_totals": columns_of(mns.rows),
        "indicators": columns_of(indicator_rows(overall, [*causes, "mns_with_self_harm"], _all_cause_dalys(drawn))),
        "ranks": columns_of(rank_rows(burden, overall, study)),
        "sex_ratios": columns_of(sex_ratio_rows(by_sex, causes)),
        "life_table": life_tables,
        "population": population_table(strata) if inputs.population.known.any() else {},
        "warnings": warning_rows(warnings),
        "rate_draws": with_labels(rates, coverage=digest_of(coverage)),
    }
    if study.save_draws:
        tables["burden_draws"] = burden_draws(burden, strata, causes)
    return tables, main.overall


def _uncorrected_yld(burden: Burden, strata: Strata, draws: int) -> AllAgesFigures:
    name = "yld_before_comorbidity"
    return {(name, cause): all_ages_of(figures_of(yld, strata), draws) for cause, yld in burden.measures[name].items()}


def _all_cause_dalys(drawn: CauseDraws) -> Figures | None:
    """The stated DALYs of all diseases and injuries. They are for the whole location, so any cell has the total."""
    entries = drawn.context.applicable(drawn.study.all_cause_dalys, None)
    if not entries:
        return None
    flags = Flag.provisional if any(entry.provisional for entry in entries) else NONE
    return of_both_sexes_only(drawn.context.quantity(entries, "all_cause_dalys")[0, 0], flags)
