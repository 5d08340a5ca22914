"""Load a study's config.yaml: one file only, checked, with its shipped and side tables filled in."""

import re
from pathlib import Path

from pydantic import ValidationError

from dalyflow import shipped
from dalyflow.core.errors import StudyError, suggest
from dalyflow.read.side_tables import read_side_table
from dalyflow.read.user_files import one_file
from dalyflow.settings import consistency
from dalyflow.settings.causes import Cause
from dalyflow.settings.config_file import Lines, read_yaml
from dalyflow.settings.config_problems import describe
from dalyflow.settings.quantities import Entry
from dalyflow.settings.redistribution import with_file
from dalyflow.settings.shipped_causes import complete_cause, shipped_causes
from dalyflow.settings.sources import PARAMETERS, Bias
from dalyflow.settings.study import Study, region_named


def load_study(config: Path) -> Study:
    if not config.is_file():
        raise StudyError(
            f"There is no {config.name} in {config.parent}. Name the study's folder with -d, "
            "or start a study with `dalyflow init STUDY`."
        )
    content, lines = read_yaml(config)
    return checked_study(content, config.parent, config.name, lines)


def checked_study(content: object, folder: Path, label: str, lines: Lines) -> Study:
    try:
        study = Study.model_validate(_without_empty_keys(content or {}))
    except ValidationError as error:
        raise StudyError(describe(error, Study, label, lines)) from None
    known = shipped_causes()
    study.causes = {name: complete_cause(name, cause, known) for name, cause in study.causes.items()}
    for name, source in study.sources.items():
        source.bias = complete_bias(source.bias, folder, f"sources.{name}.bias", study.causes)
    study.redistribution = with_file(study.redistribution, folder)
    if study.location_labels == "iso3":
        _use_iso_codes(study)
    if problems := list(consistency.problems(study)):
        raise StudyError("\n".join(problem.message(label, lines) for problem in problems))
    return study


def _without_empty_keys(content: object) -> object:
    """A key with nothing after it, as when its lines are commented out, is left at its default."""
    if not isinstance(content, dict):
        return content
    kept = {key: value for key, value in content.items() if value is not None or key not in Study.model_fields}
    sources = kept.get("sources")
    if isinstance(sources, dict):
        for name, source in sources.items():
            if isinstance(source, dict):
                sources[name] = {key: value for key, value in source.items() if value is not None}
    return kept


def _use_iso_codes(study: Study) -> None:
    regions = study.regions

    def of_any_place(names: list[str]) -> list[str]:
        return [name if region_named(name, regions) and not _is_country(name) else _iso_code(name) for name in names]

    study.locations = of_any_place(study.locations)
    study.regions = {region: of_any_place(names) for region, names in regions.items()}
    if study.reference_location:
        study.reference_location = _iso_code(study.reference_location)
    for _, entry in consistency.entries(study):
        entry.location = of_any_place(entry.location)


def _is_country(name: str) -> bool:
    from dalyflow.read.values.spellings import iso3

    return iso3(name) is not None


def _iso_code(name: str) -> str:
    if re.fullmatch("[A-Z]{3}", name):
        return name  # whether it is in the data is checked once they are read
    from dalyflow.read.values.spellings import iso3

    if code := iso3(name):
        return code
    raise StudyError(f"config.yaml: '{name}' is not a country. Use an ISO code, or set `location_labels: as_written`.")


# Complete a source's bias parameters from its own CSV file and from the shipped presets.


def complete_bias(bias: Bias, folder: Path, owner: str, causes: dict[str, Cause]) -> Bias:
    """`owner` is the place of the bias in config.yaml, for messages. `causes` are those that the study lists."""
    if bias.file:
        bias = _with_file(bias, folder, one_file(folder, bias.file, owner))
    return _with_presets(bias, owner, causes)


def _with_file(bias: Bias, folder: Path, file: str) -> Bias:
    for line, row in read_side_table(
        folder, file, ["parameter"], numbers=["mean", "value", "lower", "upper", "count", "of"]
    ):
        place = f"{file}, row {line}"
        parameter = row.pop("parameter").lower()
        if parameter not in PARAMETERS:
            raise StudyError(f"{place}, column parameter: '{parameter}' is unknown. {suggest(parameter, PARAMETERS)}")
        filled_cells = {column: text for column, text in row.items() if text}
        try:
            from_row = Bias.model_validate({parameter: [filled_cells]})
        except ValidationError as error:
            raise StudyError(describe(error, Bias, place, lines={})) from None
        bias = _with_entries(bias, parameter, getattr(from_row, parameter))
    return bias


def _with_presets(bias: Bias, owner: str, causes: dict[str, Cause]) -> Bias:
    """A parameter that the study gives wins over a preset's, unless all its entries are for other causes."""
    given = bias.declared
    for preset in bias.preset:
        for row in preset_rows(preset, owner):
            for cause in causes_of_preset(row["cause"], causes):
                if not any(not entry.cause or cause in entry.cause for entry in given.get(row["parameter"], [])):
                    bias = _with_entries(bias, row["parameter"], [preset_entry(row, cause)])
    return bias


def causes_of_preset(cause: str, causes: dict[str, Cause]) -> list[str]:
    """A preset for a cause is also for one that the study has in its place."""
    in_its_place = [name for name, definition in causes.items() if cause in definition.includes and cause not in causes]
    return [cause, *in_its_place]


def preset_rows(preset: str, owner: str) -> list[dict[str, str]]:
    presets = shipped.reference("bias_presets.csv")
    rows = [row for row in presets if row["preset"] == preset]
    if not rows:
        raise StudyError(f"{owner}: no preset '{preset}'. {suggest(preset, {row['preset'] for row in presets})}")
    return rows


def preset_entry(row: dict[str, str], cause: str) -> Entry:
    fields = {key: row[key] for key in ("mean", "lower", "upper", "citation")}
    name, provisional = f"{row['preset']}.{row['parameter']}", row["status"] == "provisional"
    return Entry.model_validate({**fields, "name": name, "cause": cause, "provisional": provisional})


def _with_entries(bias: Bias, parameter: str, entries: list[Entry]) -> Bias:
    return bias.model_copy(update={parameter: [*getattr(bias, parameter), *entries]})
