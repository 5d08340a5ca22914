"""Check that claims link to their enrolment.

Links fail where the files write identifiers or dates differently, where a claim names its provider's location, where
members move, and where each location numbers its members anew.
"""

from collections.abc import Iterator

from scipy.special import bdtr

from dalyflow.core.errors import StudyError
from dalyflow.core.losses import Loss, large_loss
from dalyflow.core.notices import Notice
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, scalar
from dalyflow.settings.sources import PROVIDERS, Source
from dalyflow.tabulate.case_codes import with_causes
from dalyflow.tabulate.claims.claims_people import PersonKey, has_location_column, person_key, rows_beyond_the_study
from dalyflow.tabulate.observations import Observations
from dalyflow.tabulate.record_dates import Calendar

_WITHOUT_MEMBERS = "SELECT DISTINCT location FROM claimants ANTI JOIN spells_in_year USING (location) ORDER BY ALL"
_MOST_SHARED = 0.5  # a location numbers its people anew if more than this share of its identifiers are in another too
_NUMBERED_ANEW = f"""
WITH shared AS (SELECT person FROM people GROUP BY person HAVING count(*) > 1)
SELECT count(*)
FROM (SELECT location FROM people GROUP BY location HAVING avg((person IN (FROM shared))::INT) > {_MOST_SHARED})
"""
_WITHIN_THE_STUDY = "SELECT person, cause FROM claimants ANTI JOIN spells_in_year USING (location, person)"
_BEYOND_THE_STUDY = """
SELECT person, cause
FROM {claims} JOIN case_rules AS rule USING (cause)
WHERE {year_of_claim} BETWEEN {year} - rule.lookback_years AND {year}
"""
# One person who moves keeps their sex and date of birth. Identifiers in several locations are different people if
# those differ more often than errors of entry explain: beyond each of these three limits.
_MISMATCH_SHARE_OF_SHARED = 0.2
_MISMATCH_SHARE_OF_ALL = 0.001
_MISMATCH_COUNT = 2
_ARE_DIFFERENT_PEOPLE = f"""
WITH identifiers AS (
    SELECT min(location) <> max(location) AS is_shared, coalesce({{differs}}, false) AS differs
    FROM spells
    GROUP BY person
)
SELECT count(*) FILTER (is_shared AND differs) > greatest(
    {_MISMATCH_SHARE_OF_SHARED} * count(*) FILTER (is_shared), {_MISMATCH_SHARE_OF_ALL} * count(*), {_MISMATCH_COUNT}
)
FROM identifiers
"""
_FEW_MOVERS = 0.01  # a smaller share of members who are enrolled elsewhere too gets no warning
_SHARE_ENROLLED_ELSEWHERE = """
WITH lately AS (
    SELECT person FROM spells
    WHERE first_day <= {last} AND last_day >= {first} - to_years((SELECT max(lookback_years) FROM case_rules)::INT)
    GROUP BY person HAVING min(location) <> max(location)
)
SELECT location, avg((person IN (FROM lately))::INT) AS share FROM people
GROUP BY location HAVING share >= {few_movers}
ORDER BY ALL
"""
_SHARE_CLAIMING_ELSEWHERE = """
SELECT people.location, count(DISTINCT person), count(DISTINCT person) FILTER (coded.location <> people.location)
FROM coded JOIN case_rules AS rule USING (cause) JOIN people USING (person)
WHERE {year_of_claim} BETWEEN {year} - rule.lookback_years AND {year}
GROUP BY ALL
"""
# Where 7 claimants are to be expected, at the rate of the locations that have some, chance gives none once in 1,000.
_EXPECTED_CLAIMANTS = 7
_WITHOUT_CLAIMANTS = """
WITH counts AS (
    SELECT location, count(*) AS members, count(*) FILTER (({key}) IN (SELECT ({key}) FROM claimants)) AS claiming
    FROM people GROUP BY location
)
SELECT location FROM counts
QUALIFY claiming = 0 AND members * sum(claiming) OVER () / sum(members) FILTER (claiming > 0) OVER () >= {expected}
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

_MONTHS_ROUNDING = 12.5  # a year's months of enrolment may add up to this, through rounding
_MONTHS_TWICE = f"""
SELECT max(months) > {_MONTHS_ROUNDING} OR avg(has_pairs::INT) > 0.5
FROM (
    SELECT sum(months * copies) AS months, bool_and(copies = 2 AND months > 1) AS has_pairs
    FROM (SELECT location, person, first_day, months, count(*) AS copies FROM spells_in_year GROUP BY ALL)
    GROUP BY location, person
)
"""
_ENOUGH_TO_JUDGE = 20  # with fewer claimants, a loss must also pass a binomial test
_CHANCE = 0.001  # the significance level of that test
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
WITH unenrolled AS (
    SELECT DISTINCT person FROM claimants WHERE enrolled_days = 0
    EXCEPT SELECT person FROM ingested.enrolment_rows
)
SELECT count(*) FROM unenrolled WHERE {bare} IN (SELECT {bare} FROM ingested.enrolment_rows)
""".format(bare=r"ltrim(regexp_replace(lower(person), '\.0+$|[\s-]', '', 'g'), '0')")


def note_linkage_problems(
    database: Database, claims: Ingested, enrolment: Ingested, source: Source, year: int, result: Observations
) -> None:
    """Warn of each sign of failed linkage. It reads the year's `claimants`, `people` and `spells_in_year`."""
    has_unenrolled = scalar(database, "SELECT count(*) FROM claimants WHERE enrolled_days = 0")
    if has_unenrolled:
        result.warnings += _not_enrolled(database, person_key(claims, enrolment), has_location_column(enrolment), year)
    if has_unenrolled and scalar(database, _WRITTEN_DIFFERENTLY):
        text = (
            "some claimants are left out because the enrolment writes their `person` with other zeros, case or "
            "spacing. Write it alike in both."
        )
        result.warn("lost_rows", text, year)
    result.warnings += _location_warnings(database, claims, enrolment, source, year, bool(has_unenrolled))
    if "months" in enrolment.origins and source.min_enrolment_days > 1 and scalar(database, _MONTHS_TWICE):
        text = "people have over 12 `months` in the year, or most have a row twice, so months seem to count twice."
        result.warn("months_twice", text, year)


