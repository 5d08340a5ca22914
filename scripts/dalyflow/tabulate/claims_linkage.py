"""Signs that claims and their enrolment do not fit together."""

from collections.abc import Iterator

from scipy.special import bdtr

from dalyflow.core.flags import Flag
from dalyflow.core.losses import Loss, large_loss
from dalyflow.core.notices import Notice
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, scalar
from dalyflow.settings.sources import Source
from dalyflow.tabulate.claims_locations import location_misfits
from dalyflow.tabulate.claims_people import PersonKey, has_own_locations, person_key
from dalyflow.tabulate.observations import Observations

_MONTHS_ROUNDING = 12.5
_ENOUGH_TO_JUDGE, _CHANCE = 20, 0.001  # of fewer claimants, more must be lost than chance would explain
_NOT_ENROLLED = (
    "a large share of the people with a claim were not enrolled then, and are left out. "
    "Check that both files write `person` and the dates alike."
)
_ENROLLED_CLAIMANTS = """
SELECT {location}, cause, count(*), count(*) FILTER (enrolled_days > 0)
FROM claimants {placed}
GROUP BY ALL
ORDER BY ALL
"""
_WRITTEN_DIFFERENTLY = """
WITH strangers AS (
    SELECT DISTINCT person FROM claimants WHERE enrolled_days = 0
    EXCEPT SELECT person FROM ingested.enrolment_rows
)
SELECT count(*) FROM strangers WHERE {bare} IN (SELECT {bare} FROM ingested.enrolment_rows)
""".format(bare=r"ltrim(regexp_replace(lower(person), '\.0+$|[\s-]', '', 'g'), '0')")


def note_misfits(
    database: Database, claims: Ingested, enrolment: Ingested, source: Source, year: int, result: Observations
) -> None:
    """After the year's `claimants`, `people` and `spells_in_year` are made."""
    has_strangers = scalar(database, "SELECT count(*) FROM claimants WHERE enrolled_days = 0")
    if has_strangers:
        result.warnings += _not_enrolled(database, person_key(claims, enrolment), has_own_locations(enrolment), year)
    if has_strangers and scalar(database, _WRITTEN_DIFFERENTLY):
        text = (
            "some claimants are left out because the enrolment writes their `person` with other zeros, case or "
            "spacing. Write it alike in both."
        )
        result.warn(text, year, flag=Flag.incomplete)
    result.warnings += location_misfits(database, claims, enrolment, source, year, bool(has_strangers))
    if "months" in enrolment.origins and source.min_enrolment_days > 1:
        over_a_year = f"FROM spells_in_year GROUP BY location, person HAVING sum(months) > {_MONTHS_ROUNDING}"
        if scalar(database, f"SELECT count(*) FROM (SELECT person {over_a_year})"):
            text = "some people have over 12 `months` in the year, so months count twice. Keep each month once."
            result.warn(text, year, flag=Flag.in_doubt)


def _not_enrolled(database: Database, key: PersonKey, has_locations: bool, year: int) -> Iterator[Notice]:
    """By location. A claimant who is no member at all has one only if it is part of the key."""
    parts = [("NULL", "")]
    if "location" in key:
        parts = [("location", "SEMI JOIN people USING (location)")]
    elif has_locations:
        parts.append(("location", "JOIN people USING (person)"))
    for located, placed in parts:
        counts = database.execute(_ENROLLED_CLAIMANTS.format(location=located, placed=placed)).fetchall()
        for location, cause, people, enrolled in counts:
            is_telling = people >= _ENOUGH_TO_JUDGE or bdtr(enrolled, people, 1 - Loss.of_sample.value) < _CHANCE
            if is_telling or not enrolled:
                yield from large_loss(Loss.of_sample, people, enrolled, _NOT_ENROLLED, location, year, cause)
