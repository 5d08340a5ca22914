import pandas as pd
import pandera.pandas as pandera
import pytest

from dalyflow import shipped
from dalyflow.validate.problems import judge_rows, judge_values
from studies import CELL, table

CASES = f"{CELL},cause,cases,sample_size"
INPUTS, RESULTS = (shipped.schemas(file).SCHEMAS for file in ("inputs.py", "results.py"))


def survey(study, *rows, header=CASES, **keys):
    return study.with_population().source("s", "survey", table(header, *(f"DEU,2019,{row}" for row in rows)), **keys)


@pytest.mark.first_is_quick
@pytest.mark.parametrize(
    ("rows", "header", "words"),
    [
        (["m,20-39,anxiety,5,100"] * 2, CASES, "row 3: the row is a duplicate"),
        (["m,20-39,anxiety,5,100", "m,30-49,anxiety,5,100"], CASES, "overlaps another row's ages"),
        (["m,20-39,anxiety,5,100", "m,20-24,anxiety,1,10"], CASES, "row 2, column age: '20-39' overlaps"),
        (
            ["m,20+,anxiety,5,100", "f,20+,anxiety,5,100", "both,20+,anxiety,30,200"],
            CASES,
            "row 4, column cases: '30' is a total that disagrees",
        ),
        (["m,20+,anxiety,500,100"], CASES, "is above `sample_size`"),
        (["m,20+,anxiety,8.1,100"], f"{CELL},cause,prevalence,sample_size", "set `scale: percent`"),
        (["m,20+,anxiety,0.1,0.2,0.3"], f"{CELL},cause,prevalence,lower,upper", "does not lie between"),
        (
            ["m,20+,anxiety,0.1,0.01,a", "m,20+,anxiety,0.2,0.01,b"],
            f"{CELL},cause,prevalence,standard_error,wave",
            "which differ in wave",
        ),
        (["m,20+,anxeity,5,100"], CASES, "Did you mean 'anxiety'"),
        (["m,20+,anxiety,five,100"], CASES, "'five' is not a number"),
        (["m,20+,anxiety,5"], f"{CELL},cause,cases", "has no column 'sample_size' or 'prevalence'"),
    ],
    ids=range(11),
)
def test_a_wrong_table_is_refused(study, rows, header, words):
    assert words in survey(study, *rows, header=header).refusal_of("s")


def test_all_problems_come_at_once_with_counts_and_first_rows(study):
    message = survey(
        study,
        *(f"x,{age},anxiety,5,100" for age in range(20, 30)),
        "m,30,anxiety,-5,100",
        "m,old,anxiety,5,100",
    ).refusal_of("s")
    assert "row 2, column sex: 'x' is not a known sex code" in message
    assert "10 rows are like this; the next: 3, 4." in message
    assert "row 12, column cases: '-5' is negative" in message
    assert "row 13, column age" in message


def test_every_row_is_accounted_for(study):
    rows = [
        "m,20+,anxiety,5,100,A",
        "f,20+,anxiety,5,100,A",
        "both,20+,anxiety,10,200,A",
        "m,20+,anxiety,5,100,B",
        "x,20+,anxiety,5,100,A",
    ]
    survey(study, *rows, header=f"{CASES},area", where={"area": "a"}, max_invalid=0.25).run()
    assert study.row("row_account", source="s")[["rows_read", "used", "filtered", "totals", "set_aside"]].tolist() == [
        5,
        2,
        1,
        1,
        1,
    ]
    assert "Set aside: s.csv, row 6, column sex" in study.warnings


def test_counts_that_differ_in_an_unread_column_are_summed(study):
    found = survey(study, "m,20+,anxiety,5,100,north", "m,20+,anxiety,25,200,south", header=f"{CASES},area").read(
        "s", "cases"
    )
    assert found[["prevalence", "size"]].to_numpy().tolist() == [[0.1, 300]]


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        (f"{CELL},code,deaths", "FRA,2019,m,30,G40,1", "FRA 2019: there is no population"),
        (f"{CELL},code,deaths", "DEU,2021,m,30,G40,1", "DEU 2021 (given for 2019): there is no population"),
        (f"{CELL},code,deaths", "Atlantis,2019,m,30,G40,1", "'Atlantis' is not a country"),
        (f"{CELL},code,deaths", "DEU,2019,m,30,epilepsy,1", "'epilepsy' is not an ICD code"),
        (f"{CELL},code,count", "DEU,2019,m,30,G40,120", "columns: {deaths: count}"),
        (f"{CELL},code", "DEU,2019,m,30-34,G40", "has no column 'deaths'"),
    ],
    ids=range(6),
)
def test_wrong_deaths_are_refused(study, header, row, words):
    assert words in study.with_population().source("d", "deaths", table(header, row)).refusal("tabulate")


