"""The joint fit against simulated truths, MCMC, Fay-Herriot, and real rows that it was not shown."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from calibration import joint_mcmc, left_out
from calibration.joint import WORLDS, adult_cases, measure
from calibration.panels import AREAS, SURVEY, simulate
from dalyflow.core.draws import Streams, summary
from dalyflow.panel.fit import fit_jointly
from studies import SHARED, needs_shared

BY_NAME = {world.name: world for world in WORLDS}


def test_yearly_claims_give_the_steps_between_surveys():
    found = measure(BY_NAME["ten years"], 10, compare=True)
    assert found.covered.min() >= 0.85
    assert found.error["steps"] < found["error apart"]["steps"] / 3


@pytest.mark.slow
def test_small_areas_borrow_and_stay_honest():
    found = measure(AREAS, 4, compare=True)
    assert found.covered[["areas", "no data"]].min() >= 0.87
    assert found.error["areas"] < 0.6 * found["error apart"]["areas"]


@pytest.mark.first_is_quick
@pytest.mark.parametrize(
    ("world", "figure"),
    [
        ("claims catch 5% more each year", "last over first"),
        ("prevalence jumps by a quarter", "the jump"),
        ("the claims' coding adds 30% for good", "the jump"),
        ("one area is twice the rest", "that area"),
    ],
)
def test_what_the_model_does_not_expect_is_covered(world, figure):
    assert measure(BY_NAME[world], 8).covered[figure] >= 0.75


@pytest.mark.first_is_quick
@pytest.mark.parametrize("areas", [30, 200])
def test_a_shared_bias_does_not_average_away_over_areas(areas):
    survey = replace(SURVEY, people=3000, declared={"disclosure": (0.7, 0.55, 0.83)})
    panel = simulate(replace(AREAS, areas=areas, without_data=0, survey=survey), np.random.default_rng(0)).panel
    _, lower, upper = summary(sum(adult_cases(fit_jointly(panel, Streams(1, 1000))).values()))
    assert 0.83 / 0.55 <= (upper / lower).item() < 1.1 * 0.83 / 0.55


@pytest.mark.first_is_quick
@pytest.mark.parametrize("case", ["five years", "eight areas"])
def test_a_small_joint_fit_agrees_with_mcmc(case):
    found = joint_mcmc.differences(case, 9000)
    # So short a chain leaves a few percent of noise in each end. The full one is in `make calibration`.
    assert max(np.abs(own[0]).max() for own in found.values()) < 0.03
    assert max(np.abs(own[1:]).mean() for own in found.values()) < 0.05


@needs_shared
@pytest.mark.slow
def test_fay_herriot(study):
    """Its effects add and ours multiply, so the figures are set far from zero, where the two are alike."""
    given, expected = (pd.read_csv(SHARED / f"vectors/fay_herriot_milk_{name}.csv") for name in ("input", "expected"))
    areas = pd.DataFrame({"location": [f"area {number:02}" for number in given.SmallArea], "year": 2019})
    everyone = areas.assign(sex="both", age="20+")
    rows = everyone.assign(cause="anxiety", prevalence=(10 + given.yi) / 100, standard_error=given.SD / 100)
    major = pd.get_dummies(given.MajorArea, prefix="major", drop_first=True, dtype=int)
    study.source("people", "population", everyone.assign(population=1e6))
    study.source("survey", "survey", rows, bias={"undeclared": 0}).source("major", "covariates", areas.join(major))
    study.set(location_labels="as_written", age_groups=[20], draws=400, causes=["anxiety"])
    study.set(borrow={"locations": True, "covariates": list(major)}).run()
    found = study.rows(cause="anxiety", measure="prevalence", sex="both", age="all ages", metric="number").value
    assert (np.abs(found.to_numpy() / 1e4 - 10 - expected.eblup) / np.sqrt(expected.mse)).max() < 0.25


@needs_shared
@pytest.mark.slow
def test_years_left_out_of_canadas_table_are_predicted():
    panel = left_out.read_panel(SHARED / "data/canada/ccdss_mood_anxiety.csv")
    assert pd.DataFrame(left_out.scores(panel, set(), {2003, 2008, 2014})).mean().min() >= 0.85
