"""What follows `dalyflow run`: a stage, and flags for Snakemake. Each flag either works or is refused."""

import os
import re
from dataclasses import dataclass

from dalyflow.core.errors import StudyError
from dalyflow.runner.rules import STAGES, stage_number

_ONE_CONFIG = "Settings are read from the study's config.yaml alone. Edit it, or name another study with -d."
_REFUSED = {
    "--touch": "It would pass old tables off as new. Reruns follow content, so a changed time stamp reruns nothing.",
    "--config": _ONE_CONFIG,
    "--configfile": _ONE_CONFIG,
    "--configfiles": _ONE_CONFIG,
    "--snakefile": "dalyflow runs its own workflow. To run another, use `snakemake`.",
    "--directory": "Name the study with -d STUDY.",
    "--immediate-submit": "dalyflow waits for its jobs, to say how they ended.",
    "--is": "dalyflow waits for its jobs, to say how they ended.",
}
# With these Snakemake runs no job, and what it prints is what is wanted.
_REPORTING = (
    "--dry-run", "--dryrun", "--dag", "--rulegraph", "--filegraph", "--d3dag", "--report", "--lint", "--summary",
    "--detailed-summary", "--list", "--list-rules", "--list-target-rules", "--lt", "--list-changes", "--li", "--lp",
    "--list-input-changes", "--list-params-changes", "--list-untracked", "--lu", "--list-conda-envs", "--unlock",
    "--version", "--print-compilation", "--containerize",
)  # fmt: skip
_KNOWN = (*_REFUSED, *_REPORTING, "--until", "--delete-all-output", "--cores", "--jobs", "--profile", "--executor")
_SHORT = {
    "n": "--dry-run",
    "l": "--list",
    "S": "--summary",
    "D": "--detailed-summary",
    "v": "--version",
    "t": "--touch",
}
_SHORT_WITH_VALUE = {
    "c": "--cores",
    "j": "--jobs",
    "C": "--config",
    "s": "--snakefile",
    "U": "--until",
    "d": "--directory",
}
_SWITCHES = "pkfFa"  # short flags that take no value, so that others may follow in the same word


@dataclass(frozen=True)
class Request:
    until: str
    arguments: list[str]
    """For Snakemake, as they were written."""
    flags: set[str]
    """The same flags by their long names, where dalyflow knows them."""

    @property
    def only_reports(self) -> bool:
        return bool(self.flags & set(_REPORTING))

    @property
    def sets_cores(self) -> bool:
        return bool(self.flags & {"--cores", "--jobs", "--profile", "--executor"})

    @property
    def is_plain(self) -> bool:
        """Whether Snakemake need not even start if everything is up to date."""
        return self.flags <= {"--cores", "--jobs"}


def read_request(words: list[str]) -> Request:
    until, arguments = _split_stage(list(words))
    stage_number(until)
    flags = {flag for word in arguments for flag in _flags_in(word)}
    if os.environ.get("SNAKEMAKE_PROFILE"):  # as good as the flag: it may ask for a dry run, or for a cluster
        flags.add("SNAKEMAKE_PROFILE")
    if refused := sorted(flags & _REFUSED.keys()):
        raise StudyError(f"`dalyflow run` does not take {refused[0]}. {_REFUSED[refused[0]]}")
    return Request(until, arguments, flags)


def _split_stage(words: list[str]) -> tuple[str, list[str]]:
    """The stage may come first, after a number (`--cores 2 STAGE`), or as `--until STAGE`."""
    if words and not words[0].startswith("-"):
        return words[0], words[1:]
    for i, word in enumerate(words):
        flag, _, value = word.partition("=")
        if flag == "--until" and value in STAGES:
            return value, words[:i] + words[i + 1 :]
        alone = all(following.startswith("-") for following in words[i + 1 : i + 2])
        if word in STAGES and alone and words[i - 1] in ("--until", "-U"):
            return word, words[: i - 1] + words[i + 1 :]
        if word in STAGES and re.fullmatch(r"(-[cj])?\d+", words[i - 1]):
            return word, words[:i] + words[i + 1 :]
    return "publish", words


def _flags_in(word: str) -> list[str]:
    """Snakemake also takes the start of a long flag (`--dry`), and several short ones in a word (`-pn`)."""
    if word.startswith("--"):
        written = word.partition("=")[0]
        if written in _KNOWN:
            return [written]
        return [flag for flag in _KNOWN if flag.startswith(written)][:1] or [written]
    if not word.startswith("-"):
        return []
    flags = []
    for letter in word[1:]:
        flags.append(_SHORT.get(letter) or _SHORT_WITH_VALUE.get(letter) or f"-{letter}")
        if letter not in _SHORT and letter not in _SWITCHES:
            break  # the rest of the word is its value
    return flags
