"""The script of rule `local_weights`."""

from typing import TYPE_CHECKING

from dalyflow.pipeline.task import run_job
from dalyflow.stages import local_weights

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

run_job(
    local_weights.run, snakemake.params.job, snakemake.log[0], snakemake.threads, snakemake.resources.mem_mb
)
