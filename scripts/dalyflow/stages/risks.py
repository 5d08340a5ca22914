"""Risk factors, and suicide attributable to mental disorders."""

from typing import Any

from dalyflow.analyses.risks import attributable_rows, risk_fractions, suicide_fractions
from dalyflow.burden.main_run import MainRun, place
from dalyflow.burden.summaries import frame
from dalyflow.pipeline.task import Task
from dalyflow.result_tables import save_tables


def run(task: Task) -> None:
    main, study = MainRun(task), task.study
    main.require((cause for risk in study.risks.values() for cause in risk.causes), "risks")
    main.require([*study.suicide.relative_risks, "self_harm"] if study.suicide else (), "suicide")
    blocks: dict[str, list[dict[str, Any]]] = {"attributable": [], "suicide": []}
    for inputs in main.all_inputs():
        accounts = main.accounts(inputs)
        burden, sums = accounts.burden(), main.summaries(accounts.people)
        fractions = {"attributable": risk_fractions(study.risks, accounts)}
        fractions["suicide"] = suicide_fractions(study.suicide, accounts) if study.suicide else {}
        for table, own in fractions.items():
            blocks[table] += [
                place(inputs) | rows for rows in attributable_rows(own, burden, accounts, sums, table != "suicide")
            ]
    save_tables(task.output, {table: frame(own) for table, own in blocks.items()})
