"""Each kind of change reruns exactly its own jobs, and gives the bytes of a run from nothing."""

import os
import re
import shutil
import time
import tomllib
from copy import deepcopy
from unittest import mock

import pytest

from dalyflow import shipped
from dalyflow.audit.status import status_lines
from dalyflow.runner import fingerprints, known_digests
from dalyflow.runner.plan import Plan
from studies import CELL, ROOT, StudyOnDisk, run_config, table

PLACES = ("AUT", "DEU")


def cases(place, count=50):
    return table(f"{CELL},cause,cases,sample_size", f"{place},2019,m,20+,anxiety,{count},1000")


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    study = (
        StudyOnDisk(tmp_path_factory.mktemp("published"))
        .with_population([*PLACES, "FRA"])
        .set(age_groups=[20], draws=50)
    )
    for place in PLACES:
        study.write(f"survey_{place}.csv", cases(place))
    study.source("survey", "survey", path="survey_*.csv", bias={"disclosure": 0.8, "completeness": 0.9})
    study.source("deaths", "deaths", table(f"{CELL},code,deaths", "DEU,2019,m,70,G40,9"))
    return study.set(causes={"anxiety": {}, "epilepsy": {}}).run()


def copy_of(study, folder):
    copy = StudyOnDisk(shutil.copytree(study.folder, folder, copy_function=shutil.copy))  # with new time stamps
    copy.config = deepcopy(study.config)
    return copy


def source(name):
    return [(rule, name) for rule in ("ingest", "validate", "tabulate")] + [("gather", "all")]


def since(stage, *places):
    rules = ["correct", "triangulate", "burden"]
    return [(rule, place) for rule in rules[rules.index(stage) :] for place in places] + [
        ("compare", "all"),
        *PUBLISH,
    ]


PUBLISH = [("assemble", "all"), ("publish", "all")]


def older_file_of_the_same_size(study):
    study.write("survey_AUT.csv", cases("AUT", 60))
    os.utime(study.folder / "survey_AUT.csv", (1e9, 1e9))


def bias(**parameters):
    return lambda study: study.config["sources"]["survey"]["bias"].update(parameters)


CHANGES = {
    "touched and moved": (lambda study: (study.folder / "deaths.csv").touch(), [], "up to date"),
    "an older file of the same size": (
        older_file_of_the_same_size,
        source("survey") + since("correct", "AUT"),
        "survey_AUT.csv changed",
    ),
    "a new country's file": (
        lambda s: s.write("survey_FRA.csv", cases("FRA")),
        source("survey") + since("correct", "FRA"),
        "survey_FRA.csv is new",
    ),
    "a country removed": (
        lambda s: (s.folder / "survey_AUT.csv").unlink(),
        [*source("survey"), ("compare", "all"), *PUBLISH],
        "was removed",
    ),
    "a source removed": (
        lambda s: s.config["sources"].pop("deaths"),
        [("gather", "all"), *since("correct", "DEU")],
        "sources.deaths was removed",
    ),
    "two bias values swapped": (bias(disclosure=0.9, completeness=0.8), since("correct", *PLACES), "from 0.8 to 0.9"),
    "one country's bias": (
        bias(disclosure=[0.8, {"location": "AUT", "mean": 0.5}]),
        since("correct", "AUT"),
        "disclosure",
    ),
    "a weight": (
        lambda s: s.config["causes"].update(anxiety={"states": {"any": {"share": 1, "weight": 0.2}}}),
        since("burden", *PLACES),
        "states",
    ),
    "the life table": (lambda s: s.set(life_table="gbd2010"), since("burden", *PLACES), "life_table"),
    "the standard": (lambda s: s.set(standard_population="segi1960"), since("burden", *PLACES), "standard_population"),
    "an analysis": (
        lambda s: s.set(sensitivity={"life_tables": [], "standards": []}),
        [*(("sensitivity", place) for place in PLACES), *PUBLISH],
        "has not run yet",
    ),
    "the title": (lambda s: s.set(title="Another"), PUBLISH, "title"),
    "a result edited": (lambda s: s.write("results/burden.csv", "x"), PUBLISH[1:], "differs"),
}


@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.slow
def test_a_change_reruns_its_own_jobs(published, tmp_path, name):
    change, jobs, reason = CHANGES[name]
    study = copy_of(published, tmp_path / "moved")
    change(study)
    config = study.save()
    config.write_text("# an edited comment\n" + config.read_text())
    assert reason in "\n".join(status_lines(study.folder))
    assert sorted(run_config(config)) == sorted(jobs)
    fresh = published
    if len(jobs) > len(PUBLISH):
        fresh = copy_of(study, tmp_path / "fresh")
        shutil.rmtree(fresh.folder / "work")
        shutil.rmtree(fresh.results)
        fresh.run()
    assert study.csv_bytes() == fresh.csv_bytes()
    assert {p.name for p in (study.folder / "work/ingest").iterdir()} == set(study.config["sources"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changed", "first"),
    [
        ("comorbidity.py", "burden"),
        ("life_tables.csv", "correct"),
        ("triangulation.py", "triangulate"),
        ("main.js", "assemble"),
        ("xlsxwriter", "assemble"),
        ("inputs.py", "validate"),
        ("duckdb", "ingest"),
        ("commands.py", None),
    ],
)
def test_code_and_package_changes_rerun_the_stages_that_they_touch(published, changed, first):
    digest, version = fingerprints.file_digest, fingerprints.version
    with (
        mock.patch.object(fingerprints, "file_digest", lambda path: "other" if path.name == changed else digest(path)),
        mock.patch.object(fingerprints, "version", lambda name: "99" if name == changed else version(name)),
    ):
        fingerprints.code_of.cache_clear()
        pending = Plan(published.folder / "config.yaml").pending()
    fingerprints.code_of.cache_clear()
    assert (pending[0].rule if pending else None) == first


def test_a_remembered_digest_does_not_hide_an_older_file_of_the_same_size(tmp_path, monkeypatch):
    monkeypatch.setattr(known_digests, "_SETTLED_NS", 0)
    file, digests = tmp_path / "a", known_digests.KnownDigests(tmp_path)
    file.write_text("1")
    first, stamp = digests(file), file.stat()
    time.sleep(0.02)
    file.write_text("2")
    os.utime(file, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert digests.known
    assert digests(file) != first


@pytest.mark.slow
def test_many_locations_share_a_job_and_only_the_changed_one_is_redone(study):
    places = [f"place {i}" for i in range(15)]

    def deaths(first):
        return table(f"{CELL},code,deaths", *(f"{p},2019,m,70,G40,{9 if i else first}" for i, p in enumerate(places)))

    study.with_population(places).set(location_labels="as_written").source("deaths", "deaths", deaths(9))
    assert [job.rule for job in Plan(study.save()).pending()].count("correct") == 1
    assert sorted(name for rule, name in study.run("correct").ran if rule == "correct") == sorted(places)
    study.write("deaths.csv", deaths(10))
    assert [name for rule, name in study.run("correct").ran if rule == "correct"] == ["place 0"]


def test_every_dependency_and_folder_of_code_counts_for_some_stage():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    required = {re.match(r"[\w-]+", line)[0] for line in project["project"]["dependencies"]}
    assert required - fingerprints.code_of("assemble").packages.keys() == {"typer", "rich", "threadpoolctl"}
    folders = {path.parent.name for path in shipped.PACKAGE.glob("*/__init__.py")}
    counted = {folder for layer in fingerprints.LAYERS.values() for folder in layer.folders}
    assert folders - counted == {"runner", "audit", "cli", "drafting", "simulator"}
