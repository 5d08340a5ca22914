"""Rule 1: what the user states takes effect, or the run says so."""

import pandas as pd
import pyreadstat
import pytest

from kinds import HEALTH, KINDS, build, figure, over, the_warning, warnings
from studies import dalyflow, table


@pytest.mark.slow
@over(KINDS)
def test_a_clean_source_is_complete_until_a_listed_value_matches_nothing(study, kind):
    build(study, kind).run()
    assert (warnings(study), figure(study, kind).status) == ([], "complete")
    assert {"read as", "columns read", "columns ignored", "places", "ages"} <= study.manifest["meanings"]["it"].keys()

    build(study, kind, where={"location": ["EST", "LVA", "LTU"]}, values={"sex": {"femal": "female"}}).run()
    assert "'LTU' under `where.location`; 'femal' under `values.sex`" in the_warning(study)


@over([kind for kind in HEALTH if kind != "incidence"])
def test_bias_entries_that_match_nothing_are_named(study, kind):
    scopes = [{"cause": "migraine"}, {"year": [2019, 2018]}, {"location": "LTU"}]
    stated = KINDS[kind]()[2].get("bias", {})
    build(study, kind, bias=stated | {"completeness": [{"mean": 0.9} | scope for scope in scopes]}).run()
    assert "for [cause migraine] and year 2018, which matches none of the data" in study.warnings
    assert "for 'LTU', which is not among the study's locations" in study.warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "keys", "named"),
    [
        ("survey table", {"scale": "percent"}, "`scale`"),
        ("survey table", {"bias": {"coverage": 0.5}}, "`bias.coverage`"),
        ("survey table", {"bias": {"preset": "phq9_10"}}, "preset phq9_10"),
        ("survey table", {"causes": ["epilepsy", "migraine"]}, "migraine, under `causes`"),
        ("deaths table", {"sheet": "deaths"}, "`sheet`"),
        ("death records", {"constants": {"mean_age": 50}}, "`constants.mean_age`"),
        ("prevalence", {"ignore": "Regoin"}, "'Regoin', under `ignore`"),
        ("survey records", {"cases": {"epilepsy": {"column": "ill", "missing": [9]}}}, "'9' under `cases.epilepsy"),
    ],
)
def test_a_key_with_nothing_to_act_on_is_named(study, kind, keys, named):
    assert named in the_warning(build(study, kind, **keys).run())


def survey_of(study, answers, **case):
    rows = pd.DataFrame({"ill": answers * 4, "weight": 1, "age": 30, "sex": ["m", "f"] * 2 * len(answers)})
    keys = {"constants": {"location": "DEU", "year": 2019}, "cases": {"epilepsy": {"column": "ill", **case}}}
    return study.with_population().source("s", "survey", rows, **keys)


def observed(study):
    rows = study.read("s", "cases")
    return rows[(rows.sex == "both") & (rows.start == 0)].prevalence.iloc[0]


@pytest.mark.parametrize(
    ("answers", "case", "share"),
    [
        (["S", "N", "N", "N", "N"], {"yes": "S"}, 1 / 5),
        (["T", "F", "F", "F", "F"], {"yes": "T"}, 1 / 5),
        (["x", "", "", "", ""], {"yes": "x", "no": ""}, 1 / 5),
        (["1", "0", "n/a", "", "Not applicable"], {"no": ["0", "Not applicable", ""]}, 1 / 4),
        (["1", "0", "n/a", "", "Not applicable"], {}, 1 / 2),
    ],
)
def test_a_listed_answer_outranks_our_marks(study, answers, case, share):
    assert observed(survey_of(study, answers, **case)) == pytest.approx(share)


@pytest.mark.parametrize(("case", "share"), [({"no": [0, 96]}, 1 / 5), ({}, 1 / 2)])
def test_a_listed_answer_outranks_what_spss_declares_missing(study, case, share):
    survey_of(study, [1, 0, 96, 96, 96], **case).config["sources"]["s"]["path"] = "s.sav"
    rows = pd.read_csv(study.folder / "s.csv")
    pyreadstat.write_sav(rows, str(study.folder / "s.sav"), missing_ranges={"ill": [96]})
    assert observed(study) == pytest.approx(share)


@pytest.mark.slow
def test_a_preset_reaches_a_cause_that_stands_in_for_its_own(study):
    own = {"includes": ["depression", "dysthymia"], "states": {"any": {"share": 1, "weight": 0.2}}}
    build(study, "survey table", lambda rows: rows.assign(cause="low_mood", cases=160), bias={"preset": "phq9_10"})
    study.set(causes={"low_mood": own}, draws=200).run()
    odds = 0.08 / 0.92 / 2.4
    assert study.row("sources", location="EST").corrected == pytest.approx(odds / (1 + odds), rel=0.15)

    del own["includes"]
    assert "phq9_10 is for depression, not for low_mood" in study.refusal()


@pytest.mark.slow
def test_a_mapped_column_is_not_read_again_by_its_name(study):
    build(
        study, "prevalence", lambda rows: rows.rename(columns={"cases": "prevalence"}), columns={"cases": "prevalence"}
    )
    assert study.run().value("epilepsy", "prevalence", location="EST") == pytest.approx(sum(range(500, 508)))


def test_years_are_not_counts_of_days(study):
    born = {"birth_date": lambda rows: 2019 - rows.age}
    build(study, "death records", lambda rows: rows.assign(**born).drop(columns="age"), date_format="sas")
    assert set(study.read("it", "deaths").query("deaths > 0").start) == {9, 10, 29, 30, 49, 50, 69, 70}
    build(study, "death records", lambda rows: rows.assign(date=2019), date_format="sas")
    assert "column date: '2019' is a year" in study.refusal_of("it")


def test_a_standard_must_have_every_age(study):
    standard = study.write("standard.csv", table("age,weight", "0-19,1", "20-39,1", "60+,1"))
    assert "row 3, column age" in build(study, "prevalence").set(standard_population=standard).refusal()


@pytest.mark.slow
def test_the_example_raises_no_warning_and_says_what_its_sources_mean(example):
    assert example.manifest["warnings"] == []
    for shown in (
        example.results.joinpath("report.html").read_text(),
        dalyflow("show", "tabulate", "-d", example.folder).stdout,
        dalyflow("explain", "Medora", "epilepsy", "-d", example.folder).stdout,
    ):
        assert "one row for each entry on a register" in shown
