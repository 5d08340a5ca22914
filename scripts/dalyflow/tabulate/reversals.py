"""Net reversed claims out: a payer undoes a claim by repeating it with a negative amount or count."""

from dalyflow.core.flags import Flag
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, name
from dalyflow.tabulate.claims_people import PersonKey
from dalyflow.tabulate.observations import Observations

_NETTED = """
CREATE TEMP TABLE netted AS
SELECT
    *,
    sum(net) OVER same_claim AS balance,
    bool_or(net < 0) OVER same_claim AS is_reversed,
    bool_or(coalesce(net, 0) >= 0) OVER same_claim AS has_original
FROM coded
WINDOW same_claim AS (PARTITION BY {person}, date, setting, code, cause)
"""

# A claim with no reversal stands even if nothing was paid. One that was reversed in part stands too.
_STANDING = """
CREATE OR REPLACE TEMP VIEW coded AS
FROM netted
WHERE coalesce(net, 0) >= 0 AND (NOT coalesce(is_reversed, false) OR balance > 1e-6)
"""

_COUNTS = """
SELECT
    (SELECT count(*) FROM source_valid WHERE net < 0),
    (SELECT count(*) FROM source_valid WHERE net < 0 AND {has_no_code}),
    (SELECT count(*) FROM netted WHERE net < 0),
    (SELECT count(*) FROM netted WHERE NOT has_original),
    (SELECT count(*) FROM netted),
    (SELECT count(*) FROM coded)
"""
_FEW_UNMATCHED = 0.1


def net_out(database: Database, table: Ingested, key: PersonKey, result: Observations) -> None:
    """Leave in the view `coded` only the claims that stand."""
    database.execute(_NETTED.format(person=", ".join(key)))
    database.execute(_STANDING)
    blank = " AND ".join(f"{name(own)} IS NULL" for own in table.origins if own.startswith("code:"))
    [(negative, uncoded, reversals, unmatched, before, after)] = database.execute(
        _COUNTS.format(has_no_code=blank)
    ).fetchall()
    result.step("with a code of some cause", before, None)
    result.step("not reversed", after, None)
    if not negative:
        result.warn("no `net` is negative, so no claim is reversed. If a mark tells reversals, recode it to -1.")
    elif unmatched > _FEW_UNMATCHED * reversals or uncoded > _FEW_UNMATCHED * negative:
        text = (
            "many reversals match no claim of the same person, date, setting and code, so what they undo is counted. "
            "Check that `date` is the date of service, and that reversals have their codes."
        )
        result.warn(text, flag=Flag.in_doubt)
