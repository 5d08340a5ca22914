"""Signs that claims and their enrolment do not fit together."""

from dalyflow.core.flags import Flag
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, scalar
from dalyflow.settings.sources import Source
from dalyflow.tabulate.claims_locations import location_misfits
from dalyflow.tabulate.observations import Observations

_MONTHS_ROUNDING = 12.5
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
