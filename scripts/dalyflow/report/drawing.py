"""Draw figures as SVG and PNG. One whose data and title are as they were is copied from the run before."""

import hashlib
import json
import shutil
from functools import cache
from pathlib import Path
from typing import NamedTuple

import vl_convert

from dalyflow.report.charts import CHARTS
from dalyflow.report.figures import Figure
from dalyflow.report.vega import CONFIG, Spec

Drawn = dict[str, Path]
"""The file, without its ending, that holds each figure, by its digest."""


class Drawing(NamedTuple):
    figure: Figure
    with_png: bool
    target: Path
    """Without an ending."""

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps([self.figure, self.with_png]).encode()).hexdigest()


def draw_all(drawings: list[Drawing], earlier: Drawn) -> None:
    for drawing in drawings:
        _draw(drawing, earlier)
        earlier = earlier | {drawing.digest: drawing.target}


def _draw(drawing: Drawing, earlier: Drawn) -> None:
    figure, with_png, target = drawing
    target.parent.mkdir(parents=True, exist_ok=True)
    if source := earlier.get(drawing.digest):
        for ending in (".svg", ".png") if with_png else (".svg",):
            shutil.copyfile(source.with_suffix(ending), target.with_suffix(ending))
        return
    spec = _compiled(figure.chart)
    tables = [
        table | {"values": figure.tables[table["name"]]} if table["name"] in figure.tables else table
        for table in spec["data"]
    ]
    title = spec["title"] | {"text": figure.title, "subtitle": figure.note}
    svg = vl_convert.vega_to_svg(spec | {"data": tables, "title": title}, allowed_base_urls=[])
    target.with_suffix(".svg").write_text(svg, encoding="utf-8")
    if with_png:
        target.with_suffix(".png").write_bytes(vl_convert.svg_to_png(svg, scale=2))


@cache
def _compiled(chart: str) -> Spec:
    """Compiling takes longer than drawing, and does not depend on the data."""
    return vl_convert.vegalite_to_vega(
        CHARTS[chart] | {"config": CONFIG, "padding": 12, "title": {"text": "-", "offset": 12}}
    )
