"""Which causes a WONDER export holds: by a column of codes, by the footer's filter, or as the user says."""

import re
from itertools import combinations
from textwrap import shorten

from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.publishers.wonder_query import (
    CAUSE,
    DETAIL_WIDTH,
    MENTION,
    Dimension,
    Export,
    Footer,
    RowWarning,
    first_of,
    split_values,
)
from dalyflow.read.values import spellings

# The columns that hold ICD codes or ranges, the finest first.
_CODE_COLUMNS = (r"(Underlying )?Cause of death", r"(UCD - )?ICD Sub-Chapter", r"(UCD - )?ICD Chapter")
_LISTS = re.compile(r".*(Cause List|Leading Causes of Death|\d+ Groups).*", re.I)
_MECHANISM = re.compile(r"(UCD - )?(Injury Mechanism|Drug/Alcohol).*", re.I)
_ICD10 = r"[A-Z]\d\d(?:\.\d)?"
_WITHHELD_CODE = "999--999"
_MEANING_WIDTH = 200
_WITHHELD = (
    "WONDER withholds the cause of recent deaths from injury and overdose for six months (code 999--999), so they "
    "are missing from their causes. Leave the year out of `years`, or export it again later."
)
_NAME_THE_CAUSE = (
    "Keep one cause with `where` and name it with `constants: {cause: …}`, or group the export by Cause of death."
)


def read_causes(export: Export) -> Dimension:
    download, columns = export.download, export.grouped_by(CAUSE)
    _refuse_mentions(export)
    _refuse_contradiction(export)
    filters = [_causes_in_words(footer) for footer in export.footers if footer.is_there]
    meaning = {"cause": listed(filters)} if filters else {}
    warnings = []
    if columns and not _is_all_causes(export) and not download.user_ignores(*columns):
        warnings.append(RowWarning(Notice("missing_rows", _WITHHELD), _is_withheld(export)))

    if download.user_gives("cause", "code"):
        _refuse_overlapping_list(export)
        warnings += _only_some_injuries(export)
        is_mapped = "cause" in download.source.columns or "code" in download.source.columns
        return Dimension(None, columns if is_mapped else [], _any_blank(export, columns), warnings, meaning)
    if not columns:
        codes = [_code_in_footer(export, number) for number in range(len(export.footers))]
        return Dimension(download.by_file(codes) if all(codes) else None, meaning=meaning)

    coded = _code_columns(export)
    if not coded:
        raise download.refusal(
            f"column {columns[0]} holds WONDER's own groups of causes, not ICD codes. {_NAME_THE_CAUSE}"
        )
    for number, footer in enumerate(export.footers):
        if "1968-1978" in footer.dataset and "code" not in download.source.values:
            raise download.refusal(f"its codes are ICD-8, which would be misread as ICD-9. {_NAME_THE_CAUSE}", number)
    code = first_of([export.code(column) for column in coded])
    totals = ["all causes" if footer.is_there and not _cause_filters(footer) else "total" for footer in export.footers]
    expression = f"coalesce({code}, CASE WHEN {export.is_total} THEN {download.by_file(totals)} END)"
    # Beside a chapter or an intent, a Total over codes is only that group's.
    wider = [column for column in columns if column not in coded]
    unchecked_total = (
        " OR ".join(f"({code} IS NULL) <> ({export.label(column)} IS NULL)" for column in wider) or "false"
    )
    return Dimension(expression, columns, unchecked_total, warnings, meaning)


def has_cause(export: Export) -> str:
    """An SQL condition that leaves out the row of deaths whose cause is withheld, unless all causes are summed."""
    return "true" if _is_all_causes(export) else f"NOT {_is_withheld(export)}"


def _only_some_injuries(export: Export) -> list[RowWarning]:
    """Warn of a filter on the mechanism of injury for self-harm. For overdoses, say, it may be meant."""
    download, warnings = export.download, []
    is_suicide = spellings.column_key(_stated_cause(export) or "self_harm") == "self_harm"
    for number, footer in enumerate(export.footers):
        for key, values in footer.filters_on(_MECHANISM).items():
            if is_suicide and not download.user_ignores(key):
                text = (
                    f"its footer keeps only some mechanisms of injury. Export them all, or list `{key}` under `ignore`."
                )
                notice = Notice("one_subgroup", text, detail=shorten(values, DETAIL_WIDTH))
                warnings.append(RowWarning(notice, f"_file = {number}"))
    return warnings


def _is_withheld(export: Export) -> str:
    codes = [export.code(column) for column in export.grouped_by(CAUSE)]
    return f"coalesce('{_WITHHELD_CODE}' IN ({', '.join(codes)}), false)" if codes else "false"


def _code_columns(export: Export) -> list[str]:
    for pattern in _CODE_COLUMNS:
        if columns := export.grouped_by(re.compile(pattern, re.IGNORECASE)):
            return columns
    return []


