"""Vega-Lite specifications without data. The page and the saved figures share them."""

from typing import Any

Spec = dict[str, Any]

# Okabe and Ito's colours, which stay apart under every common colour blindness.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
INK, GREY = "#1f2a33", "#5b6770"
CONFIG = {
    "view": {"stroke": None},
    "background": "white",
    "font": "Helvetica, Arial, Liberation Sans, sans-serif",
    "axis": {
        "labelFontSize": 12,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titleColor": GREY,
        "labelColor": INK,
    }
    | {"gridColor": "#e8ecef", "domainColor": "#b8c0c6", "tickColor": "#b8c0c6", "labelLimit": 260},
    "axisQuantitative": {"tickCount": 5, "labelSeparation": 8, "labelOverlap": True},
    "axisYDiscrete": {"ticks": False, "labelPadding": 6},
    "legend": {"orient": "top", "title": None, "labelFontSize": 12, "labelLimit": 200, "symbolOpacity": 1},
    "title": {"anchor": "start", "fontSize": 14, "color": INK, "subtitleColor": GREY},
}
_AGE = {"title": "Age in years", "axis": {"grid": False}, "scale": {"nice": False}}


def _number(field: str, **more: Any) -> Spec:
    return {"field": field, "type": "quantitative", **more}


def _colour(field: str, colours: dict[str, str]) -> Spec:
    return {
        "field": field,
        "type": "nominal",
        "scale": {"domain": list(colours), "range": list(colours.values())},
    }


def _names(field: str, by: str) -> Spec:
    return {
        "field": field,
        "type": "nominal",
        "title": None,
        "sort": {"field": by, "op": "max", "order": "descending"},
    }


def _layer(mark: Spec, *transform: Spec, **encoding: Any) -> Spec:
    return {"mark": mark, "encoding": encoding} | ({"transform": list(transform)} if transform else {})


def _tips(*fields: str) -> Any:
    return [_number(field, format=",.4~r") for field in fields]


_MIDDLE = {"calculate": "(datum.from + datum.to) / 2", "as": "age"}
_SEX = {"calculate": "{male: 'Men', female: 'Women', both: 'Both sexes'}[datum.sex]", "as": "Sex"}
_SEX_COLOUR = {"field": "Sex", "type": "nominal", "scale": {"range": [BLUE, ORANGE]}}
_SOURCE = {
    "field": "name",
    "type": "nominal",
    "scale": {"range": [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY]},
}
_CURVE, _BAND = {"filter": "!datum.name && datum.value > 0 && !datum.partial"}, {"filter": "datum.name"}
_RATE = "DALYs per 100,000"
_SHORT = {"labelExpr": "format(datum.value, '~s')"}

