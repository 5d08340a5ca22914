"""Draw figures as SVG and PNG, and check that this machine has fonts for their labels.

A figure whose data and title have not changed is copied from the run before.
"""

import hashlib
import json
import shutil
import unicodedata
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import vl_convert

from dalyflow.core.notices import Notice, listed
from dalyflow.report.charts import CHARTS, CONFIG, FONT, Spec
from dalyflow.report.saved_figures import Figure

Drawn = dict[str, Path]
"""The file, without its ending, that holds each figure, by its digest."""

_LAST_BUNDLED_LETTER = 0x2FF  # vl-convert brings a font with the Latin letters, up to this code point
_IN_NO_FONT = "\U0010fffd"
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL")


class Drawing(NamedTuple):
    """A figure to save, and where."""

    figure: Figure
    with_png: bool
    target: Path
    """The path of its files, without an ending."""

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps([self.figure, self.with_png]).encode()).hexdigest()


def draw_all(drawings: list[Drawing], earlier: Drawn) -> None:
    """Save each figure, or copy it if it is among the `earlier` ones or has just been drawn."""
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
    """A chart as a Vega specification. Compiling takes longer than drawing, and does not depend on the data."""
    return vl_convert.vegalite_to_vega(
        CHARTS[chart] | {"config": CONFIG, "padding": 12, "title": {"text": "-", "offset": 12}}
    )


def font_warnings(labels: Iterable[str]) -> list[Notice]:
    """Warn if no installed font has the letters of some labels.

    One letter of each script is drawn, and compared with a blank and with the box that stands for a missing letter.
    """
    letters = {
        letter for label in labels for letter in label if letter.isalpha() and ord(letter) > _LAST_BUNDLED_LETTER
    }
    by_script = {unicodedata.name(letter, "?").split()[0].split("-")[0]: letter for letter in sorted(letters)}
    lacking = [
        script
        for script, letter in by_script.items()
        if _letter_as_png(letter) in (_letter_as_png(_IN_NO_FONT), _letter_as_png(" "))
    ]
    fonts = listed("Noto Sans CJK" if script in _EAST_ASIAN else f"Noto Sans {script.title()}" for script in lacking)
    text = (
        f"No font here has the letters of some labels, so the PNG figures show boxes. Install {fonts} "
        "(on Debian and Ubuntu, fonts-noto-cjk or fonts-noto-core), and run with `--from publish`."
    )
    return [Notice("not_estimated", text)] if lacking else []


def _letter_as_png(letter: str) -> bytes:
    text = f'<text y="20" font-size="20" font-family="{FONT}">{letter}</text>'
    return vl_convert.svg_to_png(f'<svg xmlns="http://www.w3.org/2000/svg" width="30" height="30">{text}</svg>')
