"""Take what `inspect` prints as a user would: paste the block, and fill in each '?'."""

import yaml

from dalyflow.cli.inspection import inspection


def proposed(file, sheet=None):
    """The settings beside the source, and its block."""
    config = yaml.safe_load("\n".join(inspection(file, sheet)).rpartition("fill in each '?':")[2])
    [block] = config.pop("sources").values()
    return config, block


def filled(block, answers):
    """`answers` are by the nearest key. Each '?' must have one, and each answer a '?'."""
    used = set()

    def fill(value, key):
        if value == "?" or (isinstance(value, dict) and "?" in value):
            used.add(key)
            return answers[key]
        return {inner: fill(own, inner) for inner, own in value.items()} if isinstance(value, dict) else value

    result = fill(block, "")
    assert used == set(answers)
    return result


def with_draft(study, file, answers, sheet=None):
    """Adds the source `file`, and what else a study needs."""
    settings, block = proposed(file, sheet)
    block = filled(block, answers)
    study.with_population().source("other", "prevalence", "-", causes=["epilepsy"]).set(**settings)
    study.config["sources"]["file"] = block
    return block
