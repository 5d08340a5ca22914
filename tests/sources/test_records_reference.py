"""The SQL for claims and registries against a plain reference that looks at one person at a time."""

import random
import tempfile
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from studies import Study

YEARS = [2019, 2020]  # the second is a leap year
LOCATIONS = ["DEU", "FRA"]
GROUPS = [20, 40, 60]
CODES = {
    "epilepsy": ["G40", "G40.9", "G409", "G41.0", "345.1", "34510", "8A60", "8A61.0", "8A610"],
    "schizophrenia": ["F20.0", "F200", "F25", "295.30", "29530", "6A20", "6A20.0"],
    "parkinsons": ["G20", "F02.3", "F023", "332.0", "3320", "8A00.0", "8A000"],
    None: ["I10", "K21", "J45.9", "401.9", "4019", "BA00", "CA23.0"],
}
CAUSE_OF = {code: cause for cause, codes in CODES.items() for code in codes}
CAUSES = [cause for cause in CODES if cause]
USUAL_RULE = {"inpatient": 1, "outpatient": 2, "gap_days": 1, "lookback_years": 0}
# Rules turn on these days, so they are drawn far more often than chance would.
EDGES = [(1, 1), (1, 2), (1, 30), (1, 31), (6, 30), (7, 1), (7, 2), (12, 30), (12, 31)]

# Each example is a run with hundreds of people, which is too slow to shrink.
few_runs = settings(max_examples=2, phases=[Phase.explicit, Phase.generate])
seeds = st.integers(0, 2**32)
rules = st.fixed_dictionaries(
    {},
    optional={
        "inpatient": st.integers(0, 2),
        "outpatient": st.integers(0, 3),
        "gap_days": st.sampled_from([1, 2, 30, 183]),
        "lookback_years": st.integers(0, 2),
    },
)


@dataclass(frozen=True)
class Claim:
    day: date
    codes: list
    setting: str


@dataclass(frozen=True)
class Spell:
    start: date
    end: date | None
    code: str = ""

    def holds(self, day):
        return self.start <= day <= (self.end or date.max)


@dataclass(frozen=True)
class Person:
    location: str
    person: int
    sex: str
    birth_date: date
    spells: list
    claims: list

    @property
    def columns(self):
        return {key: getattr(self, key) for key in ("location", "person", "sex", "birth_date")}

    def cell(self, year):
        """Location, year, sex and age group on 1 July; None below the study's ages."""
        age = year - self.birth_date.year - (self.birth_date.replace(year=2000) > date(2000, 7, 1))
        reached = [first for first in GROUPS if first <= age]
        return (self.location, year, self.sex, reached[-1]) if reached else None


def some_day(rng, years):
    year = rng.choice(years)
    if rng.random() < 0.6:
        return date(year, *rng.choice(EDGES))
    return date(year, 1, 1) + timedelta(rng.randrange(365))


def some_people(seed, columns=1, each=150):
    """The same identifiers serve in every location."""
    rng, people = random.Random(seed), []
    for location in LOCATIONS:
        for number in range(1, each + 1):
            codes = [*CODES[rng.choice(CAUSES)] * 4, *CAUSE_OF]
            spells = []
            for _ in range(rng.choice([0, 1, 1, 2, 3, 4])):
                start, end = sorted(some_day(rng, [2016, 2018, 2019, 2019, 2020, 2020, 2021]) for _ in "ab")
                spells += [Spell(start, rng.choice([end, end, end, None]), rng.choice(codes))] * rng.choice([1, 1, 2])
            days = [some_day(rng, range(2017, 2022)) for _ in range(rng.randint(1, 7))]
            days += [day for spell in spells for day in (spell.start, spell.end) if day and rng.random() < 0.3]
            claims = [
                Claim(
                    rng.choice(days) + timedelta(rng.choice([0, 0, 0, 0, 1, -1, 30])),
                    [rng.choice(codes), *(rng.choice([rng.choice(codes), ""]) for _ in range(columns - 1))],
                    rng.choice(["inpatient", *["outpatient"] * 4]),
                )
                for _ in range(rng.randrange(16))
            ]
            born = some_day(rng, rng.choice([range(1925, 2010), [1959, 1960, 1979, 1980, 1999, 2000]]))
            people.append(Person(location, number, rng.choice(["male", "female"]), born, spells, claims))
    return people


def days_of(year):
    return pd.date_range(f"{year}-01-01", f"{year}-12-31").date


DAYS = {year: days_of(year) for year in YEARS}


def meets_rule(person, cause, year, cases, needs_enrolment=True):
    rule = USUAL_RULE | cases.get("default", {}) | cases.get(cause, {})
    days = {"inpatient": set(), "outpatient": set()}
    for claim in person.claims:
        if (
            year - rule["lookback_years"] <= claim.day.year <= year
            and any(CAUSE_OF.get(code) == cause for code in claim.codes)
            and (not needs_enrolment or any(spell.holds(claim.day) for spell in person.spells))
        ):
            days[claim.setting].add(claim.day)
    if 0 < rule["inpatient"] <= len(days["inpatient"]):
        return True
    visits = sorted(days["outpatient"])
    if not 0 < rule["outpatient"] <= len(visits):
        return False
    return rule["outpatient"] == 1 or (visits[-1] - visits[0]).days >= rule["gap_days"]


