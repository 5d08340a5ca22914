"""Fit all the sources of a cause in one location and year, and measure what each contributed."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Integers
from dalyflow.core.draws import Streams
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice, listed
from dalyflow.correct.source_correction import Corrected, upper_limit_of_zero
from dalyflow.prevalence.curve import Prevalence
from dalyflow.prevalence.evidence import Row, age_bands
from dalyflow.prevalence.fit import Fit, fit
from dalyflow.prevalence.mode import FitError
from dalyflow.settings.study import Study
from dalyflow.triangulate.diagnostics import (
    CONFLICT,
    AgreementRow,
    BiasRow,
    InformationRow,
    TreatmentGapRow,
    agreement_rows,
    bias_rows,
    conflict_warning,
    information_row,
    treatment_gap_rows,
)

DRAWS_WITHOUT_A_SOURCE = 400
ONE_BAND = (
    "no source tells ages apart, so the cases are spread about evenly over them. The figures by age, and the "
    "standardized rates, rest on that. Add a source by age."
)

Group = tuple[str, ...]  # the names of sources that are fitted together
TableRow = AgreementRow | InformationRow | BiasRow | TreatmentGapRow


@dataclass
class Triangulated:
    """The results for one cause, location and year."""

    prevalence: Prevalence
    tables: dict[str, list[TableRow]] = field(default_factory=lambda: defaultdict(list))
    """`agreement`, `information`, `bias` and `treatment_gap`, where they have rows."""
    warnings: list[Notice] = field(default_factory=list)


def triangulate(corrected: list[Corrected], people: Array, study: Study, name: tuple[str, int, str]) -> Triangulated:
    """Fit all the sources, flag the estimate, then refit without each source to measure agreement and information.

    `name` is the location, year and cause. Sources that could not be fitted alone are left out.
    """
    sources = [source for source in corrected if source.alone]
    all_sources = tuple(source.reading.source for source in sources)
    prevalence = without_estimate(corrected, people, study)
    if not sources:
        return Triangulated(prevalence)
    fits, warnings = _fit_groups([all_sources], corrected, people, study, name)
    if all_sources not in fits:
        prevalence.flags |= Flag.fit_failed.value
        return Triangulated(prevalence, warnings=warnings)

    joint = fits[all_sources]
    prevalence.curve, prevalence.unknowns = joint.curve, list(joint.biases)
    prevalence.vintage = ", ".join(f"{source.reading.source} {source.reading.source_year}" for source in sources)
    if sources[0].reading.as_given:
        prevalence.as_given, prevalence.upper_limit_of_zero = True, upper_limit_of_zero(sources[0].reading, people)
    bands = [row for source in sources for row in source.reading.rectangles(source.reading.used)]
    prevalence.flags |= split_flags(bands, study.age_groups)
    if len(age_bands(bands)) == 1 and (prevalence.flags & Flag.age_split.value).any():
        warnings.append(Notice("ages_assumed", ONE_BAND))

    flagged = in_conflict(all_sources, joint)
    fits, failures = _fit_groups(_groups_to_compare(all_sources, flagged), corrected, people, study, name)
    warnings += failures
    agreement = _agreement(sources, fits, flagged, people)
    if flagged:
        prevalence.flags |= Flag.conflict.value
        warnings.append(conflict_warning(flagged, len(sources), agreement))
    tables = _tables(agreement, sources, joint, fits, people, study.age_groups[0])
    return Triangulated(prevalence, tables, warnings)


def without_estimate(corrected: list[Corrected], people: Array, study: Study) -> Prevalence:
    """What is known before any joint fit: the sources' flags, their counted cases and their suppressed cells."""
    flags, counted = np.zeros(cells.SHAPE, dtype=np.int64), np.zeros(cells.SHAPE)
    for source in corrected:
        if source.alone:
            flags |= source.reading.flags.value
            counted += source.reading.counted(people, study)
        elif Flag.fit_failed in source.reading.flags:
            flags |= Flag.fit_failed.value
    withheld = np.any([source.reading.withheld() for source in corrected], axis=0)
    return Prevalence(None, flags, counted, withheld)


def _fit_groups(
    groups: list[Group], corrected: list[Corrected], people: Array, study: Study, name: tuple[str, int, str]
) -> tuple[dict[Group, Fit], list[Notice]]:
    """The fit of each group that has one, and a warning for each that has not."""
    fits, warnings = {}, []
    for group in groups:
        try:
            fits[group] = _fit_group(group, corrected, people, study, name)
        except FitError as error:
            warnings.append(failure_warning(group, error))
    return fits, warnings


