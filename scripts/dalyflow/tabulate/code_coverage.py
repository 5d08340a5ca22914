"""Whether a source holds all of a cause's codes. It may lack a chapter, a common code, or the subcodes."""

from collections.abc import Callable, Collection, Iterable

from dalyflow import shipped
from dalyflow.core import icd
from dalyflow.core.flags import Flag
from dalyflow.core.icd import Code
from dalyflow.core.notices import Notice, about, listed
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings import code_lists
from dalyflow.settings.causes import Cause, shipped_groups
from dalyflow.settings.code_lists import Use
from dalyflow.settings.study import Study

ENOUGH_TO_JUDGE = 20  # deaths or cases
_ENOUGH_FOR_COMMON_CODES = 200
_DIAGNOSES = ("mental", "nervous", "circulatory")  # the other chapters add few cases
_IN_ANY_FULL_LIST = {*_DIAGNOSES, *icd.INTENTS, "injury"}
_SEXUAL_HEALTH = ("icd11", "H")  # a chapter of which nobody dies
WITH_THE_E = "In config.yaml, write ICD-9's external causes with their E, as E950."
_MOST_HIDDEN = 0.25  # of a cause's count, that may lie in categories too coarse to tell
_KEY_OF = {"death": "death_codes", "case": "codes"}
_COMMON_OF = {"death": "common_in_deaths", "case": "common_in_cases"}


def lacking(
    use: Use,
    cause: str,
    ranges: dict[str, list[str]],
    held: Collection[Code],
    part_of: Callable[[str, str], str] = icd.section,
) -> list[Notice]:
    """A warning if `held` has codes of the sections of some of the cause's ranges, and none of others.

    `ranges` are by revision, and `part_of` gives a range's section or chapter.
    """
    absent: list[str] = []
    for revision, own in ranges.items():
        present = _parts_held(revision, held)
        missed = [code_range for code_range in own if part_of(revision, code_range) not in present]
        if len(missed) < len(own):
            absent += [code_range for code_range in missed if _is_judged(use, cause, revision, code_range)]
    return _absence(use, cause, absent)


def lacking_in_full_list(cause: str, ranges: dict[str, list[str]], held: Collection[Code]) -> list[Notice]:
    """Of a long list of deaths that is said to be whole. Any such list has codes of the main sections."""
    absent = [
        code_range
        for revision in sorted({code.system for code in held} & ranges.keys())
        for code_range in ranges[revision]
        if icd.section(revision, code_range) in _IN_ANY_FULL_LIST - _parts_held(revision, held)
        and _is_judged("death", cause, revision, code_range)
    ]
    return _absence("death", cause, absent)


def _parts_held(revision: str, held: Collection[Code]) -> set[str]:
    return {name for code in held if code.system == revision for name in icd.chapters(code)}


def _absence(use: Use, cause: str, absent: list[str]) -> list[Notice]:
    text = (
        "the data hold no code from some chapters in which the cause has codes, so they show only a part of it. "
        f"Add those codes, or narrow the cause's `{_KEY_OF[use]}` to what the data hold."
    )
    if any(
        own[0].isdigit() and icd.chapter("icd9", own) == "injury" and icd.of_system("icd9", [own]) for own in absent
    ):
        text += f" {WITH_THE_E}"
    return [Notice(text, cause=cause, detail=f"{listed(absent)} absent", flag=Flag.incomplete)] if absent else []


def _is_judged(use: Use, cause: str, revision: str, code_range: str) -> bool:
    """Single subcodes are rare, and often absent. But ICD-9 has Alzheimer's disease and each drug as subcodes."""
    first, _ = icd.bounds(code_range)
    chapter = icd.chapter(revision, first)
    is_at_home = chapter == "nervous" and shipped_groups().get(cause) == "neurological"
    is_whole = first == icd.category(revision, first) or is_at_home
    if use == "case":
        return is_whole and chapter in _DIAGNOSES
    return (is_whole or chapter == "mental") and (revision, chapter) != _SEXUAL_HEALTH


def by_revision(use: Use, cause: str, causes: dict[str, Cause]) -> dict[str, list[str]]:
    return {revision: code_lists.ranges_of(use, revision, cause, causes) for revision in icd.REVISIONS}


