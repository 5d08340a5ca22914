"""`ignore` answers a check. This is the one place that honours it for all of them."""

from collections.abc import Iterable

from dalyflow.core.checks import checks
from dalyflow.core.notices import Notice
from dalyflow.ingest import headers
from dalyflow.settings.study import Study


def unanswered(notices: Iterable[Notice], study: Study) -> list[Notice]:
    """Without the notices whose key, or else whose check, their source lists under `ignore`."""
    return [notice for notice in notices if not _is_answered(notice, study)]


def _is_answered(notice: Notice, study: Study) -> bool:
    key = notice.ignore_key or (notice.check if checks()[notice.check].can_be_ignored else "")
    if not key or notice.source not in study.sources:
        return False
    return bool(headers.find(key, headers.matching(study.sources[notice.source].ignore, [key])))
