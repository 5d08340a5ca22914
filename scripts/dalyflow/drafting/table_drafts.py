"""Draft the block of a table of counts or estimates."""

import re
from collections import defaultdict

import numpy as np

from dalyflow.core import icd
from dalyflow.core.ages import ALL_AGES, Band
from dalyflow.drafting import demographics, figures, splits
from dalyflow.drafting.block import Draft, Open, one_of
from dalyflow.drafting.column_profile import Column
from dalyflow.drafting.demographics import Roles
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
}
_SCORES |= {"cause": demographics.cause, "location": demographics.location}
_SEX_CODES = {"0", "1", "2", "3", "9"}


def draft_table(draft: Draft) -> None:
    columns = _without_headings(draft)
    roles: Roles = {}
    for ours, score in _SCORES.items():
        if ours != draft.block.get("sections") and not (ours == "cause" and "code" in roles):
            demographics.assign(
                draft,
                ours,
                demographics.best([own for own in columns if own not in roles.values()], score),
                roles,
            )
    others = [column for column in columns if column not in roles.values()]
    if "year" not in roles and (days := [column for column in others if demographics.date_format(column)]):
        demographics.assign(draft, "year", days[:1], roles)
        others.remove(days[0])
    numeric = [column for column in others if column.is_numeric]
    of_figures = [own for own in others if own.is_numeric or (any(own.cells) and set(own.cells) <= spellings.MISSING)]
    wide = wide_columns(of_figures, [*roles, draft.block.get("sections", "")])
    if wide:
        draft.block["wide"] = wide.setting
        draft.as_written = wide.axes == ["location"] and isinstance(wide.setting["by"], Open)
    draft.block["kind"] = draft.stated_kind or table_kind(
        draft.sample, roles, numeric, wide, _by_age(roles, numeric, wide)
    )
    if not draft.kind:
        return
    held = put_figures(draft, numeric, wide)
    _fill_down(draft, roles)
    spare = [own for own in others if own not in held and not (own.is_numeric and figures.role_named(own.name))]
    further = splits.splitting(list(roles.values()), spare)
    given = {*(wide.axes if wide else ()), draft.block.get("sections")}
    if "sex" not in {*roles, *given} and (coded := [own for own in further if _may_be_sex(own)]):
        roles["sex"] = coded[-1]
        further.remove(coded[-1])
        draft.put("columns", "sex", Open(f"perhaps {coded[-1].name}", coded[-1].name))
    splits.choose(draft, further, adds_up=draft.kind in ("deaths", "population"))
    _put_whom(draft, roles, given, held)
    _put_causes(draft, roles, others)
    if wide and wide.labels and "age" in wide.axes:
        demographics.recode_ages(draft, Column("", [own[wide.axes.index("age")] for own in wide.labels]), is_table=True)
    if wide and draft.kind == "population":
        _put_reference_date(draft, wide)


def _without_headings(draft: Draft) -> list[Column]:
    """Rows that have their first cell alone, and name years or sexes, head the rows below them."""
    first, *others = columns = draft.sample.columns
    alone = [bool(text) and not any(own.cells[row] for own in others) for row, text in enumerate(first.cells)]
    headings = [text for text, is_alone in zip(first.cells, alone, strict=True) if is_alone]
    if not headings or not alone[0]:
        return columns
    named = [axis for axis in ("year", "sex") if all(map(spellings.READERS[axis], headings))]
    draft.block["sections"] = named[0] if named else Open("what its headings name: location, cause or code")
    kept = [row for row, is_alone in enumerate(alone) if not is_alone]
    return [Column(column.name, [column.cells[row] for row in kept]) for column in columns]


def _fill_down(draft: Draft, roles: Roles) -> None:
    """Labels that are written once for the rows below them. Those above the first are left to the user."""
    for ours, column in roles.items():
        if "" not in column.cells:
            continue
        cells = list(column.cells)
        for row in range(1, len(cells)):
            cells[row] = cells[row] or cells[row - 1]
        draft.block.setdefault("fill_down", []).append(column.name)
        roles[ours] = Column(column.name, cells)
        if not cells[0]:
            trial = "all causes" if ours in ("code", "cause") else demographics.STAND_INS[ours]
            draft.put("values", ours, {"": Open(f"the {ours} of the first rows, which have none", trial)})
    if names := draft.block.get("fill_down"):
        draft.block["fill_down"] = Open(f"{names}, if an empty cell means the label above it; else []", names)


