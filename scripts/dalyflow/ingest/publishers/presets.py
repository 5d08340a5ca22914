"""Publishers' layouts, by the name that `format` gives them in config.yaml."""

from collections.abc import Callable

from dalyflow.ingest.publishers.base import Download, Preset
from dalyflow.ingest.publishers.eurostat import eurostat
from dalyflow.ingest.publishers.gbd import gbd_results
from dalyflow.ingest.publishers.who import who_mortality
from dalyflow.ingest.publishers.wonder import cdc_wonder
from dalyflow.ingest.publishers.wpp import un_wpp

PRESETS: dict[str, Callable[[Download], Preset]] = {
    "who_mortality": who_mortality,
    "cdc_wonder": cdc_wonder,
    "un_wpp": un_wpp,
    "gbd_results": gbd_results,
    "eurostat": eurostat,
}
# Column names by which the header row of a publisher's file is found.
HEADER_WORDS = ("country", "frmat", "notes", "deaths", "locid", "country_code", "val", "upper", "metric", "obs_value")
