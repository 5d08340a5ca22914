"""Check that a location's deaths cover all the codes of each cause, and whether a total is one of all causes."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from dalyflow.core import icd
from dalyflow.core.icd import Code
from dalyflow.core.notices import Notice
from dalyflow.settings import code_lists
from dalyflow.settings.study import Study
from dalyflow.tabulate import code_coverage
from dalyflow.tabulate.deaths.death_classes import TOTAL, code_of
from dalyflow.tabulate.observations import SEPARATOR

BARE_TOTAL = "bare_total"  # the pool of a total that is not known to be one of all causes
# A complete source with this many codes and deaths should have codes from every main section.
_CODES_OF_A_FULL_LIST = 50
_DEATHS_OF_A_FULL_LIST = 5000
_BEYOND_THE_LISTED = 1.01  # a total of this many times its listed causes includes others, beyond any rounding
_COUNTED_ROLES = ["detail", "recovered", "loose"]


def lacking_codes(name: str, codes: pd.DataFrame, causes: list[str], study: Study) -> Iterator[Notice]:
    """Warn of causes for which the location `name` lacks some of the codes.

    Each year is judged by its own codes, since an earlier one may have come from a fuller extract.
    """
    for year, rows in codes.groupby("year"):
        by_label = rows.groupby("label").deaths.sum()
        counts = {code: count for label, count in by_label.items() if (code := code_of(label))}
        if not counts:
            continue
        complete = any(study.sources[source].complete for source in rows.source.unique())
        coded = [cause for cause in causes if cause not in by_label]  # a cause given by name is whole
        by_cause = rows.assign(cause=rows.causes.str.split(SEPARATOR)).explode("cause")
        notices = code_coverage.too_coarse("death", counts, study.causes, coded)
        if complete:
            notices += _without_external_causes(counts, coded, study)
        deaths = by_cause[by_cause.cause.isin(coded)].groupby("cause").deaths.sum()
        if complete and len(counts) >= _CODES_OF_A_FULL_LIST and sum(counts.values()) >= _DEATHS_OF_A_FULL_LIST:
            warned = {notice.cause for notice in notices}
            for cause in coded:
                if cause in warned:
                    continue
                ranges = code_coverage.ranges_by_revision("death", cause, study.causes)
                notices += code_coverage.lacking_in_full_list(cause, ranges, counts)
        else:
            for cause, count in deaths.items():
                notices += _lacking_in_cause(cause, count, counts, complete, study)
        for notice in notices:
            sources = by_cause.source[by_cause.cause == notice.cause]
            for source in (sources if len(sources) else rows.source).unique():
                yield replace(notice, source=source, location=name, year=int(year))


def _lacking_in_cause(
    cause: str, count: float, counts: dict[Code, float], complete: bool, study: Study
) -> list[Notice]:
    """Check one cause. In a source that is stated to be complete, only the cause's own deaths count as evidence."""
    if (count if complete else sum(counts.values())) < code_coverage.ENOUGH_TO_JUDGE:
        return []
    ranges = code_coverage.ranges_by_revision("death", cause, study.causes)
    in_part = code_coverage.lacking("death", cause, ranges, counts, icd.chapter if complete else icd.section)
    has_own_list = cause in study.causes and (study.causes[cause].codes or study.causes[cause].death_codes)
    if in_part or complete or has_own_list:
        return in_part
    return code_coverage.lacking_common("death", cause, count, counts)


def _without_external_causes(counts: dict[Code, float], causes: list[str], study: Study) -> list[Notice]:
    """Warn if injuries are coded only by their nature, which hides the suicides and overdoses among them."""
    chapters = {(code.system, icd.chapter(code.system, code.characters)) for code in counts}
    systems = [system for system, chapter in chapters if chapter == "injury" and (system, "external") not in chapters]
    text = (
        "its injuries are coded by their nature and not by their external cause, so the deaths from suicide or "
        "overdose among them are not seen. Add the deaths by external cause, in place of those."
    )
    return [
        Notice("some_codes", text, cause=cause)
        for cause in causes
        for system in systems
        if any(
            icd.chapter(system, code_range) == "external"
            for code_range in code_lists.ranges_of("death", system, cause, study.causes)
        )
    ]


def resolve_bare_totals(
    name: str, deaths: pd.DataFrame, codes: pd.DataFrame, study: Study
) -> tuple[pd.DataFrame, list[Notice]]:
    """Decide whether each row called `Total` is the deaths from all causes.

    An export of a few causes has a total too. It counts as all causes only if it exceeds the listed causes, or if those
    are stated or seen to be every death.
    """
    if not (deaths.pool == BARE_TOTAL).any():
        return deaths, []
    deaths = deaths.copy()
    notices = []
    for (source, year), rows in deaths.groupby(["source", "year"]):
        counted = rows.deaths.where(rows.role.isin(_COUNTED_ROLES), 0)
        is_bare = rows.pool == BARE_TOTAL
        if not is_bare.any():
            continue
        categories = set(codes.category[(codes.source == source) & (codes.year == year)])
        holds_more = counted[is_bare].sum() >= _BEYOND_THE_LISTED * counted[~is_bare].sum()
        if holds_more or study.sources[source].complete or _is_every_death(categories):
            deaths.loc[rows.index[is_bare], "pool"] = TOTAL
        else:
            text = (
                "its total is the sum of the causes that it lists, so it is not taken for deaths from all causes. "
                "If these are all deaths, say `complete: true`; if not, leave the total out with `where`."
            )
            notices.append(Notice("read_as", text, source, name, int(year)))
    return deaths, notices


def _is_every_death(categories: set[str]) -> bool:
    """A list with a remainder, or with both cancers and circulatory diseases, is not a selection of a few causes."""
    return "other" in categories or all(
        any(code.startswith(f"icd10:{letter}") for code in categories) for letter in "CI"
    )
