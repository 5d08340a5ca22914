"""Check whether a source has all of a cause's codes. It may lack a chapter, a common code, or the subcodes."""

from collections.abc import Callable, Collection, Iterable

from dalyflow import shipped
from dalyflow.core import icd
from dalyflow.core.icd import Code
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings import code_lists
from dalyflow.settings.causes import Cause, shipped_groups
from dalyflow.settings.code_lists import Use
from dalyflow.settings.study import Study

ENOUGH_TO_JUDGE = 20  # with fewer deaths or cases, a chapter may be absent by chance
_ENOUGH_FOR_COMMON_CODES = 200  # and with fewer than this, a common code may
_DIAGNOSES = ("mental", "nervous", "circulatory")  # the other chapters add few cases
_IN_ANY_FULL_LIST = {*_DIAGNOSES, *icd.INTENTS, "injury"}
_SEXUAL_HEALTH = ("icd11", "H")  # a chapter of which nobody dies
WITH_THE_E = "In config.yaml, write ICD-9's external causes with their E, as E950."
_MOST_HIDDEN = 0.25  # categories too coarse to assign may hold this share of a cause's count with no warning
_CONFIG_KEY = {"death": "death_codes", "case": "codes"}
_COMMON_CODES_COLUMN = {"death": "common_in_deaths", "case": "common_in_cases"}


def lacking(
    use: Use,
    cause: str,
    ranges: dict[str, list[str]],
    codes: Collection[Code],
    part_of: Callable[[str, str], str] = icd.section,
) -> list[Notice]:
    """Warn if `codes` come from the sections of some of the cause's ranges, and not from those of others.

    `ranges` are by revision, and `part_of` gives a range's section or chapter.
    """
    absent: list[str] = []
    for revision, code_ranges in ranges.items():
        present = _sections_present(revision, codes)
        missed = [code_range for code_range in code_ranges if part_of(revision, code_range) not in present]
        if len(missed) < len(code_ranges):
            absent += [code_range for code_range in missed if _is_expected(use, cause, revision, code_range)]
    return _absence_warning(use, cause, absent)


def lacking_in_full_list(cause: str, ranges: dict[str, list[str]], codes: Collection[Code]) -> list[Notice]:
    """Warn if a long list of deaths that is stated to be complete lacks a main section in which the cause has codes."""
    absent = [
        code_range
        for revision in sorted({code.system for code in codes} & ranges.keys())
        for code_range in ranges[revision]
        if icd.section(revision, code_range) in _IN_ANY_FULL_LIST - _sections_present(revision, codes)
        and _is_expected("death", cause, revision, code_range)
    ]
    return _absence_warning("death", cause, absent)


def _sections_present(revision: str, codes: Collection[Code]) -> set[str]:
    return {name for code in codes if code.system == revision for name in icd.chapters(code)}


def _absence_warning(use: Use, cause: str, absent: list[str]) -> list[Notice]:
    text = (
        "the data hold no code from some chapters in which the cause has codes, so they show only a part of it. "
        f"Add those codes, or narrow the cause's `{_CONFIG_KEY[use]}` to what the data hold."
    )
    if any(
        code_range[0].isdigit() and icd.chapter("icd9", code_range) == "injury" and icd.of_system("icd9", [code_range])
        for code_range in absent
    ):
        text += f" {WITH_THE_E}"
    return [Notice("some_codes", text, cause=cause, detail=f"{listed(absent)} absent")] if absent else []


def _is_expected(use: Use, cause: str, revision: str, code_range: str) -> bool:
    """Whether the absence of a range is worth a warning.

    Single subcodes are rare, and often absent. But ICD-9 has Alzheimer's disease and each drug as subcodes.
    """
    first, _ = icd.bounds(code_range)
    chapter = icd.chapter(revision, first)
    is_in_main_chapter = chapter == "nervous" and shipped_groups().get(cause) == "neurological"
    is_category = first == icd.category(revision, first) or is_in_main_chapter
    if use == "case":
        return is_category and chapter in _DIAGNOSES
    return (is_category or chapter == "mental") and (revision, chapter) != _SEXUAL_HEALTH


