"""Authors paste the paragraph into their papers, so it must say what the run did."""

import pytest

from dalyflow.report.methods import methods_paragraph
from studies import CELL, table


def deaths_in(location):
    return table(f"{CELL},code,deaths", *((location, 2019, "m", "20-39", code, 40) for code in ("G40", "I21", "R99")))


@pytest.mark.slow
def test_a_source_that_is_left_as_coded_is_named_beside_those_that_are_not(study):
    study.with_population(("DEU", "FRA"))
    study.source("german", "deaths", deaths_in("DEU"), complete=True, ignore=["ranges"])
    study.source("french", "deaths", deaths_in("FRA"), complete=True, ignore=["ranges"], redistribute=False).run()
    assert study.value("epilepsy", "deaths", location="FRA") == pytest.approx(40)
    assert study.value("epilepsy", "deaths", location="DEU") > 45
    paragraph = methods_paragraph(study.manifest)
    assert "were redistributed" in paragraph
    assert "but for the places and years with deaths from french" in paragraph


@pytest.mark.slow
@pytest.mark.parametrize(("min_cell", "is_said"), [(1, False), (5, True)])
def test_withholding_is_spoken_of_only_if_it_can_happen(study, min_cell, is_said):
    study.with_population().source("d", "deaths", deaths_in("DEU"), complete=False).set(min_cell=min_cell).run()
    assert ("were withheld" in methods_paragraph(study.manifest)) == is_said
