"""The script of rule `ingest`."""

from typing import TYPE_CHECKING

from dalyflow.pipeline.task import run_job
from dalyflow.stages import ingest

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

run_job(ingest.run, snakemake.params.job, snakemake.log[0], snakemake.threads, snakemake.resources.mem_mb)
