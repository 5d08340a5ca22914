"""A small seeded run of benchmarks/calibration. The bounds allow for chance in so few countries."""

from dataclasses import replace

import numpy as np
import pytest

from calibration import mcmc
from calibration.countries import SURVEY, Scenario, simulate, strata, true_value
from calibration.study import SCENARIOS, measure
from calibration.whole_studies import score_study, summed_up
from studies import run_config

BY_NAME = {scenario.name: scenario for scenario in SCENARIOS}


@pytest.mark.slow
def test_intervals_cover_the_truth():
    found = measure(BY_NAME["three sources"], 200, compare=False)
    assert found["failed"] == 0
    assert 0.92 <= found["total covered"] <= 0.98
    assert 0.92 <= found["cells covered"] <= 0.98
    assert found["sound flagged"] <= 0.05


@pytest.mark.slow
def test_triangulation_beats_the_best_source_and_pooling_by_stratum_is_overconfident():
    found = measure(BY_NAME["three sources"], 50)
    assert found["error"] <= 0.8 * found["best source's error"]
    assert found["pooled covered"] < 0.7


@pytest.mark.slow
def test_a_faulty_source_is_flagged():
    for name in ("claims 2.5 times too high", "survey drifts over age"):
        found = measure(BY_NAME[name], 40, compare=False)
        assert min(found["faulty flagged"], found["total covered"]) >= 0.85
        assert found["sound flagged"] <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("curve", ["flat", "steep"])
def test_a_screener_at_its_presets_width_finds_the_truth(curve):
    found = measure(BY_NAME[f"gad7_10, {curve}"], 50, compare=False)
    assert found["total covered"] >= 0.9
    assert found["mean over truth"] == pytest.approx(1, abs=0.25)


def test_one_count_from_a_screener_is_close_to_rogan_gladen_under_a_flat_prior():
    """The reference draws sensitivity and specificity, solves for the prevalence, and keeps those from 0 to 1."""
    declared = {"sensitivity": (0.85, 0.78, 0.91), "specificity": (0.85, 0.8, 0.895)}
    rng = np.random.default_rng(0)
    country = simulate(Scenario("", sources=[replace(SURVEY, cuts=[20, 111], by_sex=False, declared=declared)]), rng)
    source = replace(country.evidence[0], observed=np.array([0.24]), undeclared=0)
    drawn = mcmc.fitted(replace(country, evidence=[source]), 4000).curve.cases(strata(country)[:1])
    found = mcmc.figures(drawn / strata(country)[0].sum())[0]

    sensitivity, specificity = ([true_value(own, rng) for _ in range(20_000)] for own in declared.values())
    youden = np.add(sensitivity, specificity) - 1
    prevalence = (rng.beta(4800, 15_200, len(youden)) + specificity - 1) / youden
    weights = (prevalence > 0) / youden
    ends = np.quantile(prevalence, [0.025, 0.975], weights=weights, method="inverted_cdf")
    assert found[0] == pytest.approx(np.average(prevalence, weights=weights), rel=0.1)
    assert found[1:] == pytest.approx(ends, abs=0.15 * np.ptp(ends))


def in_this_process(folder):
    run_config(folder / "config.yaml")


@pytest.mark.slow
def test_whole_studies_cover_their_dalys_and_ratios():
    found = summed_up([score for number in range(3) for score in score_study(number, in_this_process)])
    assert found.covered.min() >= 0.83
    assert found.covered.mean() >= 0.92
    assert found["mean over truth"].to_numpy() == pytest.approx(1, abs=0.1)
