"""Compare the files of one table: each must give rows, and all must write an identifier alike."""

from collections.abc import Iterator

from dalyflow.core.notices import Notice, listed
from dalyflow.ingest import headers
from dalyflow.ingest.ingested import FROM_SQL, Ingested
from dalyflow.read.database import Database, scalar

_WITHOUT_ROWS = "SELECT _file FROM ingested.{part}_rows GROUP BY _file HAVING NOT bool_or(_kept) ORDER BY _file"
_IN_TWO_SPELLINGS = """
SELECT count(*) FROM (
    SELECT 1 FROM {part}_scoped WHERE _kept
    GROUP BY ltrim(upper(regexp_replace(person, '\\.0$|[ -]', '', 'g')), '0')
    HAVING min(person) <> max(person) AND min(_file) <> max(_file)
)
"""


def file_questions(database: Database, table: Ingested) -> Iterator[Notice]:
    if len(table.files) == 1:
        return
    # A filter on the year or the sex, say, is meant to pass over whole files.
    unread_filters = [column for column in table.filtered_by if not headers.find(column, list(table.origins.values()))]
    if unread_filters and not table.format:
        numbers = database.execute(_WITHOUT_ROWS.format(part=table.part)).fetchall()
        empty = [table.files[number].file for (number,) in numbers if number != FROM_SQL]
        if 0 < len(empty) < len(table.files):
            text = f"no row of {listed(empty)} is kept by the filter on {listed(unread_filters)}. Check its spelling."
            yield Notice("files", text)
    if "person" in table.origins and scalar(database, _IN_TWO_SPELLINGS.format(part=table.part)):
        text = (
            "its files write the same `person` with other zeros, case or spacing, so one person counts as two. "
            "Write it alike in all of them."
        )
        yield Notice("files", text)
