"""The model's density against the documented formula, and the fit against MCMC on that density."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import beta, binom, norm

from calibration import mcmc
from calibration.countries import GROUPS, SURVEY, Scenario, simulate
from dalyflow.prevalence import priors
from dalyflow.prevalence.model import Model

FRAME = {
    "period_ratio": (1.4, 1.1, 1.8),
    "disclosure": (0.8, 0.7, 0.9),
    "care_seeking": (0.6, 0.5, 0.7),
    "referral": (0.7, 0.6, 0.8),
    "completeness": (0.9, 0.8, 0.95),
    "coverage": (0.7, 0.6, 0.8),
    "excluded_ratio": (1.8, 1.2, 2.6),
    "sensitivity": (0.85, 0.75, 0.92),
    "crosswalk": (1.5, 1.1, 2.0),
}
EVERY_BIAS = [
    replace(SURVEY, name="screen", declared=FRAME | {"specificity": (0.97, 0.95, 0.98)}),
    replace(SURVEY, name="charts", declared=FRAME | {"ppv": (0.8, 0.7, 0.9)}, by_sex=False),
]


def model_and_points(count, **changes):
    rng = np.random.default_rng(1)
    country = simulate(Scenario("every bias", sources=EVERY_BIAS), rng)
    model = Model([replace(source, **changes) for source in country.evidence], country.people, 0, GROUPS)
    return model, model.start()[:, None] + 0.1 * rng.standard_normal((model.dimension, count))


def documented_share(p, b):
    """What a source shows of true prevalence `p`, before its crosswalk."""
    x = p * b["period_ratio"] * b["disclosure"] * b["care_seeking"] * b["referral"] * b["completeness"]
    x /= b["coverage"] + (1 - b["coverage"]) * b["excluded_ratio"]
    if "ppv" in b:
        return b["sensitivity"] * x / b["ppv"]
    return b["sensitivity"] * x + (1 - b["specificity"]) * (1 - x)


def plain_shares(model, point):
    """Each row's expected share, person by person over single years of age, with no offsets."""
    curve = model.prevalence(point[:, None]).reshape(2, -1)
    by_age = {age: curve[:, i] for i, band in enumerate(model.bands) for age in range(*band)}
    values = dict(zip([term.name for term in model.terms], model.bias_values(point[:, None])[:, 0], strict=True))
    shares = []
    for source in model.evidence:
        b = {term.parameter: values[term.name] for term in source.terms}
        for sex, start, end in source.rows:
            inside = [(s, a) for s in {"male": [0], "female": [1], "both": [0, 1]}[sex] for a in range(start, end)]
            q = np.average(
                [documented_share(by_age[age][s], b) for s, age in inside],
                weights=[model.people[cell] for cell in inside],
            )
            odds = q / (1 - q) * b["crosswalk"]
            shares.append(odds / (1 + odds))
    return np.array(shares)


def test_the_model_predicts_the_documented_formula():
    model, points = model_and_points(3)
    points[model.offsets] = 0
    expected = np.transpose([plain_shares(model, point) for point in points.T])
    np.testing.assert_allclose(expit(model.predict(points)[0]), expected, rtol=1e-10)


def test_the_density_is_binomial_rows_and_normal_priors():
    model, points = model_and_points(4)
    model.size = model.size.round()
    cases = (model.observed * model.size).round()
    model.observed = cases / model.size
    states = (1, 2)
    spread = np.r_[np.ones(model.offsets.start), priors.STATE_SD[1], priors.STATE_SD[2]]
    plain = []
    for point in points.T:
        shares = expit(logit(plain_shares(model, point)) + model.design @ point[model.offsets])
        plain.append(binom.logpmf(cases[:, 0], model.size[:, 0], shares).sum() + norm.logpdf(point, 0, spread).sum())
    energy = model.energy(points, model.predict(points)[0], model.prior_sd(states))
    assert np.ptp(energy + plain) < 1e-7  # they differ by a constant


@pytest.mark.parametrize(
    ("changes", "level"),
    [({}, 0), ({"catchment": True, "cluster_sd": 0.1, "year_gap": 2}, 0), ({}, 2)],
    ids=["plain", "catchment, clusters and another year", "near the ceiling"],
)
def test_the_gradient_matches_finite_differences(changes, level):
    model, point = model_and_points(1, **changes)
    point[0] += level
    point[model.biases] += level * np.array([[2 * (term.parameter == "period_ratio")] for term in model.terms])
    spread, steps = model.prior_sd((0, 3)), 1e-5 * np.eye(model.dimension)
    above, below = (model.energy(at, model.predict(at)[0], spread) for at in (point + steps, point - steps))
    gradient = model.gradient(point, *model.predict(point), spread)[:, 0]
    np.testing.assert_allclose(gradient, (above - below) / 2e-5, rtol=1e-5, atol=1e-4)


def test_the_sampler_finds_the_beta_posterior_of_one_count():
    """The curve's prior is nearly flat on the log scale, so 40 cases in 1,000 give Beta(40, 961)."""
    country = mcmc.country_of("one wide band")
    source = replace(country.evidence[0], observed=np.array([0.04]), size=np.array([1000.0]), terms=[], undeclared=0)
    country = replace(country, evidence=[source])
    total = mcmc.sample(country, 150).cases[:1] / mcmc.strata(country)[0].sum()
    assert mcmc.figures(total)[0] == pytest.approx([40 / 1001, *beta.ppf([0.025, 0.975], 40, 961)], rel=0.03)


def test_the_sampler_finds_the_prior_chance_that_a_source_is_off():
    """Rows of almost no people say nothing, so the states must keep their prior."""
    country = mcmc.country_of("two in conflict")
    empty = [replace(source, size=source.size * 1e-14) for source in country.evidence]
    off = mcmc.sample(replace(country, evidence=empty), 200, leaps=3).off
    assert list(off.values()) == pytest.approx([1 - priors.STATE_CHANCE[0]] * 2, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["very common", "small survey", "two in conflict"])
def test_the_fit_agrees_with_mcmc(case):
    country = mcmc.country_of(case)
    reference, result = mcmc.sample(country, 200), mcmc.fitted(country, 5000)
    assert mcmc.r_hat(reference.cases[:1]) < 1.1
    assert np.abs(mcmc.errors(country, result, reference)[0]).max() < mcmc.TARGET + mcmc.own_error(reference)
    assert result.discordance == pytest.approx(reference.off, abs=0.05)
