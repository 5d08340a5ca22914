"""Which causes each total holds."""

from dalyflow.settings.causes import GROUPS, shipped_groups
from dalyflow.settings.study import Study

MNS_TOTALS = ("mns", "mns_with_self_harm")


def holds(total: str, name: str, group: str | None) -> bool:
    is_self_harm = total == "mns_with_self_harm" and name == "self_harm"
    return total in ("all", group) or (total in MNS_TOTALS and group in GROUPS) or is_self_harm


def belongs(name: str, total: str, study: Study) -> bool:
    """A cause that spans others is in any total that holds them all."""
    cause = study.causes.get(name)
    if holds(total, name, cause.group if cause else shipped_groups()[name]):
        return True
    return bool(cause and cause.includes) and all(
        belongs(member, total, study) for member in study.causes[name].includes
    )
