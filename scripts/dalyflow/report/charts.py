"""The Vega-Lite specification of each chart, without data.

The page and the saved figures share `CHARTS`, and fill each chart's named tables (`rows`, `estimate`) from views.py.
The colours and the building blocks come first, since the charts are made of them.
"""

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
    """The encoding of a numeric field."""
    return {"field": field, "type": "quantitative", **more}


def colour(field: str, colours: dict[str, str]) -> Spec:
    """The encoding of a field whose values each have a given colour."""
    return {"field": field, "type": "nominal", "scale": {"domain": list(colours), "range": list(colours.values())}}


def ranked(field: str, by: str) -> Spec:
    """An axis of names, with the largest `by` first."""
    return {"field": field, "type": "nominal", "title": None, "sort": {"field": by, "op": "max", "order": "descending"}}


def layer(mark: Spec, *transforms: Spec, **encoding: object) -> Spec:
    spec: Spec = {"mark": mark, "encoding": encoding}
    if transforms:
        spec["transform"] = list(transforms)
    return spec


def tooltips(number_format: str = ",.3~r", /, **titles: str) -> list[Spec]:
    """A line of the tooltip for each field, with its title."""
    return [number(field, format=number_format, title=title) for field, title in titles.items()]


WIDTH = 520
_ROWS = {"data": {"name": "rows"}, "width": WIDTH}
_AGE = {"title": "Age in years", "axis": {"grid": False}, "scale": {"nice": False}}
_YEAR = number(
    "year",
    title=None,
    axis={"format": "d", "tickMinStep": 1, "grid": False},
    scale={"nice": False, "zero": False, "padding": 16},
)
_MIDDLE = {"calculate": "(datum.from + datum.to) / 2", "as": "age"}
_SEX = {"calculate": "{male: 'Men', female: 'Women', both: 'Both sexes'}[datum.sex]", "as": "Sex"}
_SEX_COLOUR = {"field": "Sex", "type": "nominal", "scale": {"range": [BLUE, ORANGE]}}
_NAMED = {"field": "name", "type": "nominal", "scale": {"range": PALETTE}}
_SHORT = {"labelExpr": "format(datum.value, '~s')"}
_PERCENT = {"format": "~%"}
_STANDARDIZED = "Per 100,000, age-standardized"
_DOT = {"type": "point", "filled": True, "size": 70, "opacity": 1}
_ON_TWO_LINES = {"labelExpr": "split(datum.label, ': ')", "labelBaseline": "bottom"}
_NAME = {"field": "name", "title": " "}

_CAUSES = _ROWS | {
    "height": {"step": 24},
    "encoding": {"y": ranked("name", "value")},
    "layer": [
        layer(
            {"type": "bar", "height": 16},
            {"fold": ["yll", "yld"], "as": ["key", "years"]},
            {"filter": "isValid(datum.years)"},
            {"calculate": "datum.key == 'yll' ? 'Early death (YLL)' : 'Disability (YLD)'", "as": "part"},
            x=number("years", title="DALYs, with 95% interval", axis=_SHORT),
            color=colour("part", {"Early death (YLL)": BLUE, "Disability (YLD)": ORANGE}),
            order={"field": "key", "sort": "descending"},
            tooltip=[_NAME, *tooltips(yll="YLL", yld="YLD", value="DALYs")],
        ),
        layer({"type": "rule", "color": INK, "strokeWidth": 1.3}, x=number("lower"), x2={"field": "upper"}),
    ],
}

_LOCATIONS = _ROWS | {
    "height": {"step": 22},
    "encoding": {
        "y": ranked("name", "std") | {"axis": {"grid": True, "gridDash": [2, 3], "gridColor": "#b8c0c6"}},
        "color": {"condition": {"test": "datum.chosen", "value": VERMILION}, "value": BLUE},
    },
    "layer": [
        layer(
            {"type": "rule", "strokeWidth": 2}, x=number("std_lower", title=_STANDARDIZED), x2={"field": "std_upper"}
        ),
        layer(_DOT, x=number("std"), tooltip=[_NAME, *tooltips(std="Standardized", crude="Crude")]),
    ],
}

