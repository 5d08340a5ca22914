"""Eurostat's bulk files pack their dimensions into the first column: `unit,sex,age,geo\\time`."""

import re
from collections.abc import Iterator
from dataclasses import replace

from dalyflow.core.errors import StudyError
from dalyflow.read import grid
from dalyflow.read.opened import Opened

PACKED_HEADER = re.compile(r'"?\w+(,\w+)+\\\w+')


def unpacked_dimensions(opened: Opened, label: str) -> Opened:
    """With a column for each dimension. Any other file stays as it is."""
    first, *others = opened.names
    if not PACKED_HEADER.fullmatch(first):
        return opened
    dimensions = first.partition("\\")[0].split(",")

    def rows(positions: list[int]) -> Iterator[grid.Line]:
        for number, (packed, *figures) in opened.full_rows():
            if len(codes := packed.split(",")) != len(dimensions):
                raise StudyError(f"{label}, row {number}: its first cell does not fit the header's. Download it again.")
            yield number, [*codes, *figures]

    return replace(opened, names=[*dimensions, *others], rows=rows, is_regular=False)
