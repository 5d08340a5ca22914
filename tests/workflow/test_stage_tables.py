"""Each stage leaves tables that anyone can open, and people's records stay their owner's."""

import struct
import subprocess
import sys

import duckdb
import pytest
from pyarrow import parquet

from studies import CELL, StudyOnDisk, dalyflow, table

MARKER = "ZQX7781234"
STAGES = ("ingest", "validate", "tabulate", "correct", "triangulate", "burden", "analyses", "publish")


def with_records(study):
    claims = [f"{MARKER}{i},{place},2019-03-17,F32,inpatient" for i in range(40) for place in ("AUT", "DEU")]
    members = [f"{MARKER}{i},{place},f,1983-11-23,2019-01-01" for i in range(900) for place in ("AUT", "DEU")]
    enrolment = study.write("members.csv", table("person,location,sex,birth_date,start", *members))
    study.with_population(["AUT", "DEU"])
    keys = {"enrolment": enrolment, "bias": {"period_ratio": 1}, "ignore": ["providers"]}
    study.source("c", "claims", table("person,location,date,code,setting", *claims), **keys)
    return study.source("d", "deaths", table(f"{CELL},code,deaths", "DEU,2019,m,70,G40,9", "AUT,2019,m,70,G35,7"))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return with_records(StudyOnDisk(tmp_path_factory.mktemp("finished"))).set(trends=True).run()


@pytest.mark.slow
def test_every_file_of_a_stage_is_a_table_that_opens_on_its_own(finished):
    files = [path for path in finished.folder.glob("work/*/**/*.*") if path.parts[-2] != ".dalyflow"]
    files = [path for path in files if not {"assemble", "publish"} & set(path.parts) and path.name != "job.json"]
    assert {path.suffix for path in files} == {".parquet", ".duckdb"}
    for path in files:
        if path.suffix == ".parquet":
            personal = MARKER in str(parquet.read_table(path).to_pydict())
        else:
            with duckdb.connect(str(path), read_only=True) as database:
                names = [name for (name,) in database.sql("SHOW TABLES").fetchall()]
                personal = MARKER in str([database.sql(f'FROM "{name}"').fetchall() for name in names])
        assert not personal or path.relative_to(finished.folder).parts[1] in ("ingest", "validate")


@pytest.mark.slow
@pytest.mark.parametrize("stage", STAGES)
def test_show_gives_paths_and_no_persons_row(finished, stage):
    shown = finished.command("show", stage).stdout
    paths = [line.strip() for line in shown.splitlines() if line.startswith(f"  {finished.folder}")]
    assert paths
    assert all((finished.folder / path).is_file() for path in paths)
    assert not [text for text in (MARKER, "1983-11-23", "2019-03-17") if text in shown]


@pytest.mark.slow
def test_show_narrows_to_a_source_location_or_cause(finished):
    def rows(*flags):
        return [line for line in finished.command("show", *flags).stdout.splitlines() if " 2019 " in line]

    assert {"AUT", "DEU"} == {row.split()[0] for row in rows("tabulate", "--source", "d")}
    assert not [row for row in rows("tabulate", "--source", "d") if "depression" in row]
    assert {row.split()[0] for row in rows("correct", "--location", "Austria")} - {"c"} == {"AUT"}
    narrowed = rows("publish", "--cause", "epilepsy", "--location", "DEU")
    assert [row for row in narrowed if "epilepsy" in row]
    assert not [row for row in narrowed if "depression" in row]
    assert "Did you mean 'epilepsy'" in finished.command("show", "burden", "--cause", "epilepsi", check=False).stdout


@pytest.mark.slow
def test_show_prints_no_list_of_deaths_and_no_stale_table(study):
    certificates = table(f"{CELL},code", "DEU,2019,m,73,G40", "DEU,2019,f,67,X70")
    study.with_population().source("d", "deaths", certificates, constants={"deaths": 1}).run("ingest")
    assert "X70" not in study.command("show", "ingest").stdout
    study.write("d.csv", certificates + "DEU,2019,f,68,X70\n")
    assert "not up to date" in study.command("show", "ingest", "--source", "d", check=False).stdout


@pytest.mark.slow
def test_copies_of_records_are_their_owners_alone(finished):
    copies = [path for rule in ("ingest", "validate") for path in finished.folder.glob(f"work/{rule}/c/*/**/*")]
    assert copies
    assert not [path for path in (*copies, copies[0].parent) if path.stat().st_mode & 0o077]


@pytest.mark.slow
@pytest.mark.parametrize("how", ["the source is removed", "its file is deleted", "its file is replaced by a bad one"])
def test_copies_of_records_go_when_their_source_does(study, how):
    with_records(study).run("tabulate")
    if how == "the source is removed":
        del study.config["sources"]["c"]
    elif how == "its file is deleted":
        (study.folder / "c.csv").unlink()
    else:
        study.write("c.csv", "")
    study.command("run", "ingest", check=False)
    assert not list(study.folder.glob("work/*/c/**/*.duckdb"))


def test_the_database_is_in_the_storage_format_of_duckdb_1(finished):
    """The header gives the version, and 64 is that of DuckDB 1.0 (duckdb.org/docs/stable/internals/storage)."""
    magic, version = struct.unpack_from("<4sQ", (finished.results / "burden.duckdb").read_bytes(), 8)
    assert (magic, version) == (b"DUCK", 64)


@pytest.mark.slow
def test_duckdb_1_opens_the_database(study, tmp_path):
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", "DEU,2019,m,70,G40,9")).run()
    subprocess.run([sys.executable, "-m", "pip", "install", "--target", tmp_path, "duckdb==1.1.3"], check=True)
    count = """import sys, duckdb
database = duckdb.connect(sys.argv[1], read_only=True)
rows = {name: len(database.table(name).fetchall()) for (name,) in database.sql("SHOW TABLES").fetchall()}
print(duckdb.__version__, rows["burden"])"""
    printed = subprocess.check_output([sys.executable, "-c", count, study.results / "burden.duckdb"], cwd=tmp_path)
    assert printed.split() == [b"1.1.3", str(len(study.rows())).encode()]


def test_a_file_name_with_braces_is_no_wildcard(study):
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", "DEU,2019,m,70,G40,9"), path="{a} b.csv")
    study.save()
    assert "Done up to ingest" in dalyflow("run", "ingest", "-d", study.folder).stdout