_MAP = {
    "data": {"name": "rows"},
    "width": WIDTH,
    "height": 420,
    "padding": {"left": 14},  # for the legend's first label
    "projection": {"type": "identity", "reflectY": True},
    "layer": [
        layer({"type": "geoshape", "fill": "white", "stroke": GREY, "strokeWidth": 0.4}),
        layer(
            {"type": "geoshape", "stroke": "white", "strokeWidth": 0.6},
            {"filter": "isValid(datum.std)"},
            fill=number(
                "std",
                scale={"scheme": "blues"},
                legend={"title": _STANDARDIZED, "titleLimit": 260, "gradientLength": 220, "format": ",.3~r"},
            ),
            tooltip=[_NAME, *tooltips(std="Standardized", std_lower="from", std_upper="to")],
        ),
        layer(  # invisible: it stretches the colour scale over a typical interval, so chance differences look small
            {"type": "point", "opacity": 0},
            {"aggregate": [{"op": "median", "field": f"std_{end}", "as": end} for end in ("lower", "upper")]},
            {"fold": ["lower", "upper"], "as": ["end", "std"]},
            fill=number("std"),
        ),
        layer({"type": "geoshape", "fill": None, "stroke": VERMILION, "strokeWidth": 2}, {"filter": "datum.chosen"}),
    ],
}

_OVERVIEW = {
    "data": {"name": "rows"},
    "width": {"step": 46},
    "height": {"step": 20},
    "encoding": {
        "x": ranked("label", "std") | {"axis": {"orient": "top", "labelAngle": -35, "ticks": False}},
        "y": {"field": "name", "type": "nominal", "title": None},
    },
    "transform": [{"joinaggregate": [{"op": "max", "field": "std", "as": "most"}]}],
    "layer": [
        layer({"type": "rect", "stroke": "white"}, color=number("std", scale={"scheme": "blues"}, legend=None)),
        layer(
            {"type": "text", "fontSize": 11},
            text=number("std", format=",.3~r"),
            color={"condition": {"test": "datum.std > 0.6 * datum.most", "value": "white"}, "value": INK},
        ),
    ],
}

_AGES = _ROWS | {
    "height": 280,
    "transform": [_MIDDLE, _SEX],
    "encoding": {"x": number("age", **_AGE), "color": _SEX_COLOUR},
    "layer": [
        layer({"type": "area", "opacity": 0.16}, y=number("lower", title="Per 100,000"), y2={"field": "upper"}),
        layer({"type": "line", "strokeWidth": 2}, y=number("value")),
        layer(
            {"type": "point", "size": 36, "opacity": 1},
            y=number("value"),
            fill={"condition": {"test": "datum.partial", "value": "white"}, **_SEX_COLOUR, "legend": None},
            tooltip=tooltips(**{"from": "From age"}, value="Rate", lower="from", upper="to"),
        ),
    ],
}

_TREND = _ROWS | {
    "height": 220,
    "encoding": {"x": _YEAR},
    "layer": [
        layer(
            {"type": "area", "color": BLUE, "opacity": 0.14},
            y=number("std_lower", title=_STANDARDIZED),
            y2={"field": "std_upper"},
        ),
        layer({"type": "line", "color": BLUE}, y=number("std")),
        layer(
            _DOT | {"stroke": BLUE, "size": 50},
            y=number("std"),
            fill={"condition": {"test": "datum.coverage_changed", "value": "white"}, "value": BLUE},
            tooltip=tooltips(std="Standardized", std_lower="from", std_upper="to"),
        ),
    ],
}

_TRENDS = _ROWS | {
    "height": 280,
    "encoding": {
        "x": _YEAR,
        "y": number("std", title=_STANDARDIZED),
        "detail": {"field": "location"},
        "tooltip": [_NAME],
    },
    "layer": [
        layer({"type": "line", "color": "#b8c0c6", "strokeWidth": 1}, {"filter": "!datum.key"}),
        layer({"type": "line", "point": True}, {"filter": "datum.key"}, color=_NAMED),
    ],
}

