"""Which rows are left out before any check: those that the study does not ask for, and sums over places or years."""

from itertools import chain

from dalyflow.ingest.ingested import Ingested
from dalyflow.read import spellings
from dalyflow.settings.regions import region_named
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.validate.meanings import Meaning

# Other layouts keep all their years, which may stand in for the study's or serve as look-back.
_CUT_TO_YEARS = ("deaths_table", "deaths_records", "cases_table", "incidence")


def is_outside(key: str, meaning: Meaning, table: Ingested, source: Source, study: Study) -> bool:
    """Whether the study has no use for the rows with this location, year, age or cause."""
    match key, meaning:
        case "location", str(place) if study.locations:
            wanted = chain(study.locations, study.regions, *study.regions.values())
            return spellings.fold(place) not in map(spellings.fold, wanted)
        case "year", int(year) if study.years and table.layout in _CUT_TO_YEARS:
            reach = study.nearby_years if table.layout == "cases_table" else 0
            return min(abs(year - own) for own in study.years) > reach
        case "age", band:
            return band == spellings.STANDARDIZED
        case "cause", str(cause) if source.kind != "deaths":
            causes = source.causes or study.causes
            return bool(causes) and cause not in causes
    return False


def is_total(key: str, text: str, meaning: Meaning, table: Ingested, study: Study) -> bool:
    """Whether the text marks a sum over places or years. Totals over ages, sexes and codes are checked instead."""
    if key == "location" and meaning and region_named(text, study.regions):
        return False
    return key in ("location", "year") and key not in table.constants and spellings.plain(text) in spellings.TOTAL
