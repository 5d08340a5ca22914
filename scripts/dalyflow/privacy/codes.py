"""Withhold the counts of codes that are small, or that would give a withheld figure away."""

from collections import defaultdict

import numpy as np
import pandas as pd

from dalyflow.core.arrays import Mask
from dalyflow.privacy.ledger import Ledger, Rank, summed
from dalyflow.settings.causes import ALL_CAUSES


def withheld_codes(codes: pd.DataFrame, secret_sums: set[tuple[str, str]], min_cell: int) -> Mask:
    """`secret_sums` are a source's sums for a cause, or for `ill_defined` or `other`, that are withheld elsewhere.

    A reader is taken to know even those, as the final deaths or a region's total may nearly give them.
    """
    ledger, counts = Ledger(min_cell), codes.counted.fillna(0).tolist()
    terms = [ledger.unknown(count) for count in counts]
    kept_back = set()
    for name, positions in _sums(codes).items():
        whole = summed((1, terms[position]) for position in positions)
        ledger.keep_small_parts_secret(whole)
        rank = Rank.headline if name in secret_sums else Rank.known
        ledger.offer(name, whole, sum(counts[position] for position in positions), rank)
        if whole and name in secret_sums:
            kept_back.add(min((position for position in positions if terms[position]), key=counts.__getitem__))
    for position, count in enumerate(counts):
        if position not in kept_back or ledger.is_small(count):
            ledger.offer(position, terms[position], count, Rank.other)
    withheld = ledger.withheld() | kept_back
    return np.array([position in withheld for position in range(len(codes))], dtype=bool)


def _sums(codes: pd.DataFrame) -> dict[tuple[str, str], list[int]]:
    """The rows of each sum that another table has, by source and name."""
    sums = defaultdict(list)
    for position, row in enumerate(codes.itertuples()):
        lines = row.cause.split(";") if row.cause else ["ill_defined" if row.pool else "other"]
        for line in (*lines, *([f"pool {row.pool}"] if row.pool else []), ALL_CAUSES):
            sums[row.source, line].append(position)
    return sums
