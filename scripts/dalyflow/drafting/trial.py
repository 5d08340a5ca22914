"""Try out a drafted block by ingesting and validating its files, with a trial answer for each `?`.

Nothing is left on disk.
"""

import csv
from collections.abc import Iterator
from contextlib import ExitStack
from os.path import normpath
from pathlib import Path

from dalyflow.core.checks import checks
from dalyflow.core.errors import StudyError
from dalyflow.core.notices import Notice, about
from dalyflow.drafting.block import Draft, Question, questions_in, resolved
from dalyflow.drafting.sample import Sample
from dalyflow.ingest.answers import unanswered
from dalyflow.ingest.ingested import Ingested
from dalyflow.ingest.ingestion import ingest_source
from dalyflow.read.database import Database, connect
from dalyflow.read.formats.archives import nameless_file
from dalyflow.settings.load import checked_study
from dalyflow.settings.study import Study
from dalyflow.tabulate.deaths.death_classes import TOTAL
from dalyflow.tabulate.deaths.death_scope import BARE_TOTAL
from dalyflow.tabulate.tabulation import tabulate_source
from dalyflow.validate.validation import Verdict, validate_table

_SOURCE_NAME = "file"
_MAX_LINES = 6  # of errors or warnings to show
_MAX_BYTES = 200_000_000  # a larger file would keep the user waiting
# These checks would ask the same, whatever stands in for a `?`.
_WHATEVER_THE_ANSWERS = ("ill_defined", "exits", "static_ages", "count_codes", "code_suffix", "files")
# A study must have these kinds of source to be valid. Their files are never opened.
_PLACEHOLDER_SOURCES = {kind: {"kind": kind, "path": "-"} for kind in ("population", "prevalence")}


def read_back(draft: Draft, folder: Path) -> Iterator[str]:
    """Yield lines that say how the trial went, and add the run's questions to the block.

    The block's paths are relative to `folder`, which need not exist.
    """
    if draft.kind == "claims":
        yield "Claims need a `bias`: `care_seeking`, and a `period_ratio` for an episodic cause such as depression."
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
    notices = {notice.text: notice for notice in verdict.warnings}.values()
    for notice in list(notices)[:_MAX_LINES]:
        yield f"  A run would {'ask' if notice.is_question else 'warn'}: {notice.text}"
    certain = [notice for notice in notices if not questions or notice.check in _WHATEVER_THE_ANSWERS]
    _add_questions(draft, [notice for notice in certain if notice.is_question and not notice.left_out])


def _add_questions(draft: Draft, asked: list[Notice]) -> None:
    """Give the block a `?` for each question that a run would ask about its files, so that the filled-in block runs."""
    if any(notice.check == "ill_defined" for notice in asked):
        draft.block["complete"] = Question(
            "true if every death is here, so that the ill-defined are redistributed", False
        )
    if any(notice.check == "survey_ages" for notice in asked):
        draft.block["ages"] = Question("the ages that were asked, such as 18+", "0+")
    if ignorable := [notice for notice in asked if checks()[notice.check].can_be_ignored]:
        earlier = draft.block.get("ignore", Question(trial=[]))
        keys = [key for notice in ignorable for key in (notice.ignore_key or notice.check).split("\n")]
        hints = [earlier.hint, *(f"[{notice.check}] {notice.text}" for notice in ignorable)]
        hint = f"{' '.join(filter(None, hints))} If all that is as it should be: [{', '.join(keys)}]"
        draft.block["ignore"] = Question(hint, [*earlier.trial, *keys])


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
        if not any(one.refusals for one in (verdict, *others)) and verdict.account["used"] and not is_sampled:
            verdict.warnings += _tabulation_questions(database, tables, study)
    verdict.refusals += [text for other in others for text in other.refusals]
    verdict.warnings += [notice for table in tables for notice in table.warnings]
    verdict.warnings += [notice for other in others for notice in other.warnings]
    verdict.warnings = unanswered(about(verdict.warnings, source=_SOURCE_NAME), study)
    return verdict


def _tabulation_questions(database: Database, tables: list[Ingested], study: Study) -> list[Notice]:
    """Those that need no other source. A stand-in for a `?` may not be tabulated, and then there are none."""
    source = study.sources[_SOURCE_NAME]
    try:
        observations = tabulate_source(database, tables, source, study)
    except StudyError:
        return []
    questions = [notice for notice in observations.warnings if notice.is_question]
    deaths = observations.tables.get("deaths")
    if deaths is not None and source.complete is None:
        is_ill_defined = ~deaths.pool.isin(["", TOTAL, BARE_TOTAL]) & (deaths.causes == "") & (deaths.deaths > 0)
        if is_ill_defined.any():
            questions.append(Notice("ill_defined", "it has ill-defined deaths."))
    return questions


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
