"""Which columns of a table hold its figures: named by their headers, and confirmed by their values."""

import re
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from dalyflow.drafting.columns import Column
from dalyflow.ingest.topics import words_of
from dalyflow.settings.sources import DIVISORS

DEATHS = r"death|\bdead\b|died|gestorben|sterbef|todes|deces|obito|defunc|fallecid|decessi|sterfte|\bdod[ae]|死亡"
PEOPLE = r"\bn?pop|inhabitants|residents|einwohner|bevoe?lk|\bbev\b|poblacion|habitant|befolkning|人 ?口"
COUNTS = ("deaths", "population", "cases", "value")
# The first that fits a name is its role.
_NAMES = {
    "other": r"adjust|standardi[sz]|\basm?r\b|\bcv\b|ratio\b|\bp ?value|\bid$|\bcode$"
    r"|change|surplus|ue?berschuss|\brank|性比|density",
    "standard_error": r"\bse\b|std ?err|standard ?(error|fehler)",
    "lower": r"\blow|\blc[il]\b|\blo$|\bl[bl]\b|unter|inferi|\bci ?l$",
    "upper": r"\bupp|\bhigh|\buc[il]\b|\bhi$|\bu[bl]\b|\bober|superi|\bci ?u$",
    "prevalence": r"pr[ae]v|percent|\bpct|%|\brate|\btaux|\btasa|\btaxa|propor|anteil|prozent|\bper ?10|割合|率",
    "duration": "duration",
    "sample_size": r"sample|stichprobe|denomin|enrolled|examined|respondents|insured|\bbase\b|list size",
    "deaths": DEATHS,
    "population": PEOPLE,
    "cases": r"cases|falle|\bcasos|\bcas\b|numerator|patients|register",
    "value": r"value|\bwert|valeur|valor|\bcount\b|number|^n$|\bfreq"
    r"|anzahl|nombre|cuenta|persons|people|^total$|estimate",
}
_SCALES = {"per_100000": r"100[ ,.]?000|100k|10万", "per_10000": r"\b10[ ,.]?000", "per_1000": r"\b1[ ,.]?000\b|‰"}
_SCALES["percent"] = r"percent|%|\bpct|prozent|pourcent|porcent"


def role_named(name: str) -> str | None:
    words = words_of(name)
    return next((role for role, pattern in _NAMES.items() if re.search(pattern, words)), None)


def by_role(numeric: list[Column]) -> dict[str, list[Column]]:
    """A column of two values is a yes or no, whatever its name."""
    found: dict[str, list[Column]] = {}
    for column in numeric:
        if len(column.counts) > 2 or len(column.cells) < 8 or column.figures.max() > 9:
            found.setdefault(role_named(column.name) or "unnamed", []).append(column)
    return found


class Quotient(NamedTuple):
    share: Column
    cases: Column
    denominator: Column
    scale: str
    spread: float
    """How far the share usually is from the quotient, as a part of it. Weights or rounded counts make it so."""


def quotient_among(columns: list[Column]) -> Quotient | None:
    """A share, with the count and the denominator whose quotient it is."""
    whole = [column for column in columns if column.is_whole and len(column.counts) > 3][:6]
    shares = [column for column in columns if not column.is_whole and role_named(column.name) != "other"][:6]
    found = []
    for share, (cases, denominator) in product(shares, permutations(whole, 2)):
        usable = (cases.numbers > 0) & (denominator.numbers >= cases.numbers) & (share.numbers > 0)
        if usable.sum() < max(4, 0.8 * ((cases.numbers > 0) & (share.numbers > 0)).sum()):
            continue
        ratios = share.numbers[usable] * denominator.numbers[usable] / cases.numbers[usable]
        for scale, divisor in {"units": 1, **DIVISORS}.items():
            spread = float(np.quantile(abs(ratios / divisor - 1), 0.8))
            found += [Quotient(share, cases, denominator, scale, spread)] if spread < 0.35 else []
    return min(found, key=lambda own: own.spread, default=None)


def lies_between(value: Column, lower: Column, upper: Column) -> bool:
    given = np.isfinite(value.numbers + lower.numbers + upper.numbers)
    inside = (lower.numbers <= value.numbers) & (value.numbers <= upper.numbers)
    return bool(given.any() and inside[given].mean() > 0.95)


def scale_named(texts: list[str]) -> str | None:
    """If they name one only. The 95% of an interval is none."""
    words = re.sub(r"9[059] ?%", "", " ".join(map(words_of, texts)))
    named = [scale for scale, pattern in _SCALES.items() if re.search(pattern, words)]
    return named[0] if len(named) == 1 else None


def is_pyramid(counts: dict[tuple[int, int], float]) -> bool:
    """Whether counts by age are as even as living people's. Deaths and cases differ far more between the young."""
    each_year = [count / (end - start) for (start, end), count in counts.items() if 0 <= start < end <= 60]
    has_children = any(end <= 20 for start, end in counts if start >= 0)
    return len(each_year) > 2 and has_children and 0 < max(each_year) < 8 * min(each_year)
