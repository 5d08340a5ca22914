"""Write the web page, the figures and the workbook."""

import subprocess
import sys
from pathlib import Path

from dalyflow.read.database import Database
from dalyflow.read.paths import folder_name
from dalyflow.read.places import country_name
from dalyflow.report import views
from dalyflow.report.boundaries import Shape
from dalyflow.report.drawing import Drawn, digest_of, draw
from dalyflow.report.figures import MOST_LOCATIONS, figures_by_location, figures_of_all
from dalyflow.report.overall import Overall, read_overall
from dalyflow.report.published import Manifest, is_simulated
from dalyflow.report.web_page import web_page
from dalyflow.report.wording import Labels, told_apart
from dalyflow.report.workbook import write_workbook
from dalyflow.settings.causes import TOTALS
from dalyflow.settings.regions import locations_in
from dalyflow.settings.study import Settings

_BUNDLE = "import sys, vl_convert; sys.stdout.buffer.write(vl_convert.javascript_bundle().encode())"


def labels_of(settings: Settings, locations: list[str]) -> Labels:
    is_coded = settings["location_labels"] == "iso3"
    places = {code: country_name(code) if is_coded else code for code in locations}
    return Labels(
        causes=told_apart(TOTALS | {name: cause["label"] for name, cause in settings["causes"].items()}),
        locations=told_apart({region: region for region in settings["regions"]} | places),
    )


def write_documents(
    database: Database, manifest: Manifest, shapes: list[Shape], results: Path, earlier: Drawn
) -> Drawn:
    """Gives the figures that it saved."""
    settings, locations = manifest["settings"], manifest["locations"]
    labels, regions = labels_of(settings, locations), settings["regions"]
    # Bundling Vega takes seconds and holds Python's lock, so it gets a process of its own.
    # Without -P, Python would look for modules in the working directory, which is the study's folder.
    with subprocess.Popen([sys.executable, "-P", "-c", _BUNDLE], stdout=subprocess.PIPE) as bundling:
        views.create_views(database)
        sizes = {region: len(locations_in(region, regions, locations)) for region in regions if region not in locations}
        overall = read_overall(database, locations, sizes)
        drawn = _write_figures(database, overall, labels, shapes, manifest, results / "figures", earlier)
        write_workbook(database, settings["title"], is_simulated(manifest), results / "burden.xlsx")
        vega, _ = bundling.communicate()
    if bundling.returncode:
        raise RuntimeError("vl-convert could not bundle Vega")
    page = web_page(database, manifest, overall, labels, shapes, vega.decode())
    (results / "report.html").write_text(page, encoding="utf-8")
    return drawn


def _write_figures(
    database: Database,
    overall: Overall,
    labels: Labels,
    shapes: list[Shape],
    manifest: Manifest,
    folder: Path,
    earlier: Drawn,
) -> Drawn:
    """The first location's stand beside those of all locations too. With many locations, the others' have no PNG."""
    by_location = figures_by_location(database, overall, labels)
    simulated, age_groups = is_simulated(manifest), len(manifest["settings"]["age_groups"])
    first = [*figures_of_all(overall, labels, shapes, age_groups), *next(iter(by_location.values()), [])]
    wanted = [(figure, True, folder) for figure in first]
    for location, own in by_location.items():
        wanted += [(figure, len(by_location) <= MOST_LOCATIONS, folder / folder_name(location)) for figure in own]
    folder.mkdir()
    drawn: Drawn = {}
    for figure, with_png, where in wanted:
        figure = figure._replace(note=f"Simulated data.  {figure.note}") if simulated else figure
        draw(figure, with_png, where / figure.chart, earlier | drawn)
        drawn[digest_of(figure, with_png)] = where / figure.chart
    return drawn
