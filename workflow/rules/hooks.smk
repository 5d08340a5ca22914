# Around a run: take the study's lock and tidy work/; then say where the tables are, or why it stopped.

from dalyflow.runner import handover

# Under `dalyflow run`, the scripts are forked from one process that has the libraries loaded.
if handover.is_offered():
    shell.prefix(handover.command_prefix())


onstart:
    plan.begin()


onsuccess:
    plan.report_success()


onerror:
    plan.report_failure()
