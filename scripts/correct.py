"""The script of rule `correct`. Its work is in dalyflow/stages/correct.py."""

from typing import TYPE_CHECKING

from dalyflow.pipeline.entry import run_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

run_job("correct", snakemake.params.job, snakemake.log[0], snakemake.threads, snakemake.resources.mem_mb)
