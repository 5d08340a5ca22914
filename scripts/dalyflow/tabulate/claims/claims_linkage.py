"""Link claims to enrolment: providers in other locations, moves, reused identifiers, and failed links."""

from collections.abc import Iterator

from scipy.special import bdtr

from dalyflow.core.errors import StudyError
from dalyflow.core.flags import Flag
from dalyflow.core.losses import Loss, large_loss
from dalyflow.core.notices import Notice
from dalyflow.ingest import headers
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, scalar
from dalyflow.settings.sources import PROVIDERS, Source
from dalyflow.tabulate.case_codes import with_causes
from dalyflow.tabulate.claims.claims_people import PersonKey, has_own_locations, person_key, rows_beyond_the_study
from dalyflow.tabulate.observations import Observations
from dalyflow.tabulate.record_dates import Calendar

# Where claims and their members are in different locations: providers elsewhere, moves, and reused identifiers.


_WITHOUT_MEMBERS = "SELECT DISTINCT location FROM claimants ANTI JOIN spells_in_year USING (location) ORDER BY ALL"
_MOST = 0.5  # a location numbers its people anew if more than this share of its identifiers are in another too
_NUMBERED_ANEW = f"""
WITH shared AS (SELECT person FROM people GROUP BY person HAVING count(*) > 1)
SELECT count(*)
FROM (SELECT location FROM people GROUP BY location HAVING avg((person IN (FROM shared))::INT) > {_MOST})
"""
_WITHIN_THE_STUDY = "SELECT person, cause FROM claimants ANTI JOIN spells_in_year USING (location, person)"
_BEYOND_THE_STUDY = """
SELECT person, cause
FROM {claims} JOIN case_rules AS rule USING (cause)
WHERE {year_of_claim} BETWEEN {year} - rule.lookback_years AND {year}
"""
# Of identifiers in several locations, those of one person keep their sex and date of birth.
_ARE_DIFFERENT_PEOPLE = """
WITH identifiers AS (
    SELECT min(location) <> max(location) AS is_shared, coalesce({differs}, false) AS differs
    FROM spells
    GROUP BY person
)
SELECT count(*) FILTER (is_shared AND differs) > greatest(0.2 * count(*) FILTER (is_shared), 0.001 * count(*), 2)
FROM identifiers
"""
_SHARE_ENROLLED_ELSEWHERE = """
WITH lately AS (
    SELECT person FROM spells
    WHERE first_day <= {last} AND last_day >= {first} - to_years((SELECT max(lookback_years) FROM case_rules)::INT)
    GROUP BY person HAVING min(location) <> max(location)
)
SELECT location, avg((person IN (FROM lately))::INT) AS share FROM people
GROUP BY location HAVING share >= 0.01
ORDER BY ALL
"""
_SHARE_CLAIMING_ELSEWHERE = """
SELECT people.location, count(DISTINCT person), count(DISTINCT person) FILTER (coded.location <> people.location)
FROM coded JOIN case_rules AS rule USING (cause) JOIN people USING (person)
WHERE {year_of_claim} BETWEEN {year} - rule.lookback_years AND {year}
GROUP BY ALL
"""
# Where 7 claimants are to be expected, at the rate of the locations that have some, chance gives none once in 1,000.
_WITHOUT_CLAIMANTS = """
WITH counts AS (
    SELECT location, count(*) AS members, count(*) FILTER (({key}) IN (SELECT ({key}) FROM claimants)) AS claiming
    FROM people GROUP BY location
)
SELECT location FROM counts
QUALIFY claiming = 0 AND members * sum(claiming) OVER () / sum(members) FILTER (claiming > 0) OVER () >= 7
ORDER BY ALL
"""
_SHARE_AFFECTED = """
WITH elsewhere AS (SELECT DISTINCT person, cause FROM ({lost})),
at_home AS (SELECT people.location, person, cause FROM claimants JOIN people USING ({key}) WHERE enrolled_days > 0),
affected AS (SELECT people.location, person, cause FROM elsewhere JOIN people USING (person))
SELECT location, cause, count(*), count(*) FILTER (affected.person IS NULL)
FROM at_home FULL JOIN affected USING (location, person, cause)
GROUP BY ALL
ORDER BY ALL
"""
_NO_MEMBERS = "nobody is enrolled there, so its claims are left out. Check that both files write `location` alike."
_LOST = (
    "some members' claims name another location than their enrolment does, and are left out. "
    "If it is the provider's, leave the claims' `location` out with `sql`, so that the enrolment places people. "
    "If they are other people's, with the same identifiers, leave them out with `where`."
)
_COUNTED = (
    "claims that name another location count for its member of the same `person`. If that is the provider's location, "
    "leave the column out with `sql`. If they are other people's, leave them out with `where`."
)
_REUSED = (
    "its members' identifiers are other people's in another location, so a claim goes to the member of the location "
    "that it names. If that is the provider's, cases are lost and misplaced: give the member's location instead. "
    f"If it is the member's, list `{PROVIDERS}` under `ignore`."
)
_NO_CLAIMS = "none of its members has a claim for any cause, so its claims seem to be missing. Add them."
_MOVED = (
    "over 1% of its members were enrolled in another location too, in the year or its look-back. Each location counts "
    "them, with its own claims alone. Leave the claims' `location` out with `sql`, so that the enrolment places people."
)


