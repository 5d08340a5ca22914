"""Find the totals over codes in a table of deaths: ranges, three-character categories and all causes.

Codes are written `icd10:F102` or `icd10:F10-F19`. They are compared within one location and year.
"""

from bisect import bisect
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import icd
from dalyflow.core.arrays import Mask
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.validate.tables.table_cells import RELATIVE_ERROR, WHOLE_NUMBERS

_AFTER_ANY_SUBCODE = "~"  # sorts after digits and letters
_MAX_SLACK_SHARE = 0.25  # of a category's deaths; with more slack for rounding, a remainder could pass for a total


@dataclass(frozen=True)
class CodeTotals:
    """What the comparison of codes shows. Each mask has one entry for each cell."""

    subtotal: Mask
    """Its deaths are under other codes too."""
    unequal_range: Mask
    """A range that holds other rows' codes, and is not their sum."""
    larger_category: Mask
    """A category with more deaths than its subcodes: a total, or their remainder."""
    all_causes_too_low: Mask


class _Compared(NamedTuple):
    repeated: list[str]
    """Codes whose deaths other codes hold too."""
    unequal: list[str]
    """Codes that look like totals, but are not the sum of their parts."""


def check_code_totals(cells: pd.DataFrame, rounding: float, exclusive: bool) -> CodeTotals:
    """Compare each total over codes with its parts.

    `cells` have their `role` among ages and sexes, and a `code` or a `cause`. `exclusive` is whether the publisher
    states that no category is a total of its subcodes.
    """
    label = "code" if "code" in cells else "cause"
    subtotal, unequal_range, larger_category, all_causes_too_low = np.zeros((4, len(cells)), dtype=bool)
    counted = cells[cells.role.isin(["detail", "recovered"])]
    for (location, year), detail in counted.groupby(["location", "year"]):
        in_group = ((cells.location == location) & (cells.year == year)).to_numpy()
        labels = cells[label][in_group]
        deaths = detail.groupby(label).deaths.sum()
        suppressed = set(detail[label][detail.hidden])
        subtotals, invalid_ranges = [], []
        if label == "code":
            categories = _Compared([], []) if exclusive else _compare_categories(deaths.to_dict(), suppressed, rounding)
            ranges = _compare_ranges(deaths.to_dict(), categories.repeated, rounding)
            subtotals = [*categories.repeated, *ranges.repeated]
            invalid_ranges = ranges.unequal  # these are invalid, so they are left out of the sum for all causes
            subtotal[in_group] = labels.isin(subtotals)
            unequal_range[in_group] = labels.isin(ranges.unequal)
            larger_category[in_group] = labels.isin(categories.unequal)
        if ALL_CAUSES in deaths and ALL_CAUSES not in suppressed:
            all_causes = max(deaths[ALL_CAUSES], cells.deaths[in_group][labels == ALL_CAUSES].max())
            slack = 0 if rounding == WHOLE_NUMBERS else rounding * len(detail)
            if deaths.drop([ALL_CAUSES, *subtotals, *invalid_ranges]).sum() > all_causes * (1 + RELATIVE_ERROR) + slack:
                all_causes_too_low[in_group] = labels == ALL_CAUSES
    return CodeTotals(subtotal, unequal_range, larger_category, all_causes_too_low)


def _slack(total: float, parts: int, rounding: float) -> float:
    """How far a total may lie from the sum of its parts, each of which was rounded too."""
    return rounding if rounding == WHOLE_NUMBERS else rounding * (parts + 1) + RELATIVE_ERROR * max(total, 1)


def _compare_categories(deaths: dict[str, float], suppressed: set[str], rounding: float) -> _Compared:
    """A category that equals its subcodes is their total. One that is below them is their remainder.

    Where most are remainders, one that equals its subcodes does so by chance.
    """
    single_codes = sorted(code for code in deaths if ":" in code and "-" not in code)
    repeated, equal, unequal, remainders = [], [], [], 0
    for code in single_codes:
        revision, characters, _ = icd.untagged(code)
        if revision not in icd.REVISIONS or characters != icd.category(revision, characters):
            continue
        subcodes = single_codes[bisect(single_codes, code) : bisect(single_codes, code + _AFTER_ANY_SUBCODE)]
        gap = deaths[code] - sum(deaths[subcode] for subcode in subcodes)
        if not subcodes or not deaths[code]:
            continue
        slack = min(_slack(deaths[code], len(subcodes), rounding), max(rounding, deaths[code] * _MAX_SLACK_SHARE))
        if gap <= -slack:
            remainders += 1
        elif suppressed.intersection(subcodes):
            repeated += subcodes  # the category has their whole count
        elif gap < slack:
            equal.append(code)
        else:
            unequal.append(code)
    return _Compared(repeated if remainders > len(equal) else repeated + equal, unequal)


def _compare_ranges(deaths: dict[str, float], already_repeated: list[str], rounding: float) -> _Compared:
    """A range beside codes that it holds must be their sum, with each death counted once."""
    ranges = [code for code in deaths if "-" in code]
    codes_within = {outer: [code for code in deaths if code != outer and icd.holds(outer, code)] for outer in ranges}
    repeated, unequal = [], []
    for outer, inner in codes_within.items():
        if not inner:
            continue
        parts = [deaths[code] for code in inner if code not in already_repeated and not codes_within.get(code)]
        if abs(deaths[outer] - sum(parts)) < _slack(deaths[outer], len(parts), rounding):
            repeated.append(outer)
        else:
            unequal.append(outer)
    return _Compared(repeated, unequal)
