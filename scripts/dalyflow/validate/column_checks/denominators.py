"""Signs that the cases and the people among whom they are counted are not the same people."""

import re
from collections.abc import Iterator

from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.ingest.column_topics import Topic, marks_a_form, words_of
from dalyflow.read.database import scalar
from dalyflow.validate.column_checks.table_context import Witness

_AMONG_SOME = re.compile(
    r"\b(among(st)?|parmi|entre)\b.{0,40}\b(drinkers|users|smokers|patients|students|workers|employees|veterans|"
    r"prisoners|inmates|mothers|pregnant|attendees|refugees|(those|people|adults|persons) (who|with))\b"
)
_REPORTING = re.compile(r"(reporting|registration) (rate|coverage|completeness)|completeness|\bcompletude|cobertura")
_OF_HOUSEHOLDS = re.compile(r"\bhh|household|hogar|menage|haushalt")
_WEIGHT = re.compile(r"weight|wgt|wt\b|\bwt|peso|pond|gewicht")
_NEARLY_ALL, _MANY = 0.95, 0.1


def among_some(witness: Witness) -> Iterator[Notice]:
    if witness.table.layout != "cases_table":
        return
    for statement in (*witness.in_columns(), *witness.in_header()):
        if all(_AMONG_SOME.search(words_of(text)) for text in statement.texts):
            finding = f"{statement.origin} says that the share is among some people only, but it is read as everyone's"
            yield witness.doubt(finding, "Use the share of the whole population", statement.key)


def partly_reported(witness: Witness) -> Iterator[Notice]:
    """As in a health information system to which not every facility reports."""
    if witness.of_people or {"sample_size", "prevalence", "population"} & set(witness.table.origins):
        return
    for column in witness.columns:
        if column.holds_numbers and _REPORTING.search(words_of(column.name)):
            shares = [
                float(found[0].replace(",", "."))
                for text in column.texts
                if (found := re.search(r"\d+([.,]\d+)?", text))
            ]
            if min(shares) < _NEARLY_ALL * (100 if max(shares) > 1 else 1):
                finding = f"column {column.name} says that not all were reported"
                remedy = "Unless `bias` or the counts allow for that, correct for it"
                yield witness.doubt(finding, remedy, column.name, Flag.incomplete)


def months_as_spells(witness: Witness) -> Iterator[Notice]:
    """A spell with no end goes on, so a person has no need of a second."""
    table = witness.table
    if table.layout != "enrolment" or "start" not in table.origins or {"end", "months", "year"} & set(table.origins):
        return
    query = """
        SELECT avg((starts > 1)::INT) > {many}
        FROM (SELECT count(DISTINCT start) AS starts FROM enrolment_scoped WHERE _kept GROUP BY person)
    """
    if not witness.ignores(table.origins["start"]) and scalar(witness.database, query.format(many=_MANY)):
        finding = "many people have several starts and no `end`, so each is counted as enrolled for ever"
        remedy = "If a row is a month of cover, give `year` and `constants: {months: 1}` in place of `start`"
        yield witness.doubt(finding, remedy, table.origins["start"])


def long_stays(witness: Witness) -> Iterator[Notice]:
    """A claim counts in the year of its `date` alone."""
    if witness.table.layout != "claims_records" or "date" in witness.table.constants:
        return
    for column in witness.about(Topic.end):
        if re.search("death|dod|died|enrol|regist", words_of(column.name)):
            continue
        began, ended = (f"TRY_CAST(regexp_extract({own}, '(19|20)[0-9][0-9]') AS INT)" for own in ("date", column.key))
        if scalar(witness.database, f"SELECT avg(({ended} > {began})::INT) > {_MANY} FROM source_scoped WHERE _kept"):
            finding = f"column {column.name} shows that many stays run into a later year, in which they do not count"
            remedy = "Map it to `date`, or read the stays as a `registry` with an `end`"
            yield witness.doubt(finding, remedy, column.name, Flag.incomplete)


def weights_of_households(witness: Witness) -> Iterator[Notice]:
    weight = witness.table.origins.get("weight", "")
    if not _OF_HOUSEHOLDS.search(words_of(weight)) or witness.ignores(weight):
        return
    names = [name for file in (*witness.table.files, *witness.table.joined) for name in file.names]
    if others := [own for own in names if _WEIGHT.search(words_of(own)) and not _OF_HOUSEHOLDS.search(words_of(own))]:
        finding = f"column {weight} is by its name the weight of households, but the rows are people"
        yield witness.doubt(finding, f"Map theirs, perhaps {others[0]}", weight)


def unopened_forms(witness: Witness) -> Iterator[Notice]:
    """REDCap exports a checkbox, `question___option`, as 0 also for those who never saw it."""
    if not any(key.startswith("item:") and "___" in theirs for key, theirs in witness.table.origins.items()):
        return
    for column in witness.columns:
        unfinished = sum(rows for text, rows in column.rows.items() if text.lower() in ("", "0", "incomplete"))
        if marks_a_form(column.name) and unfinished > (1 - _NEARLY_ALL) * sum(column.rows.values()):
            finding = f"column {column.name} marks unfinished forms, whose empty checkboxes are read as no"
            yield witness.doubt(finding, "Keep the finished ones with `where`", column.name)