def _not_enrolled(database: Database, key: PersonKey, has_locations: bool, year: int) -> Iterator[Notice]:
    """Warn where many claimants were not enrolled. A non-member has a location only if that is part of the key."""
    parts = [("NULL", "")]
    if "location" in key:
        parts = [("location", "SEMI JOIN people USING (location)")]
    elif has_locations:
        parts.append(("location", "JOIN people USING (person)"))
    for located, placed in parts:
        counts = database.execute(_ENROLLED_CLAIMANTS.format(location=located, placed=placed)).fetchall()
        for location, cause, people, enrolled in counts:
            is_beyond_chance = people >= _ENOUGH_TO_JUDGE or bdtr(enrolled, people, 1 - Loss.of_sample.value) < _CHANCE
            if is_beyond_chance or not enrolled:
                yield from large_loss(Loss.of_sample, people, enrolled, _NOT_ENROLLED, location, year, cause)


def _location_warnings(
    database: Database, claims: Ingested, enrolment: Ingested, source: Source, year: int, has_unenrolled: bool
) -> list[Notice]:
    """Warn where claims and members are in different locations.

    `has_unenrolled` is whether any claimant was not enrolled.
    """
    notices = _lost_elsewhere(database, claims, enrolment, source, year, has_unenrolled)
    if has_location_column(enrolment):
        notices += _without_claimants(database, person_key(claims, enrolment), year)
    if has_location_column(claims) and has_location_column(enrolment):
        notices += _enrolled_elsewhere(database, enrolment, source, year)
    elif has_location_column(claims):
        notices += _counted_from_elsewhere(database, source, year)
    return notices


def _lost_elsewhere(
    database: Database, claims: Ingested, enrolment: Ingested, source: Source, year: int, has_unenrolled: bool
) -> list[Notice]:
    """Warn of members' claims that are left out because they name another location."""
    key = person_key(claims, enrolment)
    notices = []
    lost = []
    if has_unenrolled and "location" in key:
        without_members = database.execute(_WITHOUT_MEMBERS).fetchall()
        notices += [Notice("not_used", _NO_MEMBERS, location=place, year=year) for (place,) in without_members]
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
    """Return SQL for the claimants in these rows, except those who were ever enrolled where they claim."""
    if "location" in enrolment.origins:
        rows = f"(FROM {rows} ANTI JOIN enrolment_typed USING (location, person))"
    year_of_claim = Calendar(source.year_starts).year_of("date")
    return _BEYOND_THE_STUDY.format(claims=with_causes(claims, rows), year_of_claim=year_of_claim, year=year)


def _counted_from_elsewhere(database: Database, source: Source, year: int) -> list[Notice]:
    """Warn of claims from other locations that are counted because the enrolment has one location for all members."""
    query = _SHARE_CLAIMING_ELSEWHERE.format(year_of_claim=Calendar(source.year_starts).year_of("date"), year=year)
    return [
        Notice("claims_location", _COUNTED, location=location, year=year)
        for location, claimants, elsewhere in database.execute(query).fetchall()
        if elsewhere > Loss.of_cases.value * claimants
    ]


def _enrolled_elsewhere(database: Database, enrolment: Ingested, source: Source, year: int) -> list[Notice]:
    """Warn of identifiers that are enrolled in several locations, as movers or as different people.

    The location is then part of a person's key, so a mover counts as two, and a provider's location goes unnoticed.
    """
    calendar = Calendar(source.year_starts)
    query = _SHARE_ENROLLED_ELSEWHERE.format(
        first=calendar.first_day(year), last=calendar.last_day(year), few_movers=_FEW_MOVERS
    )
    shares = database.execute(query).fetchall()
    are_different = bool(shares) and _are_different_people(database, enrolment)
    notices = []
    for location, share in shares:
        text, key = (_REUSED, PROVIDERS) if are_different or share > _MOST_SHARED else (_MOVED, "")
        notices.append(Notice("claims_location", text, location=location, year=year, ignore_key=key))
    return notices


def _without_claimants(database: Database, key: PersonKey, year: int) -> list[Notice]:
    locations = database.execute(_WITHOUT_CLAIMANTS.format(key=", ".join(key), expected=_EXPECTED_CLAIMANTS)).fetchall()
    return [Notice("missing_rows", _NO_CLAIMS, location=location, year=year) for (location,) in locations]


def refuse_shared_identifiers(database: Database, enrolment: Ingested, key: PersonKey) -> None:
    """Stop if locations reuse identifiers, and the claims have no location to tell the people apart."""
    if has_location_column(enrolment) and "location" not in key and _are_different_people(database, enrolment):
        raise StudyError(
            f"{enrolment.files[0].file}: one `person` is different people in different locations, and the claims have "
            "no column 'location' to tell them apart. Give theirs in a column or under `constants`."
        )


def _are_different_people(database: Database, enrolment: Ingested) -> bool:
    differs = "min(nullif(sex, 'unknown')) <> max(nullif(sex, 'unknown'))"
    if "birth_date" in enrolment.origins:
        differs += " OR min(birth_date) <> max(birth_date)"
    return bool(scalar(database, _ARE_DIFFERENT_PEOPLE.format(differs=differs)))
