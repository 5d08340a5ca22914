"""The protection of small counts, in more and more areas under one region."""

from pathlib import Path
from unittest import mock

from calibration import sparse_studies
from dalyflow.privacy.protected_locations import protect_locations
from dalyflow.runner.plan import Plan
from speed.in_process import run_job, script_of
from speed.measuring import dalyflow_run, fastest, row


def _write(folder: Path, count: int) -> None:
    areas = [f"Area {number}" for number in range(count)]
    sparse_studies.write(folder, *sparse_studies.people(0, areas), regions={"Country": areas})


def _protection_alone(folder: Path) -> float:
    plan = Plan(folder / "config.yaml")
    with mock.patch.object(script_of("gather"), "protect_locations", wraps=protect_locations) as protection:
        for job in plan.pending("tabulate"):
            run_job(plan, job)
    return fastest(lambda: protect_locations(*protection.call_args.args))


def run(scratch: Path, peers: str) -> None:
    alone, whole = {}, {}
    for count in (5, 50, 500):
        _write(scratch / str(count), count)
        alone[count] = _protection_alone(scratch / str(count))
    for count in (5, 50):
        _write(scratch / f"whole {count}", count)
        whole[count] = dalyflow_run(scratch / f"whole {count}").wall
    row("Protecting the small counts of 50 areas under one region", alone[50], "5 areas", alone[5])
    row("… of 500 areas", alone[500], "50 areas", alone[50])
    row("… the whole run of 50 areas", whole[50], "5 areas", whole[5])
