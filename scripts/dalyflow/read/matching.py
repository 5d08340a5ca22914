"""Match cells against values from config.yaml, in SQL."""

import re

from dalyflow.read.database import literal
from dalyflow.read.spellings import fold


def is_one_of(column: str, values: list[str]) -> str:
    """Text is compared without case or padding, and numbers as numbers: 1, 01 and 1.0 are one value."""
    text = f"coalesce(lower(nfc_normalize(regexp_replace({column}, '[\\s\\x{{a0}}]+', ' ', 'g'))), '')"
    tests = (
        [f"{text} IN ({', '.join(literal(v) for value in values for v in (fold(value), value.strip().lower()))})"]
        if values
        else ["false"]
    )
    if numbers := [value for value in values if re.fullmatch(r"\s*-?\d{1,15}(\.\d+)?\s*", value)]:
        tests.append(
            f"coalesce(TRY_CAST(regexp_replace({column}, ',0$', '') AS DOUBLE) IN ({', '.join(numbers)}), false)"
        )
    return f"({' OR '.join(tests)})"


def recoded(column: str, recodes: dict[str, str]) -> str:
    branches = " ".join(
        f"WHEN {is_one_of(column, [theirs])} THEN {literal(ours.strip()) if ours.strip() else 'NULL'}"
        for theirs, ours in recodes.items()
    )
    return f"CASE {branches} ELSE {column} END" if branches else column
