"""A nation's simulated claims: ingest, validate and tabulate."""

import shutil
from pathlib import Path

import duckdb

from speed.measuring import HERE, Usage, python, row

CONFIG = """sources:
  people: {kind: population, path: people.csv}
  claims: {kind: claims, path: claims.csv, constants: {location: DEU}, enrolment: {path: enrolment.csv}}
"""
_FILES = """
CREATE OR REPLACE MACRO drawn(i, stream, count) AS (hash(8 * i + stream) % count)::INT;
COPY (
    SELECT
        'P' || (10000000 + drawn(i, 0, {members})) AS person,
        DATE '2019-01-01' + drawn(i, 1, 365) AS date,
        if(
            drawn(i, 2, 10) = 0,
            ['F32.1', 'F41.1', 'F20.0', 'G40.9', 'F10.2', 'G30.9'][1 + (hash(person) % 6)::INT],
            ['J', 'K', 'L', 'N'][1 + drawn(i, 3, 4)] || (10 + drawn(i, 4, 50)) || '.' || drawn(i, 5, 10)
        ) AS code,
        if(drawn(i, 6, 20) = 0, 'inpatient', 'outpatient') AS setting
    FROM range({claims}) t(i)
) TO '{folder}/claims.csv';
COPY (
    SELECT
        'P' || (10000000 + i) AS person, if(i % 2 = 0, 'm', 'f') AS sex,
        DATE '1925-01-01' + drawn(i, 7, 34000) AS birth_date, '2019-01-01' AS start, '2019-12-31' AS "end"
    FROM range({members}) t(i)
) TO '{folder}/enrolment.csv'
"""


def write_study(folder: Path, rows: int) -> None:
    """Ten claims a person, in no order. A tenth bear one of six causes; the rest have 2,000 other codes."""
    folder.mkdir()
    (folder / "config.yaml").write_text(CONFIG)
    (folder / "people.csv").write_text("location,year,sex,age,population\nDEU,2019,m,0+,4e7\nDEU,2019,f,0+,4e7\n")
    duckdb.sql(_FILES.format(folder=folder, claims=rows, members=rows // 10))


def three_jobs(folder: Path) -> Usage:
    shutil.rmtree(folder / "work", ignore_errors=True)
    return python("-m", "dalyflow", "run", "tabulate", "-d", folder)


def run(scratch: Path, peers: str) -> None:
    """Timed through the command, less the same study at 1,000 rows. Like the scan, 20 million get three tries."""
    write_study(scratch / "few", 1000)
    start_up = min(three_jobs(scratch / "few").wall for _ in range(3))
    write_study(folder := scratch / "20", 20_000_000)
    ours = min((three_jobs(folder) for _ in range(3)), key=lambda own: own.wall)
    scan, script = (python(HERE / "peers.py", name, folder / "claims.csv") for name in ("scan", "pandas_script"))
    seconds = ours.wall - start_up
    row(
        "20 million claims of 2 million members, up to `tabulate`",
        seconds,
        "one DuckDB scan",
        scan.seconds,
        ours.peak_mb,
    )
    row("", seconds, f"pandas, no validation ({script.peak_mb / 1024:.1f} GB)", script.seconds)
    write_study(folder := scratch / "200", 200_000_000)
    large = three_jobs(folder)
    row("200 million claims", large.wall - start_up, "20 million", seconds, large.peak_mb)