def _any_blank(export: Export, columns: list[str]) -> str:
    return " OR ".join(f"{export.label(column)} IS NULL" for column in columns) or "false"


def _cause_filters(footer: Footer) -> dict[str, str]:
    return footer.filters_on(CAUSE) | footer.filters_on(MENTION)


def _causes_in_words(footer: Footer) -> str:
    """The footer's filters on causes, without the descriptions of codes, which run to pages."""
    parts = []
    for key, values in _cause_filters(footer).items():
        codes = [re.sub(rf"^(\*?{_ICD10}(?:-{_ICD10})?) \(.*", r"\1", value) for value in split_values(values)]
        parts.append(f"{key}: {'; '.join(codes)}")
    return shorten(". ".join(parts), _MEANING_WIDTH, placeholder=" …") or "All causes"


def _stated_cause(export: Export) -> str | None:
    constants = export.download.source.constants
    return constants.get("cause") or constants.get("code")


def _is_all_causes(export: Export) -> bool:
    stated = spellings.column_key(_stated_cause(export) or "")
    return stated in ("all_causes", "all_cause", *spellings.TOTAL) or bool(re.fullmatch(r"a00_[yz]\d\d", stated))


def _refuse_mentions(export: Export) -> None:
    """Refuse an export of multiple causes of death, which counts a death under each cause on its certificate.

    A filter on them is allowed where it narrows an underlying cause that the user names, as T40 narrows overdoses.
    """
    download = export.download
    remedy = "A death has many mentions and one underlying cause. Export by underlying cause (UCD)"
    columns = export.grouped_by(MENTION)
    if columns and not export.user_settles(*columns):
        raise download.refusal(f"column {columns[0]} counts every mention of a cause on a certificate. {remedy}.")
    for number, footer in enumerate(export.footers):
        for key in footer.filters_on(MENTION):
            narrows = footer.filters_on(CAUSE) and download.user_gives("cause")
            if not (narrows or columns or download.user_ignores(key)):
                raise download.refusal(
                    f"its footer picks deaths by any mention of a cause ({key}). {remedy}, "
                    f"or accept this with `ignore: [{key}]`.",
                    number,
                )


def _refuse_contradiction(export: Export) -> None:
    """Refuse a cause under `constants` that the footer contradicts."""
    download, stated = export.download, _stated_cause(export)
    if not stated:
        return
    is_picked = export.user_settles(*export.grouped_by(CAUSE), *export.grouped_by(MENTION)) or download.source.sql
    for number, footer in enumerate(export.footers):
        filters = _cause_filters(footer)
        if _is_all_causes(export) and filters and not download.user_ignores(*filters):
            raise download.refusal(
                f"`constants` says all causes, but the footer limits it to {_causes_in_words(footer)}. "
                "Name that cause, or export all causes.",
                number,
            )
        if not _is_all_causes(export) and footer.is_there and not filters and not is_picked:
            raise download.refusal(
                f"`constants` says {stated}, but the footer has no filter on causes, so it holds all causes. "
                "Export that cause alone, keep its rows with `where`, or say `cause: all_causes`.",
                number,
            )


def _refuse_overlapping_list(export: Export) -> None:
    """Refuse to sum WONDER's lists: those of 113 and 130 causes overlap, and the leading 15 are not all deaths."""
    download = export.download
    if not _stated_cause(export):
        return
    for column in export.grouped_by(_LISTS):
        if _is_all_causes(export) and not export.user_settles(column):
            raise download.refusal(f"the rows of column {column} do not add up to all causes. Export without it.")
        for one, other in combinations(download.labels(export.label(column)), 2):
            if _share_codes(one, other) and not download.user_ignores(column):
                raise download.refusal(
                    f"column {column} has '{one}' and '{other}', which hold the same deaths. Keep one, with `where`."
                )


def _share_codes(one: str, other: str) -> bool:
    """Whether the ICD-10 ranges in two labels overlap."""

    def ranges(label: str) -> list[tuple[str, str]]:
        ends = re.findall(rf"({_ICD10})(?:-\*?({_ICD10}))?", label)
        return [(first, f"{last or first}~") for first, last in ends]  # ~ sorts after any subcode

    return any(
        start <= other_end and other_start <= end
        for start, end in ranges(one)
        for other_start, other_end in ranges(other)
    )


def _code_in_footer(export: Export, number: int) -> str | None:
    """All causes, or the one code or range that the file is limited to."""
    footer = export.footers[number]
    if not footer.is_there:
        return None
    filters = footer.filters_on(CAUSE)
    if not _cause_filters(footer):
        return None if export.grouped_by(MENTION) else "all causes"
    values = [value for values in filters.values() for value in split_values(values)]
    if len(values) == 1 and (match := re.fullmatch(rf"({_ICD10}(?:-{_ICD10})?)( \(.*)?", values[0])):
        return match[1]
    raise export.download.refusal(
        f"its footer limits it to {_causes_in_words(footer)}. Say which cause that is, with `constants: {{cause: …}}`.",
        number,
    )
