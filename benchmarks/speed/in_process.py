"""Run a study's jobs in this one process, without Snakemake. The tests of files and reruns use this too."""

import importlib.util
from functools import cache
from types import ModuleType

from dalyflow.jobs.execution import Order, execute
from dalyflow.jobs.job import SOURCE_RULES, Job
from dalyflow.runner.plan import Plan
from dalyflow.runner.rules import rules


@cache
def script_of(rule: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"rule_{rule}", rules()[rule].script)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def run_job(plan: Plan, job: Job) -> None:
    rule, source = rules()[job.rule], job.name if job.rule in SOURCE_RULES else None
    inputs = [path for tables in rule.inputs for path in plan.paths_of(tables, source)]
    outputs = [f"{plan.progress(job).folder}/{name}" for name in rule.outputs]
    execute(getattr(script_of(job.rule), job.rule), Order(job, inputs, outputs), plan.folder)
