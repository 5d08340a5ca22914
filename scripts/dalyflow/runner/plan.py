"""The jobs that a study needs, and which of them have to run. Planning writes nothing.

Every job is known before any has run: three for each source, and one for each later rule.
"""

import re
from collections.abc import Iterable
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from dalyflow.core.errors import StudyError
from dalyflow.jobs.job import SOURCE_RULES, WHOLE_STUDY, Job, home_of
from dalyflow.jobs.receipt import read_receipt, sound_receipt
from dalyflow.publish.manifest import MANIFEST, damaged_outputs, read_manifest
from dalyflow.read.user_files import InputFile
from dalyflow.runner.fingerprints import code_of
from dalyflow.runner.input_files import input_files
from dalyflow.runner.known_digests import KnownDigests
from dalyflow.runner.rules import MadeBy, Rule, rules, stage_number, stage_of
from dalyflow.settings.load import load_study
from dalyflow.settings.study import Study

CHANGED = "config.yaml or an input file changed during the run, which kept to what they held before. Run again."


class State(Enum):
    done = auto()
    absent = auto()
    damaged = auto()


class Progress(NamedTuple):
    state: State
    folder: str
    """Where the job's tables are, or will be, from the study's folder."""


class Plan:
    def __init__(self, config: Path):
        self.config, self.folder, self.study = config, config.parent, load_study(config)
        self.digests = KnownDigests(self.folder)
        self.files = input_files(self.study, self.folder, self.digests)
        # Files of bias entries and rules are read with the settings, and so before their digests were taken.
        if any(file.part in ("bias", "redistribution") for file in self.files) and load_study(config) != self.study:
            raise StudyError("A file of bias entries or rules changed while it was being read. Run again.")
        self.jobs = {job.home: job for job in jobs_of(self.study, self.files)}
        self._progress: dict[str, Progress] = {}

    def job(self, rule: str, name: str = WHOLE_STUDY) -> Job:
        return self.jobs[home_of(rule, name)]

    def makers_of(self, tables: MadeBy, source: str | None) -> list[Job]:
        """The jobs that give these inputs to a job. `source` is that job's, if it has one."""
        return _makers_of(tables, source, self.study, self.jobs.values())

    def paths_of(self, tables: MadeBy, source: str | None) -> list[str]:
        """Where a job finds these inputs, from the study's folder."""
        return [
            f"{self.progress(job).folder}/{name}" for job in self.makers_of(tables, source) for name in tables.names
        ]

    def again(self) -> "Plan | None":
        """The plan as it stands now; None if the study is no longer the one that was planned."""
        try:
            after = Plan(self.config)
        except StudyError:
            return None
        return after if after.job("publish").key == self.job("publish").key else None

    def progress(self, job: Job) -> Progress:
        """As it was when first asked for."""
        if job.home not in self._progress:
            self._progress[job.home] = self._look_up(job)
        return self._progress[job.home]

    def _look_up(self, job: Job) -> Progress:
        """A damaged folder is passed over for one with the next number, which Snakemake finds missing and makes."""
        home = self.folder / job.home
        attempts = [int(match[1] or 0) for path in home.glob("*") if (match := _attempt(job, path))]
        last = max(attempts, default=0)
        folder = self.folder / _folder(job, last)
        if not _holds_anything(folder):
            return Progress(State.absent, _folder(job, last))
        if sound_receipt(folder, digest_of=self.digests) and (job.rule != "publish" or self._is_published()):
            return Progress(State.done, _folder(job, last))
        return Progress(State.damaged, _folder(job, last + 1))

    def _is_published(self) -> bool:
        """results/ is no rule's output, as Snakemake would delete it first. So it is held against its manifest."""
        results = self.folder / "results"
        manifest = read_manifest(results)
        assembled = read_receipt(self.folder / self.progress(self.job("assemble")).folder)
        if manifest.get("run") != self.job("assemble").key:
            return False
        if assembled and assembled.outputs[f"results/{MANIFEST}"] != self.digests(results / MANIFEST):
            return False
        return not damaged_outputs(manifest, lambda name: self.digests(results / name))

    def targets(self, until: str = "publish") -> list[Job]:
        """The last jobs up to a stage, and any before them whose tables are damaged."""
        last = stage_number(until)
        wanted = [job for job in self.jobs.values() if stage_number(stage_of(job.rule)) <= last]
        needed = {home for job in wanted for home in job.needs}
        return [job for job in wanted if job.home not in needed or self.progress(job).state is State.damaged]

    def pending(self, until: str = "publish") -> list[Job]:
        """The jobs that have to run, in an order that works."""
        to_run: set[str] = set()
        waiting = self.targets(until)
        while waiting:
            job = waiting.pop()
            if job.home not in to_run and self.progress(job).state is not State.done:
                to_run.add(job.home)
                waiting += [self.jobs[home] for home in job.needs]
        return [job for job in self.jobs.values() if job.home in to_run]


def jobs_of(study: Study, files: list[InputFile]) -> list[Job]:
    """Each job comes after those that it needs."""
    source_rules = [rules()[name] for name in SOURCE_RULES]
    study_rules = [rule for rule in rules().values() if rule not in source_rules and rule.settings.only_if(study)]
    work: list[tuple[Rule, str | None]] = [(rule, source) for source in study.sources for rule in source_rules]
    work += [(rule, None) for rule in study_rules]

    jobs: list[Job] = []
    for rule, source in work:
        earlier = [job for tables in rule.inputs for job in _makers_of(tables, source, study, jobs)]
        job = Job(
            rule.name,
            source or WHOLE_STUDY,
            rule.settings.of(study, source),
            code_of(rule.name),
            files=[file for wanted in rule.user_files for file in wanted.among(files, source)],
            needs={job.home: job.key for job in earlier},
            recorded=files if rule.settings.records_files else [],
        )
        jobs.append(job)
    return jobs


def _makers_of(tables: MadeBy, source: str | None, study: Study, jobs: Iterable[Job]) -> list[Job]:
    if not tables.only_if(study):
        return []
    return [job for job in jobs if job.rule == tables.rule and source in (None, job.name)]


def _attempt(job: Job, path: Path) -> re.Match[str] | None:
    return re.fullmatch(rf"{job.key}(?:-([1-9]\d*))?", path.name)


def _folder(job: Job, attempt: int) -> str:
    return f"{job.home}/{job.key}-{attempt}" if attempt else f"{job.home}/{job.key}"


def _holds_anything(folder: Path) -> bool:
    try:
        return any(folder.iterdir())
    except FileNotFoundError:
        return False
    except OSError:  # a colleague's copy of people's records, say
        return True