def test_more_cases_than_people_and_a_file_given_twice(study):
    study.with_population().source("r", "registry", table(f"{CELL},cause,cases", "DEU,2019,m,20-39,epilepsy,600000"))
    assert "epilepsy, DEU 2019 (male 20-39 years): it has more cases than people" in study.refusal()
    study.write("r (1).csv", (study.folder / "r.csv").read_bytes())
    assert "is a copy of" in study.source("r", "registry", path="r*.csv").refusal_of("r")


def test_ambiguous_dates_stop_until_their_order_is_given(study):
    content = table("location,person,sex,birth_date,code,date", "DEU,a,m,01/02/1980,G40,03/08/2019")
    assert "date_format: dmy" in study.with_population().source("r", "registry", content).refusal_of("r")
    found = [
        study.source("r", "registry", content, date_format=order).read("r", "cases").cases.sum()
        for order in ("dmy", "mdy")
    ]
    assert found == [0, 1]  # entered on 3 August, or on 8 March


def test_a_survey_item_outside_its_range_and_reversed_items(study):
    header = f"{CELL},weight,a,b"
    case = {
        "items": ["a", "b"],
        "reversed": ["b"],
        "range": [1, 4],
        "offset": -1,
        "at_least": 5,
        "missing": 9,
    }
    survey(study, "m,30,1,4,1", "m,30,2,3,2", "m,30,1,4,2", "m,30,5,9,1", header=header, cases={"anxiety": case})
    assert study.read("s", "cases").prevalence[0] == 0.5
    assert "is outside the `range`" in survey(study, "m,30,1,7,1", header=header, cases={"anxiety": case}).refusal_of(
        "s"
    )


@pytest.mark.slow
def test_reweighting_to_the_population(study):
    rows = [f"{sex},30,1,{answer}" for sex, answers in (("m", "ynnn" * 5), ("f", "yyyn")) for answer in answers]
    for reweight, expected in ((False, 8 / 24), (True, 0.5)):
        survey(study, *rows, header=f"{CELL},weight,ill", cases={"anxiety": {"column": "ill"}}, reweight=reweight).run()
        assert study.row("sources").observed == pytest.approx(expected)


@pytest.mark.parametrize("layout", INPUTS)
def test_every_input_check_can_fail(layout):
    schema = INPUTS[layout]
    for name, column in schema.columns.items():
        wrong = ["neither"] if name == "sex" else [-1.0, 1e12] if column.checks else []
        failed = set(judge_values(layout, name, [*wrong, None]).values())
        assert {check.error for check in column.checks} <= failed
        assert len(failed) == len(column.checks) + (not column.nullable)
    rows = pd.DataFrame(
        [
            {
                "cases": 9,
                "sample_size": 5,
                "prevalence": 0.01,
                "lower": 0.5,
                "mean_age": 3,
                "start": 20,
                "end": 40,
                "duration": 200,
                "duration_upper": 20,
            },
            {"cases": 9, "upper": 5},
        ]
    )
    assert {message for _, message, _ in judge_rows(layout, rows)} == {check.error for check in schema.checks}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_check_can_fail(name):
    schema = RESULTS[name]

    def wrong(key, column):
        kind = str(column.dtype)
        if kind == "float64":
            return [-2e300, 5.0 if key.endswith("lower") else 1.0]
        return pd.array(
            {"Int64": [-1, 1], "boolean": [True, True]}.get(kind, ["wrong", "no_data"]),
            kind if kind in ("Int64", "boolean") else "str",
        )

    with pytest.raises(pandera.errors.SchemaErrors) as found:
        schema.validate(pd.DataFrame({key: wrong(key, column) for key, column in schema.columns.items()}), lazy=True)
    assert len(found.value.schema_errors) == len(schema.checks) + sum(
        len(column.checks) for column in schema.columns.values()
    )


@pytest.mark.slow
def test_counts_that_cannot_be_placed_are_refused(study):
    incidence = table(f"{CELL},cause,cases,duration", "DEU,2019,m,20-39,epilepsy,5,1")
    study.with_population().source("a", "incidence", incidence).source("b", "incidence", incidence)
    assert "epilepsy, DEU 2019: the sources a and b both give the incidence" in study.refusal("tabulate")
    study.set(sources={}, age_groups=[20]).with_population(bands=["20+"])
    study.source("d", "deaths", table(f"{CELL},code,deaths", "DEU,2019,m,15-24,G40,10"))
    assert "at ages for which there is no population" in study.refusal("tabulate")


