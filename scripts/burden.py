"""The script of rule `burden`. Its work is in dalyflow/stages/burden.py."""

from typing import TYPE_CHECKING

from dalyflow.pipeline.entry import run_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

run_job("burden", snakemake.params.job, snakemake.log[0], snakemake.threads, snakemake.resources.mem_mb)
