"""Two tables on the data behind the estimates.

`basis` says what each estimate rests on and lacks, and rates it by the rule in docs/explanation/comparisons.md.
`fallback`
sets the local figures beside a fallback's, over the sexes and ages that both cover.
"""

from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dalyflow.burden.annual_burden import MEASURES, Burden
from dalyflow.burden.burden_inputs import Inputs, Piece
from dalyflow.burden.burden_tables import AllAgesFigures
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
_WARNING_FLAGS = Flag.conflict | Flag.uncorrected | Flag.fit_failed | Flag.incomplete | Flag.no_error
# An estimate's rating falls by one step for each of these limits that it misses.
_MOST_PEOPLE, _HALF_THE_PEOPLE = 0.9, 0.5  # shares of the population that its data cover
_MOSTLY_MEASURED = 0.7  # the share of it that was measured in this location and year
_WIDE = 3  # the upper end of its interval over the lower end
_LEAST_WEIGHT = 1e-9  # so that parts of size zero are averaged evenly
_IN_WORDS = {"prevalence": "cases", "deaths": "deaths", "yll": "YLL", "yld": "YLD"}
_MOST_NAMED = 30


class Basis(NamedTuple):
    """What one measure of one cause rests on."""

    covered: Mask
    """[sex, age]: the cells that have data."""
    share_measured: float
    steps_down: float
    """How far below `high` it is rated. For a sum it is a weighted mean."""
    missing: list[str]
    share_borrowed: float = 0.0
    share_external: float = 0.0


