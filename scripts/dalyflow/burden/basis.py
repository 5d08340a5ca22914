"""What each estimate rests on and lacks, with a rating. docs/comparisons.md, "Basis", has the rule."""

from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dalyflow.burden.annual_burden import MEASURES, Burden
from dalyflow.burden.burden_inputs import Inputs, Piece
from dalyflow.burden.burden_tables import Overalls
from dalyflow.burden.cause_draws import CauseDraws
from dalyflow.burden.cause_totals import MAIN_TOTALS, absent_causes, counted_where, members
from dalyflow.burden.comparisons.coverage import Coverage
from dalyflow.burden.estimates import STATUSES, SUPPRESSED
from dalyflow.burden.fallback import is_external
from dalyflow.burden.strata import BOTH
from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Mask, divide
from dalyflow.core.flags import Flag, as_text
from dalyflow.core.notices import listed
from dalyflow.settings.study import Study

RATINGS = ("high", "moderate", "low", "very low")
_DOUBTS = (
    Flag.conflict
    | Flag.uncorrected
    | Flag.fit_failed
    | Flag.incomplete
    | Flag.implausible
    | Flag.in_doubt
    | Flag.no_error
)
_MOST_PEOPLE, _HALF_THE_PEOPLE, _MOSTLY_MEASURED = 0.9, 0.5, 0.7
_WIDE = 3  # upper end over lower end
_IN_WORDS = {"prevalence": "cases", "deaths": "deaths", "yll": "YLL", "yld": "YLD"}
_MOST_NAMED = 30


class Basis(NamedTuple):
    covered: Mask
    """[sex, age]"""
    share_measured: float
    steps_down: float
    missing: list[str]
    share_borrowed: float = 0.0
    share_external: float = 0.0


def basis_rows(drawn: CauseDraws, burden: Burden, coverage: Coverage, overall: Overalls) -> Iterator[dict[str, object]]:
    """Rows of the table `basis`, but for the sources and codes, which `publish` adds."""
    study, people = drawn.study, drawn.inputs.population.people * _studied(drawn)
    found: dict[tuple[str, str], Basis] = {}
    for cause in (*study.causes, *MAIN_TOTALS):
        for name in MEASURES:
            figure = overall[name, cause].number[BOTH]
            if cause in MAIN_TOTALS:
                basis = _of_total(name, cause, found, burden, drawn)
            elif name == "daly":
                basis = _of_dalys(cause, found, burden)
            else:
                basis = _of_cause(name, cause, drawn, burden, coverage, overall)
            found[name, cause] = basis
            is_shown = figure.status < SUPPRESSED
            yield {
                "cause": cause,
                "measure": name,
                "ages": cells_in_words(basis.covered),
                "missing": "; ".join(basis.missing),
                "share_covered": float(divide(people[basis.covered].sum(), people.sum())),
                "share_measured": min(basis.share_measured, 1) if is_shown else np.nan,
                "share_borrowed": min(basis.share_borrowed, 1) if is_shown else np.nan,
                "share_external": min(basis.share_external, 1) if is_shown else np.nan,
                "rating": RATINGS[min(int(basis.steps_down + 0.5), len(RATINGS) - 1)] if is_shown else "",
                "status": STATUSES[int(figure.status)],
                "flags": as_text(int(figure.flags)),
            }


def _studied(drawn: CauseDraws) -> Mask:
    return np.broadcast_to(np.arange(ages.END) >= drawn.study.age_groups[0], cells.SHAPE)


