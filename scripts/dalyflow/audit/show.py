"""`dalyflow show`: the head of each table that a stage gave, with its path. It prints no person's row."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from dalyflow.core.errors import StudyError, suggest
from dalyflow.ingest import layouts
from dalyflow.jobs.job import SOURCE_RULES, Job
from dalyflow.publish.provenance import meanings_of
from dalyflow.read.database import (
    Database,
    attach,
    columns_of,
    connect,
    file_literal,
    literal,
    name,
    one_of,
    parquet_files,
    reach,
    scalar,
    seal,
)
from dalyflow.read.values.matching import is_one_of
from dalyflow.read.values.spellings import fold, iso3
from dalyflow.report.published import aligned
from dalyflow.runner.plan import Plan, State
from dalyflow.runner.rules import stage_number, stage_of
from dalyflow.settings.causes import ALL_CAUSES, TOTALS
from dalyflow.store.schemas import result_schemas, schema_of
from dalyflow.store.table_files import TableFile
from dalyflow.tabulate.observations import SEPARATOR

_WIDEST_CELL = 40
# A file with no header has its first person's row in the header's place.
_NEVER_SHOWN = {"files": ["names", "notes"], "layouts": ["identity", "unread"]}


@dataclass(frozen=True)
class Narrowing:
    """Each applies to the tables that have such a column."""

    source: str | None = None
    location: str | None = None
    cause: str | None = None
    rows: int = 5


def stage_lines(folder: Path, stage: str, narrowing: Narrowing) -> Iterator[str]:
    stage_number(stage)
    plan = Plan(folder / "config.yaml")
    jobs = _jobs_shown(plan, stage, narrowing)
    if not jobs:
        yield f"This study has no {stage}."
        return
    done = [job for job in jobs if plan.progress(job).state is State.done]
    remedy = f"Run `dalyflow run {stage}`."
    if not done or (stage == "publish" and plan.job("publish") not in done):
        raise StudyError(f"The stage {stage} is not up to date with the study's files and settings. {remedy}")
    with TemporaryDirectory() as scratch, connect(None, Path(scratch)) as database:
        _check_known(database, plan, narrowing)
        if stage == "publish":
            yield from _result_tables(database, folder / "results", narrowing)
            return
        for job in jobs:
            if job in done:
                yield from _job_tables(database, plan, job, narrowing)
            else:
                yield from ("", f"The {job.title} is not up to date. {remedy}")


def _jobs_shown(plan: Plan, stage: str, narrowing: Narrowing) -> list[Job]:
    sources = plan.study.sources
    if narrowing.source is not None and narrowing.source not in sources:
        raise StudyError(f"The study has no source '{narrowing.source}'. {suggest(narrowing.source, sources)}")
    jobs = [job for job in plan.jobs.values() if stage_of(job.rule) == stage]
    return [job for job in jobs if job.rule not in SOURCE_RULES or narrowing.source in (None, job.name)]


def _check_known(database: Database, plan: Plan, narrowing: Narrowing) -> None:
    """A misspelt location or cause must not pass for one that has no rows."""
    state, folder = plan.progress(plan.job("gather"))
    if state is not State.done:
        return
    for column, wanted in (("location", narrowing.location), ("cause", narrowing.cause)):
        table = parquet_files(plan.folder / folder / f"{column}s.parquet")
        known = [value for (value,) in database.execute(f"SELECT DISTINCT {column} FROM {table}").fetchall()]
        known += [*TOTALS, ALL_CAUSES] if column == "cause" else list(plan.study.regions)
        if wanted and not _spellings(wanted) & set(map(fold, known)):
            raise StudyError(f"The study has no {column} '{wanted}'. {suggest(wanted, known)}")


def _spellings(wanted: str) -> set[str]:
    return {fold(wanted), fold(iso3(wanted) or wanted)}


def _result_tables(database: Database, results: Path, narrowing: Narrowing) -> Iterator[str]:
    for table, schema in result_schemas().items():
        if (path := results / f"{table}.csv").is_file():
            rows = f"read_csv({file_literal(path)}, all_varchar = true, header = true, hive_partitioning = false)"
            yield from ("", f"{table}: {schema.description}", f"  {path}", *_head(database, rows, narrowing))


def _job_tables(database: Database, plan: Plan, job: Job, narrowing: Narrowing) -> Iterator[str]:
    folder = plan.folder / plan.progress(job).folder
    yield from ("", f"== {job.title}: {folder}")
    for path in sorted(folder.glob("*.duckdb")):
        yield from _database_tables(path, narrowing)
    for path in sorted(folder.glob("*.parquet")):
        hidden = _NEVER_SHOWN.get(path.stem)
        stored = parquet_files(path)
        rows = f"(SELECT * EXCLUDE ({', '.join(hidden)}) FROM {stored})" if hidden else stored
        title = f"{path.stem}: {schema_of(path.stem).description}"
        lines = _meaning(plan, path) if path.stem == "meaning" else _head(database, rows, narrowing)
        yield from ("", title, f"  {path}", *lines)


def _meaning(plan: Plan, path: Path) -> list[str]:
    """In whole, unlike the other tables."""
    meanings = meanings_of(TableFile(path).rows(), plan.study.sources)
    return [f"  {aspect}: {text}" for meaning in meanings.values() for aspect, text in meaning.items()]


def _database_tables(path: Path, narrowing: Narrowing) -> Iterator[str]:
    """Rows are shown only of the tables that are known to hold counts. Of the others: their size and our columns."""
    with TemporaryDirectory() as scratch, connect(None, Path(scratch)) as database:
        of_counts = _parts_with_counts(database, path.with_name("layouts.parquet"))
        attach(database, path, "shown")
        database.execute("USE shown")
        reach(database, path.parent)
        seal(database)
        listed = "SELECT table_name FROM information_schema.tables WHERE table_catalog = 'shown' ORDER BY 1"
        for (table,) in database.execute(listed).fetchall():
            if path.stem == "rows" and table not in ("source_rows", "enrolment_rows"):
                continue  # the steps on the way, under the file's own column names
            yield from ("", table, f"  {path}")
            mapped = [column for column in columns_of(database, name(table)) if not column.startswith("_")]
            if table == "cells" or (
                table.removesuffix("_rows") in of_counts and _counts_several(database, table, mapped)
            ):
                yield from _head(database, f"(SELECT {', '.join(map(name, mapped))} FROM {name(table)})", narrowing)
            else:
                yield f"  {_rows(scalar(database, f'SELECT count(*) FROM {name(table)}'))} of: {', '.join(mapped)}"
                yield "  Not shown, as they could identify someone."


def _parts_with_counts(database: Database, path: Path) -> list[str]:
    if not path.is_file():
        return []
    query = f"SELECT part FROM {parquet_files(path)} WHERE {one_of('layout', layouts.TABLES)}"
    return [part for (part,) in database.execute(query).fetchall()]


def _counts_several(database: Database, table: str, columns: list[str]) -> bool:
    """A table in which every count is 1 is a list of people."""
    counts = [column for column in columns if column in ("deaths", "cases", "sample_size", "population", "prevalence")]
    several = " OR ".join(f"TRY_CAST({name(column)} AS DOUBLE) NOT IN (0, 1)" for column in counts)
    return scalar(database, f"SELECT count(*) FROM {name(table)} WHERE {several}") > 0


def _head(database: Database, table: str, narrowing: Narrowing) -> list[str]:
    columns = columns_of(database, table)
    rows = f"{table} WHERE {' AND '.join(['true', *_conditions(columns, narrowing)])}"
    count = scalar(database, f"SELECT count(*) FROM {rows}")
    if not count:
        return ["  No rows."]
    head = database.execute(f"FROM {rows} LIMIT {narrowing.rows}").fetchall()
    lines = aligned([columns, *([_cell(value) for value in row] for row in head)], left=len(columns))
    return [*lines, f"  {_rows(count)} in all."]


def _conditions(columns: list[str], narrowing: Narrowing) -> Iterator[str]:
    if narrowing.source and "source" in columns:
        yield f"source = {literal(narrowing.source)}"
    for column, wanted in (("location", narrowing.location), ("cause", narrowing.cause)):
        if wanted and column in columns:
            yield f"({is_one_of(column, [wanted, *_spellings(wanted)])} OR {column} IS NULL)"
    if narrowing.cause and "causes" in columns:
        yield f"list_contains(string_split(causes, {literal(SEPARATOR)}), {literal(narrowing.cause)})"


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 1e5 else f"{value:.6g}"
    if isinstance(value, list) and value and isinstance(value[0], float):
        return f"{len(value):,} values, mean {sum(value) / len(value):.4g}"
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    return text if len(text) <= _WIDEST_CELL else text[: _WIDEST_CELL - 1] + "…"
