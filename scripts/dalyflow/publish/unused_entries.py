"""Warn of the sources, causes, presets and entries in config.yaml that the run never used.

`unused_keys` does the same for keys, and `ingest.stated_values` for the values listed under a column.
"""

from collections.abc import Iterator
from itertools import product

import pandas as pd

from dalyflow.core import ages
from dalyflow.core.errors import StudyError
from dalyflow.core.notices import Notice, listed, year_spans
from dalyflow.publish.unused_keys import unused_source_keys, unused_study_keys
from dalyflow.read.values.spellings import fold
from dalyflow.settings.causes import shipped_groups
from dalyflow.settings.config_file import Keys
from dalyflow.settings.consistency import entries
from dalyflow.settings.load import causes_of_preset, preset_entry, preset_rows
from dalyflow.settings.quantities import Entry
from dalyflow.settings.shipped_causes import shipped_causes
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study, locations_in

_MOST_NAMED = 12


def unused_statements(
    study: Study, places: pd.DataFrame, columns: pd.DataFrame, uses: pd.DataFrame, held_back: pd.DataFrame
) -> list[Notice]:
    """From the tables `locations`, `source_columns`, `uses` and `held_back`. What is held back is not absent."""
    uses = uses.assign(place=uses.location.map(fold))
    with_cases = (
        set(uses.cause[[study.sources[source].kind != "deaths" for source in uses.source]]) if len(uses) else set()
    )
    with_data = pd.concat([uses, held_back])[["location", "year", "cause"]]
    notices = [*_without_data(study, with_data)]
    notices += unused_study_keys(study, places.location.unique().tolist(), with_cases)
    sources_with_rows = {source for sources in places.sources for source in sources}
    for name, source in study.sources.items():
        uses_of_source = uses[uses.source == name]
        notices += unused_source_keys(name, source, columns[columns.source == name], uses_of_source)
        if not (name in sources_with_rows if source.kind in ("population", "covariates") else len(uses_of_source)):
            notices.append(
                Notice(
                    "no_effect",
                    "nothing of it is used. Check its locations, years and causes against the study's.",
                    name,
                )
            )
        elif source.kind not in ("population", "covariates"):
            notices += _unused_in_source(name, source, uses_of_source, study)
    return notices + list(_unused_entries(study, places, uses))


def _without_data(study: Study, uses: pd.DataFrame) -> Iterator[Notice]:
    places = set(map(fold, study.locations)) if study.borrow.locations else set(uses.location.map(fold))
    absent = {
        "years": year_spans(set(study.years) - set(uses.year)),
        "locations": listed([name for name in study.locations if fold(name) not in places], _MOST_NAMED),
        "causes": listed([name for name in study.causes if name not in set(uses.cause)], _MOST_NAMED),
    }
    for key, names in absent.items():
        if names:
            yield Notice(
                "no_effect",
                f"No source has cases or deaths for {names}, under `{key}`. Add a source, or take it off the list.",
            )


def _unused_in_source(name: str, source: Source, uses: pd.DataFrame, study: Study) -> Iterator[Notice]:
    used = set(uses.cause)
    for key, causes in (("causes", source.causes), ("cases", source.cases)):
        if unused := [cause for cause in causes if cause not in (*used, "default")]:
            text = f"it gives no figure for {listed(unused)}, under `{key}`. Check the file and the study's `causes`."
            yield Notice("no_effect", text, name)
    stated = [entry for quantity in source.bias.declared.values() for entry in quantity]
    for preset in source.bias.preset:
        preset_entries = _preset_entries(preset, study)
        if any(entry in stated and used & set(entry.cause) for entry in preset_entries):
            continue
        is_corrected = any(not entry.cause or used & set(entry.cause) for entry in stated)
        if not (used & set(shipped_groups()) or is_corrected):  # it was surely meant for the study's own cause
            [meant, *_] = preset_entries[0].cause
            raise StudyError(
                f"config.yaml, sources.{name}.bias.preset: {preset} is for {meant}, not for {listed(sorted(used))}. "
                f"List {meant} under that cause's `includes`, or give the parameters yourself."
            )
        yield Notice(
            "no_effect",
            f"the preset {preset} has no effect: it is for another cause, or is overruled. Remove it.",
            name,
        )


