"""Assemble: the whole of results/, built under work/, with its report and manifest."""

from typing import TYPE_CHECKING

import pandas as pd

from dalyflow.core.wording import worded
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task
from dalyflow.privacy.gate import Gate
from dalyflow.publish.manifest import write_manifest
from dalyflow.publish.meanings import meanings_of
from dalyflow.publish.provenance import Run, describe_run
from dalyflow.publish.result_files import write_result_files
from dalyflow.publish.statements import idle_rules, idle_statements, overruled_care_seeking
from dalyflow.read.database import connect
from dalyflow.report.documents import write_documents
from dalyflow.settings.redistribution import pools_of
from dalyflow.store.warnings import notices_of

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def assemble(task: Task) -> None:
    job, results = task.job, task.outputs["results"]
    results.mkdir()
    places = task.load("locations")
    locations = places.location.unique().tolist()
    notices = notices_of(task.load("warnings"))
    places = pd.concat([places, task.load("observed_regions")])
    notices += idle_statements(task.study, places, task.load("source_columns"), task.load("uses"))
    codes = task.load("codes")
    notices += idle_rules(task.study, codes)
    if any(source.bias.care_seeking_from for source in task.study.sources.values()):
        notices += overruled_care_seeking(task.study, task.load("bias"))
    pools = [pool for pool in pools_of(task.study.redistribution.rules) if pool.name in set(codes.pool)]
    run = Run(job.key, task.settings, job.code, job.recorded, locations)
    gate = Gate(task.load, task.study)
    warnings = worded(gate.notices(notices))
    manifest = describe_run(
        run,
        gate.file_rows(task.load("file_rows")),
        pools,
        warnings,
        meanings_of(task.load("meaning"), task.study.sources),
    )
    with connect(results / "burden.duckdb", task.scratch, task.threads, task.memory_mb) as database:
        write_result_files(database, task.paths, locations, gate, results)
        write_documents(database, manifest, results)
    write_manifest(manifest, results)


if __name__ == "__main__":
    run_job(snakemake, assemble)
