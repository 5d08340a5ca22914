"""The look of every chart, and the pieces of Vega-Lite that they are built from."""

from typing import Any

Spec = dict[str, Any]  # Vega-Lite's JSON

# Okabe and Ito's colours, which stay apart under every common colour blindness.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
PALETTE = [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY]
INK, GREY, PALE = "#1f2a33", "#5b6770", "#dde3e7"
FONT = "Helvetica, Arial, Liberation Sans, sans-serif"
PANEL_TITLE = {"labelAnchor": "start", "labelFontSize": 12, "labelColor": INK, "labelPadding": 4}
CONFIG = {
    "view": {"stroke": None},
    "background": "white",
    "font": FONT,
    "axis": {
        "labelFontSize": 12,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titleColor": GREY,
        "labelColor": INK,
        "gridColor": "#e8ecef",
        "domainColor": "#b8c0c6",
        "tickColor": "#b8c0c6",
        "labelLimit": 260,
    },
    "axisQuantitative": {"tickCount": 5, "labelSeparation": 8, "labelOverlap": True},
    "axisYDiscrete": {"ticks": False, "labelPadding": 6},
    "legend": {"orient": "top", "title": None, "labelFontSize": 12, "labelLimit": 200, "symbolOpacity": 1},
    "title": {"anchor": "start", "fontSize": 14, "color": INK, "subtitleColor": GREY},
}


def number(field: str, **more: object) -> Spec:
    return {"field": field, "type": "quantitative", **more}


def colour(field: str, colours: dict[str, str]) -> Spec:
    return {"field": field, "type": "nominal", "scale": {"domain": list(colours), "range": list(colours.values())}}


def ranked(field: str, by: str) -> Spec:
    """An axis of names, with the largest `by` first."""
    return {"field": field, "type": "nominal", "title": None, "sort": {"field": by, "op": "max", "order": "descending"}}


def layer(mark: Spec, *transforms: Spec, **encoding: object) -> Spec:
    spec: Spec = {"mark": mark, "encoding": encoding}
    if transforms:
        spec["transform"] = list(transforms)
    return spec


def tooltips(form: str = ",.3~r", /, **titles: str) -> list[Spec]:
    return [number(field, format=form, title=title) for field, title in titles.items()]
