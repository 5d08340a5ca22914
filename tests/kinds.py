"""One clean source of epilepsy of each kind, in two countries, for tests that spoil each in the same way."""

from itertools import product

import pandas as pd
import pytest

PLACES, BANDS = ("EST", "LVA"), {"0-19": 10, "20-39": 30, "40-59": 50, "60+": 70}
CELLS = list(product(PLACES, ("male", "female"), BANDS))
PEOPLE = 100_000  # in each cell
TREATED = {"care_seeking": 0.8, "period_ratio": 1}


def _table(**figures):
    rows = pd.DataFrame(CELLS, columns=["location", "sex", "age"]).assign(year=2019)
    return rows.assign(
        **{name: [first + number for number in range(len(rows))] for name, first in figures.items()},
    )


def _records(each):
    """`each` people in a cell, and one more in each next; dated evenly over the year."""
    rows = [
        (place, sex, BANDS[band], number)
        for position, (place, sex, band) in enumerate(CELLS)
        for number in range(each + position)
    ]
    people = pd.DataFrame(rows, columns=["location", "sex", "age", "number"])
    return people.assign(
        person=[f"p{row}" for row in people.index],
        date=[f"2019-{1 + row % 12:02}-{1 + row % 27:02}" for row in people.index],
    )


def _survey_records():
    people = _records(100).drop(columns="date").assign(year=2019, weight=1)
    return people.assign(ill=(people.pop("number") < 1).map({True: "yes", False: "no"}))


def _coded(each):
    return _records(each).drop(columns="number").assign(code="G40")


KINDS = {
    "population": lambda: ("population", _table().assign(population=PEOPLE), {}),
    "deaths table": lambda: ("deaths", _table(deaths=1).assign(code="G40"), {}),
    "death records": lambda: ("deaths", _coded(4), {}),
    "survey table": lambda: ("survey", _table(cases=10).assign(cause="epilepsy", sample_size=2000), {}),
    "survey records": lambda: ("survey", _survey_records(), {"cases": {"epilepsy": {"column": "ill"}}}),
    "claims table": lambda: ("claims", _table(cases=10).assign(cause="epilepsy", sample_size=2000), {"bias": TREATED}),
    "claims records": lambda: ("claims", _coded(40).assign(setting="inpatient"), {"bias": TREATED}),
    "registry table": lambda: ("registry", _table(cases=300).assign(cause="epilepsy"), {"bias": TREATED}),
    "registry records": lambda: ("registry", _coded(40), {"bias": TREATED, "count": "in_year"}),
    "prevalence": lambda: ("prevalence", _table(cases=500).assign(cause="epilepsy"), {"relative_error": 0.05}),
    "incidence": lambda: ("incidence", _table(cases=50).assign(cause="epilepsy", duration=10), {}),
}
RECORDS = [kind for kind in KINDS if kind.endswith("records")]
TABLES = [kind for kind in KINDS if kind not in RECORDS]
HEALTH = [kind for kind in KINDS if kind != "population"]


def build(study, kind, spoil=lambda rows: rows, **more):
    """A study whose source `it` is of this kind, with its rows passed through `spoil`."""
    other = "prevalence" if kind == "population" else "population"
    for name, own in (("other", other), ("it", kind)):
        source_kind, rows, keys = KINDS[own]()
        if name == "it":
            rows, keys = spoil(rows), keys | more
        study.source(name, source_kind, rows, **keys)
    return study.set(draws=20)


def figure(study, kind, location="EST"):
    """The published row that rests on a source of this kind."""
    measure = "deaths" if kind.startswith("death") else "yld"
    return study.row(cause="epilepsy", measure=measure, location=location)


def warnings(study):
    """With the open questions, and without the standing reminder about claims that have no enrolment."""
    texts = [*(question["text"] for question in study.manifest["questions"]), *study.manifest["warnings"]]
    return [text for text in texts if "there is no `enrolment`" not in text]


def the_warning(study):
    [text] = warnings(study)
    return text


def question(study, check):
    """Run it, and give the words of its questions from this check, of which there must be one."""
    asked = study.asks()
    assert f"[{check}]" in asked
    return "\n".join(line for line in asked.splitlines() if f"[{check}]" in line)


def held_back(study, kind):
    """For each country, whether the figure waits for an answer."""
    rows = [figure(study, kind, place) for place in PLACES]
    return [row.status == "no_data" and "held_back" in row["flags"] for row in rows]


def over(kinds):
    """Parametrize a test by `kind`. The first is a quick test, and the rest are slow ones."""
    first, *others = kinds
    return pytest.mark.parametrize("kind", [first, *(pytest.param(kind, marks=pytest.mark.slow) for kind in others)])
