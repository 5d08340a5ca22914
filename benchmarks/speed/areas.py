"""One cause in simulated areas over ten years, fitted together."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from calibration.panels import AREAS_WITH_CLAIMS, DECADE, simulate, write_study
from speed.measuring import Usage, dalyflow_run, row


def study_of(areas: int, folder: Path) -> Path:
    world = replace(AREAS_WITH_CLAIMS, areas=areas, without_data=0, years=DECADE, survey_years=(2010, 2015, 2019))
    return write_study(simulate(world, np.random.default_rng(0)), folder, causes=["depression"]).parent


def run(scratch: Path, peers: str) -> None:
    def whole_run(areas: int) -> Usage:
        return dalyflow_run(study_of(areas, scratch / str(areas)))

    few, many = whole_run(40), whole_run(400)
    row("400 areas over ten years, together", many.wall, "40 areas", few.wall, many.peak_mb)
