"""Small joint fits against long MCMC on the same model. Run from benchmarks/: python -m calibration.joint_mcmc

The sampler takes the rows' logits and the priors from the model. It moves the spreads, the switches and all the
unknowns in one block (Knorr-Held and Rue, Scand J Stat 2002), under an exact Metropolis rule. A normal approximation
shapes its proposals, and so its speed, but not what it converges to.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.special import logit

from calibration.joint import adult_cases, figures
from calibration.panels import AREAS, CLAIMS, SURVEY, World, simulate
from dalyflow.core.arrays import Array, Mask
from dalyflow.core.draws import Streams, summary
from dalyflow.panel.fit import JointFit, fit_jointly

_CLAIMS = replace(CLAIMS, people=100_000, declared={"period_ratio": (1.5, 1.2, 1.875)})
CASES = {
    "five years": World("five years", list(range(2015, 2020)), (2015, 2019), claims=_CLAIMS),
    "eight areas": replace(AREAS, areas=7, without_data=1, survey=replace(SURVEY, people=1500)),
    "twelve areas": replace(AREAS, areas=10, without_data=2, survey=replace(SURVEY, people=800)),
}


class State(NamedTuple):
    spreads: Array
    on: Mask
    standard: Array
    """The unknowns and the rows' own errors, in units in which they are nearly standard normal."""


class Posterior:
    def __init__(self, fit: JointFit):
        self.model, peak = fit.model, fit.peak
        self.scales = np.array([spread.scale for spread in self.model.unknowns.spreads])
        self.switches = self.model.unknowns.switches
        self.log_odds = logit(np.array([switch.chance for switch in self.switches]))
        rows = len(self.model.size)
        design = np.hstack([peak.normal.jacobian.times(np.eye(len(peak.point))), np.eye(rows)])
        information = 1 / (1 / peak.normal.weights - self.model.row_sd(peak.spreads) ** 2)
        self.gram, self.force = design.T * information @ design, design.T @ (information * peak.data)

    def at(self, state: State) -> tuple[Array, float]:
        """The unknowns, and the log density of the state, less that of a standard normal."""
        model, count = self.model, len(self.model.unknowns)
        sd = np.concatenate([model.unknowns.usual_sd(state.spreads), model.row_sd(state.spreads)])
        for number in np.flatnonzero(state.on):
            switch = self.switches[number]
            sd[switch.columns] = np.maximum(sd[switch.columns], switch.sd)
        root = cholesky(self.gram + np.diag(sd**-2), check_finite=False)
        point = cho_solve((root, False), self.force, check_finite=False) + solve_triangular(root, state.standard)
        logits = model.logits(point[:count, None])[:, 0] + point[count:]
        likelihood = model.size @ (model.observed * logits - np.logaddexp(0, logits))
        prior = -np.sum(np.log(sd) + (point / sd) ** 2 / 2) + state.on @ self.log_odds
        of_log_spreads = np.sum(np.log(state.spreads) - (state.spreads / self.scales) ** 2 / 2)
        volume = state.standard @ state.standard / 2 - np.log(root.diagonal()).sum()
        return point[:count], float(likelihood + prior + of_log_spreads + volume)


def proposal(state: State, number: int, rng: np.random.Generator) -> State:
    """In turn: new unknowns, a step of some spreads, and one switch turned over."""
    if number % 3 == 0:
        angle = np.pi / 2 * rng.random()
        noise = rng.standard_normal(len(state.standard))
        return state._replace(standard=np.cos(angle) * state.standard + np.sin(angle) * noise)
    if number % 3 == 1:
        steps = rng.standard_normal(len(state.spreads)) * (rng.random(len(state.spreads)) < 0.3)
        return state._replace(spreads=state.spreads * np.exp(steps))
    return state._replace(on=state.on ^ (np.arange(len(state.on)) == rng.integers(len(state.on))))


def sample(fit: JointFit, iterations: int) -> JointFit:
    """The fit, with the chain's points in place of its own. The first tenth is thrown away."""
    posterior, rng, points = Posterior(fit), np.random.default_rng(0), []
    state = State(posterior.scales, np.zeros(len(posterior.switches), dtype=bool), np.zeros(len(posterior.force)))
    point, density = posterior.at(state)
    for number in range(-iterations // 10, iterations):
        offered = proposal(state, number, rng)
        its_point, its_density = posterior.at(offered)
        if np.log(rng.random()) < its_density - density:
            state, point, density = offered, its_point, its_density
        if number >= 0 and number % 3 == 0:
            points.append(point)
    return replace(fit, points=np.array(points).T)


def differences(case: str, iterations: int) -> dict[str, Array]:
    """[mean or end, figure] for each kind of figure: the fit's, relative to the chain's."""
    world = CASES[case]
    fit = fit_jointly(simulate(world, np.random.default_rng(1)).panel, Streams(1, 10_000))
    ours, theirs = (figures(adult_cases(own), world) for own in (fit, sample(fit, iterations)))
    return {kind: np.divide(summary(ours[kind]), summary(theirs[kind])) - 1 for kind in ours if len(ours[kind])}


if __name__ == "__main__":
    print("| Panel | Figure | Worst mean | Worst lower | Worst upper |\n|---|---|--:|--:|--:|")
    for name in CASES:
        for kind, found in differences(name, 90_000).items():
            print(f"| {name} | {kind} |", " | ".join(f"{max(own, key=abs):+.1%}" for own in found), "|", flush=True)
