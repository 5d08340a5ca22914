"""Write the web page, the figures and the workbook."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from itertools import chain
from operator import call
from pathlib import Path

import vl_convert

from dalyflow.burden.comparisons.location_sums import Map
from dalyflow.read.database import Database
from dalyflow.read.user_files import folder_name
from dalyflow.read.values.spellings import country_name
from dalyflow.report import views
from dalyflow.report.boundaries import Shape
from dalyflow.report.drawing import Drawing, Drawn, draw_all
from dalyflow.report.published import Manifest, is_simulated
from dalyflow.report.saved_figures import MOST_LOCATIONS, Figure, figures_by_location, figures_of_all
from dalyflow.report.views import Overall, read_overall
from dalyflow.report.web_page import web_page
from dalyflow.report.wording import Labels, told_apart
from dalyflow.report.workbook import sheets_of, write_workbook
from dalyflow.settings.causes import TOTALS
from dalyflow.settings.study import Settings, locations_in

_FEW_BATCHES = 3  # they are drawn sooner than a second core could start to draw
_REMEDY = (
    "The chart renderer failed, as it does when memory is short or `ulimit -v` is set. The tables are whole. "
    "Lift the limit, and run `dalyflow run --from publish`."
)
_NOT_DRAWN = f"figures/ could not be drawn. {_REMEDY}"
_NO_CHARTS = f"figures/ and the report's charts could not be drawn. {_REMEDY}"


def labels_of(settings: Settings, locations: list[str]) -> Labels:
    is_coded = settings["location_labels"] == "iso3"
    places = {code: country_name(code) if is_coded else code for code in locations}
    return Labels(
        causes=told_apart(TOTALS | {name: cause["label"] for name, cause in settings["causes"].items()}),
        locations=told_apart({region: region for region in settings["regions"]} | places),
    )


def write_documents(
    database: Database, manifest: Manifest, shapes: list[Shape], results: Path, earlier: Drawn, apart: Map
) -> Drawn:
    """Gives the figures that it saved. `apart` gives the drawing and the workbook to other processes.

    If those die, all else is still written, and the manifest gains a warning.
    """
    settings, locations = manifest["settings"], manifest["locations"]
    labels, regions = labels_of(settings, locations), settings["regions"]
    views.create_views(database)
    sizes = {region: len(locations_in(region, regions, locations)) for region in regions if region not in locations}
    overall = read_overall(database, locations, sizes)
    batches = _figures_to_save(database, overall, labels, shapes, manifest, results / "figures")
    title = f"{settings['title']} (simulated data)" if is_simulated(manifest) else settings["title"]
    (results / "figures").mkdir()
    workbook = partial(write_workbook, sheets_of(database), title, results / "burden.xlsx")
    works: list[Callable[[], str | None]] = [vega_bundle, workbook]
    works += [partial(draw_all, batch, earlier) for batch in batches]
    page = partial(web_page, database, manifest, overall, labels, shapes)
    vega = ""
    try:
        done = iter(apart(call, works))
        vega = next(done)
        (results / "report.html").write_text(page(vega), encoding="utf-8")  # while the cores do the rest
        list(done)
    except (BrokenExecutor, MemoryError, ValueError):  # the renderer aborts where it cannot reserve memory
        shutil.rmtree(results / "figures")
        manifest["warnings"].insert(0, _NOT_DRAWN if vega else _NO_CHARTS)
        workbook()
        (results / "report.html").write_text(page(vega), encoding="utf-8")
        return {}
    return {drawing.digest: drawing.target for batch in batches for drawing in batch}


def _saying_what_is_withheld(figure: Figure) -> Figure:
    is_by_age = figure.chart in ("ages", "sources")
    return figure._replace(note=f"{figure.note} Withheld ages are not drawn.") if is_by_age else figure


def _figures_to_save(
    database: Database, overall: Overall, labels: Labels, shapes: list[Shape], manifest: Manifest, folder: Path
) -> list[list[Drawing]]:
    """By location. The first one's stand beside those of all locations too. With many, the others' have no PNG."""

    def drawings(figures: Iterable[Figure], with_png: bool, where: Path) -> list[Drawing]:
        if manifest["protected"]:
            figures = map(_saying_what_is_withheld, figures)
        if is_simulated(manifest):
            figures = (figure._replace(note=f"Simulated data.  {figure.note}") for figure in figures)
        return [Drawing(figure, with_png, where / figure.chart) for figure in figures]

    by_location = figures_by_location(database, overall, labels)
    are_few = len(by_location) <= MOST_LOCATIONS
    first, *rest = [drawings(own, are_few, folder / folder_name(name)) for name, own in by_location.items()] or [[]]
    of_all = figures_of_all(overall, labels, shapes, len(manifest["settings"]["age_groups"]))
    batches = [drawings([*of_all, *next(iter(by_location.values()), [])], True, folder) + first, *rest]
    return batches if len(batches) > _FEW_BATCHES else [list(chain(*batches))]


# Vega's code, for the page. Bundling it takes seconds and is always the same, so the user's cache keeps it.


def vega_bundle() -> str:
    """A cached file is named by its own digest, so one that is damaged is not used."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111  (it never raises)
    folder = Path(cache, "dalyflow", f"vega-{version('vl-convert-python')}")
    if not folder.is_absolute() or folder.is_relative_to(Path("work").absolute()):  # a study may be a colleague's
        return _bundled()
    with suppress(OSError):
        for path in folder.iterdir():
            if _name_of(code := path.read_bytes()) == path.name:
                return code.decode()
    code = _bundled().encode()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _name_of(code)).write_bytes(code)
    return code.decode()


def _bundled() -> str:
    return vl_convert.javascript_bundle()  # type: ignore[call-arg]  # its stub lacks the default


def _name_of(code: bytes) -> str:
    return f"{hashlib.sha256(code).hexdigest()}.js"
