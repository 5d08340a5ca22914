"""Try out a drafted block by ingesting and validating its files, with a trial answer for each `?`.

Nothing is left on disk.
"""

import csv
from collections.abc import Iterator
from contextlib import ExitStack
from os.path import normpath
from pathlib import Path

from dalyflow.core import questions as run_questions
from dalyflow.core.checks import checks
from dalyflow.core.errors import StudyError
from dalyflow.core.notices import about
from dalyflow.drafting.block import Draft, questions_in, resolved
from dalyflow.drafting.sample import Sample
from dalyflow.ingest.answers import unanswered
from dalyflow.ingest.ingestion import ingest_source
from dalyflow.read.database import connect
from dalyflow.read.formats.archives import nameless_file
from dalyflow.settings.load import checked_study
from dalyflow.settings.study import Study
from dalyflow.validate.validation import Verdict, validate_table

_SOURCE_NAME = "file"
_MAX_LINES = 6  # of errors or warnings to show
_MAX_BYTES = 200_000_000  # a larger file would keep the user waiting
# A study must have these kinds of source to be valid. Their files are never opened.
_PLACEHOLDER_SOURCES = {kind: {"kind": kind, "path": "-"} for kind in ("population", "prevalence")}


def read_back(draft: Draft, folder: Path) -> Iterator[str]:
    """Yield lines that say how the trial went. The block's paths are relative to `folder`, which need not exist."""
    yield from _tried(draft, folder)
    for check, condition in _later_checks(draft):
        yield f"  If {condition}, a run will ask [{check}]. Choose one:"
        yield from (f"    {answer}" for answer in checks()[check].answers)


def _later_checks(draft: Draft) -> Iterator[tuple[str, str]]:
    """The questions that such a block leaves open and that come after validation, each with when it is asked."""
    if draft.kind == "deaths" and "cause" not in draft.block.get("constants", {}):
        yield "ill_defined", "it has ill-defined deaths, such as R99"
    if draft.kind == "survey" and draft.of_people:
        yield "screener", "its cases are those whose score reaches a cut-off"
    if draft.kind == "claims":
        yield "longer_period", "it has an episodic cause, such as depression"
    if draft.kind == "registry" and draft.of_people and "end" not in draft.block.get("columns", {}):
        yield "exits", "its entries go back five years or more"


def _tried(draft: Draft, folder: Path) -> Iterator[str]:
    questions = [question for _, question in questions_in(draft.block)]
    if any(question.trial is None for question in questions):
        yield "It cannot be read back until its '?' are filled in."
        return
    how = "Read back" + (", with stand-ins for each '?'" if questions else "")
    try:
        verdict = _validate_draft(draft, folder)
    except StudyError as error:
        refusals = str(error).splitlines()
    else:
        refusals = verdict.refusals
    if refusals:
        yield f"{how}, it does not run yet:"
        yield from (f"  {line}" for line in refusals[:_MAX_LINES])
        return
    yield f"{how}, it uses {verdict.account['used']:,} of {verdict.account['rows_read']:,} rows."
    if asked := run_questions.questions_in(verdict.warnings):
        yield "  A run would ask:"
        yield from run_questions.question_lines(asked)
    texts = dict.fromkeys(notice.text for notice in verdict.warnings if not notice.is_question)
    yield from (f"  A run would warn: {text}" for text in list(texts)[:_MAX_LINES])


def _validate_draft(draft: Draft, folder: Path) -> Verdict:
    block = resolved(draft.block, lambda question: question.trial)
    is_sampled = not draft.sample.is_whole and "join" not in block
    if is_sampled:
        block = {key: value for key, value in block.items() if key not in ("sheet", "encoding", "header_row")}
    labels = "as_written" if draft.as_written else "iso3"
    study = checked_study(
        {"location_labels": labels, "sources": _PLACEHOLDER_SOURCES | {_SOURCE_NAME: block}}, folder, "the block", {}
    )
    with ExitStack() as stack, connect(None, None) as database:
        files = _files(study, folder)
        if is_sampled:
            files["source"] = {
                draft.sample.file.name: _write_sample(draft.sample, stack.enter_context(nameless_file()))
            }
        if any(path.stat().st_size > _MAX_BYTES for paths in files.values() for path in paths.values()):
            raise StudyError("its files are too large to try here. Run `dalyflow run validate`.")
        database.execute("ATTACH ':memory:' AS ingested")
        ingesting = database.cursor().execute("USE ingested")
        tables = ingest_source(ingesting, _SOURCE_NAME, study, files, None)
        verdict, *others = [validate_table(database, table, study.sources[_SOURCE_NAME], study) for table in tables]
    verdict.refusals += [text for other in others for text in other.refusals]
    verdict.warnings += [notice for other in others for notice in other.warnings]
    verdict.warnings += [notice for table in tables for notice in table.warnings]
    verdict.warnings = about(unanswered(about(verdict.warnings, source=_SOURCE_NAME), study), source=None)
    return verdict


def _files(study: Study, folder: Path) -> dict[str, dict[str, Path]]:
    source = study.sources[_SOURCE_NAME]
    files = {}
    for part, table in {"source": source, "enrolment": source.enrolment}.items():
        if table:
            files[part] = table.path
            files |= {f"{part}_{name}": join.path for name, join in table.joins.items()}
    return {part: {Path(path).name: Path(normpath(folder / path)) for path in paths} for part, paths in files.items()}


def _write_sample(sample: Sample, target: Path) -> Path:
    with target.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(column.name for column in sample.columns)
        writer.writerows(zip(*(column.cells for column in sample.columns), strict=True))
    return target
