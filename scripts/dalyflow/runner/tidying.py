"""Remove what a study no longer needs from work/. Copies of people's records go when their source does."""

from pathlib import Path

from dalyflow.jobs.job import PERSONAL_RULES, SOURCE_RULES, home_of
from dalyflow.jobs.ownership import remove_job_folder, remove_job_folders
from dalyflow.jobs.receipt import read_receipt
from dalyflow.runner.plan import Plan
from dalyflow.runner.rules import rules
from dalyflow.store.scratch_folders import SCRATCH, discard


def remove_orphaned_copies(folder: Path) -> None:
    """Of sources whose files are gone. This needs no plan, and none can be made while a named file is missing."""
    for copy in sorted((folder / "work" / "ingest").glob("*/*")):
        receipt = read_receipt(copy)
        if receipt and not all((folder / file.path).exists() for file in receipt.job.files):
            for rule in reversed(PERSONAL_RULES):
                remove_job_folders(folder / home_of(rule, receipt.job.name), folder)


def remove_tables(folder: Path, rule_names: list[str]) -> None:
    for rule in reversed(rule_names):
        for home in _homes(folder, rule):
            remove_job_folders(home, folder)


def tidy(plan: Plan) -> None:
    """Call this only while holding the study's lock."""
    folder = plan.folder
    planned = {folder / home for home in plan.jobs}
    for leftover in (folder / "work").glob(f"{SCRATCH}*"):
        discard(leftover)
    for home in (home for rule in rules() for home in _homes(folder, rule) if home not in planned):
        remove_job_folders(home, folder)
    for job in plan.jobs.values():
        if job.rule in PERSONAL_RULES:
            for copy in sorted((folder / job.home).glob("*")):
                if not copy.name.startswith(job.key):  # of an earlier file, or left by a kill
                    remove_job_folder(copy, folder)


def _homes(folder: Path, rule: str) -> list[Path]:
    """The folders that may hold a rule's jobs."""
    of_rule = folder / "work" / rule
    return [path for path in sorted(of_rule.glob("*")) if any(path.glob("*"))] if rule in SOURCE_RULES else [of_rule]