def _by_age(roles: Roles, numeric: list[Column], wide: WideColumns | None) -> dict[Band, float]:
    """The table's figures, summed for each age band."""
    pairs: list[tuple[str, float]] = []
    if wide and "age" in wide.axes:
        at = wide.axes.index("age")
        pairs = [(own[at], np.nansum(column.numbers)) for own, column in zip(wide.labels, wide.columns, strict=False)]
    elif "age" in roles and numeric:
        pairs = list(
            zip(roles["age"].cells, np.nan_to_num((wide.columns if wide else numeric)[-1].numbers), strict=True)
        )
    sums: dict[Band, float] = defaultdict(float)
    for label, figure in pairs:
        sums[spellings.age(label) or spellings.UNKNOWN_AGE] += figure
    return sums


def _may_be_sex(column: Column) -> bool:
    return {"1", "2"} <= set(column.cells) <= _SEX_CODES


def _put_whom(draft: Draft, roles: Roles, given: set[str | None], held: list[Column]) -> None:
    hints = {"sex": "male, female or both", "age": "such as 18+ or all ages"}
    for ours in ("location", "year", "sex", "age"):
        if ours not in {*roles, *given}:
            demographics.ask_for(draft, ours, hints.get(ours, ""))
    if "location" in roles:
        demographics.place(draft, roles["location"])
    if "sex" in roles:
        is_count = draft.kind in ("population", "deaths") and held
        demographics.recode_sexes(draft, roles["sex"], _total_sex(roles["sex"], held[0]) if is_count else None)
    if "age" in roles:
        demographics.recode_ages(draft, roles["age"], is_table=True)
        if draft.kind in ("survey", "claims", "registry") and set(map(spellings.age, roles["age"].counts)) == {
            ALL_AGES
        }:
            draft.block["ages"] = Open("those that it covers, such as 18+ or 0+", "0+")
    if year := roles.get("year"):
        demographics.date_years(draft, year)
        if draft.kind == "population" and demographics.date_format(year):
            draft.put("columns", "reference_date", year.name)


def _put_reference_date(draft: Draft, wide: WideColumns) -> None:
    texts = [text for own in wide.labels for text in own]
    order = dates.day_month_order(texts)
    days = {f"{day:%m-%d}" for text in texts if (day := dates.parse(text, order or "dmy"))}
    if days:
        told = min(days) if order and len(days) == 1 else Open("the month and day of the counts, as 12-31", "12-31")
        draft.put("constants", "reference_date", told)


def _total_sex(sex: Column, figure: Column) -> str | None:
    """The code whose figures are those of the two others together."""
    sums = {text: np.nansum(figure.numbers[np.array(sex.cells) == text]) for text in sex.counts}
    largest = max(sums, key=sums.__getitem__)
    is_sum = len(sums) == 3 and abs(sum(sums.values()) - 2 * sums[largest]) < 0.001 * sums[largest]
    return largest if is_sum else None


def _put_causes(draft: Draft, roles: Roles, others: list[Column]) -> None:
    if draft.kind == "population":
        for ours in ("code", "cause"):
            draft.block.get("columns", {}).pop(ours, None)
    elif "code" in roles and draft.kind != "deaths":
        name = roles["code"].name
        draft.block.get("columns", {}).pop("code", None)
        draft.put("where", name, one_of(roles["code"].counts, "one of "))
        draft.put("constants", "cause", Open("the cause that this code is", "depression"))
    elif "code" in roles:
        put_codes(draft, roles["code"])
    elif cause := roles.get("cause"):
        if not all(map(demographics.is_known_cause, cause.counts)):
            draft.put("where", cause.name, [text for text in cause.counts if demographics.is_known_cause(text)])
            draft.remarks.append(
                f"`where` keeps the causes that have our names. Recode others of {cause.name} under `values`."
            )
    else:
        named = [
            re.sub(r"\s+", " ", own.cells[0])
            for own in others
            if demographics.names_causes(own) and len(own.counts) == 1
        ]
        hint = "all_causes, or one of our causes" if draft.kind == "deaths" else "one of our causes"
        hint += f"; the file says: {named[0][:80]}" if named else ""
        draft.put("constants", "cause", Open(hint, "all_causes" if draft.kind == "deaths" else "depression"))


# The codes of a table of deaths that a run could not place.


_MOST_RECODES, _LONGEST_SHORTLIST = 30, 300


def put_codes(draft: Draft, column: Column) -> None:
    """In a full list a chapter is the sum of its codes, and checks them. In a shortlist it is not."""
    texts = [text for text in column.counts if not is_all_causes(text)]
    unread = [text for text in texts if not demographics.is_code(text)]
    if 0 < len(unread) <= _MOST_RECODES:
        hint = "one code or range, or `all causes`; or leave its rows out with `drop`"
        recodes = {text: Open(hint, f"U{number:02}") for number, text in enumerate(unread)}
        draft.put("values", "code", draft.block.get("values", {}).get("code", {}) | recodes)
    if len(texts) <= _LONGEST_SHORTLIST and (
        wide := [own for own in texts if own not in unread and _spans_causes(own)]
    ):
        draft.put("drop", column.name, wide)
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
