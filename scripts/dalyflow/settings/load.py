"""Load a study's config.yaml: one file only, checked, with its shipped and side tables filled in."""

import re
from pathlib import Path

from pydantic import ValidationError

from dalyflow.core.errors import StudyError
from dalyflow.settings import consistency
from dalyflow.settings.bias_tables import complete_bias
from dalyflow.settings.problems import describe
from dalyflow.settings.redistribution import with_file
from dalyflow.settings.regions import region_named
from dalyflow.settings.shipped_causes import complete_cause, shipped_causes
from dalyflow.settings.study import Study
from dalyflow.settings.yaml_file import Lines, read_yaml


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
    from dalyflow.read.places import iso3

    return iso3(name) is not None


def _iso_code(name: str) -> str:
    if re.fullmatch("[A-Z]{3}", name):
        return name  # whether it is in the data is checked once they are read
    from dalyflow.read.places import iso3  # slow to import, and seldom needed here

    if code := iso3(name):
        return code
    raise StudyError(f"config.yaml: '{name}' is not a country. Use an ISO code, or set `location_labels: as_written`.")
