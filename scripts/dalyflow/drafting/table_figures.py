"""Guess a table's kind from what it counts, and draft the keys that map its columns of figures."""

import re

from dalyflow.core.ages import Band
from dalyflow.drafting import demographics, figures
from dalyflow.drafting.block import Draft, Question, one_of
from dalyflow.drafting.column_profile import Column
from dalyflow.drafting.demographics import Mapped
from dalyflow.drafting.figures import WideColumns
from dalyflow.drafting.sample import Sample
from dalyflow.ingest.column_words import DRAFT_NAMES, DRAFT_UNITS, Vocabulary, words_of

_MORTALITY = ("deaths", "mortality_file", "suicide_file")  # meanings in column_words.csv
_CASE_KINDS = Vocabulary("drafts", "kind")
_LARGEST_SURVEY = 100_000  # counts below this may be of respondents
_ROUNDING_TOLERANCE = 0.02  # a share this close to the quotient of its counts is rounded, not weighted
_DASHES = ("-", "–", "—", ".", "--", "\xad", "\xad\xad")


def table_kind(
    sample: Sample, mapped: Mapped, numeric: list[Column], wide: WideColumns | None, by_age: dict[Band, float]
) -> str | Question:
    """The table's kind, or a question if it is unclear. `by_age` has its figures summed by age band."""
    figure_roles = {figures.figure_role(wide.stem) or "value"} if wide else set(figures.group_by_role(numeric))
    words = _describing_words(sample)
    mentions_deaths = DRAFT_NAMES.matches(words, *_MORTALITY)
    mentions_prevalence = DRAFT_NAMES.matches(words, "prevalence_file")
    has_causes = bool({"code", "cause"} & set(mapped))
    counts = [column for column in (wide.columns if wide else numeric) if column.is_whole]
    has_shares = (
        "prevalence" in figure_roles or bool(figure_roles & {"lower", "sample_size"}) or (has_causes and not counts)
    )
    if not numeric or not (
        wide or {"sex", "age", "year"} & set(mapped) or figure_roles - {"unnamed", "other", "value"}
    ):
        return Question("nothing shows what it holds")
    if (
        "other" in figure_roles
        and figure_roles <= {"other", "population", "unnamed"}
        and DRAFT_NAMES.matches(words, "standardized_file")
    ):
        return Question("it seems to hold standardized figures, but a source needs them as they were observed")
    if "deaths" in figure_roles:
        return "deaths"
    if "duration" in figure_roles and "prevalence" not in figure_roles:
        return "incidence"
    if figure_roles <= {"population", "value", "unnamed", "other"} and not has_causes:
        is_named = sample.title_mentions("population") or figure_roles - {"other"} == {"population"}
        by_sheet = DRAFT_NAMES.mentions(sample.options.sheet or "", "population")
        if (
            by_sheet
            or (wide and figure_roles == {"population"})
            or figures.is_population_pyramid(by_age)
            or (is_named and not mentions_deaths)
        ):
            return "population"
    if mentions_deaths and not mentions_prevalence:
        return "deaths" if counts else Question("it seems to hold death rates, but a source of deaths needs counts")
    if DRAFT_NAMES.matches(words, "incidence_file") and not mentions_prevalence:
        return "incidence" if counts else Question("it seems to hold rates, but a source of incidence needs counts")
    if "code" in mapped and not has_shares:
        return Question("deaths, if these are deaths", "deaths")
    if has_shares or "cases" in figure_roles or figures.quotient_among(numeric) or mentions_prevalence:
        if kinds := _CASE_KINDS.all_matches(words):
            return kinds[0]
        return "survey" if _has_small_denominators(numeric) else "prevalence"
    return Question("nothing shows what it counts. Say so with --kind, for a whole block")


def _describing_words(sample: Sample) -> str:
    """The normalized words of the file's titles, headers and common labels, as one text."""
    names = [column.name for column in sample.columns]
    texts = [*sample.titles, *names, *sample.common_labels]
    return " ".join(map(words_of, texts))


def _has_small_denominators(numeric: list[Column]) -> bool:
    """Whether a share stands beside counts that are small enough to be a survey's respondents."""
    columns_by_role = figures.group_by_role(numeric)
    counts = [
        column
        for role in ("value", "sample_size", "cases")
        for column in columns_by_role.get(role, [])
        if column.is_whole
    ]
    return (
        "prevalence" in columns_by_role
        and bool(counts)
        and max(column.figures.max() for column in counts) < _LARGEST_SURVEY
    )


def put_figures(draft: Draft, numeric: list[Column], wide: WideColumns | None) -> list[Column]:
    """Map the columns that hold figures, and return them with the main one first."""
    key = draft.kind if draft.kind in ("deaths", "population") else "cases"
    mapped: Mapped = {}
    columns_by_role = figures.group_by_role(numeric)
    if wide:
        if key == "cases" and not all(column.is_whole for column in wide.columns):
            draft.block["wide"]["value"] = key = "prevalence"
            _put_scale(draft, [wide.stem])
    elif draft.kind in ("deaths", "population", "incidence"):
        likely = columns_by_role.get(key) or _value_columns(columns_by_role) or numeric
        if not likely:
            draft.put("columns", key, Question("the column of counts, though none holds numbers"))
            return []
        demographics.map_column(draft, key, [column for column in likely if column.is_whole] or likely, mapped)
        _put_errors(draft, columns_by_role, mapped[key], mapped)
    else:
        _put_estimates(draft, columns_by_role, mapped)
    if draft.kind == "incidence" and "duration" not in columns_by_role:
        draft.put("constants", "duration", Question("the mean years that a case lasts", 1))
    columns = wide.columns if wide else list(mapped.values())
    if key in ("population", "deaths"):
        _put_counts(draft, key, columns if wide else columns[:1], wide.stem if wide else columns[0].name)
    return columns