def failure_warning(group: Group, error: FitError) -> Notice:
    return Notice(
        "not_fitted",
        f"the fit to {listed(group)} failed, as {error}. No figure is published from it. Check their `bias`.",
    )


def _fit_group(
    group: Group, corrected: list[Corrected], people: Array, study: Study, name: tuple[str, int, str]
) -> Fit:
    sources = {source.reading.source: source for source in corrected if source.alone}
    # `correct` keeps the draws of a source's separate fit unless the cause has several other sources.
    if len(group) == 1 and len(corrected) <= 2 and not study.borrow.locations and (alone := sources[group[0]].alone):
        return alone
    # A fit that leaves a source out serves only for comparison, so it may be rougher.
    for_comparison = len(group) < len(sources)
    draws = min(study.draws, DRAWS_WITHOUT_A_SOURCE) if for_comparison else study.draws
    evidence = [sources[source].reading.evidence for source in group]
    _, _, cause = name
    min_age = study.causes[cause].min_age
    return fit(evidence, people, Streams(study.seed, draws), name, min_age, study.age_groups, total_only=for_comparison)


def split_flags(rectangles: list[Row], first_ages: list[int]) -> Integers:
    """[sex, age]: where the estimate is finer, by sex or by age group, than any row that it rests on."""
    covered = cells.masks(rectangles).any(axis=0)
    of_one_sex = [(sex, start, end) for sex, start, end in rectangles if sex != "both"]
    in_one_group = [(sex, start, end) for sex, start, end in rectangles if not any(start < a < end for a in first_ages)]
    flags = np.zeros(cells.SHAPE, dtype=np.int64)
    if not of_one_sex:
        flags[covered] |= Flag.sex_split.value
    flags[covered & ~cells.masks(in_one_group).any(axis=0)] |= Flag.age_split.value
    return flags


def in_conflict(all_sources: Group, joint: Fit) -> list[str]:
    """The sources that are likely to be outliers. A single source has nothing to conflict with."""
    if len(all_sources) == 1:
        return []
    return [source for source in all_sources if joint.discordance[source] > CONFLICT]


def others_of(source: str, all_sources: Group) -> Group:
    return tuple(other for other in all_sources if other != source)


def comparison_group_of(source: str, all_sources: Group, flagged: list[str]) -> Group:
    """The sources with which one is compared: the others that are not flagged, or all the others if each is."""
    others = others_of(source, all_sources)
    unflagged = tuple(other for other in others if other not in flagged)
    return unflagged or others


def _groups_to_compare(all_sources: Group, flagged: list[str]) -> list[Group]:
    """The groups to refit: for each source, its comparison group and all the others."""
    groups = []
    for source in all_sources:
        for group in (comparison_group_of(source, all_sources, flagged), others_of(source, all_sources)):
            if group and group not in groups:
                groups.append(group)
    return groups


def _agreement(
    sources: list[Corrected], fits: dict[Group, Fit], flagged: list[str], people: Array
) -> list[AgreementRow]:
    all_sources = tuple(source.reading.source for source in sources)
    rows = []
    for name, source in zip(all_sources, sources, strict=True):
        comparison = fits.get(comparison_group_of(name, all_sources, flagged))
        rows += agreement_rows(source, comparison.curve if comparison else None, name in flagged, people)
    return rows


def _tables(
    agreement: list[AgreementRow],
    sources: list[Corrected],
    joint: Fit,
    fits: dict[Group, Fit],
    people: Array,
    first_age: int,
) -> dict[str, list[TableRow]]:
    all_sources = tuple(source.reading.source for source in sources)
    [studied] = cells.masks([("both", first_age, ages.END)])
    tables: dict[str, list[TableRow]] = defaultdict(list)
    tables["agreement"].extend(agreement)
    for source in sources:
        reading = source.reading
        others = fits.get(others_of(reading.source, all_sources))
        without = others.curve if others else None
        tables["information"].append(
            information_row(reading.source, reading.source_year, joint, without, studied, people)
        )
        if biases := bias_rows(reading.evidence, joint):
            tables["bias"].extend(biases)
        if gaps := treatment_gap_rows(reading.evidence, joint, studied * people):
            tables["treatment_gap"].extend(gaps)
    return tables
