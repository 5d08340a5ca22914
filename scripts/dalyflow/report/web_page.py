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
_PRINTED_WHOLE = ("row_account", "attrition", "courses", "local_weights")  # tables that the template itself prints
_MEASURES = {"daly": "DALYs", "prevalence": "Prevalence", "deaths": "Deaths"}
_ALL_LOCATIONS = ""  # the value of "All locations" in the page's menu


def web_page(
    database: Database, manifest: Manifest, overall: Overall, labels: Labels, shapes: list[Shape], vega: str
) -> str:
    """The HTML of the report. `vega` is the JavaScript that draws the charts."""
    settings, present = manifest["settings"], views.tables_in(database)
    years = [year for (year,) in database.execute("SELECT DISTINCT year FROM burden ORDER BY year").fetchall()]
    sentences = _all_findings(overall, labels, settings)
    opening_place = _ALL_LOCATIONS if len(overall.locations) > 1 else overall.locations[0]
    year = max((year for place, year in sentences if place == opening_place), default=years[-1])
    available = {
        (cause, measure)
        for by_cause in overall.places.values()
        for cause, by_measure in by_cause.items()
        for measure in by_measure
    }
    with_data = {cause for cause, _ in available} | {"all"}
    return _template().render(
        manifest=manifest,
        settings=settings,
        simulated=is_simulated(manifest),
        labels=labels,
        overall=overall,
        years=years,
        opening={"year": year, "sentences": sentences.get((opening_place, year), [])},
        causes=[cause for cause in dict.fromkeys(("all", *settings["causes"], *TOTALS)) if cause in with_data],
        measures={
            name: words for name, words in _MEASURES.items() if ("all", name) in available or name == overall.measure
        },
        has_map=bool(shapes),
        tables={table: views.rows(database, f"FROM {table}") for table in _PRINTED_WHOLE if table in present},
        present=present,
        assumptions=assumptions(manifest, {cause for cause, measure in available if measure == "yld"}, labels),
        protection=protection_in_words(manifest),
        methods=methods_paragraph(manifest),
        gather=gather_checklist(manifest, years),
        flags={flag.name: meaning for flag, meaning in MEANINGS.items()},
        shared=_shared_data(database, overall, sentences, labels, shapes, settings),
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
    """The opening sentences for each place and year, and for all locations if there are several."""
    sentences = {place: findings(*place, overall, labels, settings) for place in overall.places}
    if len(overall.locations) > 1:
        sentences |= {
            (_ALL_LOCATIONS, year): findings_of_all(year, overall, labels, settings) for year in overall.years
        }
    return sentences


def _shared_data(
    database: Database,
    overall: Overall,
    findings_by_place: dict[tuple[str, int], list[str]],
    labels: Labels,
    shapes: list[Shape],
    settings: Settings,
) -> str:
    """The data that the page's script needs whichever place is chosen, as compressed JSON.

    Users' names go in lists of pairs, never as the keys of an object, where JavaScript gives some a special meaning.
    """
    rows = [row for causes in overall.places.values() for by_measure in causes.values() for row in by_measure.values()]
    unknowns = database.execute("SELECT DISTINCT unknown FROM shown_sensitivity ORDER BY ALL").fetchall()
    parameters = database.execute("SELECT DISTINCT parameter, scope FROM shown_bias ORDER BY ALL").fetchall()
    shared = {
        "overall": [list(rows[0]), *(list(row.values()) for row in rows)] if rows else [[]],
        "findings": [[*place, sentences] for place, sentences in findings_by_place.items()],
        "causes": list(labels.causes.items()),
        "places": [[place, labels.locations[place]] for place in (*overall.locations, *overall.regions)],
        "regions": overall.regions,
        "regionOfAll": overall.region_of_all,
        "incomparable": sorted(overall.incomparable),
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
    """For each place, a compressed JSON object with its rows of each view."""
    by_view = {view: views.json_by_location(database, view) for view in views.BY_LOCATION}
    objects = []
    for place in places:
        members = [f'"{view}":{texts[place]}' for view, texts in by_view.items() if place in texts]
        objects.append(_compressed("{" + ",".join(members) + "}"))
    return objects


def _compressed(text: str) -> str:
    """The text in gzip and base64, which also keeps users' text from ever being read as markup."""
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=3, mtime=0)).decode()