CHARTS: dict[str, Spec] = {
    "causes": {
        "height": {"step": 24},
        "encoding": {"y": _names("name", "daly")},
        "layer": [
            _layer(
                {"type": "bar", "height": 16},
                {"fold": ["yll", "yld"]},
                {"filter": "isValid(datum.value)"},
                {"calculate": "datum.key == 'yll' ? 'Early death (YLL)' : 'Disability (YLD)'", "as": "part"},
                x=_number("value", title="DALYs, with 95% interval", axis=_SHORT),
                color=_colour("part", {"Early death (YLL)": BLUE, "Disability (YLD)": ORANGE}),
                order={"field": "key", "sort": "descending"},
                tooltip=_tips("yll", "yld", "daly"),
            ),
            _layer({"type": "rule", "color": INK, "strokeWidth": 1.3}, x=_number("lower"), x2={"field": "upper"}),
        ],
    },
    "locations": {
        "height": {"step": 13},
        "transform": [
            {"fold": ["crude", "std"]},
            {"calculate": "datum.key == 'std' ? 'Age-standardized' : 'Crude'", "as": "rate"},
            {"calculate": "datum.key == 'std' ? datum.std_lower : datum.crude_lower", "as": "low"},
            {"calculate": "datum.key == 'std' ? datum.std_upper : datum.crude_upper", "as": "high"},
            {"filter": "isValid(datum.value)"},
        ],
        "encoding": {
            "y": _names("name", "std"),
            "yOffset": {"field": "rate"},
            "color": _colour("rate", {"Age-standardized": BLUE, "Crude": ORANGE}),
        },
        "layer": [
            _layer({"type": "rule", "strokeWidth": 2}, x=_number("low", title=_RATE), x2={"field": "high"}),
            _layer(
                {"type": "point", "filled": True, "size": 70, "opacity": 1},
                x=_number("value"),
                tooltip=_tips("value", "low", "high"),
            ),
        ],
    },
    "ages": {
        "height": 280,
        "transform": [_MIDDLE, _SEX],
        "encoding": {"x": _number("age", **_AGE), "color": _SEX_COLOUR},
        "layer": [
            _layer({"type": "area", "opacity": 0.16}, y=_number("lower", title=_RATE), y2={"field": "upper"}),
            _layer({"type": "line", "strokeWidth": 2}, y=_number("value")),
            _layer(
                {"type": "point", "size": 36, "opacity": 1},
                y=_number("value"),
                fill={"condition": {"test": "datum.partial", "value": "white"}, **_SEX_COLOUR, "legend": None},
                tooltip=_tips("from", "value", "lower", "upper"),
            ),
        ],
    },
    "trend": {
        "height": 220,
        "encoding": {
            "x": {
                "field": "year",
                "type": "quantitative",
                "title": None,
                "axis": {"format": "d", "tickMinStep": 1, "grid": False},
                "scale": {"nice": False, "zero": False, "padding": 24},
            }
        },
        "layer": [
            _layer(
                {"type": "rule", "color": BLUE},
                y=_number("std_lower", title=f"{_RATE}, standardized"),
                y2={"field": "std_upper"},
            ),
            _layer(
                {"type": "line", "color": BLUE, "point": {"color": BLUE, "size": 60}},
                y=_number("std"),
                tooltip=_tips("std"),
            ),
        ],
    },
    "sources": {
        "height": 260,
        "transform": [_MIDDLE],
        "layer": [
            _layer(
                {"type": "rect", "color": "#c9d0d5", "opacity": 0.6},
                _CURVE,
                x=_number("from", **_AGE),
                x2={"field": "to"},
                y=_number("lower", title="Prevalence", axis={"format": "~%"}),
                y2={"field": "upper"},
            ),
            _layer(
                {"type": "rule", "strokeDash": [3, 3], "strokeWidth": 1.5},
                _BAND,
                x=_number("from"),
                x2={"field": "to"},
                y=_number("observed"),
                color=_SOURCE,
            ),
            _layer(
                {"type": "rule", "opacity": 0.5},
                _BAND,
                x=_number("age"),
                y=_number("lower"),
                y2={"field": "upper"},
                color=_SOURCE,
            ),
            _layer(
                {"type": "rule", "strokeWidth": 2.5},
                _BAND,
                x=_number("from"),
                x2={"field": "to"},
                y=_number("value"),
                color=_SOURCE,
                tooltip=_tips("observed", "value", "ratio"),
            ),
            _layer(
                {"type": "line", "color": INK, "strokeWidth": 2, "point": {"color": INK, "size": 12}},
                _CURVE,
                x=_number("age"),
                y=_number("value"),
            ),
            _layer(
                {"type": "point", "shape": "diamond", "size": 60, "filled": True, "opacity": 1},
                {"filter": "datum.conflict"},
                x=_number("age"),
                y=_number("value"),
                color=_SOURCE,
            ),
        ],
    },
    "tornado": {
        "height": {"step": 22},
        "encoding": {"y": _names("unknown", "variance_share")},
        "layer": [
            _layer(
                {"type": "bar", "height": 14},
                {"fold": ["at_low", "at_high"]},
                {"calculate": "datum.key == 'at_low' ? 'Unknown low' : 'Unknown high'", "as": "end"},
                x=_number("value", title="DALYs", scale={"zero": False}, axis=_SHORT),
                x2={"field": "total"},
                color=_colour("end", {"Unknown low": BLUE, "Unknown high": ORANGE}),
                tooltip=[_number("variance_share", format=".0%")],
            ),
        ],
    },
}