def _value_columns(columns_by_role: dict[str, list[Column]]) -> list[Column]:
    """The columns with a generic name such as `value`. Unrecognised names count only if there are no others."""
    return columns_by_role.get("value") or (columns_by_role["unnamed"] if set(columns_by_role) == {"unnamed"} else [])


def _put_counts(draft: Draft, key: str, columns: list[Column], name: str) -> None:
    """Draft the scale, the decimal mark and the meaning of dashes, for counts of people or deaths."""
    title_says_thousands = any(DRAFT_UNITS.mentions(text, "thousands") for text in draft.sample.titles)
    if DRAFT_UNITS.mentions(name, "thousands") and key == "population":
        draft.block["scale"] = "thousands"
    elif title_says_thousands or (key == "population" and not all(column.is_whole for column in columns)):
        draft.block["scale"] = Question("units, thousands or millions", "units")
    marked = [text for column in columns for text in column.counts if re.search(r"\d[.,]\d", text)]
    if marked and all(re.fullmatch(r"\d{1,3}[.,]\d{3}", text) for text in marked):
        trial = "," if "." in marked[0] else "."
        draft.block["decimal"] = Question(f"'{trial}' if {marked[0]} is a whole number; else the other mark", trial)
    if marks := [mark for mark in _DASHES if any(mark in column.cells for column in columns)]:
        hint = "0 if this mark means none; '' if the figure is withheld or unknown"
        draft.put("values", key, {mark: Question(hint, "0") for mark in marks})


def _put_estimates(draft: Draft, columns_by_role: dict[str, list[Column]], mapped: Mapped) -> None:
    """Map a prevalence, or its cases and denominator.

    A survey's share is weighted and its counts are not, so the share is preferred if it has an error.
    """
    quotient = figures.quotient_among(
        [column for role in columns_by_role if role not in ("lower", "upper") for column in columns_by_role[role]]
    )
    shares = columns_by_role.get("prevalence") or [
        column for column in columns_by_role.get("value", []) if not column.is_whole
    ]
    has_errors = bool({"lower", "standard_error"} & set(columns_by_role))
    if (
        quotient
        and quotient.relative_error < _ROUNDING_TOLERANCE
        and not (has_errors and draft.kind in ("survey", "prevalence"))
    ):
        demographics.map_column(draft, "cases", [quotient.cases], mapped)
        demographics.map_column(draft, "sample_size", [quotient.denominator], mapped)
        if quotient.share.name.lower() == "prevalence":
            draft.block["scale"] = quotient.scale
        return
    if shares := [quotient.share] if quotient else shares:
        demographics.map_column(draft, "prevalence", shares, mapped)
        _put_errors(draft, columns_by_role, shares[0], mapped)
        if quotient:
            draft.block["scale"] = quotient.scale
        else:
            _put_scale(draft, [shares[0].name])
    if len(mapped) < 2:
        demographics.map_column(
            draft, "sample_size", [quotient.denominator] if quotient else columns_by_role.get("sample_size", []), mapped
        )
    if not shares or (len(mapped) == 1 and draft.kind in ("claims", "registry")):
        demographics.map_column(
            draft, "cases", columns_by_role.get("cases") or ([] if shares else _value_columns(columns_by_role)), mapped
        )
    if not shares and "sample_size" not in mapped:
        demographics.map_column(
            draft, "sample_size", columns_by_role.get("population", []) if draft.kind != "survey" else [], mapped
        )
    if not {"cases", "prevalence"} & set(mapped):
        draft.put(
            "columns", "prevalence", one_of((column.name for column in columns_by_role.get("unnamed", [])), "one of ")
        )
        _put_scale(draft, [])


def _put_errors(draft: Draft, columns_by_role: dict[str, list[Column]], value: Column, mapped: Mapped) -> None:
    pairs = zip(columns_by_role.get("lower", []), columns_by_role.get("upper", []), strict=False)
    if intervals := [pair for pair in pairs if figures.lies_between(value, *pair)]:
        for key, column in zip(("lower", "upper"), intervals[0], strict=True):
            demographics.map_column(draft, key, [column], mapped)
    elif "prevalence" in mapped and "lower" not in columns_by_role:
        demographics.map_column(draft, "standard_error", columns_by_role.get("standard_error", []), mapped)


def _put_scale(draft: Draft, names: list[str]) -> None:
    """Draft the scale that the file names, or else ask.

    The values cannot show it: 0.4 may be a proportion or a percentage.
    """
    sample = draft.sample
    named = figures.scale_in_texts(names) or figures.scale_in_texts([*sample.title_lines, *sample.common_labels])
    draft.block["scale"] = named or Question("units, percent, per_1000 or per_100000", "per_100000")
