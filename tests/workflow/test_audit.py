"""An audit cannot pass falsely: the manifest names the bytes that were read, and damaged work is never used."""

import json
import os
import shutil
import subprocess
import sys
import time

import pytest

from dalyflow.audit.status import staleness
from dalyflow.audit.verify import verification
from dalyflow.core.errors import StudyError
from studies import CELL, ROOT, StudyOnDisk, dalyflow, snakemake, table


def deaths(count):
    return table(f"{CELL},code,deaths", f"DEU,2019,m,70,G40,{count}")


def small(study, count=9):
    cases = table(f"{CELL},cause,cases,sample_size", "DEU,2019,m,20+,anxiety,50,1000")
    return study.with_population().source("d", "deaths", deaths(count)).source("s", "survey", cases)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    return small(StudyOnDisk(tmp_path_factory.mktemp("published"))).run()


@pytest.fixture
def copy(published, tmp_path):
    return small(StudyOnDisk(shutil.copytree(published.folder, tmp_path / "copy")))


@pytest.mark.slow
def test_a_file_replaced_during_a_run_is_not_verified(study):
    small(study).save()
    command = [sys.executable, "-m", "dalyflow", "run", "-d", study.folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as run:
        while not list(study.folder.glob("work/ingest/d/[0-9a-f]*/job.json")):
            assert run.poll() is None
            time.sleep(0.02)
        study.write("d.csv", deaths(99))
        said = run.communicate()[0]
    assert study.value("epilepsy", "deaths") == 9
    assert "The input d.csv changed" in study.command("verify", check=False).stdout
    assert run.returncode == 1
    assert "changed during the run" in said


@pytest.mark.first_is_quick
@pytest.mark.parametrize(
    ("file", "rule", "content"),
    [("d.csv", "ingest", deaths(99)), ("life.csv", "burden", table("age,life_expectancy", "0,70", "100,2"))],
)
def test_a_job_refuses_other_bytes_than_those_planned(study, file, rule, content):
    from dalyflow.runner.plan import Plan
    from speed.in_process import run_job

    small(study).set(life_table=study.write("life.csv", table("age,life_expectancy", "0,80", "100,2")))
    plan = Plan(study.save())
    study.write(file, content)
    with pytest.raises(StudyError, match=f"{file} changed during the run"):
        for job in plan.pending():
            run_job(plan, job)
    assert job.rule == rule


@pytest.mark.slow
def test_verify_tells_two_files_of_one_name_apart(study, tmp_path):
    outside = StudyOnDisk(tmp_path / "outside")
    outside.write("a/deaths.csv", deaths(9))
    outside.write("b/deaths.csv", deaths(9).replace("G40", "G35"))
    for name in "ab":
        study.with_population().source(name, "deaths", path=str(outside.folder / name / "deaths.csv"))
    study.run()
    outside.write("a/deaths.csv", deaths(10))
    assert "The input deaths.csv changed" in study.command("verify", check=False).stdout


def truncate(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != "job.json"]
    assert files
    for path in files:
        os.truncate(path, path.stat().st_size // 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule", ["ingest", "validate", "tabulate", "gather", "correct", "triangulate", "burden", "assemble"]
)
def test_truncated_work_is_redone(published, copy, rule):
    truncate(copy.folder / "work" / rule)
    assert "damaged" in copy.command("status").stdout
    assert rule in dict(copy.set(title="Another").run().ran)
    assert copy.csv_bytes() == published.csv_bytes()
    assert not copy.run().ran


@pytest.mark.slow
@pytest.mark.parametrize("harm", ["a lost table", "a lost receipt", "an edited receipt", "one changed byte"])
def test_other_harm_is_mended_too(published, copy, harm):
    [folder] = (copy.folder / "work/burden").iterdir()
    table, receipt = folder / "burden.parquet", folder / "job.json"
    if harm.startswith("a lost"):
        (table if harm == "a lost table" else receipt).unlink()
    elif harm == "an edited receipt":
        receipt.write_text(receipt.read_text().replace('"DEU"', '"AUT"'))
    else:
        content = bytearray(table.read_bytes())
        content[len(content) // 3] ^= 1
        table.write_bytes(content)
    assert ("burden", "DEU") in copy.set(title="Another").run().ran
    assert copy.csv_bytes() == published.csv_bytes()


@pytest.mark.slow
def test_plain_snakemake_redoes_damaged_work(published, copy):
    truncate(copy.folder / "work/burden")
    copy.set(title="Another").save()
    done = snakemake("-s", ROOT / "Snakefile", "-c2", cwd=copy.folder)
    assert done.returncode == 0, done.stdout
    assert copy.csv_bytes() == published.csv_bytes()
    assert "Verified" in copy.command("verify").stdout


def test_work_that_is_damaged_after_planning_is_not_used(published, copy):
    from dalyflow.runner.plan import Plan
    from speed.in_process import run_job

    plan = Plan(copy.set(title="Another").save())
    assemble, _ = plan.pending()
    truncate(copy.folder / "work/burden")
    with pytest.raises(StudyError, match="was damaged"):
        run_job(plan, assemble)
    assert copy.run().csv_bytes() == published.csv_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    "variable",
    ["PANDERA_VALIDATION_ENABLED=False", "PANDERA_VALIDATION_DEPTH=SCHEMA_ONLY", "PANDERA_USE_NARWHALS_BACKEND=True"],
)
def test_nothing_in_the_environment_turns_validation_off(copy, variable):
    copy.write("d.csv", deaths(-9))
    name, _, value = variable.partition("=")
    done = dalyflow("run", "validate", "-d", copy.folder, env=os.environ | {name: value}, check=False)
    assert "'-9' is negative" in done.stdout


@pytest.mark.slow
def test_a_folder_that_release_1_0_0_ran_is_verified_rerun_and_compared(tmp_path):
    """What that release left under work/ is a cache, with pickles in it. None may be read, or deleted unproven."""
    study = StudyOnDisk(shutil.copytree(ROOT / "tests/workflow/format_1", tmp_path / "old"))
    before = {path.stem: study.rows(path.stem) for path in study.results.glob("*.csv")}
    for home in ("ingest/people", "ingest/removed", "gather/all", "correct/DEU", "burden/DEU", "publish/all"):
        study.write(f"work/{home}/0123456789abcdef/tables.pickle", "not even a pickle")
        study.write(f"work/{home}/0123456789abcdef/job.json", '{"attempt": "", "rule": "ingest"}')
    assert "Verified" in dalyflow("verify", "-d", study.folder).stdout
    dalyflow("run", "-d", study.folder)
    for name, rows in before.items():
        assert list(study.rows(name))[: rows.shape[1]] == list(rows)
    # Its intervals were too narrow for small counts; its values stand.
    # But it has men alone, and an age group's rate is now over the people covered, who are half of both sexes.
    old = before["burden"]
    is_over_the_covered = (old.sex == "both") & (old.age == "20+ years") & (old.metric == "rate")
    expected = old.value.mask(is_over_the_covered, 2 * old.value)
    assert study.rows().value.tolist() == pytest.approx(expected.tolist(), nan_ok=True)
    assert "No overall estimate moved" in dalyflow("diff", "-d", study.folder).stdout
    assert "Verified" in dalyflow("verify", "-d", study.folder).stdout
    assert not list(study.folder.glob("work/ingest/**/*.pickle"))
    assert len(list(study.folder.rglob("*.pickle"))) == 6


def test_an_edited_manifest_is_not_verified_and_is_published_anew(copy):
    copy.run()
    written = (copy.results / "manifest.json").read_text()
    copy.write("results/manifest.json", written.replace('"seed": 1,', '"seed": 99,', 1))
    with pytest.raises(StudyError, match=r"manifest\.json has changed"):
        list(verification(copy.folder, recompute=False))
    assert (copy.run().results / "manifest.json").read_text() == written


def test_a_table_that_the_manifest_lacks_is_not_verified(copy):
    manifest = copy.manifest
    del manifest["outputs"]["burden.csv"]
    shutil.rmtree(copy.folder / "work")
    copy.write("results/manifest.json", json.dumps(manifest))
    with pytest.raises(StudyError, match=r"burden\.csv is not in the manifest"):
        list(verification(copy.folder, recompute=False))


def test_results_of_a_release_that_lacked_a_key_are_verified_and_stale_ones_are_called_so(copy):
    assert not list(staleness(copy.folder))
    manifest = copy.manifest
    del manifest["settings"]["sources"]["s"]["bias"]["ppv"], manifest["settings"]["pyll_age"]
    shutil.rmtree(copy.folder / "work")
    copy.write("results/manifest.json", json.dumps(manifest))
    assert next(verification(copy.folder, recompute=False)).startswith("Verified")
    copy.write("d.csv", deaths(8))
    assert "older than" in next(staleness(copy.folder))
