"""The shipped patterns of death rates by sex and age, and which one each class of death follows."""

from collections.abc import Collection
from functools import cache

import numpy as np

from dalyflow import shipped
from dalyflow.core import ages
from dalyflow.core.arrays import Array
from dalyflow.settings.causes import ALL_CAUSES, shipped_groups
from dalyflow.tabulate.death_classes import DeathClass

_OWN_PATTERNS = (
    "dementia", "parkinsons", "epilepsy", "multiple_sclerosis", "stroke", "schizophrenia", "alcohol_use", "self_harm",
    ALL_CAUSES,
)  # fmt: skip
UNMEASURED_SD = 0.35  # where too few countries had enough deaths to show it: the largest that was measured
_MID_AGES = np.arange(ages.END) + 0.5


def pattern_name(kind: DeathClass) -> str:
    """A cause's own pattern, else that of the rest of its group, else that of injuries, vague causes or diseases."""
    if own := [name for name in kind.holders if name in _OWN_PATTERNS]:
        return own[0]
    if groups := [shipped_groups()[name] for name in kind.holders if name in shipped_groups()]:
        return f"other_{groups[0]}"
    if kind.is_injury:
        return "injuries"
    return "ill_defined" if kind.pool == "ill_defined" else "diseases"


def has_pattern(holders: Collection[str]) -> bool:
    return not holders or any(name in (*shipped_groups(), ALL_CAUSES) for name in holders)


@cache
def shipped_pattern(name: str) -> tuple[Array, float, float]:
    """Relative rates [sex, age], log-linear between the middles of the table's bands; and the SDs of the tilt."""
    rows = [row for row in shipped.reference("death_patterns.csv") if row["pattern"] == name]
    first_ages = [int(key) for key in rows[0] if key.isdigit()]
    middles = [(start + min(end, start + 5)) / 2 for start, end in ages.groups(first_ages)]
    logs = [np.interp(_MID_AGES, middles, [np.log(float(row[str(age)])) for age in first_ages]) for row in rows]
    young, old = (float(rows[0][key] or UNMEASURED_SD) for key in ("young_sd", "old_sd"))
    return np.exp(logs), young, old