def basis_rows(
    drawn: CauseDraws, burden: Burden, coverage: Coverage, overall: AllAgesFigures
) -> Iterator[dict[str, object]]:
    """Rows of the table `basis`, but for the sources and codes, which `publish` adds."""
    study, people = drawn.study, drawn.inputs.population.people * _studied(drawn)
    bases: dict[tuple[str, str], Basis] = {}
    for cause in (*study.causes, *MAIN_TOTALS):
        for measure in MEASURES:
            figure = overall[measure, cause].number[BOTH]
            if cause in MAIN_TOTALS:
                basis = _basis_of_total(measure, cause, bases, burden, drawn)
            elif measure == "daly":
                basis = _basis_of_dalys(cause, bases, burden)
            else:
                basis = _basis_of_cause(measure, cause, drawn, burden, coverage, overall)
            bases[measure, cause] = basis
            is_shown = figure.status < SUPPRESSED
            yield {
                "cause": cause,
                "measure": measure,
                "ages": _cells_in_words(basis.covered),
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
    """[sex, age]: the ages of the study."""
    return np.broadcast_to(np.arange(ages.END) >= drawn.study.age_groups[0], cells.SHAPE)


def _basis_of_cause(
    measure: str, cause: str, drawn: CauseDraws, burden: Burden, coverage: Coverage, overall: AllAgesFigures
) -> Basis:
    figure, is_fatal = overall[measure, cause].number[BOTH], measure in ("deaths", "yll")
    from_incidence = measure == "yld" and cause in drawn.illnesses and drawn.illnesses[cause].from_incidence
    nonfatal_kind = "incidence" if from_incidence else "prevalence"
    known = coverage.get(Piece("deaths" if is_fatal else nonfatal_kind, cause))
    if known is None or figure.status > SUPPRESSED:
        lacks_states = measure == "yld" and not drawn.study.causes[cause].states
        lacking = "an answer to a question" if figure.flags & Flag.held_back else "any data"
        return Basis(np.zeros(cells.SHAPE, dtype=bool), 0, 0, ["health states" if lacks_states else lacking])

    people, flags = drawn.inputs.population.people * _studied(drawn), Flag(int(figure.flags))
    share_covered = divide(people[known > 0].sum(), people.sum())
    local_share = 1.0 if is_fatal or from_incidence else drawn.inputs.prevalence[cause].local_share
    external, not_measured = (
        _share_flagged(flag, measure, cause, drawn, burden) if flag & flags else 0.0
        for flag in (Flag.external, Flag.external | Flag.other_year)
    )
    share_measured = (_share_as_coded(cause, drawn) if is_fatal else local_share) * (1 - not_measured)
    [_], [lower], [upper], *_ = figure.estimates()
    reasons = [
        share_covered < _MOST_PEOPLE,
        share_covered < _HALF_THE_PEOPLE,
        share_measured < _MOSTLY_MEASURED,
        Flag.borrowed in flags,
        bool(flags & _WARNING_FLAGS),
        upper > _WIDE * lower,
    ]
    missing = [_cells_in_words((known == 0) & (people > 0))]
    if Flag.incomplete in flags:
        missing.append("a part of the year, people, cases or codes")
    steps, borrowed = sum(map(bool, reasons)), (1 - local_share) * (1 - external)
    return Basis(known > 0, share_measured, steps, list(filter(None, missing)), borrowed, external)


def _share_flagged(flag: Flag, measure: str, cause: str, drawn: CauseDraws, burden: Burden) -> float:
    """The share of a figure that has the flag. Within an age group, it is that of the deaths or cases."""
    if measure in ("deaths", "yll"):
        counts, flags = drawn.inputs.deaths[cause].grid(), drawn.inputs.deaths[cause].flags
    else:
        prevalence = drawn.inputs.prevalence[cause]
        assert prevalence.curve
        counts, flags = prevalence.curve.by_age() * drawn.inputs.population.people, prevalence.flags
    groups, figure = drawn.study.groups, burden.measures[measure][cause].draws.mean(axis=-1)
    shares = divide(cells.by_group(counts * (flags & flag.value > 0), groups), cells.by_group(counts, groups))
    return float(divide((shares * figure).sum(), figure.sum(), 1.0))


def _share_as_coded(cause: str, drawn: CauseDraws) -> float:
    """The share of a cause's deaths that were coded to it. The rest were redistributed, or added for completeness."""
    deaths, studied = drawn.inputs.deaths[cause], _studied(drawn)
    return float(divide(deaths.coded[studied].sum(), deaths.grid()[studied].sum(), 1.0))


def _combined(parts: list[Basis], sizes: list[float], missing: list[str], steps: int) -> Basis:
    """The basis of a sum: the mean over its parts that have data, weighted by their sizes, and `steps` lower."""
    if not parts:
        return Basis(np.zeros(cells.SHAPE, dtype=bool), 0, 0, ["any data"])
    weights = np.add(sizes, _LEAST_WEIGHT)
    figures = [(part.share_measured, part.steps_down, part.share_borrowed, part.share_external) for part in parts]
    measured, steps_down, borrowed, external = (weights @ np.array(figures) / weights.sum()).tolist()
    covered = reduce(np.logical_and, (part.covered for part in parts))
    return Basis(covered, measured, steps_down + steps, missing, borrowed, external)


def _size(burden: Burden, measure: str, cause: str) -> float:
    return float(burden.measures[measure][cause].draws.sum())


def _basis_of_dalys(cause: str, bases: dict[tuple[str, str], Basis], burden: Burden) -> Basis:
    """A DALY is rated one step lower if it has no YLL, and two if it has no YLD."""
    present = [measure for measure in ("yll", "yld") if bases[measure, cause].covered.any()]
    missing = [f"all {_IN_WORDS[measure]}" for measure in ("yll", "yld") if measure not in present]
    missing += [f"{_IN_WORDS[measure]}: {text}" for measure in present for text in bases[measure, cause].missing]
    steps = ("yll" not in present) + 2 * ("yld" not in present)
    return _combined(
        [bases[measure, cause] for measure in present],
        [_size(burden, measure, cause) for measure in present],
        missing,
        steps,
    )


def _basis_of_total(
    measure: str, total: str, bases: dict[tuple[str, str], Basis], burden: Burden, drawn: CauseDraws
) -> Basis:
    """A total is rated one step lower if it lacks a cause, and never higher than the mean of its members."""
    study, parts, missing = drawn.study, [], []
    for part_measure in ("yll", "yld") if measure == "daly" else (measure,):
        counted = counted_where(members(total, study), burden.measures[part_measure], study)
        without = [cause for cause in counted if not bases[part_measure, cause].covered.any()]
        in_part = [cause for cause in counted if cause not in without and bases[part_measure, cause].missing]
        parts += [(part_measure, cause) for cause in counted if cause not in without]
        missing += [
            f"{amount} {_IN_WORDS[part_measure]} of {listed(causes, _MOST_NAMED)}"
            for amount, causes in (("all", without), ("some", in_part))
            if causes
        ]
    lacks_a_cause = any(text.startswith("all ") for text in missing)
    spanned = {member for cause in study.causes.values() for member in cause.includes}
    if absent := [cause for cause in absent_causes(total, [], study) if cause not in spanned]:
        missing.append(f"not in the study: {listed(absent, _MOST_NAMED)}")
    sizes = [_size(burden, part_measure, cause) for part_measure, cause in parts]
    combined = _combined([bases[part] for part in parts], sizes, missing, int(lacks_a_cause or bool(absent)))
    causes = list(dict.fromkeys(cause for _, cause in parts))
    as_its_members = _combined(
        [bases[measure, cause] for cause in causes], [_size(burden, measure, cause) for cause in causes], [], 0
    )
    return combined._replace(steps_down=max(combined.steps_down, as_its_members.steps_down))


def _cells_in_words(mask: Mask) -> str:
    """As `18+ years`, or `male 0+ years, female 15-49 years`."""
    return _bytes_in_words(mask.tobytes())


@lru_cache
def _bytes_in_words(mask: bytes) -> str:
    """The mask comes as bytes, so that the result can be cached."""
    by_sex = {}
    for sex, by_age in zip(ages.SEXES, np.frombuffer(mask, dtype=bool).reshape(cells.SHAPE), strict=True):
        runs = [list(run) for is_in, run in groupby(range(ages.END), by_age.__getitem__) if is_in]
        by_sex[sex] = " and ".join(ages.label((run[0], run[-1] + 1)) for run in runs)
    if by_sex["male"] == by_sex["female"]:
        return by_sex["male"]
    return ", ".join(f"{sex} {text}" for sex, text in by_sex.items() if text)


def fallback_rows(inputs: Inputs, study: Study) -> Iterator[dict[str, object]]:
    """Rows of the table `fallback`."""
    if not inputs.fallback:
        return
    people = inputs.population.people
    studied = inputs.population.known & (np.arange(ages.END) >= study.age_groups[0])
    for cause, external in inputs.fallback.prevalence.items():
        local = inputs.prevalence.get(cause)
        if local and local.curve and external.curve:
            both = studied & local.curve.covered & external.curve.covered & ~is_external(local.flags)
            local_cases, external_cases = local.curve.by_age() * people, external.curve.by_age() * people
            yield from _fallback_row(cause, "prevalence", both, local_cases, external_cases, local.counted)
    for cause, external_deaths in inputs.fallback.deaths.items():
        if deaths := inputs.deaths.get(cause):
            both = studied & deaths.covered & external_deaths.covered & ~is_external(deaths.flags) & ~deaths.lacking
            yield from _fallback_row(cause, "deaths", both, deaths.grid(), external_deaths.grid(), deaths.counted)


def _fallback_row(
    cause: str, measure: str, both: Mask, local: Array, external: Array, counted: Array
) -> Iterator[dict[str, object]]:
    """One row, if `both` cover any cell. It is for the sexes together, since a source may not tell them apart."""
    if both.any():
        local_total, external_total = local[both].sum(), external[both].sum()
        yield {
            "cause": cause,
            "measure": measure,
            "local": local_total,
            "external": external_total,
            "ratio": float(divide(local_total, external_total, np.nan)),
            "ages": _cells_in_words(both),
            "counted": counted[both].sum(),
        }
