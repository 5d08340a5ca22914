"""The codes of a table of deaths that a run could not place."""

from dalyflow.core import icd
from dalyflow.drafting import labels
from dalyflow.drafting.block import Draft, Open
from dalyflow.drafting.columns import Column
from dalyflow.read.codes import code_ends
from dalyflow.settings.code_lists import shipped_rows
from dalyflow.validate.meanings import is_all_causes

_MOST_RECODES, _LONGEST_SHORTLIST = 30, 300


def put_codes(draft: Draft, column: Column) -> None:
    """In a full list a chapter is the sum of its codes, and checks them. In a shortlist it is not."""
    texts = [text for text in column.counts if not is_all_causes(text)]
    unread = [text for text in texts if not labels.is_code(text)]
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
