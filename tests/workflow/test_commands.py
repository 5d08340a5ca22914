"""The real commands, through Snakemake."""

import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest

from dalyflow import simulator
from dalyflow.jobs.lock import lock_study
from dalyflow.jobs.receipt import read_receipt
from studies import CELL, ROOT, StudyOnDisk, dalyflow, snakemake, table


@pytest.mark.slow
def test_the_tutorial_and_the_commands_after_it(tmp_path):
    """Writes each file that docs/tutorial.md shows, runs each command, and looks for the output that it quotes."""
    folder, output = tmp_path / "a folder", ""
    folder.mkdir()
    blocks = re.findall(r"(?:`([\w/.]+)`:\n\n)?```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)
    for name, kind, text in blocks:
        if kind == "sh":
            output = "".join(dalyflow(*shlex.split(line)[1:], cwd=folder).stdout for line in text.splitlines())
        elif kind == "text":
            assert all(line in " ".join(output.split()) for line in map(" ".join, map(str.split, text.splitlines()))), (
                output
            )
        else:
            StudyOnDisk(folder).write(name, text)
    assert sum(kind == "sh" for _, kind, _ in blocks) >= 5
    study = StudyOnDisk(folder)
    published = study.csv_bytes()
    assert not study.warnings
    assert "Nothing to be done" in dalyflow("run", cwd=folder).stdout
    assert "Nothing to be done" in snakemake("-s", ROOT / "Snakefile", "--cores", 1, cwd=folder).stdout
    with lock_study(folder):
        assert "Another run" in dalyflow("run", cwd=folder, check=False).stdout
    output = dalyflow("run", "triangulate", "--from", "correct", "--cores", 1, cwd=folder).stdout
    assert re.findall(r"(\w+) +done", output) == ["correct", "triangulate"]
    # From the checkout, whose own config.yaml must not leak in.
    done = snakemake("--configfile", folder / "config.yaml", "--cores", 1, cwd=ROOT)
    assert done.returncode == 0, done.stdout
    assert study.csv_bytes() == published
    assert snakemake("-s", ROOT / "Snakefile", "--report", "all.html", cwd=folder).returncode == 0
    assert "causes.svg" in (folder / "all.html").read_text()
    study.write("results/burden.csv", published["burden.csv"] + b" ")
    assert "results/burden.csv has changed" in dalyflow("verify", cwd=folder, check=False).stdout


@pytest.mark.slow
def test_bad_input_stops_with_its_cause_and_leaves_the_results(study):
    header = f"{CELL},code,deaths"
    before = study.with_population().source("d", "deaths", table(header, "DEU,2019,m,70,G40,9")).run().csv_bytes()
    study.source("missing", "deaths", table("location,year,age,code,deaths", "DEU,2019,70,G35,9"))
    study.source("wrong", "deaths", table(header, "DEU,2019,m,70,G20,-9", "DEU,2019,x,70,G20,9"))
    done = study.command("run", check=False)
    last = "\n".join(done.stdout.splitlines()[-10:])
    assert done.returncode == 1
    assert "missing.csv has no column 'sex'" in last
    assert "wrong.csv, row 2, column deaths: '-9' is negative" in last
    assert "wrong.csv, row 3, column sex: 'x' is not a known sex code" in last
    plain = snakemake("-s", ROOT / "Snakefile", "--cores", 1, "--config", "until=ingest", cwd=study.folder)
    assert "has no column 'sex'" in plain.stdout.splitlines()[-1]
    assert "has no column 'sex'" in study.command("run", "ingest", check=False).stdout  # no lock is left behind
    for done in (
        study.set(sede=2).command("run", check=False),
        snakemake("-s", ROOT / "Snakefile", "-c1", cwd=study.folder),
    ):
        assert done.returncode == 1
        assert done.stdout.strip().endswith("unknown key 'sede'. Did you mean 'seed'?")
    assert study.csv_bytes() == before


@pytest.mark.slow
def test_snakemake_reruns_only_the_location_that_changed(study):
    def deaths(count):
        return table(f"{CELL},code,deaths", "DEU,2019,m,70,G40,9", f"AUT,2019,m,70,G40,{count}")

    study.with_population(["AUT", "DEU"]).source("d", "deaths", deaths(5)).command("run", "correct")
    study.write("d.csv", deaths(6))
    log = snakemake("-s", ROOT / "Snakefile", "-c2", "--config", "until=correct", cwd=study.folder).stdout
    assert re.findall(r"Finished jobid: \d+ \(Rule: (\w+)", log) == [
        "ingest",
        "validate",
        "tabulate",
        "gather",
        "correct",
        "all",
    ]
    [corrected] = (study.folder / "work/correct").iterdir()
    assert read_receipt(corrected).redone == ["AUT"]
    assert str(corrected.relative_to(study.folder)) in log.rpartition("The tables of correct are in")[2]


@pytest.mark.slow
def test_init_never_overwrites(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    assert "exists already" in dalyflow("init", tmp_path, check=False).stdout
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    dalyflow("init", tmp_path / "germany", "--template", "germany")
    assert (
        "no file matches 'data/deaths_icd10_2019.xlsx'"
        in dalyflow("run", "-d", tmp_path / "germany", check=False).stdout
    )


@pytest.mark.slow
def test_the_example_recovers_its_truth(example):
    truth = pd.read_csv(example.folder / "data/simulated_truth.csv")
    found = example.rows(sex="both", age="all ages", measure="prevalence", metric="number").merge(truth)
    assert len(found) == 42
    assert found.cases.between(found.lower, found.upper).mean() >= 0.9
    assert example.rows().dropna(subset="value")["flags"].str.contains("simulated").all()


@pytest.mark.slow
def test_the_shipped_example_is_what_the_simulator_gives(tmp_path):
    simulator.write(tmp_path)
    for path in (ROOT / "resources/example").glob("*.csv*"):
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(tmp_path / path.name))


@pytest.mark.slow
def test_an_install_runs_from_an_unrelated_folder(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    tools = tmp_path / "env/bin"
    subprocess.run([tools / "pip", "wheel", "--no-deps", "-w", tmp_path, ROOT], check=True)
    [wheel] = tmp_path.glob("*.whl")
    deaths = table(f"{CELL},code,deaths", "DEU,2019,m,70,G40,9")
    expected = StudyOnDisk(tmp_path / "small").with_population().source("d", "deaths", deaths).run()
    for package, command in ((wheel, ["dalyflow", "run"]), (f"git+file://{ROOT}", ["snakemake", "--cores", "2"])):
        subprocess.run(
            [tools / "pip", "install", "--no-compile", "-c", ROOT / "requirements.lock", package], check=True
        )
        (folder := tmp_path / f"my {command[0]} folder").mkdir()
        subprocess.run([tools / "dalyflow", "init", "."], cwd=folder, check=True)
        for file in (ROOT / "resources/example").iterdir():
            assert (folder / "data" / file.name).read_bytes() == file.read_bytes()
        StudyOnDisk(folder).with_population().source("d", "deaths", deaths).save()
        subprocess.run([tools / command[0], *command[1:]], cwd=folder, check=True)
        assert StudyOnDisk(folder).csv_bytes() == expected.csv_bytes()
        installed = {file.name for file in (tmp_path / "env").glob("lib/*/site-packages/dalyflow/**/*.csv")}
        assert {file.name for file in (ROOT / "resources/reference").glob("*.csv")} <= installed
        subprocess.run([tools / "pip", "uninstall", "-y", "dalyflow"], check=True)
