"""Validate: a verdict on every row of a source, and the account of its rows."""

import pandas as pd

from dalyflow.core.errors import StudyError
from dalyflow.core.notices import about
from dalyflow.ingest.answers import unanswered
from dalyflow.ingest.ingested import from_tables, meaning_rows
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task
from dalyflow.store.as_rows import notices_of, warning_rows
from dalyflow.validate.column_checks.checking import unused_ignores
from dalyflow.validate.validation import validate_table


def validate(task: Task) -> None:
    name, study = task.job.name, task.study
    ingested = from_tables(task.load("files"), task.load("layouts"), task.load("columns"))
    with task.database("checked") as database:
        verdicts = {table.part: validate_table(database, table, study.sources[name], study) for table in ingested}
    if refusals := [text for verdict in verdicts.values() for text in verdict.refusals]:
        raise StudyError("\n".join([*task.load("warnings").text, *refusals]))  # a guessed encoding may be the cause
    accounts = [{"source": name, "table": part, **verdict.account} for part, verdict in verdicts.items()]
    warnings = [notice for verdict in verdicts.values() for notice in verdict.warnings]
    warnings = [*notices_of(task.load("warnings")), *warnings, *unused_ignores(ingested, study.sources[name])]
    meaning = meaning_rows(name, {part: verdict.meaning for part, verdict in verdicts.items()})
    task.save(
        {
            "row_account": pd.DataFrame(accounts),
            "meaning": pd.concat([task.load("meaning"), meaning]),
            "warnings": warning_rows(unanswered(about(warnings, source=name), study)),
        }
    )


if __name__ == "__main__":
    run_job(validate)