def shuffled(rows):
    return pd.DataFrame(rows).sample(frac=1, random_state=0)


def tabulated(kind, rows, enrolment=None, **keys):
    with tempfile.TemporaryDirectory() as folder:
        study = Study(folder).set(years=YEARS, age_groups=GROUPS).with_population(LOCATIONS, YEARS)
        if enrolment:
            keys["enrolment"] = {"path": study.write("enrolment.csv", shuffled(enrolment))}
        study.source("records", kind, shuffled(rows), **keys).run(until="tabulate")
        return {kind: study.observed("records", kind) for kind in ("cases", "first_diagnoses")}


def counts(table, column):
    keys = table[["cause", "location", "year", "sex", "start"]].itertuples(index=False, name=None)
    return {key: count for key, count in zip(keys, table[column], strict=True) if count}


def tabulated_claims(people, columns, enrolled, **keys):
    names = [f"diagnosis{i}" for i in range(columns)]
    rows = [
        ({"location": person.location, "person": person.person} if enrolled else person.columns)
        | {"date": claim.day, "setting": claim.setting}
        | dict(zip(names, claim.codes, strict=True))
        for person in people
        for claim in person.claims
    ]
    spells = [p.columns | {"start": s.start, "end": s.end} for p in people for s in p.spells if enrolled]
    return tabulated("claims", rows, spells, columns={"code": names}, **keys)["cases"]


@pytest.mark.slow
@few_runs
@given(
    seed=seeds,
    cases=st.dictionaries(st.sampled_from(["default", *CAUSES]), rules),
    least_days=st.sampled_from([1, 2, 31, 182, 183, 365]),
    columns=st.integers(1, 3),
)
@example(
    seed=1,
    cases={
        "default": {"gap_days": 30, "lookback_years": 1},
        "epilepsy": {"inpatient": 0, "outpatient": 3},
        "parkinsons": {"inpatient": 2, "outpatient": 0, "lookback_years": 0},
    },
    least_days=183,
    columns=3,
)
@example(seed=2, cases={"default": {"gap_days": 30}, "epilepsy": {"outpatient": 1}}, least_days=365, columns=2)
def test_claims_count_the_enrolled_people_who_meet_the_rule(seed, cases, least_days, columns):
    people = some_people(seed, columns)
    enrolled, found = Counter(), Counter()
    for person in people:
        for year in YEARS:
            days = sum(any(spell.holds(day) for spell in person.spells) for day in DAYS[year])
            if days >= least_days and (cell := person.cell(year)):
                enrolled.update((cause, *cell) for cause in CAUSES)
                found.update((cause, *cell) for cause in CAUSES if meets_rule(person, cause, year, cases))
    table = tabulated_claims(people, columns, enrolled=True, cases=cases, min_enrolment_days=least_days)
    assert counts(table, "size") == enrolled
    assert counts(table, "counted") == found
    assert counts(table, "prevalence") == pytest.approx({key: found[key] / enrolled[key] for key in found})


@pytest.mark.slow
@few_runs
@given(seed=seeds, cases=st.dictionaries(st.sampled_from(["default", *CAUSES]), rules))
@example(seed=3, cases={"default": {"lookback_years": 2}})
def test_claims_without_enrolment_count_everyone_who_meets_the_rule(seed, cases):
    people = some_people(seed, columns=2)
    found = Counter(
        (cause, *person.cell(year))
        for person in people
        for year in YEARS
        for cause in CAUSES
        if person.cell(year) and meets_rule(person, cause, year, cases, needs_enrolment=False)
    )
    assert counts(tabulated_claims(people, 2, enrolled=False, cases=cases), "cases") == found


@pytest.mark.slow
@few_runs
@given(count=st.sampled_from(["mid_year", "in_year"]), seed=seeds, with_ends=st.booleans())
@example(count="mid_year", seed=4, with_ends=True)
@example(count="in_year", seed=5, with_ends=True)
def test_a_registry_counts_each_person_once(count, seed, with_ends):
    people = some_people(seed)
    expected = {column: Counter() for column in ("cases", "new", "known_at_start", "known_at_middle")}
    for person in people:
        for cause in CAUSES:
            entries = [s if with_ends else Spell(s.start, None) for s in person.spells if CAUSE_OF[s.code] == cause]
            for year in filter(person.cell, YEARS):
                first, middle = date(year, 1, 1), date(year, 7, 1)
                days = [middle] if count == "mid_year" else DAYS[year]
                facts = {
                    "cases": any(entry.holds(day) for entry in entries for day in days),
                    "new": entries and min(entry.start for entry in entries).year == year,
                    "known_at_start": any(entry.start < first and entry.holds(first) for entry in entries),
                    "known_at_middle": any(entry.holds(middle) for entry in entries),
                }
                for column in filter(facts.get, facts):
                    expected[column][cause, *person.cell(year)] += 1
    rows = [
        person.columns | {"code": entry.code, "date": entry.start} | ({"end": entry.end} if with_ends else {})
        for person in people
        for entry in person.spells
    ]
    tables = tabulated("registry", rows, count=count, ignore=["months"])  # the dates are heaped on EDGES
    for column, found in expected.items():
        assert counts(tables["cases" if column == "cases" else "first_diagnoses"], column) == found, column
