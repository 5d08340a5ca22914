"""Warnings as rows, so that each stage hands them on like any other table."""

from collections.abc import Iterable
from dataclasses import asdict

import pandas as pd

from dalyflow.core.flags import as_text
from dalyflow.core.notices import Notice
from dalyflow.store.grids import flags_from_text

_NONE = pd.DataFrame()


def warning_rows(notices: Iterable[Notice], source: str | None = None) -> pd.DataFrame:
    """`source` is that of the notices which name none."""
    rows = [asdict(notice) | {"source": notice.source or source, "flag": as_text(notice.flag)} for notice in notices]
    return pd.DataFrame(rows, dtype=object) if rows else _NONE


def notices_of(rows: pd.DataFrame) -> list[Notice]:
    if rows.empty:
        return []
    records = rows.astype(object).where(rows.notna(), None).to_dict("records")
    return [Notice(**record | {"flag": flags_from_text(record["flag"])}) for record in records]
