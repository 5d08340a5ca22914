"""`dalyflow status`: what would run, and why. It changes nothing."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dalyflow.audit.differences import file_changes, setting_changes
from dalyflow.core.errors import StudyError
from dalyflow.jobs.job import SOURCE_RULES, Job
from dalyflow.jobs.receipt import read_receipt
from dalyflow.publish.manifest import read_manifest
from dalyflow.runner.plan import Plan, State
from dalyflow.runner.rules import rules, stage_number, stage_of

_MOST_REASONS = 4


def status_lines(folder: Path) -> Iterator[str]:
    plan = Plan(folder / "config.yaml")
    pending = plan.pending()
    if not pending:
        yield "Everything is up to date; nothing would run."
        return
    yield "`dalyflow run` would run:"
    for job in sorted(pending, key=lambda job: stage_number(stage_of(job.rule))):
        reasons = _reasons(job, plan, pending)
        if len(reasons) > _MOST_REASONS:
            reasons[_MOST_REASONS:] = ["…"]
        yield f"  {stage_of(job.rule):<12} {_subject(job)}{'; '.join(reasons)}"
    if any(stage_of(job.rule) in ("correct", "triangulate", "burden", "analyses") for job in pending):
        yield "From correct to analyses, only the locations that a change reaches are redone."


def _subject(job: Job) -> str:
    if job.rule in SOURCE_RULES:
        return f"{job.name}: "
    return "" if job.rule == stage_of(job.rule) else f"{job.rule}: "


def _reasons(job: Job, plan: Plan, pending: list[Job]) -> list[str]:
    if job.rule == "publish":
        if plan.job("assemble") in pending:
            return ["there are new results"]
        if read_manifest(plan.folder / "results"):
            return ["results/ differs from the finished run"]
        return ["results/ is missing"]
    if plan.progress(job).state is State.damaged:
        return ["its tables under work/ are damaged"]
    for folder in sorted((plan.folder / job.home).glob("*")):
        if receipt := read_receipt(folder):
            return list(_changes(receipt.job, job)) or [f"it follows {_changed_rules(receipt.job, job)}"]
    return ["it has not run yet"]


def _changes(last: Job, job: Job) -> Iterator[str]:
    yield from file_changes(*({file.label: file.sha256 for file in run.files} for run in (last, job)))
    yield from setting_changes(last.settings, job.settings)
    if last.code.stages != job.code.stages:
        yield "dalyflow's code changed"
    for change in file_changes(last.code.reference_tables, job.code.reference_tables):
        yield f"the shipped table {change}"
    yield from setting_changes(last.code.packages, job.code.packages, "the package")


def _changed_rules(last: Job, job: Job) -> str:
    homes = [home for home in last.needs | job.needs if last.needs.get(home) != job.needs.get(home)]
    changed = [rule for rule in rules() if any(Path(home).is_relative_to(f"work/{rule}") for home in homes)]
    return " and ".join(changed) or "changed settings"


def staleness(folder: Path) -> Iterator[str]:
    """A line for commands that read results/ alone, if the study beside it has moved on."""
    with suppress(StudyError):  # a folder of results may have been handed on without its study
        plan = Plan(folder / "config.yaml")
        if read_manifest(folder / "results").get("run", plan.job("assemble").key) != plan.job("assemble").key:
            yield "These results are older than the study's files, its settings or dalyflow. See `dalyflow status`."
