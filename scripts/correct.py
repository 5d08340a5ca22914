"""The script of rule `correct`."""

from typing import TYPE_CHECKING

from dalyflow.pipeline.task import run_job
from dalyflow.stages import correct

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

run_job(correct.run, snakemake.params.job, snakemake.log[0], snakemake.threads, snakemake.resources.mem_mb)
