"""Which saved figures `assemble` can take from its previous folder."""

import json

from dalyflow.jobs.receipt import read_receipt, sound_receipt
from dalyflow.jobs.task import Task
from dalyflow.report.drawing import Drawn

_LIST = "figures.json"


def earlier_figures(task: Task) -> Drawn:
    """None if other code drew them."""
    for folder in sorted(task.scratch.parent.iterdir()):
        receipt = read_receipt(folder)
        is_ours = receipt and receipt.job.code == task.job.code and _LIST in receipt.outputs
        if is_ours and sound_receipt(folder, only=[folder / _LIST, folder / "results/figures"]):
            return {digest: folder / name for digest, name in json.loads((folder / _LIST).read_bytes()).items()}
    return {}


def save_figures(task: Task, drawn: Drawn) -> None:
    names = {digest: path.relative_to(task.scratch).as_posix() for digest, path in drawn.items()}
    (task.scratch / _LIST).write_text(json.dumps(names), encoding="utf-8")
