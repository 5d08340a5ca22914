"""Snakemake as its users know it, and the flags that `dalyflow run` passes on."""

import os
import re
import shutil

import pytest

from studies import CELL, ROOT, StudyOnDisk, dalyflow, snakemake, table

HEADLINE = "DALYs (95% interval)"
RULES = re.findall(r"^rule (\w+):", "".join(path.read_text() for path in ROOT.glob("workflow/rules/*.smk")), re.M)


def deaths(study, count):
    return study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", f"DEU,2019,m,70,G40,{count}"))


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    return deaths(StudyOnDisk(tmp_path_factory.mktemp("published")), 9).run()


@pytest.fixture
def outdated(published, tmp_path):
    """Its results are those of 9 deaths, and its file now has 10."""
    study = deaths(StudyOnDisk(shutil.copytree(published.folder, tmp_path / "study")), 10)
    study.save()
    return study


@pytest.mark.slow
def test_plain_snakemake_runs_a_new_folder_and_reports_on_it(tmp_path):
    dalyflow("init", tmp_path)
    study = deaths(StudyOnDisk(tmp_path), 9)
    study.save()
    done = snakemake("--cores", 2, cwd=tmp_path)
    assert done.returncode == 0, done.stdout
    assert study.value("epilepsy", "deaths") == 9
    assert "Everything is up to date" in dalyflow("status", cwd=tmp_path).stdout
    assert snakemake("--report", "all.html", cwd=tmp_path).returncode == 0
    assert "causes.svg" in (tmp_path / "all.html").read_text()


@pytest.mark.slow
def test_the_rule_graph_has_every_rule_before_any_has_run(tmp_path):
    dalyflow("init", tmp_path)
    graph = snakemake("--rulegraph", cwd=tmp_path).stdout
    assert len(RULES) == 15
    assert set(re.findall(r'label = "(\w+)"', graph)) >= set(RULES)
    assert not (tmp_path / "work").exists()  # nothing is written while the Snakefile is parsed


@pytest.mark.slow
def test_until_says_how_far_it_got_and_where_the_tables_are(outdated):
    for flags, stage in ((["--until", "validate"], "validate"), (["--until", "gather"], "tabulate")):
        said = outdated.command("run", *flags).stdout
        assert HEADLINE not in said
        assert f"Done up to {stage}" in said
        folders = re.findall(rf"^  (.*/work/{stage}/.*)$", said, re.M)
        assert len(folders) == 2
        assert all(list(outdated.folder.joinpath(folder).glob("*.parquet")) for folder in folders)


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["-pn", "--dry-r", "--omit-from ingest", "--list-changes code"])
def test_old_figures_are_never_printed_as_current(outdated, flags):
    before = outdated.csv_bytes()
    assert HEADLINE not in outdated.command("run", *flags.split()).stdout
    assert outdated.csv_bytes() == before


@pytest.mark.slow
def test_a_profile_that_makes_a_dry_run_prints_no_old_figures(outdated):
    outdated.write("dry/config.yaml", "dry-run: true\n")
    environment = os.environ | {"SNAKEMAKE_PROFILE": str(outdated.folder / "dry")}
    said = dalyflow("run", "-d", outdated.folder, env=environment).stdout
    assert "dry-run" in said
    assert HEADLINE not in said


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--touch", "-kt", "--configfile=other.yaml", "-Cseed=2", "--snakefile=other"])
def test_flags_that_cannot_work_are_refused(outdated, flag):
    done = outdated.command("run", flag, check=False)
    assert done.returncode == 1
    assert "does not take" in done.stdout


@pytest.mark.slow
def test_an_unknown_flag_is_refused_even_if_nothing_is_to_be_done(published):
    done = published.command("run", "--no-such-flag", check=False)
    assert done.returncode == 1
    assert "--no-such-flag" in done.stdout


@pytest.mark.slow
def test_delete_all_output_empties_work_and_keeps_the_results(outdated):
    before = outdated.csv_bytes()
    assert HEADLINE not in outdated.command("run", "--delete-all-output").stdout
    assert not [path for path in (outdated.folder / "work").rglob("*") if path.suffix in (".parquet", ".duckdb")]
    assert outdated.csv_bytes() == before


def test_configfile_keeps_config(outdated):
    flags = ["-s", ROOT / "Snakefile", "--configfile", outdated.folder / "config.yaml", "-n", "--config"]
    planned = snakemake(*flags, "until=ingest", cwd=outdated.folder.parent).stdout
    assert re.findall(r"^rule (\w+):", planned, re.M) == ["ingest", "all"]
    refused = snakemake(*flags, "draws=50", cwd=outdated.folder.parent)
    assert refused.returncode == 1
    assert "only until=STAGE" in refused.stdout


@pytest.mark.slow
def test_a_home_that_cannot_be_written_and_code_in_the_study_change_nothing(outdated):
    """Even root cannot make a folder inside a file."""
    for module in ("yaml", "snakemake", "vl_convert", ".snakemake/scripts/pandas"):
        outdated.write(f"{module}.py", "raise SystemExit('the study ran its own code')")
    environment = {key: value for key, value in os.environ.items() if not key.startswith("XDG_")}
    environment["HOME"] = str(outdated.folder / "config.yaml" / "home")
    assert HEADLINE in dalyflow("run", "-d", outdated.folder, env=environment).stdout
    assert outdated.value("epilepsy", "deaths") == 10


def test_the_workflow_sets_nothing_in_snakemake():
    files = [ROOT / "Snakefile", *ROOT.glob("workflow/**/*.smk"), *ROOT.glob("scripts/**/*.py")]
    used = {name for path in files for name in re.findall(r"(?<![\w/])workflow\.([a-z_]+)", path.read_text())}
    assert used == {"configfiles"}


def test_the_public_studies_name_their_own_data_folder():
    for config in ROOT.glob("resources/studies/*/config.yaml"):
        paths = re.findall(r"path: \[?([^\s,}]+)", config.read_text())
        assert paths
        assert all(re.fullmatch(r"data/[^/]+", path) for path in paths)
