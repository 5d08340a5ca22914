# dalyflow: files > ingest > validate > tabulate > correct > triangulate > burden > publish.
# The study is the config.yaml in the working directory. `--config until=STAGE` stops early.

from dalyflow.pipeline.snakefile import Rules, study_folder


workdir: study_folder(workflow)


plan = Rules(workflow)


wildcard_constraints:
    name=r"[\w-]+",
    key=r"[0-9a-f-]+",


include: "workflow/rules/ingest.smk"
include: "workflow/rules/validate.smk"
include: "workflow/rules/tabulate.smk"
include: "workflow/rules/correct.smk"
include: "workflow/rules/triangulate.smk"
include: "workflow/rules/burden.smk"
include: "workflow/rules/analyses.smk"
include: "workflow/rules/publish.smk"


rule all:
    default_target: True
    input:
        plan.targets(checkpoints),


onstart:
    plan.begin()


onerror:
    plan.report_failure()