@pytest.mark.slow
def test_answers_and_ages_that_may_be_misread_are_asked_about(study):
    rows = [f"m,30,1,{answer}" for answer in (1, 2, 9, 2)]
    survey(study, *rows, header=f"{CELL},weight,ill", cases={"anxiety": {"column": "ill", "yes": 1}})
    study.write("members.csv", table("person,sex,age,start,end", "a,f,35,2010-01-01,99991231", "b,f,35,2010-01-01,"))
    claims = table("person,date,code,setting", "a,2019-03-13,F32,inpatient", "Total,,,")
    study.source("c", "claims", claims, constants={"location": "DEU"}, enrolment="members.csv").set(min_cell=0)
    asked = study.asks()
    assert "[survey_answers] Source s, anxiety, DEU: several answers in ill all count as no" in asked
    assert "[static_ages] Source c, DEU 2019: many members have had the same `age` for years" in asked
    study.config["sources"]["s"]["cases"]["anxiety"]["missing"] = [9]
    study.config["sources"]["c"]["ignore"] = ["static_ages"]
    assert study.run().row("sources", source="c").observed == 0.5


def test_sql_can_unpivot(study):
    sql = "UNPIVOT raw ON COLUMNS(* EXCLUDE (code)) INTO NAME age VALUE deaths"
    constants = {"location": "DEU", "year": 2019, "sex": "m"}
    study.with_population().source("d", "deaths", "code,0-19,20+\nG40,3,4\n", sql=sql, constants=constants)
    assert study.read("d", "deaths").deaths.tolist() == [3, 4]


@pytest.mark.parametrize(("written", "cases"), [("MDY", 1), ("mm/dd/yyyy", 1), ("DD.MM.YYYY", 0)])
def test_an_order_of_dates_is_understood_as_people_write_it(study, written, cases):
    content = table("location,person,sex,birth_date,code,date", "DEU,a,m,01/02/1980,G40,03/08/2019")
    study.with_population().source("r", "registry", content, date_format=written)
    assert study.read("r", "cases").cases.sum() == cases


@pytest.mark.parametrize(
    ("written", "says"), [("american", "is no format"), ("yyyy-mm-dd", "is ambiguous"), ("%d/%M/%Y", "has no month")]
)
def test_a_date_format_that_gives_no_order_is_not_taken_for_day_first(study, written, says):
    content = table("location,person,sex,birth_date,code,date", "DEU,a,m,01/02/1980,G40,03/08/2019")
    assert says in study.with_population().source("r", "registry", content, date_format=written).refusal_of("r")


@pytest.mark.parametrize(
    ("total", "parts"),
    [
        ("F10,30.3580245", (10.1234567, 20.2345678)),
        ("F10-F19,30.3580245", (10.1234567, 20.2345678)),
        ("F10,30.3", (10.2, 20.2)),
    ],
)
def test_a_total_of_fractional_deaths_is_not_added_to_its_codes(study, total, parts):
    rows = [f"DEU,2019,m,20-39,{row}" for row in (total, f"F10.1,{parts[0]}", f"F10.2,{parts[1]}")]
    deaths = study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows)).read("d", "deaths")
    assert deaths.deaths[deaths.role == "detail"].sum() == pytest.approx(sum(parts))


def test_the_interval_of_cases_beside_a_sample_size_is_kept(study):
    """Of 500,000 people in each cell."""
    rows = ["DEU,2019,m,20-39,depression,50,1000,20,90", "DEU,2019,f,20-39,depression,0,1000,0,3.7"]
    study.with_population().source("p", "prevalence", table(f"{CELL},cause,cases,sample_size,lower,upper", *rows))
    study.set(draws=4000).run()
    men, women = (
        study.row(cause="depression", measure="prevalence", sex=sex, age="20-39 years") for sex in ("male", "female")
    )
    assert [men.lower, men.value, men.upper] == pytest.approx([10_000, 25_000, 45_000], rel=0.05)
    assert women.upper == pytest.approx(1850, rel=0.01)


@pytest.mark.parametrize("order", [1, -1])
def test_people_of_unknown_age_and_of_unknown_sex_are_spread_in_any_order(study, order):
    known = [f"DEU,2019,{sex},{age},100000" for sex in "mf" for age in ("0-49", "50+")]
    unknown = ["DEU,2019,m,unknown,10000", "DEU,2019,unknown,0-49,10000"][::order]
    study.source("people", "population", table(f"{CELL},population", *known, *unknown))
    people = study.source("p", "prevalence", "-").read("people", "population")
    found = people.sort_values(["sex", "start"]).population.tolist()
    assert found == pytest.approx([105_000, 100_000, 110_000, 105_000])
