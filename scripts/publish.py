"""The script of rule `publish`."""

from typing import TYPE_CHECKING

from dalyflow.pipeline.task import run_job
from dalyflow.stages import publish

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

run_job(publish.run, snakemake.params.job, snakemake.log[0], snakemake.threads, snakemake.resources.mem_mb)
