"""Assemble: the whole of results/, built under work/, with its report and manifest."""

from functools import partial

import pandas as pd

from dalyflow.core.notices import Notice, worded
from dalyflow.core.questions import questions_in
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.parallel import in_other_processes
from dalyflow.jobs.reuse import previous_run
from dalyflow.jobs.task import Task
from dalyflow.privacy.protected_locations import sources_of_records
from dalyflow.publish.guide import write_guide
from dalyflow.publish.manifest import write_manifest
from dalyflow.publish.open_questions import open_questions, question_rows
from dalyflow.publish.provenance import Run, describe_run, meanings_of
from dalyflow.publish.result_files import write_result_files
from dalyflow.publish.unused_entries import unused_statements
from dalyflow.publish.unused_keys import overruled_care_seeking, unused_rules
from dalyflow.publish.withholding import Withholding
from dalyflow.read.database import connect
from dalyflow.report.boundaries import Shape, read_boundaries
from dalyflow.report.documents import labels_of, write_documents
from dalyflow.report.drawing import font_warnings
from dalyflow.settings.redistribution import pools_of
from dalyflow.store.as_rows import notices_of


def assemble(task: Task) -> None:
    job, study, results = task.job, task.study, task.outputs["results"]
    results.mkdir()
    locations, withholding = task.load("locations").location.unique().tolist(), Withholding(task.load, study)
    notices, shapes = _notices(task), list[Shape]()
    for label, path in task.files("map").items():
        assert study.map
        outlines, lacking = read_boundaries(path, label, study.map.key, locations)
        shapes, notices = shapes + outlines, notices + lacking
    labels = labels_of(task.settings, locations)
    notices += font_warnings([*labels.causes.values(), *labels.locations.values(), *study.sources])

    held_back = task.load("held_back")
    questions = open_questions(notices, held_back)
    asked = set(questions)
    pools = [pool for pool in pools_of(study.redistribution.rules) if pool.name in set(task.load("codes").pool)]
    of_records = sorted(sources_of_records(task.load("source_columns")))
    manifest = describe_run(
        Run(job.key, task.settings, job.code, job.recorded, locations, of_records),
        task.load("file_rows"),
        withholding,
        pools,
        worded(notice for notice in notices if notice not in asked),
        questions_in(questions),
        meanings_of(task.load("meaning"), study.sources),
    )
    previous = previous_run(task, "figures", within="results/figures")
    earlier = {digest: previous.folder / path for path, digest in previous.digests.items()}
    with connect(results / "burden.duckdb", task.scratch, task.threads, task.memory_mb) as database:
        write_result_files(database, task.tables, locations, withholding, question_rows(questions, held_back), results)
        apart = partial(in_other_processes, cores=task.threads)
        drawn = write_documents(database, manifest, shapes, results, earlier, apart)
    task.figures = {path.relative_to(task.scratch).as_posix(): digest for digest, path in drawn.items()}
    write_guide(manifest, results)
    write_manifest(manifest, results)


def _notices(task: Task) -> list[Notice]:
    """The stages' own, and those of statements that took no effect."""
    study, places = task.study, pd.concat([task.load("locations"), task.load("observed_regions")])
    notices = notices_of(task.load("warnings"))
    notices += unused_statements(study, places, task.load("source_columns"), task.load("uses"), task.load("held_back"))
    notices += unused_rules(study, task.load("codes"))
    if any(source.bias.care_seeking_from for source in study.sources.values()):
        notices += overruled_care_seeking(study, task.load("bias"))
    return notices


if __name__ == "__main__":
    run_job(assemble)
