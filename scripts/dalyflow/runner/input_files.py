"""The user's files that a study names, each with its digest."""

from collections.abc import Callable, Iterator
from pathlib import Path

from dalyflow import shipped
from dalyflow.core.errors import StudyError, suggest
from dalyflow.read.user_files import InputFile, find_files
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study

CONVENTIONS = ("life_table", "standard_population")
VALUATIONS = ("comparisons", "equivalence")


def input_files(study: Study, folder: Path, digest_of: Callable[[Path], str]) -> list[InputFile]:
    files = []
    for source, part, patterns, key in _named(study, folder):
        for label, path in find_files(folder, patterns, key).items():
            _refuse_where_runs_write(folder, path, label, key)
            try:
                size = (folder / path).stat().st_size
                files.append(InputFile(source, part, label, path, digest_of(folder / path), size))
            except OSError as error:
                raise StudyError(f"{error.filename} cannot be read: {error.strerror}. Check its permissions.") from None
    return files


def _refuse_where_runs_write(folder: Path, path: str, label: str, key: str) -> None:
    for written in ("results", "work"):
        if (folder / path).resolve().is_relative_to((folder / written).resolve()):
            raise StudyError(
                f"config.yaml, {key}: {label} lies in {written}/, where the run writes. "
                "Move it to another folder, such as data/, and change its path."
            )


def _named(study: Study, folder: Path) -> Iterator[tuple[str | None, str, list[str], str]]:
    """The source and part that name some files, their patterns, and the key for messages."""
    for name, source in study.sources.items():
        for part, patterns in _parts(source).items():
            yield name, part, patterns, f"sources.{name}"
    for name, source in study.sources.items():
        if source.bias.file:
            yield name, "bias", [source.bias.file], f"sources.{name}.bias"
    if study.redistribution.file:
        yield None, "redistribution", [study.redistribution.file], "redistribution"
    for key in CONVENTIONS:
        if _is_own_file(key, getattr(study, key), folder):
            yield None, key, [getattr(study, key)], key
    if study.map:
        yield None, "map", [study.map.path], "map"
    if study.local_weights:
        for key in VALUATIONS:
            yield None, key, [getattr(study.local_weights, key)], f"local_weights.{key}"


def _parts(source: Source) -> dict[str, list[str]]:
    tables = {part: table for part, table in (("source", source), ("enrolment", source.enrolment)) if table}
    joins = {f"{part}_{name}": join.path for part, table in tables.items() for name, join in table.joins.items()}
    return {part: table.path for part, table in tables.items()} | joins


def _is_own_file(key: str, name: str, folder: Path) -> bool:
    if key == "life_table":
        known = {row["table"] for row in shipped.reference("life_tables.csv")}
    else:
        known = {row["standard"] for row in shipped.reference("standard_populations.csv")}
    if name not in known and not (folder / name).is_file():
        raise StudyError(f"config.yaml, {key}: '{name}' is neither shipped nor a file. {suggest(name, known)}")
    return name not in known
