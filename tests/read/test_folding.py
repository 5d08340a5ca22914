"""Tables with more unread columns than are stored one by one."""

import pandas as pd
import pytest

from dalyflow.core import limits
from kinds import KINDS, build, warnings

KIND = "deaths table"
DEATHS = KINDS[KIND]()[1].query("location == 'EST'").deaths.sum()


@pytest.fixture(autouse=True)
def low_limit(monkeypatch):
    monkeypatch.setattr(limits, "UNREAD_COLUMNS", 10)


def widened(rows, columns=20, **last):
    spare = pd.DataFrame(7, rows.index, [f"v{number}" for number in range(columns)])
    return pd.concat([rows, spare.assign(**last)], axis=1)


@pytest.mark.slow
def test_a_table_at_the_limit_of_columns_is_read(study):
    build(study, KIND, lambda rows: widened(rows, limits.COLUMNS - rows.shape[1]))
    assert study.read("it", "deaths").query("location == 'EST'").deaths.sum() == DEATHS


@pytest.mark.slow
@pytest.mark.parametrize("path", ["it.csv", "it.parquet"])
def test_the_last_column_still_tells_rows_apart(study, path):
    def twice(first, second):
        rows = pd.concat([widened(KINDS[KIND]()[1], zz=label) for label in (first, second)])
        build(study, KIND, path=path)
        getattr(rows, f"to_{path[3:]}")(study.folder / path, index=False)
        return study

    assert "is a duplicate" in twice("1", "1").refusal_of("it")
    assert "is a total over zz" in twice("", "Total").refusal_of("it")
    assert twice("1", "2").read("it", "deaths").query("location == 'EST'").deaths.sum() == 2 * DEATHS


def test_files_may_order_their_columns_differently(study):
    rows = widened(KINDS[KIND]()[1], za=1, zb=2)
    build(study, KIND, lambda _: rows)
    study.config["sources"]["it"]["path"] = ["it.csv", study.write("more.csv", rows.iloc[:1, ::-1])]
    assert "more.csv, row 2" in (refusal := study.refusal_of("it")) and "is a duplicate" in refusal


@pytest.mark.slow
def test_a_column_whose_name_suggests_a_topic_is_checked_wherever_it_stands(study):
    build(study, KIND, lambda rows: widened(rows, status="provisional"))
    assert "[quality_marks]" in (asked := study.asks())
    assert "column status" in asked


@pytest.mark.slow
def test_unchecked_columns_that_hold_words_are_named(study):
    build(study, KIND, lambda rows: widened(rows, zz="per 100,000"))
    assert "[unread_column]" in (asked := study.asks())
    assert "only 10 were checked" in asked
    study.config["sources"]["it"]["ignore"] = ["v*", "zz"]
    assert not study.asks()
    assert not warnings(study)
