"""Whether this machine has fonts for the figures' labels."""

import unicodedata
from collections.abc import Iterable

import vl_convert

from dalyflow.core.notices import Notice
from dalyflow.core.wording import listed
from dalyflow.report.vega import FONT

_LAST_OF_THE_BUNDLED = 0x2FF  # vl-convert brings a font with the Latin letters
_IN_NO_FONT = "\U0010fffd"
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL")


def font_warnings(labels: Iterable[str]) -> list[Notice]:
    """One letter of each script is drawn, and held against the box that stands for a missing one."""
    letters = {
        letter for label in labels for letter in label if letter.isalpha() and ord(letter) > _LAST_OF_THE_BUNDLED
    }
    by_script = {unicodedata.name(letter, "?").split()[0].split("-")[0]: letter for letter in sorted(letters)}
    lacking = [script for script, letter in by_script.items() if _drawn(letter) in (_drawn(_IN_NO_FONT), _drawn(" "))]
    fonts = listed("Noto Sans CJK" if script in _EAST_ASIAN else f"Noto Sans {script.title()}" for script in lacking)
    text = (
        f"No font here has the letters of some labels, so the PNG figures show boxes. Install {fonts} "
        "(on Debian and Ubuntu, fonts-noto-cjk or fonts-noto-core), and run with `--from publish`."
    )
    return [Notice(text)] if lacking else []


def _drawn(letter: str) -> bytes:
    text = f'<text y="20" font-size="20" font-family="{FONT}">{letter}</text>'
    return vl_convert.svg_to_png(f'<svg xmlns="http://www.w3.org/2000/svg" width="30" height="30">{text}</svg>')
