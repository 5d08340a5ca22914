"""`dalyflow status`: what would run, and why. It changes nothing."""

from collections.abc import Iterator
from pathlib import Path

from dalyflow.audit.changes import file_changes, setting_changes
from dalyflow.audit.manifest import read_manifest
from dalyflow.pipeline.job import RECEIPT, Job
from dalyflow.pipeline.plan import STAGE_OF, STAGES, Plan, stage_number

_REASONS = 4


def status_lines(folder: Path) -> Iterator[str]:
    plan = Plan(folder / "config.yaml")
    pending = plan.pending()
    if not pending:
        yield "Everything is up to date; nothing would run."
        return
    yield "`dalyflow run` would run:"
    for job in sorted(pending, key=lambda job: stage_number(STAGE_OF[job.rule])):
        stage = STAGE_OF[job.rule]
        what = job.name if job.name != "all" else job.rule if job.rule != stage else ""
        reasons = list(_reasons(job, plan, pending))
        yield (
            f"  {stage:<12} {what}{': ' * bool(what)}{'; '.join(reasons[:_REASONS])}{'; …' * (len(reasons) > _REASONS)}"
        )
    if plan.gather in pending:
        later = list(STAGES)[stage_number("tabulate") + 1 :]
        yield (
            f"Then {', '.join(later[:-1])} and {later[-1]}, for the locations "
            "whose data or settings turn out to have changed."
        )


def _reasons(job: Job, plan: Plan, pending: list[Job]) -> Iterator[str]:
    receipts = sorted((plan.folder / job.home).glob(f"[0-9a-f]*/{RECEIPT}"))
    if job.rule == "publish":
        if len(pending) > 1:
            yield "there are new results"
        else:
            yield (
                "results/ differs from the finished run"
                if read_manifest(plan.folder / "results")
                else "results/ is missing"
            )
        return
    if not receipts:
        yield "it has not run yet"
        return
    last = Job.from_json(receipts[-1].read_text())
    found = [
        text
        for part in {**last.files, **job.files}
        for text in file_changes(last.files.get(part, {}), job.files.get(part, {}))
    ]
    found += setting_changes(last.settings, job.settings)
    found += ["dalyflow's code changed"] * (last.code["code"] != job.code["code"])
    found += (
        f"the shipped table {text}"
        for text in file_changes(last.code["reference_tables"], job.code["reference_tables"])
    )
    found += setting_changes(last.code["packages"], job.code["packages"], "the package")
    if job.rule == "correct":
        found += (f"the data of {text}" for text in file_changes(last.needs, job.needs))
    earlier = {
        key.split()[0] for key in {**last.needs, **job.needs} if last.needs.get(key) != job.needs.get(key)
    } & set(STAGE_OF)
    yield from found or [f"it follows {' and '.join(sorted(earlier)) or 'changed settings'}"]
