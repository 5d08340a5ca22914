"""The script of rule `validate`."""

from typing import TYPE_CHECKING

from dalyflow.pipeline.task import run_job
from dalyflow.stages import validate

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

run_job(validate.run, snakemake.params.job, snakemake.log[0], snakemake.threads, snakemake.resources.mem_mb)
