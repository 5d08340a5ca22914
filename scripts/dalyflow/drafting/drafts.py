"""Draft a source for each table in a file.

A file is first tested for the headers of a known publisher's `format` or of the OMOP common data model. Any other is
drafted as individual records or as a table.
"""

from pathlib import Path

from dalyflow.drafting import splits
from dalyflow.drafting.block import Block, Draft, Question, questions_in, shortlist
from dalyflow.drafting.record_drafts import draft_records, holds_records
from dalyflow.drafting.sample import Sample, samples_of
from dalyflow.drafting.table_drafts import draft_table
from dalyflow.ingest.publishers.eurostat import TOTALS, other_dimensions
from dalyflow.read.values import spellings

_OMOP_TABLES = {"condition_concept_id", "gender_concept_id", "period_type_concept_id", "visit_concept_id"}
_OMOP_VISITS = {"9201": "inpatient", "262": "inpatient", "9202": "outpatient", "9203": "outpatient"}


def drafts_of(file: Path, path: str, sheet: str | None = None, kind: str | None = None) -> list[Draft]:
    """A draft for each table in the file, the most complete first. `path` is how the blocks name the file."""
    drafts = [_draft(sample, path, kind) for sample in samples_of(file, sheet)]
    return sorted(drafts, key=_shortcomings)


def _draft(sample: Sample, path: str, kind: str | None) -> Draft:
    draft = Draft(sample, {"kind": Question(), **_file_settings(sample, path)}, stated_kind=kind)
    if not _draft_publisher(draft):
        if kind in (None, "deaths", "survey", "claims", "registry") and holds_records(sample):
            draft_records(draft)
        else:
            draft_table(draft)
    if kind:
        draft.block["kind"] = kind
    if not draft.kind:
        return Draft(sample, {"kind": draft.block["kind"], **_file_settings(sample, path)})
    draft.block = {key: value for key, value in draft.block.items() if value not in ({}, None)}
    return draft


def _file_settings(sample: Sample, path: str) -> Block:
    options = sample.options
    lines = list(options.header_rows)
    keys = {"sheet": options.sheet, "encoding": options.encoding, "header_row": lines[0] if len(lines) == 1 else lines}
    return {"path": path} | {key: value for key, value in keys.items() if value}


def _shortcomings(draft: Draft) -> tuple[bool, ...]:
    """A sort key that puts last the drafts that lack a kind, an age or a sex."""
    lacking = {key for key, _ in questions_in(draft.block.get("constants", {}))}
    return draft.kind is None, isinstance(draft.block["kind"], Question), "age" in lacking, "sex" in lacking


# Files that are recognised by their headers.


def _draft_publisher(draft: Draft) -> bool:
    """Draft the block of a known publisher's file, and return whether the file is one."""
    names = {spellings.column_key(column.name) for column in draft.sample.columns}
    if {"frmat", "country"} <= names:
        draft.block |= {"kind": "population" if "pop1" in names else "deaths", "format": "who_mortality"}
    elif (
        {"locid", "popmale"} <= names
        or {"locid", "tpopulation1july"} <= names
        or {"country_code", "name", "age"} <= names
    ):
        draft.block |= {"kind": "population", "format": "un_wpp"}
    elif {"val", "upper", "lower"} <= names and names & {"measure", "measure_name", "measure_id"}:
        _draft_gbd(draft)
    elif {"notes", "population"} <= names and any(name.endswith("_code") for name in names):
        _draft_cdc_wonder(draft, names)
    elif "geo" in names and ("obs_value" in names or any(map(spellings.year, names))) and names & {"unit", "freq"}:
        _draft_eurostat(draft)
    elif "person_id" in names and names & _OMOP_TABLES:
        _draft_omop(draft)
    else:
        return False
    return True


