"""Nothing is lost, nobody is identified, and users' text stays text."""

import base64
import errno
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from unittest import mock

import duckdb
import pandas as pd
import pytest

from dalyflow.audit.explain import explanation
from dalyflow.jobs.entry import describe
from dalyflow.jobs.job import Job
from dalyflow.publish.manifest import damaged_outputs, read_manifest
from dalyflow.read.database import connect
from dalyflow.read.user_files import sha256
from studies import CELL, ROOT, Study, dalyflow, table

MARKER = "ZQX7781234"


def small(study, deaths=9):
    return study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", f"DEU,2019,m,70,G40,{deaths}"))


def whole_or_absent(study, *allowed):
    if study.results.exists():
        assert not damaged_outputs(read_manifest(study.results), lambda name: sha256(study.results / name))
        assert study.csv_bytes() in allowed


# Dies at the nth call that changes the disk, as a kill at that moment would.
DIE_AT = """
import os, sys
from pathlib import Path
import studies
left = int(sys.argv[2])
def count(event, arguments):
    global left
    if event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "shutil.copyfile") and (left := left - 1) < 0:
        os._exit(9)
sys.addaudithook(count)
studies.run_config(Path(sys.argv[1]))
"""


@pytest.mark.slow
def test_a_kill_at_every_step_of_publishing_leaves_old_or_new(study, tmp_path):
    old = small(study).run().csv_bytes()
    study.write("results/notes.txt", "mine")
    before = shutil.copytree(study.results, tmp_path / "before")
    new = small(study, 10).run().csv_bytes()
    code = compile(DIE_AT, "die", "exec")
    for step in range(500):
        shutil.rmtree(study.folder / "work/previous")
        shutil.rmtree(study.folder / "work/publish")
        shutil.rmtree(study.results)
        shutil.copytree(before, study.results)
        if not (child := os.fork()):
            sys.argv = ["", str(study.folder / "config.yaml"), step]
            try:
                exec(code, {})
            finally:
                os._exit(0)
        died = os.waitpid(child, 0)[1]
        whole_or_absent(study, old, new)
        assert study.run().csv_bytes() == new
        assert (study.results / "notes.txt").read_text() == "mine"
        assert (study.folder / "work/previous/burden.csv").read_bytes() == old["burden.csv"]
        if not died:
            break
    assert 20 < step < 499


@pytest.mark.slow
def test_killing_real_runs_at_20_random_moments(study, tmp_path):
    began = time.monotonic()
    small(study).command("run")
    duration, previous, rng = time.monotonic() - began, study.csv_bytes(), random.Random(1)
    for deaths in range(10, 30):
        expected = small(Study(tmp_path / str(deaths)), deaths).run().csv_bytes()
        small(study, deaths).save()
        run = subprocess.Popen([sys.executable, "-m", "dalyflow", "run", "-d", study.folder], start_new_session=True)
        time.sleep(rng.uniform(0, duration))
        if run.poll() is None:
            (os.killpg if deaths % 2 else os.kill)(run.pid, signal.SIGKILL)  # everything, or the launcher alone
        run.wait()
        whole_or_absent(study, previous, expected)
        if deaths > 15:  # quicker, and Snakemake's own remains are left for the next real run to meet
            study.run()
        else:
            dalyflow("run", "-d", study.folder)
        assert study.csv_bytes() == expected
        previous = expected


@pytest.mark.slow
def test_a_full_disk_leaves_the_old_results(study):
    old = small(study).run().csv_bytes()
    full, copy = OSError(errno.ENOSPC, "No space left on device"), shutil.copyfile

    def filling(source, target):
        if str(target).endswith("sources.csv"):
            raise full
        return copy(source, target)

    with mock.patch("shutil.copyfile", filling), pytest.raises(OSError):
        small(study, 10).run()
    assert study.csv_bytes() == old
    assert "the disk is full" in describe(full, Job("publish", "all"))
    assert study.run().value("epilepsy", "deaths") == 10


@pytest.mark.slow
def test_a_viewer_does_not_break_a_run(study):
    small(study).run()
    with duckdb.connect(str(study.results / "burden.duckdb")) as viewer:
        assert small(study, 10).run().value("epilepsy", "deaths") == 10
        assert viewer.sql(
            "SELECT max(value) FROM burden WHERE measure = 'deaths' AND metric = 'number'"
        ).fetchall() == [(9,)]


def claims(study, *bad, **keys):
    header = "person,date,code,setting"
    good = [f"{MARKER}{i},2019-03-0{1 + i % 9},F32,inpatient" for i in range(40)]
    study.write(
        "people_enrolled.csv",
        table("person,sex,birth_date,start", *(f"{MARKER}{i},f,1980-01-01,2019-01-01" for i in range(90))),
    )
    keys = {"constants": {"location": "DEU"}, "enrolment": {"path": "people_enrolled.csv"}} | keys
    return study.with_population().source("c", "claims", table(header, *good[:5], *bad, *good[5:]), **keys)


BAD_ROWS = [
    f"{MARKER},never,F32,ip",
    f"2019-01-01,{MARKER},F32,ip",
    f"x,2019-01-01,{MARKER},{MARKER}",
    f"{MARKER},2019-01-01,F32,ip,more",
]


