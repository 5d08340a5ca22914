"""`dalyflow run`: start Snakemake, and then look at the study itself to see how far it is up to date."""

import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from dalyflow.core.errors import StudyError
from dalyflow.jobs.lock import HELD_BY_LAUNCHER, RUN, end_with_parent, holder, lock_study
from dalyflow.jobs.ownership import set_aside_since, set_aside_so_far
from dalyflow.runner.command import snakemake_command, snakemake_environment
from dalyflow.runner.flags import Request, read_request
from dalyflow.runner.fork_server import fork_server
from dalyflow.runner.plan import CHANGED, Plan
from dalyflow.runner.progress import LOGS, StageLines, clear_logs, failure_reports, show_command, where_tables_are
from dalyflow.runner.rules import STAGES, rules, rules_from, stage_number
from dalyflow.runner.tidying import remove_orphaned_copies, remove_tables, tidy
from dalyflow.settings.load import load_study


def launch(folder: Path, words: list[str], redo: str | None = None, quiet: bool = False) -> bool:
    """Whether the whole study was asked for, and results/ now holds it."""
    request = read_request(words)
    redone = rules_from(redo) if redo else []
    if not (folder / "work").is_dir():
        load_study(folder / "config.yaml")  # so that no work/ appears in a folder that is no study
    if request.only_reports:
        _report(folder, request, redone)
    with lock_study(folder), _saying_what_is_set_aside(folder):
        if "--delete-all-output" in request.flags:
            remove_tables(folder, rules_from("ingest"))
            print("Removed every stage's tables from work/. results/ and the previous run are kept.")
            return False
        remove_orphaned_copies(folder)
        plan = Plan(folder / "config.yaml")
        tidy(plan)
        remove_tables(folder, redone)
        if plan.pending(request.until) or not request.is_plain:
            plan = _run_snakemake(plan, request, quiet)
        elif not quiet:
            print("Nothing to be done: everything is up to date.")
        if request.is_plain and (undone := plan.pending(request.until)):
            raise StudyError(f"Snakemake ended with the {undone[0].title} undone. results/ is as it was. Run again.")
        reached = _last_stage_done(plan, request.until)
        plan.digests.save()
    if reached != "publish" and not quiet:
        print("\n".join(where_tables_are(plan, reached) if reached else ["No stage is done. results/ is untouched."]))
    return reached == "publish"


@contextmanager
def _saying_what_is_set_aside(folder: Path) -> Iterator[None]:
    before = set_aside_so_far(folder)
    try:
        yield
    finally:
        for line in set_aside_since(before, folder):
            print(line)


def _report(folder: Path, request: Request, redone: list[str]) -> None:
    """Lets Snakemake speak for itself, and ends the process."""
    planned = {job.rule for job in Plan(folder / "config.yaml").jobs.values()}
    if forced := [rule for rule in redone if rule in planned]:
        request = replace(request, arguments=[*request.arguments, "--forcerun", *forced])
    sys.exit(subprocess.call(snakemake_command(folder, request), env=snakemake_environment(folder)))


def _last_stage_done(plan: Plan, until: str) -> str | None:
    stages = STAGES[: stage_number(until) + 1]
    return next((stage for stage in reversed(stages) if not plan.pending(stage)), None)


def _run_snakemake(plan: Plan, request: Request, quiet: bool) -> Plan:
    """Gives the plan as it stands afterwards."""
    folder = plan.folder
    (folder / LOGS).mkdir(parents=True, exist_ok=True)
    clear_logs(folder)
    plan.digests.save()
    status, output = _follow(plan, request, quiet)
    if "No space left" in output:
        raise StudyError("The disk is full. Free some space and run again; finished work and earlier results are kept.")
    with (folder / LOGS / "snakemake.txt").open("a", encoding="utf-8") as log:
        log.write(output)
    after = plan.again()
    if status:
        raise StudyError(_failure(folder, after, status, output))
    if after is None:
        raise StudyError(CHANGED)
    if "Finished jobid" not in output and not quiet:  # a flag made it report, or do something else
        print("Nothing to be done: everything is up to date." if "Nothing to be done" in output else output.rstrip())
    return after


def _follow(plan: Plan, request: Request, quiet: bool) -> tuple[int, str]:
    """Snakemake's exit status, and all that it printed."""
    pending = plan.pending(request.until)
    stages = None if quiet else StageLines(plan, pending)
    environment, lines = snakemake_environment(plan.folder) | {HELD_BY_LAUNCHER: "1", RUN: holder(plan.folder)}, []
    with ExitStack() as running:
        if request.is_plain and sys.platform == "linux":  # other flags may send jobs to another node or environment
            scripts = list(dict.fromkeys(rules()[job.rule].script for job in pending))
            environment |= running.enter_context(
                fork_server(plan.folder, scripts, os.environ | {RUN: environment[RUN]})
            )
        process = subprocess.Popen(
            snakemake_command(plan.folder, request),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            env=environment,
            preexec_fn=end_with_parent,
        )
        for line in running.enter_context(process).stdout or ():
            lines.append(line)
            if stages and (finished := re.search(r"Finished jobid: \d+ \(Rule: (\w+)\)", line)):
                stages.finished(finished[1])
    if stages:
        stages.clear()
    return process.returncode, "".join(lines)


def _failure(folder: Path, after: Plan | None, status: int, output: str) -> str:
    opening = "The run stopped. Earlier results, if any, are as they were."
    if after and (reached := _last_stage_done(after, "analyses")):
        opening += f" `{show_command(reached, folder)}` shows the last stage that is done, and where its tables are."
    reports = failure_reports(folder)
    if not reports:
        reports = [_without_a_report(status, output), f"Snakemake's log is {folder / LOGS / 'snakemake.txt'}."]
    return "\n\n".join([opening, *reports])


def _without_a_report(status: int, output: str) -> str:
    """Where no job got far enough to say why it stopped."""
    remedy = "Most often memory is short. Run again with fewer `--cores`, and with no `ulimit -v`."
    errors = re.findall(r"^\w*Error: .*", output, re.MULTILINE)[:1]
    if rules := re.findall(r"^Error in rule (\w+):", output, re.MULTILINE):
        return "\n".join([f"Stopped in {rules[0]}: its process was killed, or could not start.", *errors, remedy])
    if status < 0:
        return f"Snakemake was killed, by {signal.Signals(-status).name}. {remedy}"
    lines = [line for line in output.splitlines() if line.strip() and not line.startswith(("  ", "Traceback"))]
    return "\n".join(lines[-6:])