def _preset_entries(preset: str, study: Study) -> list[Entry]:
    rows = preset_rows(preset, "bias")
    return [preset_entry(row, cause) for row in rows for cause in causes_of_preset(row["cause"], study.causes)]


def _unused_entries(study: Study, places: pd.DataFrame, uses: pd.DataFrame) -> Iterator[Notice]:
    known = set(places.location.map(fold))
    of_presets = [
        entry
        for source in study.sources.values()
        for name in source.bias.preset
        for entry in _preset_entries(name, study)
    ]
    of_shipped_states = [
        entry for cause in shipped_causes().values() for state in cause.states.values() for entry in state.share
    ]
    unknown_locations: dict[Keys, list[str]] = {}
    unused: dict[Keys, list[str]] = {}
    reach: dict[Keys, pd.DataFrame] = {}
    for keys, entry in entries(study):
        if not entry.selectors or entry in of_presets or entry in of_shipped_states:
            continue
        unknown_locations.setdefault(keys, []).extend(repr(name) for name in entry.location if fold(name) not in known)
        if keys not in reach:
            reach[keys] = _reach(keys, study, places, uses)
        if len(reach[keys]) and (not entry.location or known & set(map(fold, entry.location))):
            unused.setdefault(keys, []).extend(_unmatched(entry, reach[keys]))
    for keys, names in unknown_locations.items():
        if names:
            finding = f"has an entry for {listed(names, _MOST_NAMED)}, which is not among the study's locations"
            hint = " An entry for a region holds only for that region's own rows." if study.regions else ""
            yield Notice("no_effect", f"{'.'.join(keys)} {finding}. Correct it, or remove it.{hint}")
    for keys, scopes in unused.items():
        if scopes:
            finding = f"has an entry for {listed(scopes, _MOST_NAMED)}, which matches none of the data"
            yield Notice("no_effect", f"{'.'.join(keys)} {finding}. Correct it, or remove it.")


def _reach(keys: Keys, study: Study, places: pd.DataFrame, uses: pd.DataFrame) -> pd.DataFrame:
    """The causes, places, years, sexes and ages for which the quantity under `keys` is looked up."""
    match keys:
        case ("sources", name, *_):
            return _with_members(uses[uses.source == name].assign(year=uses.source_year), study)
        case ("case_definitions", definition):
            names = [name for name, source in study.sources.items() if source.case_definition == definition]
            return _with_members(uses[uses.source.isin(names)].assign(year=uses.source_year), study)
        case ("causes", cause, *_):
            causes: list[str] = [cause]
        case ("risks", name, *_):
            causes = study.risks[name].causes
        case ("scenarios", "options", name, quantity, *_) if study.scenarios and quantity != "cost":
            causes = study.scenarios.options[name].causes
        case ("scenarios", "utilities", cause, *_):
            causes = [cause]
        case _:
            causes = [""]
    rows = [(cause, fold(place.location), place.year) for cause, place in product(causes, places.itertuples())]
    return pd.DataFrame(rows, columns=["cause", "place", "year"]).assign(
        sex="both", start=study.age_groups[0], end=ages.END
    )


def _with_members(uses: pd.DataFrame, study: Study) -> pd.DataFrame:
    """A region's rows are those of its locations too."""
    held = {fold(region): list(map(fold, locations_in(region, study.regions))) for region in study.regions}
    return uses.assign(place=[[place, *held.get(place, [])] for place in uses.place]).explode(
        "place", ignore_index=True
    )


def _unmatched(entry: Entry, reach: pd.DataFrame) -> list[str]:
    """The whole entry if it applies nowhere; else each of its listed causes and years that it is never used for."""
    start, end = entry.band
    applies = (reach.start < end) & (reach.end > start)
    selectors = {"cause": entry.cause, "place": list(map(fold, entry.location)), "year": entry.year}
    for column, values in (selectors | {"sex": [entry.sex, "both"] if entry.sex else []}).items():
        if values:
            applies &= reach[column].isin(values)
    if not applies.any():
        return [f"[{entry.scope}]"]
    return [
        f"{key} {value}"
        for key in ("cause", "year")
        for value in getattr(entry, key)
        if value not in set(reach[key][applies])
    ]
