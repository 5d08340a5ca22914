"""Fill page/report.html. The page carries its data, style and scripts, so it needs no network."""

import base64
import gzip
import json
from pathlib import Path

import jinja2

from dalyflow.core.flags import MEANINGS
from dalyflow.core.notices import shortened
from dalyflow.read.database import Database
from dalyflow.report import views
from dalyflow.report.boundaries import Shape
from dalyflow.report.charts import CHARTS, CONFIG
from dalyflow.report.findings import findings, findings_of_all
from dalyflow.report.methods import assumptions, gather_checklist, methods_paragraph
from dalyflow.report.published import Manifest, figure, is_simulated, protection_in_words
from dalyflow.report.saved_figures import MOST_LOCATIONS
from dalyflow.report.views import Overall
from dalyflow.report.wording import Labels, parameter_in_words, unknown_in_words
from dalyflow.settings.causes import TOTALS
from dalyflow.settings.study import Settings

_PAGE = Path(__file__).parent / "page"
_SCRIPTS = ("data", "widgets", "locations", "place", "sources", "analyses", "main")  # joined into one module
_PRINTED_WHOLE = ("row_account", "attrition", "courses", "local_weights")
_MEASURES = {"daly": "DALYs", "prevalence": "Prevalence", "deaths": "Deaths"}
_ALL_LOCATIONS = ""  # their value among the choices


def web_page(
    database: Database, manifest: Manifest, overall: Overall, labels: Labels, shapes: list[Shape], vega: str
) -> str:
    """`vega` is the code that draws the charts."""
    settings, present = manifest["settings"], views.tables_in(database)
    years = [year for (year,) in database.execute("SELECT DISTINCT year FROM burden ORDER BY year").fetchall()]
    in_words = _all_findings(overall, labels, settings)
    first = _ALL_LOCATIONS if len(overall.locations) > 1 else overall.locations[0]
    year = max((year for place, year in in_words if place == first), default=years[-1])
    found = {(cause, measure) for causes in overall.places.values() for cause, own in causes.items() for measure in own}
    with_data = {cause for cause, _ in found} | {"all"}
    return _template().render(
        manifest=manifest,
        settings=settings,
        simulated=is_simulated(manifest),
        labels=labels,
        overall=overall,
        years=years,
        opening={"year": year, "sentences": in_words.get((first, year), [])},
        causes=[cause for cause in dict.fromkeys(("all", *settings["causes"], *TOTALS)) if cause in with_data],
        measures={
            name: words for name, words in _MEASURES.items() if ("all", name) in found or name == overall.measure
        },
        has_map=bool(shapes),
        tables={table: views.rows(database, f"FROM {table}") for table in _PRINTED_WHOLE if table in present},
        present=present,
        assumptions=assumptions(manifest, {cause for cause, measure in found if measure == "yld"}, labels),
        protection=protection_in_words(manifest),
        methods=methods_paragraph(manifest),
        gather=gather_checklist(manifest, years),
        flags={flag.name: meaning for flag, meaning in MEANINGS.items()},
        shared=_shared_data(database, overall, in_words, labels, shapes, settings),
        places=_data_by_place(database, [*overall.locations, *overall.regions]),
        style=(_PAGE / "report.css").read_text(encoding="utf-8"),
        script="\n".join((_PAGE / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS),
        vega=vega.replace("</script", "<\\/script").replace("<!--", "\\x3C!--"),  # either would end its <script>
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_PAGE),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"figure": figure, "shortened": shortened}
    return environment.get_template("report.html")


def _all_findings(overall: Overall, labels: Labels, settings: Settings) -> dict[tuple[str, int], list[str]]:
    found = {place: findings(*place, overall, labels, settings) for place in overall.places}
    if len(overall.locations) > 1:
        found |= {(_ALL_LOCATIONS, year): findings_of_all(year, overall, labels, settings) for year in overall.years}
    return found


def _shared_data(
    database: Database,
    overall: Overall,
    in_words: dict[tuple[str, int], list[str]],
    labels: Labels,
    shapes: list[Shape],
    settings: Settings,
) -> str:
    """What the page's script needs whichever place is chosen. Users' names are never the keys of an object."""
    rows = [row for causes in overall.places.values() for own in causes.values() for row in own.values()]
    unknowns = database.execute("SELECT DISTINCT unknown FROM shown_sensitivity ORDER BY ALL").fetchall()
    parameters = database.execute("SELECT DISTINCT parameter, scope FROM shown_bias ORDER BY ALL").fetchall()
    shared = {
        "overall": [list(rows[0]), *(list(row.values()) for row in rows)] if rows else [[]],
        "findings": [[*place, sentences] for place, sentences in in_words.items()],
        "causes": list(labels.causes.items()),
        "places": [[place, labels.locations[place]] for place in (*overall.locations, *overall.regions)],
        "regions": overall.regions,
        "whole": overall.whole,
        "unlike": sorted(overall.unlike),
        "inequality": overall.inequality,
        "unknowns": [[name, unknown_in_words(name, list(settings["sources"]), labels)] for (name,) in unknowns],
        "parameters": [[name, scope, parameter_in_words(name, scope, labels)] for name, scope in parameters],
        "flags": {flag.name: meaning for flag, meaning in MEANINGS.items()},
        "shapes": shapes,
        "charts": CHARTS,
        "config": CONFIG,
        "totals": list(TOTALS),
        "mostLocations": MOST_LOCATIONS,
    }
    return _compressed(json.dumps(shared))


def _data_by_place(database: Database, places: list[str]) -> list[str]:
    """For each, a JSON object with its rows of each view."""
    by_view = {view: views.json_by_location(database, view) for view in views.BY_LOCATION}
    objects = []
    for place in places:
        members = [f'"{view}":{texts[place]}' for view, texts in by_view.items() if place in texts]
        objects.append(_compressed("{" + ",".join(members) + "}"))
    return objects


def _compressed(text: str) -> str:
    """This also keeps users' text from ever being read as markup."""
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=3, mtime=0)).decode()
