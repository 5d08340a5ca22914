"""The script of rule `trends`. Its work is in dalyflow/stages/trends.py."""

from typing import TYPE_CHECKING

from dalyflow.pipeline.entry import run_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

run_job("trends", snakemake.params.job, snakemake.log[0], snakemake.threads, snakemake.resources.mem_mb)
