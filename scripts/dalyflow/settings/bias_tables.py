"""Complete a source's bias parameters from its own CSV file and from the shipped presets."""

from pathlib import Path

from pydantic import ValidationError

from dalyflow import shipped
from dalyflow.core.errors import StudyError, suggest
from dalyflow.read.paths import one_file
from dalyflow.read.side_tables import read_side_table
from dalyflow.settings.causes import Cause
from dalyflow.settings.problems import describe
from dalyflow.settings.quantities import Entry
from dalyflow.settings.sources import PARAMETERS, Bias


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
    in_its_place = [name for name, own in causes.items() if cause in own.includes and cause not in causes]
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
