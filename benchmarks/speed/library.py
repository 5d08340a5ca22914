"""Run a study's jobs in this one process: library.py STUDY UNTIL [NAME …]

Prints each job's rule, name, number of inputs and CPU seconds, and last the seconds elapsed.
"""

import importlib
import sys
import time
from pathlib import Path

from dalyflow.pipeline.plan import STAGE_OF, Plan
from dalyflow.pipeline.task import execute

if __name__ == "__main__":
    folder, until, *only = sys.argv[1:]
    stages = {rule: importlib.import_module(f"dalyflow.stages.{rule}") for rule in STAGE_OF}
    plan, began = Plan(Path(folder) / "config.yaml"), time.perf_counter()
    while jobs := [job for job in plan.pending(until) if job.name in only or not only]:
        for job in jobs:
            start = time.process_time()
            execute(stages[job.rule].run, job, plan.folder, threads=2)
            print(job.rule, job.name, len(job.needs), time.process_time() - start)
    print(time.perf_counter() - began)