def _draft_gbd(draft: Draft) -> None:
    column = draft.sample.find("measure") or draft.sample.find("measure_name")
    measures = {text.lower() for text in column.counts} if column else set()
    kinds = [kind for kind in ("prevalence", "deaths", "incidence") if kind in measures]
    kind = kinds[0] if len(kinds) == 1 else Question("prevalence or deaths, if it has them", next(iter(kinds), None))
    draft.block |= {"kind": kind, "format": "gbd_results"}


def _draft_cdc_wonder(draft: Draft, names: set[str]) -> None:
    draft.block |= {"kind": "deaths" if "deaths" in names else "population", "format": "cdc_wonder"}
    draft.as_written = bool(names & {"state", "county", "census_region", "residence_state"})
    if "deaths" in names and not any("cause" in name or "icd" in name for name in names):
        cause_notes = [note for note in draft.sample.notes if "ICD-10" in note or "Causes:" in note]
        hint = f"the footer says: {cause_notes[0][:100]}" if cause_notes else "all_causes, if the query was not limited"
        draft.put("constants", "cause", Question(hint, "self_harm" if cause_notes else "all_causes"))


def _draft_eurostat(draft: Draft) -> None:
    sample = draft.sample
    unit = sample.find("unit")
    is_share = unit is not None and any(text.startswith("PC") for text in unit.counts)
    names = other_dimensions([column.name for column in sample.columns])
    dimensions = [column for name in names if (column := sample.find(name))]
    kind: str | Question = "deaths" if sample.find("icd10") else "survey" if is_share else "population"
    if kind == "population" and not sample.title_mentions("eurostat_population_file"):
        kind = Question("population, or deaths", "population")
    draft.block |= {"kind": kind, "format": "eurostat"}
    without_total = [column for column in dimensions if len(column.counts) > 1 and not _has_total(column.cells)]
    splits.put_choices(draft, without_total, adds_up=False)
    if is_share and not sample.find("icd10"):
        draft.put("constants", "cause", Question("one of our causes", "depression"))


def _has_total(codes: list[str]) -> bool:
    return any(code.partition(":")[0] in TOTALS for code in set(codes))


def _draft_omop(draft: Draft) -> None:
    """Draft claims from the OMOP common data model. Each of its four tables gives the same block."""
    draft.of_people = True
    path = str(draft.block["path"])

    def table(name: str) -> str | Question:
        beside = sorted(file.name for file in draft.sample.file.parent.iterdir() if file.name.lower().startswith(name))
        if len(beside) == 1:
            return Path(path).with_name(beside[0]).as_posix()
        return Question(
            f"the table {name}: a list of all its files" + (f", among {shortlist(beside)}" if beside else "")
        )

    visits = table("visit_occurrence")
    visit_samples = (
        [] if isinstance(visits, Question) else samples_of(draft.sample.file.with_name(Path(visits).name), None)
    )
    columns = [sample.find("visit_concept_id") for sample in visit_samples]
    concepts = [text for column in columns if column for text in sorted(column.counts)]
    settings = {
        concept: _OMOP_VISITS.get(concept) or Question("inpatient or outpatient", "outpatient") for concept in concepts
    }
    settings[""] = "outpatient"  # a condition with no visit
    hint = "a cause, and its concept ids with all their descendants"
    draft.block |= {
        "kind": "claims",
        "path": table("condition_occurrence"),
        "join": {"path": visits, "key": "visit_occurrence_id"},
        "columns": {
            "person": "person_id",
            "date": "condition_start_date",
            "code": "condition_concept_id",
            "setting": "visit_concept_id",
        },
        "constants": {"location": Question("", "DEU")},
        "values": {"setting": settings},
        "code_system": "omop",
        "enrolment": {
            "path": table("person"),
            "join": {"path": table("observation_period"), "key": "person_id"},
            "columns": {
                "sex": "gender_concept_id",
                "birth_date": "year_of_birth",
                "start": "observation_period_start_date",
                "end": "observation_period_end_date",
            },
            "values": {"sex": {"8507": "male", "8532": "female"}},
        },
        "cases": Question(hint, {"depression": {"codes": ["440383"]}}, {"?": {"codes": ["?"]}}),
    }
