"""What sparse studies publish is held against an outsider, who reads results/ and knows none of the code."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from calibration import sparse_studies
from calibration.sparse_studies import CAUSE_OF, CAUSES, CLAIMED, FIRST_AGES, MEMBERS_OF_AN_AGE, SEXES
from dalyflow.read.values import spellings
from studies import Study

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))]
OF_THE_BURDEN = ("burden", "regions", "mortality", "mns_totals")
HELD = {
    "neurological": CAUSES[:2],
    "substance_use": ["alcohol_use"],
    "mental": [],
    "mns": CAUSES[:3],
    "mns_with_self_harm": CAUSES,
    "all": CAUSES,
    "all_causes": list(CAUSE_OF.values()),
}


def band_of(label):
    return (0, 111) if label in ("all ages", "0+ years") else spellings.age(label)


def study_of(folder, deaths, cases, **settings):
    return Study(folder).set(**sparse_studies.write(folder, deaths, cases, **settings))


@pytest.fixture(scope="module", params=SEEDS)
def sparse_study(request, tmp_path_factory):
    deaths, cases = sparse_studies.people(request.param)
    study = study_of(tmp_path_factory.mktemp("sparse"), deaths, cases, save_draws=True, sensitivity=True)
    return study.run(documents=True), deaths, cases


class Outsider:
    """His unknowns are the people of each location, cause, sex and five years of age. Each equation is checked."""

    def __init__(self, people, cause_of, study):
        self.regions = study.config["regions"]
        starts = sorted({*FIRST_AGES, 1, *range(5, 100, 5)})
        cells = product(sorted(set(people.location)), cause_of.values(), SEXES, starts)
        self.cells = pd.DataFrame(cells, columns=["location", "cause", "sex", "start"])
        people = people.assign(
            cause=people.code.map(cause_of), start=np.take(starts, np.digitize(people.age, starts) - 1)
        )
        self.truth = self.cells.join(people.value_counts([*self.cells]), on=[*self.cells])["count"].fillna(0).to_numpy()
        self.sums, self.least, self.most = [], [], []

    def holding(self, location, cause, sex="both", age="all ages"):
        cells, (start, end) = self.cells, band_of(age)
        inside = cells.location.isin(self.regions.get(location, [location])) & cells.cause.isin(
            HELD.get(cause, [cause])
        )
        return (inside & ((cells.sex == sex) | (sex == "both")) & cells.start.between(start, end - 1)).to_numpy(float)

    def learn(self, weights, least, most=None):
        most = least if most is None else most
        assert least - 1e-6 <= weights @ self.truth <= most + 1e-6
        self.sums.append(weights), self.least.append(round(least)), self.most.append(np.round(most))

    def read_counts(self, counts):
        in_a_band = np.zeros(len(self.truth))
        for row in counts.itertuples():
            weights = self.holding(row.location, row.cause, row.sex, row.age)
            in_a_band += weights * (row.age != "all ages")
            if row.status == "complete":
                assert row.count >= 5
                self.learn(weights, row.count)
            elif row.age != "all ages":
                self.learn(weights, row.least, row.most)
        self.learn(1.0 * (in_a_band == 0), 0)

    def given_away(self, figures):
        """Those of the `figures` that are the same in every table of whole numbers that fits what he has read."""
        known = LinearConstraint(sparse.csr_array(np.array(self.sums)), self.least, self.most)
        waiting = np.array(figures)
        rng, fixed = np.random.default_rng(0), []

        def differing(objective):
            table = milp(objective, constraints=known, integrality=1, bounds=Bounds(0, self.truth + 9)).x
            return np.abs(waiting @ (table - self.truth)) > 0.5

        for _ in range(5):
            waiting = waiting[~differing(rng.normal(size=len(self.truth)))]
        while len(waiting):
            differs = differing(waiting[0]) | differing(-waiting[0])
            fixed += [] if differs[0] else [self.cells[waiting[0] > 0]]
            waiting = waiting[1:][~differs[1:]]
        return fixed


@pytest.mark.slow
def test_no_withheld_death_follows_from_the_published_sums(sparse_study):
    study, deaths, _ = sparse_study
    outsider, withheld = Outsider(deaths, CAUSE_OF, study), []
    outsider.read_counts(study.rows("counts", measure="deaths"))
    rows = pd.concat(study.rows(name, measure="deaths", metric="number") for name in OF_THE_BURDEN)
    for row in rows[rows.status != "no_data"].itertuples():
        weights = outsider.holding(row.location, row.cause, row.sex, row.age)
        count = weights @ outsider.truth
        if row.status != "suppressed":
            assert not 0 < count < 5
            is_exact = count < 490 or row.value == pytest.approx(count, abs=1e-6)
            assert is_exact or ("imputed" in row.flags and row.value == pytest.approx(count, rel=0.02))
            if is_exact:
                outsider.learn(weights, row.value)
        elif 0 < count < 5 or (count and row.age == "all ages"):
            withheld.append(weights)
    for row in study.rows("death_account").dropna(subset="as_coded").itertuples():
        outsider.learn(outsider.holding(row.location, row.cause), row.as_coded)
    for row in study.rows("codes", source="d").dropna(subset="count").itertuples():
        outsider.learn(outsider.holding("Country", CAUSE_OF[row.code]), row.count)
    assert len(withheld) > 100
    assert not outsider.given_away(withheld)
    assert study.rows("regions", cause="all", age="all ages", measure="deaths").value.notna().all()


@pytest.mark.slow
def test_no_withheld_case_follows_from_the_published_sums(sparse_study):
    study, _, cases = sparse_study
    outsider, withheld = Outsider(cases, CLAIMED, study), []
    outsider.read_counts(study.rows("counts", measure="cases"))
    for row in study.rows("sources").itertuples():
        weights, (start, end) = outsider.holding(row.location, row.cause, row.sex, row.age), band_of(row.age)
        members = MEMBERS_OF_AN_AGE * (min(end, 90) - start) * (2 if row.sex == "both" else 1)
        if row.status != "suppressed":
            assert not 0 < weights @ outsider.truth < 5
            outsider.learn(weights, row.observed * members)
        elif 0 < weights @ outsider.truth < 5:
            withheld.append(weights)
    for row in study.rows("attrition", source="c").dropna(subset=["cause", "people"]).itertuples():
        outsider.learn(outsider.holding("Country", row.cause), row.people)
    assert len(withheld) > 50
    assert not outsider.given_away(withheld)


def with_other_withheld_counts(people, counts, cause_of):
    """In each published band that has room for it, someone moves from its core to its start."""
    people, moved = people.copy(), 0
    for band in counts.dropna(subset=["count", "core"]).itertuples():
        (start, _), (core, core_end) = band_of(band.age), band_of(band.core)
        series = (
            (people.location == band.location) & (people.code.map(cause_of) == band.cause) & (people.sex == band.sex)
        )
        before, in_core = (
            people[series & people.age.between(*ends, "left")] for ends in ((start, core), (core, core_end))
        )
        if 0 < len(before) < 4 and len(in_core) > 1:
            people.loc[in_core.index[0], "age"] = before.age.min()
            moved += 1
    assert moved
    return people


@pytest.mark.slow
def test_two_studies_that_publish_the_same_counts_publish_the_same_everything(sparse_study, tmp_path):
    study, deaths, cases = sparse_study
    deaths = with_other_withheld_counts(deaths, study.rows("counts", measure="deaths"), CAUSE_OF)
    cases = with_other_withheld_counts(cases, study.rows("counts", measure="cases"), CLAIMED)
    twin = study_of(tmp_path, deaths, cases, save_draws=True, sensitivity=True)
    ours, theirs = study.manifest["outputs"], twin.run(documents=True).manifest["outputs"]
    assert {"report.html", "burden.xlsx", "figures/ages.svg", "draws/A-2019.parquet"} < ours.keys() == theirs.keys()
    assert [name for name in ours if ours[name] != theirs[name] and name != "burden.duckdb"] == []  # its bytes vary
    assert study.manifest["inputs"] != twin.manifest["inputs"]
    assert study.warnings == twin.warnings


@pytest.mark.slow
def test_each_sexs_yll_and_rates_are_published_and_near_the_unprotected(sparse_study, tmp_path):
    study, deaths, cases = sparse_study
    unprotected = study_of(tmp_path, deaths, cases, min_cell=0).run()
    ours, truth = (sparse_studies.overall_figures(one.results) for one in (study, unprotected))
    totals = ours["deaths", "number"].dropna()
    assert ours.loc[totals.index].notna().all(axis=None)
    errors = (ours / truth - 1).loc[totals.index[totals >= 40]].abs()
    assert len(errors) > 20
    # No method can keep all within 3%: test_small_cells.py has two studies that show it.
    assert (errors < 0.03).mean(axis=None) > 0.85
    assert errors.median().max() < 0.02
