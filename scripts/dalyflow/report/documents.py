"""Write the web page, the figures and the workbook, in parallel processes."""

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

_FEW_BATCHES = 3  # so few batches of figures are drawn in one process, as starting another would take longer
_REMEDY = (
    "The chart renderer failed, as it does when memory is short or `ulimit -v` is set. The tables are whole. "
    "Lift the limit, and run `dalyflow run --from publish`."
)
_NOT_DRAWN = f"figures/ could not be drawn. {_REMEDY}"
_NO_CHARTS = f"figures/ and the report's charts could not be drawn. {_REMEDY}"


def write_documents(
    database: Database, manifest: Manifest, shapes: list[Shape], results: Path, earlier: Drawn, run_in_parallel: Map
) -> Drawn:
    """Write report.html, figures/ and burden.xlsx into `results`, and return the figures that were saved.

    `earlier` has the figures of the run before, to copy from. `run_in_parallel` maps a function over other processes.
    If those die, everything but the charts is still written, and the manifest gains a warning.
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
    tasks: list[Callable[[], str | None]] = [vega_bundle, workbook]
    tasks += [partial(draw_all, batch, earlier) for batch in batches]
    page = partial(web_page, database, manifest, overall, labels, shapes)
    vega = ""
    try:
        outputs = iter(run_in_parallel(call, tasks))
        vega = next(outputs)
        (results / "report.html").write_text(page(vega), encoding="utf-8")  # while the other tasks run
        list(outputs)
    except (BrokenExecutor, MemoryError, ValueError):  # the renderer aborts where it cannot reserve memory
        shutil.rmtree(results / "figures")
        manifest["warnings"].insert(0, _NOT_DRAWN if vega else _NO_CHARTS)
        workbook()
        (results / "report.html").write_text(page(vega), encoding="utf-8")
        return {}
    return {drawing.digest: drawing.target for batch in batches for drawing in batch}


def labels_of(settings: Settings, locations: list[str]) -> Labels:
    """The names by which the report shows causes, totals, locations and regions."""
    is_coded = settings["location_labels"] == "iso3"
    names = {code: country_name(code) if is_coded else code for code in locations}
    return Labels(
        causes=told_apart(TOTALS | {name: cause["label"] for name, cause in settings["causes"].items()}),
        locations=told_apart({region: region for region in settings["regions"]} | names),
    )


def _figures_to_save(
    database: Database, overall: Overall, labels: Labels, shapes: list[Shape], manifest: Manifest, folder: Path
) -> list[list[Drawing]]:
    """The drawings, in a batch for each location.

    The first location's figures are also saved at the top of `folder`, beside those of all locations. With many
    locations, those in the locations' folders have no PNG.
    """

    def drawings(figures: Iterable[Figure], with_png: bool, target_folder: Path) -> list[Drawing]:
        if manifest["protected"]:
            figures = map(_with_note_on_withheld_ages, figures)
        if is_simulated(manifest):
            figures = (figure._replace(note=f"Simulated data.  {figure.note}") for figure in figures)
        return [Drawing(figure, with_png, target_folder / figure.chart) for figure in figures]

    by_location = figures_by_location(database, overall, labels)
    are_few = len(by_location) <= MOST_LOCATIONS
    location_batches = [drawings(figures, are_few, folder / folder_name(name)) for name, figures in by_location.items()]
    first_batch, *other_batches = location_batches or [[]]
    first_figures = next(iter(by_location.values()), [])
    of_all = figures_of_all(overall, labels, shapes, len(manifest["settings"]["age_groups"]))
    batches = [drawings([*of_all, *first_figures], True, folder) + first_batch, *other_batches]
    return batches if len(batches) > _FEW_BATCHES else [list(chain(*batches))]


def _with_note_on_withheld_ages(figure: Figure) -> Figure:
    is_by_age = figure.chart in ("ages", "sources")
    return figure._replace(note=f"{figure.note} Withheld ages are not drawn.") if is_by_age else figure


def vega_bundle() -> str:
    """Vega's JavaScript, for the page.

    Bundling it takes seconds and always gives the same code, so it is kept in the user's cache. The cached file is
    named by its digest, so a damaged one is not used.
    """
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111  (it never raises)
    folder = Path(cache, "dalyflow", f"vega-{version('vl-convert-python')}")
    # A study may come from someone else, so code is never taken from a cache inside it.
    if not folder.is_absolute() or folder.is_relative_to(Path("work").absolute()):
        return _bundled()
    with suppress(OSError):
        for path in folder.iterdir():
            if _cache_file_name(code := path.read_bytes()) == path.name:
                return code.decode()
    code = _bundled().encode()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _cache_file_name(code)).write_bytes(code)
    return code.decode()


def _bundled() -> str:
    return vl_convert.javascript_bundle()  # type: ignore[call-arg]  # its stub lacks the default


def _cache_file_name(code: bytes) -> str:
    return f"{hashlib.sha256(code).hexdigest()}.js"
