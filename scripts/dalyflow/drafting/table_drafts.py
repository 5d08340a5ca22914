"""Draft the block of a table of counts or estimates."""

import re
from collections import defaultdict

import numpy as np

from dalyflow.core import icd
from dalyflow.core.ages import ALL_AGES, Band
from dalyflow.drafting import demographics, figures, splits
from dalyflow.drafting.block import Draft, Question, one_of
from dalyflow.drafting.column_profile import Column
from dalyflow.drafting.demographics import Mapped
from dalyflow.drafting.figures import WideColumns, wide_columns
from dalyflow.drafting.table_figures import put_figures, table_kind
from dalyflow.read.values import dates, spellings
from dalyflow.read.values.diagnosis_codes import code_ends
from dalyflow.settings.code_lists import shipped_rows
from dalyflow.validate.text_meanings import is_all_causes

_SCORES = {
    "sex": demographics.sex,
    "age": demographics.age,
    "year": demographics.year,
    "code": demographics.code,
    "cause": demographics.cause,
    "location": demographics.location,
}
_SEX_CODES = {"0", "1", "2", "3", "9"}
_LONGEST_SHORTLIST = 300  # a table with more codes is taken for a full list
_TOTAL_TOLERANCE = 0.001  # the relative gap between both sexes and their sum that rounding can explain


def draft_table(draft: Draft) -> None:
    columns = _without_headings(draft)
    mapped: Mapped = {}
    for key, score in _SCORES.items():
        if key != draft.block.get("sections") and not (key == "cause" and "code" in mapped):
            unmapped = [column for column in columns if column not in mapped.values()]
            demographics.map_column(draft, key, demographics.best_columns(unmapped, score), mapped)
    others = [column for column in columns if column not in mapped.values()]
    if "year" not in mapped and (days := [column for column in others if demographics.date_format(column)]):
        demographics.map_column(draft, "year", days[:1], mapped)
        others.remove(days[0])
    numeric = [column for column in others if column.is_numeric]
    possible_figures = [
        column
        for column in others
        if column.is_numeric or (any(column.cells) and set(column.cells) <= spellings.MISSING)
    ]
    wide = wide_columns(possible_figures, [*mapped, draft.block.get("sections", "")])
    if wide:
        draft.block["wide"] = wide.setting
        draft.as_written = wide.axes == ["location"] and isinstance(wide.setting["by"], Question)
    draft.block["kind"] = draft.stated_kind or table_kind(
        draft.sample, mapped, numeric, wide, _by_age(mapped, numeric, wide)
    )
    if not draft.kind:
        return
    figure_columns = put_figures(draft, numeric, wide)
    _fill_down(draft, mapped)
    spare = [
        column
        for column in others
        if column not in figure_columns and not (column.is_numeric and figures.figure_role(column.name))
    ]
    splitting = splits.splitting_columns(list(mapped.values()), spare)
    other_axes = {*(wide.axes if wide else ()), draft.block.get("sections")}
    if "sex" not in {*mapped, *other_axes} and (coded := [column for column in splitting if _may_be_sex(column)]):
        mapped["sex"] = coded[-1]
        splitting.remove(coded[-1])
        draft.put("columns", "sex", Question(f"perhaps {coded[-1].name}", coded[-1].name))
    splits.put_choices(draft, splitting, adds_up=draft.kind in ("deaths", "population"))
    _put_demographics(draft, mapped, other_axes, figure_columns)
    _put_causes(draft, mapped, others)
    if wide and wide.labels and "age" in wide.axes:
        age_labels = [labels[wide.axes.index("age")] for labels in wide.labels]
        demographics.recode_ages(draft, Column("", age_labels), is_table=True)
    if wide and draft.kind == "population":
        _put_reference_date(draft, wide)


def _without_headings(draft: Draft) -> list[Column]:
    """The columns without their section headings, which are rows with only a first cell. Drafts `sections`."""
    first, *others = columns = draft.sample.columns
    alone = [bool(text) and not any(column.cells[row] for column in others) for row, text in enumerate(first.cells)]
    headings = [text for text, is_alone in zip(first.cells, alone, strict=True) if is_alone]
    if not headings or not alone[0]:
        return columns
    named = [axis for axis in ("year", "sex") if all(map(spellings.READERS[axis], headings))]
    draft.block["sections"] = named[0] if named else Question("what its headings name: location, cause or code")
    kept = [row for row, is_alone in enumerate(alone) if not is_alone]
    return [Column(column.name, [column.cells[row] for row in kept]) for column in columns]


def _fill_down(draft: Draft, mapped: Mapped) -> None:
    """Draft `fill_down` for labels that are written only in the first row of their group."""
    for key, column in mapped.items():
        if "" not in column.cells:
            continue
        cells = list(column.cells)
        for row in range(1, len(cells)):
            cells[row] = cells[row] or cells[row - 1]
        draft.block.setdefault("fill_down", []).append(column.name)
        mapped[key] = Column(column.name, cells)
        if not cells[0]:
            trial = "all causes" if key in ("code", "cause") else demographics.TRIAL_VALUES[key]
            draft.put("values", key, {"": Question(f"the {key} of the first rows, which have none", trial)})
    if names := draft.block.get("fill_down"):
        draft.block["fill_down"] = Question(f"{names}, if an empty cell means the label above it; else []", names)


