"""The arithmetic, against enumeration and other tools' published cases."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dalyflow import api
from dalyflow.burden.nonfatal.comorbidity import Condition, corrected_weights, joint_prevalence, share_with_any
from dalyflow.core.draws import Streams, centred, dirichlet
from dalyflow.core.intervals import distribution
from studies import SHARED, needs_shared

share = st.one_of(st.sampled_from([0.0, 1.0]), st.floats(0, 1), st.floats(1e-7, 1e-2))
states = st.lists(st.tuples(st.floats(0.01, 1), share), min_size=1, max_size=3)


def enumerated(prevalence, states, joint=None):
    """Every combination of conditions and states. `joint` is the share with both of the first two."""
    burden = np.zeros(len(prevalence))
    for choice in product(*([None, *own] for own in states)):
        chances = [1 - p if state is None else p for p, state in zip(prevalence, choice, strict=True)]
        if joint is not None:
            a, b = prevalence[:2]
            chances[:2] = [[[1 - a - b + joint, b - joint], [a - joint, joint]][bool(choice[0])][bool(choice[1])]]
        weights = np.array([state[1] if state else 0 for state in choice])
        if weights.sum():
            chance = np.prod(chances) * np.prod([state[0] for state in choice if state])
            burden += chance * (1 - np.prod(1 - weights)) * (weights / weights.sum())
    return burden


def normalized(states):
    return [(part / sum(s for s, _ in states), weight) for part, weight in states]


@settings(max_examples=150)
@given(st.lists(st.tuples(share, states), min_size=1, max_size=5))
def test_comorbidity_matches_full_enumeration(causes):
    prevalence, own = [p for p, _ in causes], [normalized(s) for _, s in causes]
    found = api.comorbidity_corrected(dict(enumerate(prevalence)), dict(enumerate(own)))
    assert list(found.values()) == pytest.approx(enumerated(prevalence, own), abs=1e-6, rel=0)


@settings(max_examples=60)
@given(st.lists(st.tuples(share, states), min_size=2, max_size=4), st.floats(0.05, 20))
def test_a_dependent_pair_matches_full_enumeration(causes, odds_ratio):
    prevalence, own = [p for p, _ in causes], [normalized(s) for _, s in causes]
    joint = joint_prevalence(np.array(prevalence[:1]), np.array(prevalence[1:2]), odds_ratio)
    conditions = [Condition(np.array([p]), *np.array(s).T[:, :, None]) for p, s in zip(prevalence, own, strict=True)]
    found = np.ravel(corrected_weights(conditions, [(0, 1, joint)])) * prevalence
    assert found == pytest.approx(enumerated(prevalence, own, joint[0]), abs=1e-6, rel=0)


def test_share_with_any_cause():
    each = [np.array([0.2]), np.array([0.1]), np.array([0.5])]
    assert share_with_any(each) == pytest.approx(1 - 0.8 * 0.9 * 0.5)
    assert share_with_any(each, [(0, 1, np.array([0.1]))]) == pytest.approx(1 - 0.8 * 0.5)


def test_the_public_names():
    assert api.yll(120, 45) == 5400
    assert api.yld(40_000, 0.159) == 6360
    assert api.combined_weight([0.15, 0.10]) == pytest.approx(0.235)
    assert api.life_expectancy(55, "gbd1990", "female") == 29.37
    assert api.standard_weights([0, 65], "europe2013") == pytest.approx([0.805, 0.195])
    assert len(api.__all__) == 10
    with pytest.raises(ValueError, match="weight"):
        api.yld(10, 15.9)
    with pytest.raises(ValueError, match="sex"):
        api.life_expectancy(55, "gbd1990")


def test_fox_rushby_and_hanson():
    def years(age, duration):
        return api.valued_years(duration, age, 0.03, (0.1658, 0.04))

    untreated = 0.6 * years(35, 10) + np.exp(-0.03 * 10) * years(45, 34.73)
    assert untreated - 0.302 * years(35, 44.13) == pytest.approx(13.81, abs=0.005)


@needs_shared
def test_sassi_ratios():
    cases = pd.read_csv(SHARED / "vectors/sassi2006_table1.csv")
    weighted = api.valued_years(cases.duration, cases.onset_age, 0.03, (0.1658, 0.04))
    assert weighted / api.valued_years(cases.duration, None, 0.03) == pytest.approx(
        cases.iloc[:, 2].to_numpy(), abs=0.001
    )


@needs_shared
def test_standardized_rates_of_phe_and_fay_feuer():
    inputs = pd.read_csv(SHARED / "vectors/phe_dsr_input.csv").fillna({"count": 0})
    expected = pd.read_csv(SHARED / "vectors/phe_dsr_expected.csv").dropna(subset="value")
    for area, value in zip(expected.area, expected.value, strict=True):
        own = inputs[inputs.area == area]
        assert api.standardized_rate(own["count"], own["pop"], own.stdpop)[0] == pytest.approx(value, rel=1e-12)
    own = pd.read_csv(SHARED / "vectors/fay_feuer_input.csv")
    assert api.standardized_rate(own["count"], own["pop"], own.stdpop) == pytest.approx(
        (75.52901, 67.70, 188.30), abs=0.005
    )


@needs_shared
def test_life_tables_of_phe_and_the_un():
    own = pd.read_csv(SHARED / "vectors/phe_life_expectancy.csv")
    assert api.life_table(own.age, own.deaths / own["pop"]).e.to_numpy() == pytest.approx(own.ex.to_numpy(), abs=1e-7)
    for _, own in pd.read_csv(SHARED / "vectors/un_life_tables_2015_2020.csv").groupby(["region", "sex"]):
        found = api.life_table(own.x, own.mxn, own.axn)
        assert found.q[:-1].to_numpy() == pytest.approx(own.qxn[:-1].to_numpy(), rel=1e-5)
        assert found[["l", "L", "T", "e"]].to_numpy() == pytest.approx(
            own[["lx", "Lxn", "Tx", "ex"]].to_numpy(), rel=1e-4
        )


@pytest.mark.parametrize(
    "stated",
    [(0.396, 0.267, 0.531, True), (0.95, 0.9, 1.0, True), (2.4, 1.6, 3.5, False), (0.01, 0.005, 0.019, True)],
)
def test_draws_have_the_stated_mean_and_ends(stated):
    mean, lower, upper, proportion = stated
    draws = centred(distribution(*stated)(Streams(1, 4000).normal("x"))[0], mean, proportion)
    assert draws.mean() == pytest.approx(mean, rel=1e-12)
    assert np.quantile(draws, [0.025, 0.975]) == pytest.approx([lower, upper], abs=0.011 * (upper - lower))
    assert draws.max() <= 1 or not proportion


def test_shares_sum_to_one_in_every_draw():
    means = np.array([0.13, 0.6, 0.27, 0])
    shares = dirichlet(means, 20, np.array([Streams(1, 500).normal(i) for i in range(4)]))
    assert shares.sum(axis=0) == pytest.approx(1, abs=1e-12)
    assert shares.mean(axis=1) == pytest.approx(means, abs=1e-9)
    assert shares[1].std() == pytest.approx(np.sqrt(0.6 * 0.4 / 21), rel=0.1)
