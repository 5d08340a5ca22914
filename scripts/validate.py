"""The script of rule `validate`. Its work is in dalyflow/stages/validate.py."""

from typing import TYPE_CHECKING

from dalyflow.pipeline.entry import run_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

run_job("validate", snakemake.params.job, snakemake.log[0], snakemake.threads, snakemake.resources.mem_mb)
