"""What is odd in a column of people. It is the slowest to read, so one pass settles which checks it needs."""

from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, literal

_SUMS = ("Total", "TOTAL", "total")
_SCIENTIFIC = r"\d([.,]\d{1,9})?[eE]\+(1[1-9]|[2-9]\d)"
ODDITIES = {
    "blank": "person IS NULL",
    "line of sums": f"person IN ({', '.join(map(literal, _SUMS))})",
    # A spreadsheet writes a number of twelve digits or more as 2.78755E+11, which makes many people one.
    "shortened": f"if(contains(person, '+'), regexp_full_match(person, '{_SCIENTIFIC}'), false)",
}


def store_oddities(database: Database, table: Ingested) -> None:
    """Create `<part>_odd_people`, with each `oddity` that some row has."""
    if "person" in table.origins:
        found = ", ".join(
            f"any_value({literal(oddity)}) FILTER ({condition})" for oddity, condition in ODDITIES.items()
        )
        database.execute(
            f"""
            CREATE TABLE {table.part}_odd_people AS
            FROM (SELECT unnest([{found}]) AS oddity FROM ingested.{table.part}_rows)
            WHERE oddity IS NOT NULL
            """
        )


def is_odd(database: Database, table: Ingested, oddity: str) -> str:
    """An SQL condition on rows of text. Where it holds on none, it reads no column."""
    if "person" not in table.origins:
        return "false"
    found = database.execute(f"FROM {table.part}_odd_people").fetchall()
    return ODDITIES[oddity] if (oddity,) in found else "false"
