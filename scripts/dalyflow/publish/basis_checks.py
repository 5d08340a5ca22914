"""A rating of `high` must be earned: name in the table `basis` each check that has something to say about a figure."""

from collections import defaultdict

import pandas as pd

from dalyflow.burden.cause_totals import MAIN_TOTALS, members
from dalyflow.core.checks import checks
from dalyflow.core.notices import Notice
from dalyflow.correct.held_back import CONTEXT_KINDS
from dalyflow.settings.study import Study

_OF_CASES = ("conflict", "not_fitted")  # these may name no source, and say nothing about deaths


def with_checks(basis: pd.DataFrame, notices: list[Notice], uses: pd.DataFrame, study: Study) -> pd.DataFrame:
    """`basis` must have its `sources`. A figure with a check against it is rated `moderate` at best."""
    by_location: dict[str | None, set[tuple[str, str | None, int | None, str | None]]] = defaultdict(set)
    for notice in notices:
        if not checks()[notice.check].cosmetic:
            by_location[notice.location].add((notice.check, notice.source, notice.year, notice.cause))
    source_years = uses.groupby(["location", "year", "source"]).source_year.unique().to_dict()
    context = [name for name, source in study.sources.items() if source.kind in CONTEXT_KINDS]
    held = {total: members(total, study) for total in MAIN_TOTALS}

    named = []
    for location, year, cause, measure, sources in basis[
        ["location", "year", "cause", "measure", "sources"]
    ].to_numpy():
        behind = [None, *context, *sources.split(";")] if sources else []
        names = {
            check
            for check, source, of_year, of_cause in by_location[None] | by_location[location]
            if source in behind
            and of_cause in (None, *held.get(cause, [cause]))
            and of_year in (None, year, *source_years.get((location, year, source), ()))
            and not (check in _OF_CASES and measure in ("deaths", "yll"))
        }
        named.append(";".join(sorted(names)))
    basis = basis.assign(checks=named)
    return basis.assign(rating=basis.rating.mask((basis.rating == "high") & (basis.checks != ""), "moderate"))
