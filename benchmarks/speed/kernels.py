"""The three inner computations: survey means, one triangulation, and comorbidity."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit

from calibration.countries import GROUPS, Scenario, simulate
from dalyflow.burden.nonfatal.comorbidity import Condition, corrected_weights
from dalyflow.core.draws import Streams
from dalyflow.prevalence.fit import fit
from dalyflow.tabulate.survey.survey_design import Design, domain_means
from speed.measuring import HERE, command, fastest, row

R_SURVEY = """suppressMessages(library(survey)); rows <- read.csv(commandArgs(TRUE)[1])
cat(system.time({design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = rows, nest = TRUE)
svyby(reformulate(grep("^case", names(rows), value = TRUE)), ~cell, design, svymean)})[["elapsed"]])"""


def survey(scratch: Path, peers: str) -> None:
    """Each tool starts from a table in memory, builds its design, and gives 320 means with their errors."""
    rng, count = np.random.default_rng(1), 100_000
    rows = pd.DataFrame(
        {key: rng.integers(0, most, count) for key, most in (("stratum", 100), ("psu", 10), ("cell", 32))}
    )
    rows = rows.assign(
        weight=rng.lognormal(5, 0.5, count),
        **{f"case{i}": 1.0 * (rng.random(count) < 0.05) for i in range(10)},
    )
    rows.to_csv(file := scratch / "survey.csv", index=False)

    def work() -> None:
        psu, keys = pd.factorize(rows.stratum * 10 + rows.psu)
        design = Design(rows.weight.to_numpy(), psu, keys.to_numpy() // 10)
        for i in range(10):
            domain_means(design, rows[f"case{i}"].to_numpy(), rows.cell.to_numpy(), np.eye(32))

    ours = fastest(work)
    row(
        "Survey: 100,000 people, 10 causes, 32 cells",
        ours,
        "svy",
        command(peers, HERE / "peers.py", "svy_means", file).seconds,
    )
    if shutil.which("Rscript"):
        (scratch / "survey.R").write_text(R_SURVEY)
        row("", ours, "R survey", command("Rscript", scratch / "survey.R", file).seconds)


def triangulation(scratch: Path, peers: str) -> None:
    countries = [simulate(Scenario("three sources"), np.random.default_rng(seed)) for seed in range(50)]
    streams = Streams(1, 1000)
    ours = fastest(
        lambda: [fit(c.evidence, c.people, streams, (str(i), 2019, "x"), 0, GROUPS) for i, c in enumerate(countries)]
    )
    rows = [
        (logit(share), (size * share * (1 - share)) ** -0.5, (start + min(end, 95)) / 2, sex == "female", k)
        for k, source in enumerate(countries[0].evidence)
        for (sex, start, end), share, size in zip(source.rows, source.observed, source.size, strict=True)
    ]
    np.savetxt(file := scratch / "rows.txt", rows)
    row(
        "One triangulation, 1,000 draws",
        ours / len(countries),
        "mrtool",
        command(peers, HERE / "peers.py", "mrtool_fit", file).seconds,
    )


def comorbidity(scratch: Path, peers: str) -> None:
    """Ours does 38 cells × 1,000 draws; the simulation does 100 of them, and is scaled up."""
    rng = np.random.default_rng(1)
    prevalence, weights = rng.uniform(0, 0.08, (25, 2, 19, 1000)), rng.uniform(0, 0.7, (25, 3, 1, 1, 1000))
    conditions = [Condition(p, np.full((3, 1, 1, 1000), 1 / 3), w) for p, w in zip(prevalence, weights, strict=True)]

    def microsimulation() -> None:
        for draw in range(100):
            luck = rng.random((20_000, 25), dtype=np.float32) / prevalence[:, 0, 0, draw]
            person, cause = np.nonzero(luck < 1)
            own = weights[cause, (3 * luck[person, cause]).astype(int), 0, 0, draw]
            combined = -np.expm1(np.bincount(person, np.log1p(-own)))
            np.bincount(cause, own * combined[person] / np.bincount(person, own)[person])

    row(
        "Comorbidity, 25 causes",
        fastest(lambda: corrected_weights(conditions)),
        "microsimulation",
        fastest(microsimulation) * 380,
    )