def _of_cause(name: str, cause: str, drawn: CauseDraws, burden: Burden, coverage: Coverage, overall: Overalls) -> Basis:
    figure, is_fatal = overall[name, cause].number[BOTH], name in ("deaths", "yll")
    from_incidence = name == "yld" and cause in drawn.illnesses and drawn.illnesses[cause].from_incidence
    known = coverage.get(Piece("deaths" if is_fatal else "incidence" if from_incidence else "prevalence", cause))
    if known is None or figure.status > SUPPRESSED:
        lacks_states = name == "yld" and not drawn.study.causes[cause].states
        return Basis(np.zeros(cells.SHAPE, dtype=bool), 0, 0, ["health states" if lacks_states else "any data"])

    people, flags = drawn.inputs.population.people * _studied(drawn), Flag(int(figure.flags))
    share_covered = divide(people[known > 0].sum(), people.sum())
    own_share = 1.0 if is_fatal or from_incidence else drawn.inputs.prevalence[cause].own_share
    external, not_measured = (
        _share_flagged(own, name, cause, drawn, burden) if own & flags else 0.0
        for own in (Flag.external, Flag.external | Flag.other_year)
    )
    share_measured = (_share_as_coded(cause, drawn) if is_fatal else own_share) * (1 - not_measured)
    [_], [lower], [upper], *_ = figure.estimates()
    reasons = [
        share_covered < _MOST_PEOPLE,
        share_covered < _HALF_THE_PEOPLE,
        share_measured < _MOSTLY_MEASURED,
        Flag.borrowed in flags,
        bool(flags & _DOUBTS),
        upper > _WIDE * lower,
    ]
    missing = [cells_in_words((known == 0) & (people > 0))]
    if Flag.incomplete in flags:
        missing.append("a part of the year, people or codes")
    steps, borrowed = sum(map(bool, reasons)), (1 - own_share) * (1 - external)
    return Basis(known > 0, share_measured, steps, list(filter(None, missing)), borrowed, external)


def _share_flagged(flag: Flag, name: str, cause: str, drawn: CauseDraws, burden: Burden) -> float:
    """In an age group that has both, a figure is shared as its deaths or cases are."""
    if name in ("deaths", "yll"):
        counts, flags = drawn.inputs.deaths[cause].grid(), drawn.inputs.deaths[cause].flags
    else:
        found = drawn.inputs.prevalence[cause]
        assert found.curve
        counts, flags = found.curve.by_age() * drawn.inputs.population.people, found.flags
    groups, figure = drawn.study.groups, burden.measures[name][cause].draws.mean(axis=-1)
    shares = divide(cells.by_group(counts * (flags & flag.value > 0), groups), cells.by_group(counts, groups))
    return float(divide((shares * figure).sum(), figure.sum(), 1.0))


def _share_as_coded(cause: str, drawn: CauseDraws) -> float:
    """The rest were redistributed to it, or added for completeness."""
    deaths, studied = drawn.inputs.deaths[cause], _studied(drawn)
    return float(divide(deaths.coded[studied].sum(), deaths.grid()[studied].sum(), 1.0))


def _joined(parts: list[Basis], sizes: list[float], missing: list[str], steps: int) -> Basis:
    """The parts that have data, weighted by their sizes."""
    if not parts:
        return Basis(np.zeros(cells.SHAPE, dtype=bool), 0, 0, ["any data"])
    weights = np.add(sizes, 1e-9)
    figures = [(part.share_measured, part.steps_down, part.share_borrowed, part.share_external) for part in parts]
    measured, steps_down, borrowed, external = (weights @ np.array(figures) / weights.sum()).tolist()
    covered = reduce(np.logical_and, (part.covered for part in parts))
    return Basis(covered, measured, steps_down + steps, missing, borrowed, external)


def _size(burden: Burden, name: str, cause: str) -> float:
    return float(burden.measures[name][cause].draws.sum())


def _of_dalys(cause: str, found: dict[tuple[str, str], Basis], burden: Burden) -> Basis:
    present = [name for name in ("yll", "yld") if found[name, cause].covered.any()]
    missing = [f"all {_IN_WORDS[name]}" for name in ("yll", "yld") if name not in present]
    missing += [f"{_IN_WORDS[name]}: {text}" for name in present for text in found[name, cause].missing]
    steps = ("yll" not in present) + 2 * ("yld" not in present)
    return _joined(
        [found[name, cause] for name in present], [_size(burden, name, cause) for name in present], missing, steps
    )