def lacking_common(use: Use, cause: str, count: float, held: Collection[Code]) -> list[Notice]:
    """Of a cause on the shipped ICD-10 list. Practice differs between countries, so this flags nothing."""
    common = [
        own for row in shipped.reference("causes.csv") if row["cause"] == cause for own in row[_COMMON_OF[use]].split()
    ]
    in_icd10 = [code for code in held if code.system == "icd10"]
    absent = [own for own in common if not any(icd.overlaps(code, [own]) for code in in_icd10)]
    if count < _ENOUGH_FOR_COMMON_CODES or not absent or len(in_icd10) < len(held):
        return []
    text = (
        "the data lack a code that is common in the cause, so they may show only a part of it. "
        f"Add it, or narrow the cause's `{_KEY_OF[use]}` to what the data hold."
    )
    return [Notice(text, cause=cause, detail=f"{listed(absent)} absent")]


def too_coarse(use: Use, counts: dict[Code, float], causes: dict[str, Cause], wanted: Iterable[str]) -> list[Notice]:
    """A bare category that goes to a remainder may hide a cause that has some of its subcodes, as 304 hides 304.0."""
    shipped_cause = {code: code_lists.shipped_match(use, code.system, code.characters).cause for code in counts}
    bare = [
        code
        for code, cause in shipped_cause.items()
        if code.system in icd.REVISIONS
        and code.characters == icd.category(code.system, code.characters)
        and icd.chapter(code.system, code.characters) in ("mental", "nervous")
        and (cause or "other_").startswith("other_")
    ]
    notices = []
    for cause in [name for name in wanted if bare and not name.startswith("other_")]:
        hiding = [code for code in bare if _hides(code, use, cause, causes)]
        own = sum(
            count for code, count in counts.items() if hiding and cause in code_lists.causes_of(use, code, causes)
        )
        if sum(counts[code] for code in hiding) > _MOST_HIDDEN * own:
            text = (
                "some codes are too short to tell the cause from others, so the data show only a part of it. "
                f"Give the subcodes, or list the short codes under the cause's `{_KEY_OF[use]}`."
            )
            notices.append(
                Notice(text, cause=cause, detail=listed(code.written for code in hiding), flag=Flag.incomplete)
            )
    return notices


def _hides(bare: Code, use: Use, cause: str, causes: dict[str, Cause]) -> bool:
    """Alcohol's few codes among the nervous diseases are a small part of their categories, and do not count."""
    group = causes[cause].group if cause in causes else shipped_groups()[cause]
    is_elsewhere = icd.chapter(bare.system, bare.characters) == "nervous" and group in ("mental", "substance_use")
    ranges = code_lists.ranges_of(use, bare.system, cause, causes)
    return not is_elsewhere and icd.overlaps(bare, ranges) and not icd.is_listed(bare, ranges)


def lacking_in_labels(database: Database, table: Ingested, study: Study) -> list[Notice]:
    """Of rows that the user has given a cause's name, and whose own label names its codes. The user may mean it."""
    if "cause" not in table.origins:
        return []
    query = f"""
        SELECT v0, list(code) FROM source_named_codes JOIN {table.lookup("cause")} USING (text)
        WHERE NOT outside GROUP BY ALL ORDER BY ALL
    """
    use: Use = "death" if table.layout == "deaths_table" else "case"
    notices = []
    for cause, named in database.execute(query).fetchall():
        held = [Code("icd10", own.replace(".", "").replace(" ", "")) for own in named]
        ranges = by_revision(use, cause, study.causes)
        notices += lacking(use, cause, ranges, held, icd.chapter) + _foreign(use, cause, ranges["icd10"], held)
    return about(notices, flag=Flag.in_doubt)


def _foreign(use: Use, cause: str, ranges: list[str], held: list[Code]) -> list[Notice]:
    """Codes of chapters in which the cause has none. Chapter U has provisional codes of any cause."""
    own = {"U", *(icd.chapter("icd10", code_range) for code_range in ranges)}
    foreign = [icd.category("icd10", code.characters) for code in held if own.isdisjoint(icd.chapters(code))]
    text = (
        "its label or notes name codes that are not the cause's, so other diseases are counted in it. "
        f"Export the cause alone, or add them to its `{_KEY_OF[use]}`."
    )
    return [Notice(text, cause=cause, detail=listed(foreign))] if ranges and foreign else []
