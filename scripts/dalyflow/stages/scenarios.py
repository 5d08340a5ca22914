"""Interventions, and individual courses."""

from dataclasses import replace

from dalyflow.analyses.courses import course_rows
from dalyflow.analyses.scenarios import scenario_rows
from dalyflow.burden.accounts import valuation_of
from dalyflow.burden.main_run import MainRun, place
from dalyflow.burden.summaries import frame
from dalyflow.pipeline.task import Task
from dalyflow.result_tables import save_tables


def run(task: Task) -> None:
    main, settings, valuation = MainRun(task), task.study.scenarios, valuation_of(task.study)
    assert settings
    main.require((cause for option in settings.options.values() for cause in option.causes), "scenarios")
    if settings.health_discount_rate is not None:
        valuation = replace(valuation, discount_rate=settings.health_discount_rate)
    blocks = []
    for inputs in main.all_inputs() if settings.options else ():
        accounts = main.accounts(inputs, valuation=valuation)
        unweighted = (
            main.accounts(inputs, valuation=replace(valuation, age_weights=None)) if valuation.age_weights else accounts
        )
        blocks += [
            place(inputs) | rows
            for rows in scenario_rows(settings, accounts, unweighted, main.summaries(accounts.people))
        ]
    tables = {"scenarios": frame(blocks)} | (
        {"courses": course_rows(settings.courses, valuation)} if settings.courses else {}
    )
    save_tables(task.output, tables)
