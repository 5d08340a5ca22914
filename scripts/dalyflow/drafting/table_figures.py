"""What a table counts, and so its kind; and which of its columns give our figures."""

import re

from dalyflow.core.ages import Band
from dalyflow.drafting import demographics, figures
from dalyflow.drafting.block import Draft, Open, one_of
from dalyflow.drafting.column_profile import Column
from dalyflow.drafting.demographics import Roles
from dalyflow.drafting.figures import WideColumns
from dalyflow.drafting.sample import Sample
from dalyflow.ingest.column_topics import words_of

_INCIDENCE = r"incidence|inzidenz|incidencia|new cases"
_MORTALITY = rf"{figures.DEATHS}|mortal|suicid"
_CASE_KINDS = {
    "survey": r"survey|respondents|interview|enquete|encuesta|befragung|questionnaire|\bsample\b",
    "claims": r"claims|administrative|insur|versichert|health services|assurance|effectifs|patho",
    "registry": r"regist|surveillance",
}
_THOUSANDS = r"thousand|\b1[ ,.]?000(?![ ,.]?\d)|'000|\b000s|tausend|millier|\bmiles\b|千人"
_EXACT = 0.02  # a share this near its counts' quotient was only rounded
_MARKS_OF_NONE = ("-", "–", "—", ".", "--", "\xad", "\xad\xad")


def table_kind(
    sample: Sample, roles: Roles, numeric: list[Column], wide: WideColumns | None, by_age: dict[Band, float]
) -> str | Open:
    held = {figures.role_named(wide.stem) or "value"} if wide else set(figures.by_role(numeric))
    words = _words(sample)
    has_causes = bool({"code", "cause"} & set(roles))
    counts = [column for column in (wide.columns if wide else numeric) if column.is_whole]
    has_shares = "prevalence" in held or bool(held & {"lower", "sample_size"}) or (has_causes and not counts)
    if not numeric or not (wide or {"sex", "age", "year"} & set(roles) or held - {"unnamed", "other", "value"}):
        return Open("nothing shows what it holds")
    if "other" in held and held <= {"other", "population", "unnamed"} and re.search("standardi[sz]ed|adjusted", words):
        return Open("it seems to hold standardized figures, but a source needs them as they were observed")
    if "deaths" in held:
        return "deaths"
    if "duration" in held and "prevalence" not in held:
        return "incidence"
    if held <= {"population", "value", "unnamed", "other"} and not has_causes:
        is_named = sample.says(figures.PEOPLE) or held - {"other"} == {"population"}
        by_sheet = re.search(figures.PEOPLE, words_of(sample.options.sheet or ""))
        if (
            by_sheet
            or (wide and held == {"population"})
            or figures.is_pyramid(by_age)
            or (is_named and not re.search(_MORTALITY, words))
        ):
            return "population"
    if re.search(_MORTALITY, words) and not re.search("preval", words):
        return "deaths" if counts else Open("it seems to hold death rates, but a source of deaths needs counts")
    if re.search(_INCIDENCE, words) and not re.search("preval", words):
        return "incidence" if counts else Open("it seems to hold rates, but a source of incidence needs counts")
    if "code" in roles and not has_shares:
        return Open("deaths, if these are deaths", "deaths")
    if has_shares or "cases" in held or figures.quotient_among(numeric) or re.search("preval", words):
        named = [kind for kind, pattern in _CASE_KINDS.items() if re.search(pattern, words)]
        return named[0] if named else "survey" if _has_small_denominators(numeric) else "prevalence"
    return Open("nothing shows what it counts. Say so with --kind, for a whole block")


def _words(sample: Sample) -> str:
    """All that the file says of itself: its name, its title, its headers, and the labels that most rows share."""
    common = [text for column in sample.columns if len(column.counts) < 4 for text in column.counts]
    names = [column.name for column in sample.columns]
    texts = [sample.file.name, sample.options.sheet or "", *sample.notes[:6], *names, *common]
    return " ".join(map(words_of, texts))


def _has_small_denominators(numeric: list[Column]) -> bool:
    """Counts beside a weighted share and its interval."""
    held = figures.by_role(numeric)
    counts = [column for role in ("value", "sample_size", "cases") for column in held.get(role, []) if column.is_whole]
    return "prevalence" in held and bool(counts) and max(column.figures.max() for column in counts) < 100_000