@pytest.mark.slow
def test_no_identifier_reaches_a_message_or_the_results(study):
    messages = [
        claims(study, *BAD_ROWS).refusal_of("c"),
        claims(study, f'"{MARKER},2019-01-01,F32,ip').refusal_of("c"),
        claims(study, sql="SELECT *, person::INT AS n FROM raw").refusal_of("c"),
        claims(study, header_row=2).refusal_of("c"),
        claims(study, header_row=2, sql="SELECT persn FROM raw").refusal_of("c"),
        claims(study, header_row=2, sql="SELECT * FROM raw").refusal_of("c"),
        claims(study, sql="SELECT * FROM (PIVOT raw ON person)").refusal_of("c"),
        dalyflow("inspect", study.folder / "c.csv").stdout,
    ]
    assert not [message for message in messages if MARKER.lower() in message.lower()]
    assert "c.csv, row 7, column date" in messages[0]
    claims(study, *BAD_ROWS, max_invalid=0.2).set(save_draws=True).run()
    assert "Set aside" in study.warnings
    assert not [path for path in study.results.rglob("*.*") if MARKER.encode() in path.read_bytes()]
    assert MARKER not in describe(ValueError(MARKER), Job("tabulate", "c"))


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT * FROM read_csv('{other}')",
        "SELECT * FROM '{other}'",
        "SELECT * FROM glob('{other}')",
        "COPY raw TO '{other}'",
        "SELECT * FROM raw; COPY raw TO '{other}'",
        "ATTACH '{other}.db'",
        "LOAD spatial",
        "SET enable_external_access = true",
    ],
)
def test_sql_reaches_no_other_file(study, tmp_path, sql):
    other = tmp_path / "other.csv"
    other.write_text(content := table(f"{CELL},code,deaths", "DEU,2019,m,70,G40,1"))
    small(study).config["sources"]["d"]["sql"] = sql.format(other=other)
    assert "sources.d.sql" in study.refusal_of("d")
    assert other.read_text() == content
    assert sorted(path.name for path in tmp_path.iterdir()) == ["other.csv", "study"]


def test_duckdb_keeps_to_the_job_and_loads_no_extension(tmp_path):
    with connect(None, tmp_path, 1, 1600) as database:
        settings = dict(database.sql("SELECT name, value FROM duckdb_settings()").fetchall())
    assert [settings[key] for key in ("autoinstall_known_extensions", "autoload_known_extensions", "threads")] == [
        "false",
        "false",
        "1",
    ]
    assert settings["temp_directory"].startswith(str(tmp_path))
    assert float(settings["memory_limit"].split()[0]) < 1600


@pytest.mark.slow
def test_results_of_format_1_still_open():
    """The folder was published by release 1.0.0, and must never be written again."""
    folder = ROOT / "tests/workflow/format_1"
    assert "Verified" in dalyflow("verify", "-d", folder).stdout
    assert "120 deaths × 45 years" in dalyflow("explain", "-d", folder, "epilepsy").stdout
    assert "Estimates: no change" in dalyflow("diff", "-d", folder, folder / "results").stdout


@pytest.mark.slow
def test_a_job_that_ended_just_before_a_kill_does_not_stop_the_next_run(study):
    """Snakemake has its outputs down as incomplete. Were it to force that job, it would pass over all later ones."""
    small(study).run("tabulate")
    for output in study.folder.glob("work/gather/*/*"):
        marker = base64.urlsafe_b64encode(str(output.relative_to(study.folder)).encode()).decode()
        study.write(f".snakemake/incomplete/{marker}", '{"external_jobid": null}')
    study.command("run")
    assert study.value("epilepsy", "deaths") == 9


@pytest.mark.slow
def test_no_identifier_in_the_settings_reaches_the_results_or_a_message(study):
    one, another, absent = (f"{MARKER}{ending}" for ending in (1, 2, "x"))
    enrolment = {
        "path": "people_enrolled.csv",
        "drop": {"person": [one]},
        "sql": f"FROM raw WHERE person <> '{another}'",
    }
    keys = {"drop": {"person": [one], "code": ["Z*"]}, "values": {"person": {another: absent}}, "enrolment": enrolment}
    picked = {
        "sql": "SELECT *, person AS chart FROM raw",
        "where": {"chart": [f"{MARKER}{i}" for i in (*range(30), "x")]},
    }
    claims(study, **keys, **picked).run(documents=True)
    assert "value 31 under `where.chart`" in study.warnings
    assert study.manifest["settings"]["sources"]["c"]["drop"] == {"person": ["…"], "code": ["Z*"]}
    said = [study.command("verify").stdout]
    study.config["sources"]["c"]["drop"]["person"] = [another]
    said += [study.command(command, check=False).stdout for command in ("verify", "status", "run", "diff")]
    assert "Verified" in said[0]
    assert "Verification failed" in said[1]
    assert not [text for text in said if MARKER in text]
    files = [*study.results.rglob("*.*"), *study.folder.glob("work/logs/*")]
    assert not [path for path in files if MARKER.encode() in path.read_bytes()]


@pytest.mark.slow
def test_no_label_is_a_formula_in_a_csv_file(study):
    labels = ["=1+1", "+1", "-x", "@SUM(A1)", "'=a", "'s-Hertogenbosch"]
    deaths = table(f"{CELL},code,deaths", *(f"{label},2019,m,70,G40,9" for label in labels))
    study.with_population(labels).source("=d", "deaths", deaths)
    study.set(location_labels="as_written", regions={"=R": labels[:2]}).run()
    for path in study.results.rglob("*.csv"):
        texts = pd.read_csv(path).select_dtypes("str").to_numpy().ravel()
        assert not [text for text in texts if str(text).startswith(("=", "+", "-", "@"))], path
    assert set(study.rows().location) == {f"'{label}" for label in labels[:-1]} | {labels[-1]}
    with duckdb.connect(str(study.results / "burden.duckdb"), read_only=True) as database:
        assert {label for (label,) in database.sql("SELECT location FROM burden").fetchall()} == set(labels)
    for label in ("=1+1", "'=a"):
        assert "9 deaths ×" in "\n".join(explanation(study.results, [label, "epilepsy"]))