_SOURCES_BY_YEAR = {
    "width": WIDTH,
    "height": 240,
    "layer": [
        {"data": {"name": "estimate"}}
        | layer(
            {"type": "area", "color": PALE},
            x=_YEAR,
            y=number("lower", title="Prevalence", axis=_PERCENT),
            y2={"field": "upper"},
        ),
        {"data": {"name": "estimate"}} | layer({"type": "line", "color": GREY}, x=_YEAR, y=number("value")),
        {"data": {"name": "rows"}}
        | layer(
            {"type": "point", "size": 40, "opacity": 1}, x=_YEAR, y=number("observed"), stroke=_NAMED | {"legend": None}
        ),
        {"data": {"name": "rows"}}
        | layer(
            _DOT,
            x=_YEAR,
            y=number("corrected"),
            color=_NAMED,
            tooltip=[_NAME, *tooltips(".3~p", observed="Observed", corrected="Corrected")],
        ),
    ],
}


def _capped(*fields: str) -> list[Spec]:
    """Copy each field to `<field>_y`, capped at the row's `top`, so that a noisy figure cannot flatten the rest."""
    return [
        {"calculate": f"isValid(datum.{field}) ? min(datum.{field}, datum.top) : null", "as": f"{field}_y"}
        for field in fields
    ]


def _sources_of(sex: str, title: str) -> Spec:
    """A panel for each source, over the estimate from all."""
    of_sex = [{"filter": f"datum.sex == '{sex}' || datum.sex == 'both'"}, _MIDDLE]
    estimate = {"data": {"name": "estimate"}, "transform": [*of_sex, *_capped("lower", "upper")]}
    age, source_colour = (
        number("age", **_AGE),
        {"condition": {"test": "datum.disputed", "value": VERMILION}, "value": BLUE},
    )
    tooltip = tooltips(".3~p", observed="Observed", value="Corrected") + tooltips(ratio="Ratio to the others")
    return {
        "title": {"text": title, "fontSize": 13},
        "data": {"name": "rows"},
        "transform": [*of_sex, *_capped("observed", "value")],
        "facet": {"field": "name", "type": "nominal", "title": None, "header": PANEL_TITLE},
        "columns": 1,
        "spacing": 14,
        "spec": {
            "width": WIDTH * 0.6,
            "height": 130,
            "layer": [
                estimate
                | layer(
                    {"type": "rect", "color": PALE},
                    x=number("from", **_AGE),
                    x2={"field": "to"},
                    y=number("lower_y", title=None, axis=_PERCENT | {"tickCount": 3}),
                    y2={"field": "upper_y"},
                ),
                layer(
                    {"type": "point", "size": 26, "color": GREY, "strokeWidth": 1.2, "opacity": 1},
                    x=age,
                    y=number("observed_y"),
                    shape={
                        "condition": {"test": "datum.observed > datum.top", "value": "triangle-up"},
                        "value": "circle",
                    },
                    tooltip=tooltip,
                ),
                layer(
                    {"type": "rule", "strokeWidth": 3},
                    x=number("from"),
                    x2={"field": "to"},
                    y=number("value_y"),
                    color=source_colour,
                    strokeDash={"condition": {"test": "datum.value > datum.top", "value": [2, 2]}, "value": [1, 0]},
                    tooltip=tooltip,
                ),
            ],
        },
    }


_SOURCES = {
    "concat": [_sources_of("male", "Men"), _sources_of("female", "Women")],
    "columns": 2,
    "resolve": {"scale": {"y": "shared"}},
}

_TORNADO = _ROWS | {
    "height": {"step": 34},
    "encoding": {"y": ranked("name", "variance_share") | {"axis": _ON_TWO_LINES}},
    "layer": [
        layer(
            {"type": "bar", "height": 14},
            {"fold": ["at_low", "at_high"]},
            {"calculate": "datum.key == 'at_low' ? 'At its low end' : 'At its high end'", "as": "end"},
            x=number("value", title="DALYs", scale={"zero": False}, axis=_SHORT),
            x2={"field": "total"},
            color=colour("end", {"At its low end": BLUE, "At its high end": ORANGE}),
            tooltip=[_NAME],
        ),
    ],
}

CHARTS: dict[str, Spec] = {
    "causes": _CAUSES,
    "locations": _LOCATIONS,
    "map": _MAP,
    "overview": _OVERVIEW,
    "ages": _AGES,
    "trend": _TREND,
    "trends": _TRENDS,
    "sources_by_year": _SOURCES_BY_YEAR,
    "sources": _SOURCES,
    "tornado": _TORNADO,
}
