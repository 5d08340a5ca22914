# dalyflow: files > ingest > validate > tabulate > correct > triangulate > burden > analyses > publish.
# The study is the config.yaml in the working directory. `--config until=STAGE` stops early.
#
# In each rule, {key} is a digest of all that the job depends on, and job.json is its receipt.
# `settings` lists the keys of config.yaml that the rule can read; a change to any other does not rerun it.

from dalyflow.runner.snakefile import WorkflowPlan, study_folder


workdir: study_folder(workflow.configfiles)


plan = WorkflowPlan(workflow.configfiles, config, ancient)
made_by, user_files, settings = plan.made_by, plan.user_files, plan.settings


wildcard_constraints:
    source=r"[\w-]+",
    key=r"[0-9a-f-]+",


include: "workflow/rules/ingest.smk"
include: "workflow/rules/validate.smk"
include: "workflow/rules/tabulate.smk"
include: "workflow/rules/correct.smk"
include: "workflow/rules/triangulate.smk"
include: "workflow/rules/burden.smk"
include: "workflow/rules/analyses.smk"
include: "workflow/rules/publish.smk"
include: "workflow/rules/hooks.smk"


rule all:
    default_target: True
    input:
        plan.targets,