def put_figures(draft: Draft, numeric: list[Column], wide: WideColumns | None) -> list[Column]:
    """Gives the columns that hold figures, the chief one first."""
    count = draft.kind if draft.kind in ("deaths", "population") else "cases"
    found: Roles = {}
    held = figures.by_role(numeric)
    if wide:
        if count == "cases" and not all(column.is_whole for column in wide.columns):
            draft.block["wide"]["value"] = count = "prevalence"
            _put_scale(draft, [wide.stem])
    elif draft.kind in ("deaths", "population", "incidence"):
        likely = held.get(count) or _values(held) or numeric
        if not likely:
            draft.put("columns", count, Open("the column of counts, though none holds numbers"))
            return []
        demographics.assign(draft, count, [own for own in likely if own.is_whole] or likely, found)
        _put_errors(draft, held, found[count], found)
    else:
        _put_estimates(draft, held, found)
    if draft.kind == "incidence" and "duration" not in held:
        draft.put("constants", "duration", Open("the mean years that a case lasts", 1))
    columns = wide.columns if wide else list(found.values())
    if count in ("population", "deaths"):
        _put_counts(draft, count, columns if wide else columns[:1], wide.stem if wide else columns[0].name)
    return columns


def _values(held: dict[str, list[Column]]) -> list[Column]:
    """A column whose name tells nothing is taken for the figure only if it is the only one with numbers."""
    return held.get("value") or (held["unnamed"] if set(held) == {"unnamed"} else [])


def _put_counts(draft: Draft, ours: str, columns: list[Column], name: str) -> None:
    if re.search(_THOUSANDS, words_of(name)) and ours == "population":
        draft.block["scale"] = "thousands"
    elif draft.sample.says(_THOUSANDS) or (ours == "population" and not all(column.is_whole for column in columns)):
        draft.block["scale"] = Open("units, thousands or millions", "units")
    marked = [text for column in columns for text in column.counts if re.search(r"\d[.,]\d", text)]
    if marked and all(re.fullmatch(r"\d{1,3}[.,]\d{3}", text) for text in marked):
        trial = "," if "." in marked[0] else "."
        draft.block["decimal"] = Open(f"'{trial}' if {marked[0]} is a whole number; else the other mark", trial)
    if marks := [mark for mark in _MARKS_OF_NONE if any(mark in column.cells for column in columns)]:
        hint = "0 if this mark means none; '' if the figure is withheld or unknown"
        draft.put("values", ours, {mark: Open(hint, "0") for mark in marks})


def _put_estimates(draft: Draft, held: dict[str, list[Column]], found: Roles) -> None:
    """A survey's share is weighted and its counts are not, so the share is used where it has an error."""
    quotient = figures.quotient_among(
        [column for role in held if role not in ("lower", "upper") for column in held[role]]
    )
    shares = held.get("prevalence") or [own for own in held.get("value", []) if not own.is_whole]
    has_errors = bool({"lower", "standard_error"} & set(held))
    if quotient and quotient.spread < _EXACT and not (has_errors and draft.kind in ("survey", "prevalence")):
        demographics.assign(draft, "cases", [quotient.cases], found)
        demographics.assign(draft, "sample_size", [quotient.denominator], found)
        if quotient.share.name.lower() == "prevalence":
            draft.block["scale"] = quotient.scale
        return
    if shares := [quotient.share] if quotient else shares:
        demographics.assign(draft, "prevalence", shares, found)
        _put_errors(draft, held, shares[0], found)
        if quotient:
            draft.block["scale"] = quotient.scale
        else:
            _put_scale(draft, [shares[0].name])
    if len(found) < 2:
        demographics.assign(
            draft, "sample_size", [quotient.denominator] if quotient else held.get("sample_size", []), found
        )
    if not shares or (len(found) == 1 and draft.kind in ("claims", "registry")):
        demographics.assign(draft, "cases", held.get("cases") or ([] if shares else _values(held)), found)
    if not shares and "sample_size" not in found:
        demographics.assign(draft, "sample_size", held.get("population", []) if draft.kind != "survey" else [], found)
    if not {"cases", "prevalence"} & set(found):
        draft.put("columns", "prevalence", one_of((own.name for own in held.get("unnamed", [])), "one of "))
        _put_scale(draft, [])


def _put_errors(draft: Draft, held: dict[str, list[Column]], value: Column, found: Roles) -> None:
    pairs = zip(held.get("lower", []), held.get("upper", []), strict=False)
    if around := [pair for pair in pairs if figures.lies_between(value, *pair)]:
        for ours, column in zip(("lower", "upper"), around[0], strict=True):
            demographics.assign(draft, ours, [column], found)
    elif "prevalence" in found and "lower" not in held:
        demographics.assign(draft, "standard_error", held.get("standard_error", []), found)


def _put_scale(draft: Draft, names: list[str]) -> None:
    """0.4 may be a proportion or a percentage, and 8 a percentage or a rate in 1,000."""
    sample = draft.sample
    units = [text for column in sample.columns if len(column.counts) < 4 for text in column.counts]
    named = figures.scale_named(names) or figures.scale_named([*sample.notes[:6], *units])
    draft.block["scale"] = named or Open("units, percent, per_1000 or per_100000", "per_100000")
