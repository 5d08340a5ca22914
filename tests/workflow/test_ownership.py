"""A run removes or replaces only what it can prove to be its own. A dead one does nothing, and a killed job says so."""

import os
import resource
import signal
import subprocess
import sys
import time

import psutil
import pytest

from dalyflow.jobs.lock import lock_study
from studies import CELL, ROOT, dalyflow, population, table


def small(study, deaths=9):
    return study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", f"DEU,2019,m,70,G40,{deaths}"))


def set_aside(study):
    """Each file's text, by the name that it had in the study."""
    files = [path for path in study.folder.glob("set-aside/*/**/*") if path.is_file()]
    return {"/".join(path.relative_to(study.folder).parts[2:]): path.read_text(errors="replace") for path in files}


@pytest.mark.slow
def test_a_first_run_among_the_users_own_results_and_work(study):
    kept = [
        *("results/figures/my_plot.svg", "results/countries/notes.txt", "results/draws/mine.csv", "results/ranks.txt"),
        *("work/trends/model.R", "work/burden/notes.txt", "work/ingest/old/data.csv", "work/ingest/d/notes/a.txt"),
        *("work/logs/mine.log", "work/staging/a", "work/replaced/a", "work/gone-fishing/a", "work/verify-me/a"),
        *("work/digests.json", "work/locks/run"),
    ]
    in_the_way = ["results/README.md", "results/burden.csv", "results/manifest.json", "results/report.html/a"]
    for name in (*kept, *in_the_way, "work/previous/a.txt", "work/logs/snakemake.txt"):
        study.write(name, name)
    said = small(study).command("run").stdout
    assert set_aside(study) == {name: name for name in in_the_way}
    assert "Set aside in" in said and "results/README.md" in said
    small(study, 10).run().command("run", "--delete-all-output")
    assert [(study.folder / name).read_text() for name in kept] == kept
    assert set_aside(study)["work/previous/a.txt"] == "work/previous/a.txt"
    assert (study.folder / "work/logs/snakemake.txt").read_text().startswith("work/logs/snakemake.txt")


@pytest.mark.slow
def test_later_runs_keep_links_folders_and_edits(study, tmp_path):
    small(study).run()
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere/a.txt").write_text("mine")
    (study.results / "link").symlink_to(tmp_path / "elsewhere")
    (study.results / "broken").symlink_to("nowhere")
    (study.results / "empty").mkdir()
    study.results.chmod(0o750)
    [job] = study.folder.glob("work/burden/*")
    edited = ["results/ranks.csv", f"work/burden/{job.name}/ranks.parquet", f"work/burden/{job.name}/notes.txt"]
    for name in (*edited, "results/paper/manifest.json", "results/regions.csv"):
        study.write(name, "mine")
    for deaths in (10, 11, 12):
        small(study, deaths).set(regions={"All": ["DEU"]}).run()
    assert (study.results / "link").readlink() == tmp_path / "elsewhere"
    assert (study.results / "link/a.txt").read_text() == (study.results / "paper/manifest.json").read_text() == "mine"
    assert (study.results / "broken").is_symlink() and (study.results / "empty").is_dir()
    assert study.results.stat().st_mode & 0o777 == 0o750
    assert set_aside(study) == dict.fromkeys([*edited, "results/regions.csv"], "mine")
    assert len(study.rows("regions")) and len(study.rows("ranks"))
    assert sorted(path.name for path in study.folder.glob(".*")) == []


@pytest.mark.slow
def test_without_its_manifest_old_results_are_still_known_to_be_ours(study):
    small(study).set(regions={"All": ["DEU"]}).run()
    study.write("results/manifest.json", "damaged")
    small(study, 10).set(regions={}).run()
    assert not (study.results / "regions.csv").exists()
    assert set_aside(study) == {"results/manifest.json": "damaged"}


@pytest.mark.slow
def test_a_study_that_is_left_alone_has_nothing_set_aside(study):
    small(study).command("run")
    small(study, 10).command("run", "--forcerun", "ingest")
    small(study, 11).run()
    assert not (study.folder / "set-aside").exists()


@pytest.mark.parametrize("path", ["results/population.csv", "work/data/people.csv", "link/people.csv"])
def test_an_input_where_the_run_writes_is_refused(study, path):
    study.results.mkdir()
    (study.folder / "link").symlink_to("results")
    small(study).source("people", "population", population(), path=path)
    assert "where the run writes. Move it" in study.refusal()
    assert (study.folder / path).read_text() == population()


def job_at_work(study, rule, *flags):
    """A run, and its processes, whose job of this rule waits for a lock that is returned too."""
    held = lock_study(study.folder, f"{rule}.{rule}", wait=True)
    command = [sys.executable, "-m", "dalyflow", "run", "-d", study.folder, *flags]
    run = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    for _ in range(1200):
        processes = psutil.Process(run.pid).children(recursive=True)
        if waiting := [process for process in processes if holds_open(process, held.name)]:
            return run, waiting[0], processes, held
        time.sleep(0.05)
    raise AssertionError("the job did not start")


def holds_open(process, path):
    try:
        return any(file.path == path for file in process.open_files())
    except psutil.Error:
        return False


@pytest.mark.parametrize("flags", [[], pytest.param(["--printshellcmds"], marks=pytest.mark.slow)])
def test_a_dead_run_does_nothing_more(study, flags):
    old = small(study).run().csv_bytes()
    small(study, 10).run("analyses")
    run, _, processes, held = job_at_work(study, "publish", *flags)
    run.terminate()
    run.wait()
    held.close()
    deadline = time.monotonic() + 30
    while any(map(is_alive, processes)):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert study.csv_bytes() == old


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_job_that_is_killed_says_so(study):
    small(study).run("triangulate")
    run, job, _, _held = job_at_work(study, "burden")
    os.kill(job.pid, signal.SIGKILL)
    said, _ = run.communicate(timeout=120)
    assert "Stopped in burden: its process was killed" in said
    assert "--set-resources burden:mem_mb" in said
    assert "Look above" not in said


@pytest.mark.slow
def test_figures_that_cannot_be_drawn_do_not_cost_the_tables(study):
    small(study).run("analyses")
    limit = (12 * 2**30,) * 2
    said = dalyflow("run", "-d", study.folder, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, limit)).stdout
    assert "could not be drawn" in said
    assert "could not be drawn" in (study.results / "report.html").read_text()
    assert study.value("epilepsy", "deaths") == 9
    assert "Verified" in study.command("verify").stdout
    assert "could not be drawn" not in study.command("run", "--from", "publish").stdout
    assert (study.results / "figures/causes.svg").exists()


def test_the_changelog_opens_with_this_version():
    version = dalyflow("--version").stdout.split()[-1]
    assert (ROOT / "CHANGELOG.md").read_text().split("\n## ")[1].startswith(version)