def _of_total(name: str, total: str, found: dict[tuple[str, str], Basis], burden: Burden, drawn: CauseDraws) -> Basis:
    study, parts, missing = drawn.study, [], []
    for own in ("yll", "yld") if name == "daly" else (name,):
        counted = counted_where(members(total, study), burden.measures[own], study)
        without = [cause for cause in counted if not found[own, cause].covered.any()]
        in_part = [cause for cause in counted if cause not in without and found[own, cause].missing]
        parts += [(own, cause) for cause in counted if cause not in without]
        missing += [
            f"{amount} {_IN_WORDS[own]} of {listed(causes, _MOST_NAMED)}"
            for amount, causes in (("all", without), ("some", in_part))
            if causes
        ]
    lacks_a_cause = any(text.startswith("all ") for text in missing)
    spanned = {member for cause in study.causes.values() for member in cause.includes}
    if absent := [cause for cause in absent_causes(total, [], study) if cause not in spanned]:
        missing.append(f"not in the study: {listed(absent, _MOST_NAMED)}")
    sizes = [_size(burden, own, cause) for own, cause in parts]
    joined = _joined([found[part] for part in parts], sizes, missing, int(lacks_a_cause or bool(absent)))
    causes = list(dict.fromkeys(cause for _, cause in parts))
    as_its_members = _joined([found[name, own] for own in causes], [_size(burden, name, own) for own in causes], [], 0)
    return joined._replace(steps_down=max(joined.steps_down, as_its_members.steps_down))


def cells_in_words(mask: Mask) -> str:
    """As `18+ years`, or `male 0+ years, female 15-49 years`."""
    return _bytes_in_words(mask.tobytes())


@lru_cache
def _bytes_in_words(mask: bytes) -> str:
    by_sex = {}
    for sex, own in zip(ages.SEXES, np.frombuffer(mask, dtype=bool).reshape(cells.SHAPE), strict=True):
        runs = [list(run) for is_in, run in groupby(range(ages.END), own.__getitem__) if is_in]
        by_sex[sex] = " and ".join(ages.label((run[0], run[-1] + 1)) for run in runs)
    if by_sex["male"] == by_sex["female"]:
        return by_sex["male"]
    return ", ".join(f"{sex} {text}" for sex, text in by_sex.items() if text)


# The local figures beside a fallback's, over the sexes and ages that both cover.


def check_rows(inputs: Inputs, study: Study) -> Iterator[dict[str, object]]:
    """Of the table `fallback`."""
    if not inputs.fallback:
        return
    people = inputs.population.people
    studied = inputs.population.known & (np.arange(ages.END) >= study.age_groups[0])
    for cause, theirs in inputs.fallback.prevalence.items():
        ours = inputs.prevalence.get(cause)
        if ours and ours.curve and theirs.curve:
            both = studied & ours.curve.covered & theirs.curve.covered & ~is_external(ours.flags)
            local, external = (curve.by_age() * people for curve in (ours.curve, theirs.curve))
            yield from _rows({"cause": cause, "measure": "prevalence"}, both, local, external, ours.counted)
    for cause, outside in inputs.fallback.deaths.items():
        if own := inputs.deaths.get(cause):
            both = studied & own.covered & outside.covered & ~is_external(own.flags) & ~own.lacking
            yield from _rows({"cause": cause, "measure": "deaths"}, both, own.grid(), outside.grid(), own.counted)


def _rows(labels: dict[str, str], both: Mask, local: Array, external: Array, counted: Array) -> Iterator[dict]:
    """For both sexes alone, since a source may not tell them apart."""
    if both.any():
        ours, theirs = local[both].sum(), external[both].sum()
        figures = {"local": ours, "external": theirs, "ratio": float(divide(ours, theirs, np.nan))}
        yield labels | figures | {"ages": cells_in_words(both), "counted": counted[both].sum()}
