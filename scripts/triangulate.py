"""The script of rule `triangulate`."""

from typing import TYPE_CHECKING

from dalyflow.pipeline.task import run_job
from dalyflow.stages import triangulate

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

run_job(
    triangulate.run, snakemake.params.job, snakemake.log[0], snakemake.threads, snakemake.resources.mem_mb
)
