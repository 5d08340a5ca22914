"""What figures say by their looks alone: a raised footnote mark, running totals, stillbirths."""

import pytest
import xlsxwriter

from kinds import question
from studies import CELL, table


def test_a_raised_footnote_digit_is_no_part_of_the_figure(study):
    with xlsxwriter.Workbook(study.folder / "d.xlsx") as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([f"{CELL},code,deaths", "DEU,2019,m,50,G40,7", "DEU,2019,f,50,G40,"]):
            sheet.write_row(line, 0, row.split(","))
        sheet.write_rich_string(2, 5, "34", book.add_format({"font_script": 1}), "2")
    assert sorted(study.with_population().source("d", "deaths", path="d.xlsx").read("d", "deaths").deaths) == [7, 34]


@pytest.mark.slow
def test_running_totals_are_not_summed(study):
    def by_month(counts):
        rows = (f"DEU,2019,m,50,G40,{month},{count}" for month, count in enumerate(counts, 1))
        return study.with_population().source("d", "deaths", table(f"{CELL},code,month,deaths", *rows))

    assert "running totals" in question(by_month(range(10, 130, 10)), "summed_rows")
    assert "differ in month" in question(by_month(range(30, 42)), "summed_rows")
    study.config["sources"]["d"]["ignore"] = ["month"]
    assert study.run().value("epilepsy", "deaths") == 426


@pytest.mark.slow
def test_stillbirths_hold_back_all_causes(study):
    content = table(f"{CELL},code,deaths", "DEU,2019,m,0,P95,40", "DEU,2019,m,60+,I21,9000")
    study.with_population().source("d", "deaths", content, complete=True).set(causes=["epilepsy"])
    assert "fetal deaths" in question(study, "stillbirths")
    study.config["sources"]["d"] |= {"drop": {"code": ["P95"]}, "ignore": ["ranges"]}  # one band alone has deaths
    assert not study.asks()
    assert study.row("mortality", cause="all_causes", measure="deaths").value == 9000
