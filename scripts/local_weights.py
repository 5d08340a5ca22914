"""The script of rule `local_weights`. Its work is in dalyflow/stages/local_weights.py."""

from typing import TYPE_CHECKING

from dalyflow.pipeline.entry import run_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

run_job("local_weights", snakemake.params.job, snakemake.log[0], snakemake.threads, snakemake.resources.mem_mb)
