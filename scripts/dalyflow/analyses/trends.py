"""Change between two years, and projection to later ones."""

from dalyflow.analyses.decomposition import decomposition_rows
from dalyflow.analyses.projection import diverging_ages, future_populations, projection_rows
from dalyflow.burden.accounts import add_up
from dalyflow.burden.cause_draws import draw_causes
from dalyflow.burden.coverage import coverage_of, in_common, unchanged, without
from dalyflow.burden.inputs import Inputs
from dalyflow.burden.like_with_like import comparable
from dalyflow.burden.rows import frame
from dalyflow.burden.setup import Setup
from dalyflow.core.notices import Notice
from dalyflow.store.grids import Tables
from dalyflow.store.warnings import warning_rows


def location_trends(years: list[Inputs], setup: Setup) -> Tables:
    """The tables `decomposition`, `projection` and `warnings`."""
    settings = setup.study.trends
    assert settings
    inputs = {own.year: own for own in years if own.population.known.any()}
    if not inputs:
        return {}
    last = max(inputs)
    start, end = settings.between or (min(inputs), last)
    trending = settings.rates == "trending"

    tables, change, warnings = {}, None, []
    if start < end and start in inputs and end in inputs:
        earlier, later = (coverage_of(inputs[year], setup.study) for year in (start, end))
        ends = comparable(inputs[start], later, setup), comparable(inputs[end], earlier, setup)
        measured = ends
        if same := unchanged(inputs[start].vintages, inputs[end].vintages):
            earlier, later = without(earlier, same), without(later, same)
            measured = comparable(inputs[start], later, setup), comparable(inputs[end], earlier, setup)
        tables["decomposition"] = frame(decomposition_rows(ends, measured, setup))
        between = [own for year, own in sorted(inputs.items()) if start < year < end and trending]
        change = [measured[0], *(comparable(own, in_common(earlier, later), setup) for own in between), measured[1]]
        if trending and same:
            text = "its prevalence was measured only once, so it is projected at constant rates. Add another year."
            warnings += [
                Notice(text, location=inputs[last].location, cause=cause)
                for kind, cause in sorted(same)
                if kind == "prevalence"
            ]
    elif settings.between or trending or not settings.project_to:  # only a projection at constant rates needs none
        text = "there are no estimates for two years to compare, so there is no trend. Check `years` and `trends`."
        warnings.append(Notice(text, location=inputs[last].location))

    if change or not trending:
        trend = change if trending else None
        future, faults = future_populations(inputs[last], settings.project_to)
        if future:
            tables["projection"] = frame(
                projection_rows(add_up(draw_causes(inputs[last], setup)), future, trend, setup)
            )
        warnings += faults
        warnings += diverging_ages(trend, setup) if trend and future else []
    return tables | {"warnings": warning_rows(warnings)}
