"""What a reader must know about a figure. A total carries the flags of all its parts."""

from enum import IntFlag, auto
from functools import cache


class Flag(IntFlag):
    simulated = auto()
    provisional = auto()
    conflict = auto()
    uncorrected = auto()
    fit_failed = auto()
    other_year = auto()
    incidence_based = auto()
    mixed_perspectives = auto()
    age_split = auto()
    sex_split = auto()
    all_ages_only = auto()
    population_interpolated = auto()
    projection = auto()
    protective = auto()
    incomplete = auto()
    held_back = auto()
    longer_period = auto()
    shared_part = auto()
    unlike_parts = auto()
    no_error = auto()
    borrowed = auto()
    external = auto()
    imputed = auto()


MEANINGS = {
    Flag.simulated: "Rests on simulated data.",
    Flag.provisional: "Rests on a figure or code list that has not been checked against its source.",
    Flag.conflict: "Sources of prevalence, or the years of one, disagree by more than their declared biases allow.",
    Flag.uncorrected: (
        "Rests on treated cases with no allowance for the untreated, or on another period with no `period_ratio`."
    ),
    Flag.fit_failed: "A source of prevalence could not be fitted, and is left out. The warnings say why.",
    Flag.other_year: "Rests on a source from a nearby year.",
    Flag.incidence_based: "Its YLD are new cases × duration × weight.",
    Flag.mixed_perspectives: "Adds YLD from incidence to YLD from prevalence.",
    Flag.age_split: "Rests on a wider age band, split by population, by an age pattern or by the fitted curve.",
    Flag.sex_split: "Rests on figures for both sexes together, so there is no estimate by sex.",
    Flag.all_ages_only: "Rests on deaths with no ages, so there is no estimate by age.",
    Flag.population_interpolated: "The population lies between two given years.",
    Flag.projection: "A projection, not an estimate from data for that year.",
    Flag.protective: "The exposure lowers the risk, so the attributable figure is negative.",
    Flag.incomplete: "Rests on a part only: of the year, the people, the cases or the codes. The warnings say which.",
    Flag.held_back: "Lacks a part that an open question holds back. questions.csv has the question and its answers.",
    Flag.longer_period: "Counts cases over a longer period than the cause's health states assume, so it gives no YLD.",
    Flag.shared_part: "Compares only the causes, ages and measures that both sides have. basis.csv shows each side's.",
    Flag.unlike_parts: "Adds locations that have different causes, ages or measures, so it has no rate.",
    Flag.no_error: "Rests on an estimate that came with no error, so one of 15% is assumed.",
    Flag.borrowed: "The place has no data of its own at these ages, so it is estimated from other places.",
    Flag.external: "Rests on a fallback, at least at some ages. basis.csv gives its share.",
    Flag.imputed: "Rests in part on counts that `min_cell` withholds, which were imputed from their published sums.",
}
NONE = Flag(0)


@cache
def as_text(flags: int) -> str:
    return ";".join(str(flag.name) for flag in Flag(int(flags)))
