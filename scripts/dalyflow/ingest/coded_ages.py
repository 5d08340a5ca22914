"""Ages that come with a code for their unit, as SQL that gives completed years."""

from dalyflow.read.database import name


def datasus_age(columns: list[str]) -> str:
    """From one column, in which 480 is 80 years; or from two, the unit and then the number.

    The units 0 to 3 are parts of the first year, 4 is years, and 5 is years beyond 100. 000 and 999 are unknown.
    Any other text stays, for validation to name.
    """
    parts = [rf"regexp_replace({name(column)}, '\.0$', '')" for column in columns]
    code = (
        f"lpad({parts[0]}, greatest(length({parts[0]}), 3)::INT, '0')"
        if len(parts) == 1
        else f"{parts[0]} || lpad({parts[1]}, greatest(length({parts[1]}), 2)::INT, '0')"
    )
    return f"""CASE
        WHEN {code} IN ('000', '999') THEN 'unknown'
        WHEN {code} SIMILAR TO '[0-3][0-9][0-9]' THEN '0'
        WHEN {code} SIMILAR TO '[45][0-9][0-9]' THEN (({code})::INT - 400)::VARCHAR
        ELSE 'code ' || {code} END"""