def _by_age(mapped: Mapped, numeric: list[Column], wide: WideColumns | None) -> dict[Band, float]:
    """The table's figures, summed for each age band."""
    pairs: list[tuple[str, float]] = []
    if wide and "age" in wide.axes:
        age_axis = wide.axes.index("age")
        pairs = [
            (labels[age_axis], np.nansum(column.numbers))
            for labels, column in zip(wide.labels, wide.columns, strict=False)
        ]
    elif "age" in mapped and numeric:
        pairs = list(
            zip(mapped["age"].cells, np.nan_to_num((wide.columns if wide else numeric)[-1].numbers), strict=True)
        )
    sums: dict[Band, float] = defaultdict(float)
    for label, figure in pairs:
        sums[spellings.age(label) or spellings.UNKNOWN_AGE] += figure
    return sums


def _may_be_sex(column: Column) -> bool:
    return {"1", "2"} <= set(column.cells) <= _SEX_CODES


def _put_demographics(draft: Draft, mapped: Mapped, other_axes: set[str | None], figure_columns: list[Column]) -> None:
    hints = {"sex": "male, female or both", "age": "such as 18+ or all ages"}
    for key in ("location", "year", "sex", "age"):
        if key not in {*mapped, *other_axes}:
            demographics.ask_for_constant(draft, key, hints.get(key, ""))
    if "location" in mapped:
        demographics.put_locations(draft, mapped["location"])
    if "sex" in mapped:
        is_count = draft.kind in ("population", "deaths") and figure_columns
        demographics.recode_sexes(
            draft, mapped["sex"], _total_sex(mapped["sex"], figure_columns[0]) if is_count else None
        )
    if "age" in mapped:
        demographics.recode_ages(draft, mapped["age"], is_table=True)
        has_only_all_ages = set(map(spellings.age, mapped["age"].counts)) == {ALL_AGES}
        if draft.kind in ("survey", "claims", "registry") and has_only_all_ages:
            draft.block["ages"] = Question("those that it covers, such as 18+ or 0+", "0+")
    if year := mapped.get("year"):
        demographics.put_year_starts(draft, year)
        if draft.kind == "population" and demographics.date_format(year):
            draft.put("columns", "reference_date", year.name)


def _put_reference_date(draft: Draft, wide: WideColumns) -> None:
    texts = [text for labels in wide.labels for text in labels]
    order = dates.day_month_order(texts)
    days = {f"{day:%m-%d}" for text in texts if (day := dates.parse(text, order or "dmy"))}
    if days:
        reference_date = (
            min(days) if order and len(days) == 1 else Question("the month and day of the counts, as 12-31", "12-31")
        )
        draft.put("constants", "reference_date", reference_date)


def _total_sex(sex: Column, figure: Column) -> str | None:
    """The code for both sexes, found as the one whose figures are the sum of the other two."""
    sums = {text: np.nansum(figure.numbers[np.array(sex.cells) == text]) for text in sex.counts}
    largest = max(sums, key=sums.__getitem__)
    is_sum = len(sums) == 3 and abs(sum(sums.values()) - 2 * sums[largest]) < _TOTAL_TOLERANCE * sums[largest]
    return largest if is_sum else None


def _put_causes(draft: Draft, mapped: Mapped, others: list[Column]) -> None:
    if draft.kind == "population":
        for key in ("code", "cause"):
            draft.block.get("columns", {}).pop(key, None)
    elif "code" in mapped and draft.kind != "deaths":
        name = mapped["code"].name
        draft.block.get("columns", {}).pop("code", None)
        draft.put("where", name, one_of(mapped["code"].counts, "one of "))
        draft.put("constants", "cause", Question("the cause that this code is", "depression"))
    elif "code" in mapped:
        _put_death_codes(draft, mapped["code"])
    elif cause := mapped.get("cause"):
        if not all(map(demographics.is_known_cause, cause.counts)):
            draft.put("where", cause.name, [text for text in cause.counts if demographics.is_known_cause(text)])
            draft.remarks.append(
                f"`where` keeps the causes that have our names. Recode others of {cause.name} under `values`."
            )
    else:
        labels = [
            re.sub(r"\s+", " ", column.cells[0])
            for column in others
            if demographics.is_cause_column(column) and len(column.counts) == 1
        ]
        hint = "all_causes, or one of our causes" if draft.kind == "deaths" else "one of our causes"
        hint += f"; the file says: {labels[0][:80]}" if labels else ""
        draft.put("constants", "cause", Question(hint, "all_causes" if draft.kind == "deaths" else "depression"))


def _put_death_codes(draft: Draft, column: Column) -> None:
    """Draft recodes for unreadable codes of deaths, and drop a shortlist's ranges that span several causes.

    In a full list such ranges are kept, because there a chapter is the sum of its codes and serves to check them.
    """
    texts = [text for text in column.counts if not is_all_causes(text)]
    unreadable = [text for text in texts if not demographics.is_code(text)]
    if 0 < len(unreadable) <= demographics.MAX_RECODES:
        hint = "one code or range, or `all causes`; or leave its rows out with `drop`"
        recodes = {text: Question(hint, f"U{number:02}") for number, text in enumerate(unreadable)}
        draft.put("values", "code", draft.block.get("values", {}).get("code", {}) | recodes)
    if len(texts) > _LONGEST_SHORTLIST:
        return
    if broad_ranges := [text for text in texts if text not in unreadable and _spans_causes(text)]:
        draft.put("drop", column.name, broad_ranges)
        draft.remarks.append("`drop` leaves out the ranges that hold several of our causes.")


def _spans_causes(text: str) -> bool:
    first, last = icd.bounds("-".join(map(icd.clean, code_ends(text)[:2])))
    causes = {
        row["cause"]
        for row in shipped_rows("death", "icd10")
        for start, end in map(icd.bounds, row["codes"].split())
        if start <= last and first <= end
    }
    return len(code_ends(text)) > 1 and len(causes - {""}) > 1
