"""Match cells against values from config.yaml, in SQL."""

import re

from dalyflow.read.database import Database, literal
from dalyflow.read.values.spellings import fold

_NUMBER = re.compile(r"\s*-?\d{1,15}(\.\d+)?\s*")
_SPACES = r"[\s\x{a0}]+"


def is_one_of(column: str, values: list[str]) -> str:
    """Text is compared without case or padding, and numbers as numbers: 1, 01 and 1.0 are one value."""
    if not values:
        return "(false)"
    # Python folds ß to ss and DuckDB does not, so both spellings are listed.
    texts = ", ".join(literal(text) for value in values for text in (fold(value), value.strip().lower()))
    same_text = f"coalesce(lower(nfc_normalize(regexp_replace({column}, '{_SPACES}', ' ', 'g'))), '') IN ({texts})"
    numbers = ", ".join(value for value in values if _NUMBER.fullmatch(value))
    if not numbers:
        return f"({same_text})"
    same_number = f"coalesce(TRY_CAST(regexp_replace({column}, ',0$', '') AS DOUBLE) IN ({numbers}), false)"
    return f"({same_text} OR {same_number})"


def is_like(column: str, values: list[str]) -> str:
    """Like `is_one_of`, except that a `*` among other characters stands for any text."""
    patterns = [value for value in values if "*" in value and value.strip("*")]
    exact = [value for value in values if value not in patterns]
    regex = "|".join(map(_wildcards_as_regex, patterns))
    fits = f"coalesce(regexp_full_match({column}, {literal(regex)}, 'is'), false)" if patterns else "false"
    return f"({is_one_of(column, exact)} OR {fits})"


def _wildcards_as_regex(pattern: str) -> str:
    return ".*".join(map(re.escape, pattern.strip().split("*"))).replace("\\ ", " ")


def is_same(text: str, value: str) -> bool:
    """`is_one_of`, outside SQL and for one value."""
    if _NUMBER.fullmatch(text) and _NUMBER.fullmatch(value):
        return float(text) == float(value)
    return fold(text) == fold(value)


def recoded(column: str, recodes: dict[str, str]) -> str:
    """SQL for the column with the recodes applied. A value that is recoded to a blank becomes NULL."""
    if not recodes:
        return column
    branches = []
    for old, new in recodes.items():
        replacement = literal(new.strip()) if new.strip() else "NULL"
        branches.append(f"WHEN {is_one_of(column, [old])} THEN {replacement}")
    return f"CASE {' '.join(branches)} ELSE {column} END"


def unmatched(database: Database, table: str, columns: list[str], values: list[str]) -> list[str]:
    """The values that no cell of these columns has. `columns` are SQL."""
    if not (values and columns):
        return list(values)
    texts = " UNION ".join(f"SELECT DISTINCT {column}::VARCHAR AS text FROM {table}" for column in columns)
    matches = ", ".join(f"bool_or({is_one_of('text', [value])})" for value in values)
    [presence] = database.execute(f"SELECT {matches} FROM ({texts})").fetchall()
    return [value for value, is_there in zip(values, presence, strict=True) if not is_there]