def ranges_by_revision(use: Use, cause: str, causes: dict[str, Cause]) -> dict[str, list[str]]:
    return {revision: code_lists.ranges_of(use, revision, cause, causes) for revision in icd.REVISIONS}


def lacking_common(use: Use, cause: str, count: float, codes: Collection[Code]) -> list[Notice]:
    """Warn if a common ICD-10 code of a shipped cause is absent. Coding differs by country, so this sets no flag."""
    common = [
        common_code
        for row in shipped.reference("causes.csv")
        if row["cause"] == cause
        for common_code in row[_COMMON_CODES_COLUMN[use]].split()
    ]
    in_icd10 = [code for code in codes if code.system == "icd10"]
    absent = [common_code for common_code in common if not any(icd.overlaps(code, [common_code]) for code in in_icd10)]
    if count < _ENOUGH_FOR_COMMON_CODES or not absent or len(in_icd10) < len(codes):
        return []
    text = (
        "the data lack a code that is common in the cause, so they may show only a part of it. "
        f"Add it, or narrow the cause's `{_CONFIG_KEY[use]}` to what the data hold."
    )
    return [Notice("used_as_given", text, cause=cause, detail=f"{listed(absent)} absent")]


def too_coarse(use: Use, counts: dict[Code, float], causes: dict[str, Cause], wanted: Iterable[str]) -> list[Notice]:
    """Warn where a category with no subcode goes to a remainder and may hide a cause, as 304 hides 304.0."""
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
        assigned_count = sum(
            count for code, count in counts.items() if hiding and cause in code_lists.causes_of(use, code, causes)
        )
        if sum(counts[code] for code in hiding) > _MOST_HIDDEN * assigned_count:
            text = (
                "some codes are too short to tell the cause from others, so the data show only a part of it. "
                f"Give the subcodes, or list the short codes under the cause's `{_CONFIG_KEY[use]}`."
            )
            notices.append(Notice("some_codes", text, cause=cause, detail=listed(code.written for code in hiding)))
    return notices


def _hides(bare: Code, use: Use, cause: str, causes: dict[str, Cause]) -> bool:
    """Whether the category includes some of the cause's subcodes.

    Alcohol's few codes among the nervous diseases are a small part of their categories, and do not count.
    """
    group = causes[cause].group if cause in causes else shipped_groups()[cause]
    is_elsewhere = icd.chapter(bare.system, bare.characters) == "nervous" and group in ("mental", "substance_use")
    ranges = code_lists.ranges_of(use, bare.system, cause, causes)
    return not is_elsewhere and icd.overlaps(bare, ranges) and not icd.is_listed(bare, ranges)


def lacking_in_labels(database: Database, table: Ingested, study: Study) -> list[Notice]:
    """Warn if a label that the user mapped to a cause names other codes than the cause has. That may be intended."""
    if "cause" not in table.origins:
        return []
    query = f"""
        SELECT v0, list(code) FROM source_named_codes JOIN {table.lookup("cause")} USING (text)
        WHERE NOT outside GROUP BY ALL ORDER BY ALL
    """
    use: Use = "death" if table.layout == "deaths_table" else "case"
    notices = []
    for cause, named in database.execute(query).fetchall():
        codes = [Code("icd10", text.replace(".", "").replace(" ", "")) for text in named]
        ranges = ranges_by_revision(use, cause, study.causes)
        notices += lacking(use, cause, ranges, codes, icd.chapter) + _foreign_codes(use, cause, ranges["icd10"], codes)
    return notices


def _foreign_codes(use: Use, cause: str, ranges: list[str], codes: list[Code]) -> list[Notice]:
    """Warn of codes from chapters in which the cause has none. Chapter U has provisional codes of any cause."""
    chapters = {"U", *(icd.chapter("icd10", code_range) for code_range in ranges)}
    foreign = [icd.category("icd10", code.characters) for code in codes if chapters.isdisjoint(icd.chapters(code))]
    text = (
        "its label or notes name codes that are not the cause's, so other diseases are counted in it. "
        f"Export the cause alone, or add them to its `{_CONFIG_KEY[use]}`."
    )
    return [Notice("cause_label", text, cause=cause, detail=listed(foreign))] if ranges and foreign else []