def location_misfits(
    database: Database, claims: Ingested, enrolment: Ingested, source: Source, year: int, has_strangers: bool
) -> list[Notice]:
    """`has_strangers` is whether any claimant is not enrolled."""
    notices = _lost_elsewhere(database, claims, enrolment, source, year, has_strangers)
    if has_own_locations(enrolment):
        notices += _without_claimants(database, person_key(claims, enrolment), year)
    if has_own_locations(claims) and has_own_locations(enrolment):
        notices += _enrolled_elsewhere(database, enrolment, source, year)
    elif has_own_locations(claims):
        notices += _counted_from_elsewhere(database, source, year)
    return notices


def _lost_elsewhere(
    database: Database, claims: Ingested, enrolment: Ingested, source: Source, year: int, has_strangers: bool
) -> list[Notice]:
    key, notices, lost = person_key(claims, enrolment), [], []
    if has_strangers and "location" in key:
        without_members = database.execute(_WITHOUT_MEMBERS).fetchall()
        notices += [Notice(_NO_MEMBERS, location=own, year=year) for (own,) in without_members]
        lost.append(_WITHIN_THE_STUDY)
    if beyond := rows_beyond_the_study(database, claims):
        lost.append(_beyond_the_study(beyond, claims, enrolment, source, year))
    if not lost or scalar(database, _NUMBERED_ANEW):
        return notices
    query = _SHARE_AFFECTED.format(lost=" UNION ALL ".join(lost), key=", ".join(key))
    for location, cause, claimants, unaffected in database.execute(query).fetchall():
        notices += large_loss(Loss.of_cases, claimants, unaffected, _LOST, location, year, cause)
    return notices


def _beyond_the_study(rows: str, claims: Ingested, enrolment: Ingested, source: Source, year: int) -> str:
    """SQL for the claimants in these rows, but for those who were ever enrolled where they claim."""
    if "location" in enrolment.origins:
        rows = f"(FROM {rows} ANTI JOIN enrolment_typed USING (location, person))"
    year_of_claim = Calendar(source.year_starts).year_of("date")
    return _BEYOND_THE_STUDY.format(claims=with_causes(claims, rows), year_of_claim=year_of_claim, year=year)


def _counted_from_elsewhere(database: Database, source: Source, year: int) -> list[Notice]:
    """With one location for all members, the claims' column tells nobody apart."""
    query = _SHARE_CLAIMING_ELSEWHERE.format(year_of_claim=Calendar(source.year_starts).year_of("date"), year=year)
    return [
        Notice(_COUNTED, location=location, year=year, flag=Flag.in_doubt)
        for location, claimants, elsewhere in database.execute(query).fetchall()
        if elsewhere > Loss.of_cases.value * claimants
    ]


def _enrolled_elsewhere(database: Database, enrolment: Ingested, source: Source, year: int) -> list[Notice]:
    """Where a location is part of the key, a mover is taken for two, and no provider's location can be noticed."""
    calendar = Calendar(source.year_starts)
    query = _SHARE_ENROLLED_ELSEWHERE.format(first=calendar.first_day(year), last=calendar.last_day(year))
    shares = database.execute(query).fetchall()
    are_different = bool(shares) and _are_different_people(database, enrolment)
    notices = []
    for location, share in shares:
        is_reused = are_different or share > _MOST
        if not (is_reused and headers.find(PROVIDERS, source.ignore)):
            notices.append(Notice(_REUSED if is_reused else _MOVED, location=location, year=year, flag=Flag.in_doubt))
    return notices


def _without_claimants(database: Database, key: PersonKey, year: int) -> list[Notice]:
    found = database.execute(_WITHOUT_CLAIMANTS.format(key=", ".join(key))).fetchall()
    return [Notice(_NO_CLAIMS, location=location, year=year, flag=Flag.incomplete) for (location,) in found]


def refuse_shared_identifiers(database: Database, enrolment: Ingested, key: PersonKey) -> None:
    if has_own_locations(enrolment) and "location" not in key and _are_different_people(database, enrolment):
        raise StudyError(
            f"{enrolment.files[0].file}: one `person` is different people in different locations, and the claims have "
            "no column 'location' to tell them apart. Give theirs in a column or under `constants`."
        )


def _are_different_people(database: Database, enrolment: Ingested) -> bool:
    differs = "min(nullif(sex, 'unknown')) <> max(nullif(sex, 'unknown'))"
    if "birth_date" in enrolment.origins:
        differs += " OR min(birth_date) <> max(birth_date)"
    return bool(scalar(database, _ARE_DIFFERENT_PEOPLE.format(differs=differs)))


# Signs that claims and their enrolment do not fit together.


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
