"""A nation's simulated claims: ingest, validate and tabulate."""

import shutil
from pathlib import Path

import duckdb

from speed.measuring import HERE, Usage, python, row

CONFIG = """sources:
  people: {kind: population, path: people.csv}
  claims: {kind: claims, path: claims.csv, constants: {location: DEU}, enrolment: {path: enrolment.csv}}
"""


def write_study(folder: Path, rows: int) -> None:
    """Ten claims a person, in no order. A tenth bear one of six causes; the rest have 2,000 other codes."""
    folder.mkdir()
    (folder / "config.yaml").write_text(CONFIG)
    (folder / "people.csv").write_text("location,year,sex,age,population\nDEU,2019,m,0+,4e7\nDEU,2019,f,0+,4e7\n")
    duckdb.sql(
        f"""COPY (SELECT 'P' || (10000000 + hash(i) % {rows // 10}) AS person, DATE '2019-01-01' + (hash(i,
        1) % 365)::INT AS date,
            if(hash(i, 2) % 10 = 0, ['F32.1', 'F41.1', 'F20.0', 'G40.9', 'F10.2', 'G30.9'][1 + (hash(person) % 6)::INT],
                ['J', 'K', 'L', 'N'][1 + (hash(i, 3) % 4)::INT] || (10 + hash(i, 4) % 50) || '.' || hash(i,
                    5) % 10) AS code,
            if(hash(i, 6) % 20 = 0, 'inpatient', 'outpatient') AS setting
                FROM range({rows}) t(i)) TO '{folder}/claims.csv';
        COPY (SELECT 'P' || (10000000 + i) AS person, if(i % 2 = 0, 'm', 'f') AS sex,
            DATE '1925-01-01' + (hash(i) % 34000)::INT AS birth_date, '2019-01-01' AS start, '2019-12-31' AS "end"
            FROM range({rows // 10}) t(i)) TO '{folder}/enrolment.csv'"""
    )


def three_jobs(folder: Path) -> Usage:
    shutil.rmtree(folder / "work", ignore_errors=True)
    return python(HERE / "library.py", folder, "tabulate", "claims")


def run(scratch: Path, peers: str) -> None:
    write_study(folder := scratch / "20", 20_000_000)
    ours = three_jobs(folder)
    scan, script = (python(HERE / "peers.py", name, folder / "claims.csv") for name in ("scan", "pandas_script"))
    row(
        "20 million claims",
        ours.seconds,
        "one DuckDB scan",
        scan.seconds,
        "at most 4×, under 1.5 GB",
        ours.peak_mb,
    )
    row("", ours.seconds, f"pandas, no validation ({script.peak_mb / 1024:.1f} GB)", script.seconds)
    shutil.rmtree(folder / "work")
    whole = python("-m", "dalyflow", "run", "tabulate", "-d", folder)
    row("… by `dalyflow run tabulate`", whole.wall, "one DuckDB scan", scan.seconds, "", whole.peak_mb)
    write_study(folder := scratch / "200", 200_000_000)
    large = three_jobs(folder)
    row(
        "200 million claims",
        large.seconds,
        "20 million",
        ours.seconds,
        "at most 12×, under 2 GB",
        large.peak_mb,
    )
