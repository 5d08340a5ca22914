"""The script of rule `gather`. Its work is in dalyflow/stages/gather.py."""

from typing import TYPE_CHECKING

from dalyflow.pipeline.entry import run_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

run_job("gather", snakemake.params.job, snakemake.log[0], snakemake.threads, snakemake.resources.mem_mb)
