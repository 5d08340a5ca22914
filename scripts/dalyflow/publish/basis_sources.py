"""Complete the table `basis` with the sources and codes behind each estimate."""

import pandas as pd

from dalyflow.burden.cause_totals import MAIN_TOTALS, members
from dalyflow.core import icd
from dalyflow.publish.protected_accounts import RARE_CODES
from dalyflow.settings.study import Study

# For each measure: whether it rests on sources of deaths (True), on the others (False), or on both.
_OF_DEATHS = {"deaths": [True], "yll": [True], "prevalence": [False], "yld": [False], "daly": [True, False]}


def with_sources(basis: pd.DataFrame, uses: pd.DataFrame, codes: pd.DataFrame, study: Study) -> pd.DataFrame:
    """`codes` are as published. A code is named by its category, and not at all if its count is withheld."""
    codes = codes[(codes["count"] > 0) & (codes.code != RARE_CODES)]
    categories: dict[tuple[str, str], set[str]] = {}
    for source, system, code, causes in zip(codes.source, codes.system, codes.code, codes.cause, strict=True):
        for cause in causes.split(";"):
            short = code.partition(".")[0] if system in icd.REVISIONS and "-" not in code else code
            categories.setdefault((source, cause), set()).add(short.partition(" ")[0])
    used: dict[tuple[str, int, str], list[str]] = {}
    for location, year, cause, source in uses[["location", "year", "cause", "source"]].to_numpy():
        used.setdefault((location, year, cause), []).append(source)

    held = {total: members(total, study) for total in MAIN_TOTALS}
    sources, named = [], []
    columns = ["location", "year", "cause", "measure", "ages", "share_external"]
    for location, year, cause, measure, ages, external in basis[columns].to_numpy():
        behind = {source for member in held.get(cause, [cause]) for source in used.get((location, year, member), ())}
        behind = {source for source in behind if (study.sources[source].kind == "deaths") in _OF_DEATHS[measure]}
        behind = {source for source in behind if external > 0 or study.sources[source].role == "local"}
        behind = behind if ages or cause in held else set()
        sources.append(";".join(sorted(behind)))
        named.append(" ".join(sorted({code for source in behind for code in categories.get((source, cause), ())})))
    return basis.assign(sources=sources, codes=named)
