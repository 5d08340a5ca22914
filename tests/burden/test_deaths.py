import pytest

from studies import CELL, table


def run(study, *rows, column="code", **keys):
    content = table(f"{CELL},{column},deaths", *(f"DEU,2019,{row}" for row in rows))
    return study.with_population().source("deaths", "deaths", content, **keys).run()


def deaths(study, cause, **where):
    return study.value(cause, "deaths", **where)


@pytest.mark.slow
def test_codes_of_three_revisions_find_their_causes(study):
    codes = {
        "alcohol_use": ["F10.2", "G312", "x45", "303.9", "E860.0", "6C40.2"],
        "opioid_use": ["F11", "X42", "3040", "6C43"],
        "other_drug_use": ["F19", "X44", "X41"],
        "dementia": ["F00", "G30.9", "G31.0", "331.0", "8A20"],
        "dysthymia": ["F34.1"],
        "self_harm": ["X70", "Y87.0", "E953.0", "X71-X84"],
    }
    run(study, "male,40-59,C34,1", *(f"male,40-59,{code},1" for own in codes.values() for code in own))
    assert {cause: deaths(study, cause) for cause in codes} == {cause: len(own) for cause, own in codes.items()}


@pytest.mark.slow
def test_ill_defined_deaths_go_to_their_targets_within_age_and_sex(study):
    young = ["G40,10", "C34,30", "R99,20", "X70,30", "V89,10", "Y34,8", "R95,0"]
    drugs = ["F11,30", "F14,10", "X44,8", "F19,4", "F10,50"]
    run(
        study,
        *(f"male,20-39,{row}" for row in young),
        "male,60+,G40,100",
        *(f"female,40-59,{row}" for row in drugs),
        complete=True,
        ignore=["all_deaths", "ranges"],
    )
    assert deaths(study, "epilepsy", age="20-39 years") == 15
    assert deaths(study, "epilepsy", age="60+ years") == 100
    assert deaths(study, "self_harm") == 36
    assert [deaths(study, c) for c in ("opioid_use", "cocaine_use", "other_drug_use", "alcohol_use")] == [
        39,
        13,
        0,
        50,
    ]
    assert study.row(cause="stroke", measure="deaths")[["value", "status"]].tolist() == [0, "complete"]
    account = study.rows("death_account").set_index("cause")
    assert account.loc["epilepsy", ["as_coded", "redistributed", "final"]].tolist() == [110, 5, 115]
    assert account.final.drop("all_causes").sum() == pytest.approx(account.final["all_causes"]) == 310
    assert study.row("indicators", cause="self_harm", indicator="share_of_all_deaths").value == pytest.approx(36 / 310)


@pytest.mark.slow
def test_an_extract_stays_as_coded(study):
    content = table(f"{CELL},code,deaths", "DEU,2019,male,20-39,G40,10", "DEU,2019,male,20-39,R99,20")
    study.set(causes=["epilepsy", "stroke"]).with_population()
    assert "[ill_defined]" in study.source("deaths", "deaths", content).asks()
    study.source("deaths", "deaths", content, complete=False).run()
    assert deaths(study, "epilepsy") == 10
    assert study.row(cause="stroke", measure="deaths").status == "no_data"
    assert study.row(cause="epilepsy", measure="deaths", sex="female").status == "no_data"
    assert "not redistributed" in study.warnings


@pytest.mark.slow
def test_unknown_age_and_sex_and_what_totals_hold_beyond_their_parts(study):
    run(
        study,
        "male,20-39,G40,30",
        "male,40-59,G40,10",
        "female,20-39,G40,10",
        "male,unknown,G40,4",
        "unknown,20-39,G40,8",
        "both,all ages,G40,67",
    )
    assert deaths(study, "epilepsy") == 67
    assert deaths(study, "epilepsy", sex="male", age="20-39 years") == 30 + 3 + 6 + 3
    assert study.row("row_account", source="deaths")[["used", "totals"]].tolist() == [5, 1]


@pytest.mark.slow
def test_completeness_divides_and_widens(study):
    completeness = [0.8, {"sex": "female", "mean": 0.5, "lower": 0.4, "upper": 0.6}]
    run(study, "male,20-39,G40,8000", "female,20-39,G40,8000", bias={"completeness": completeness}, ignore=["ranges"])
    men, women = (study.row(cause="epilepsy", measure="deaths", sex=sex) for sex in ("male", "female"))
    assert (men.value, women.value) == (10_000, 16_000)
    assert men.upper < 10_300
    assert women.upper == pytest.approx(20_000, rel=0.04)


@pytest.mark.slow
def test_suppressed_is_neither_zero_nor_no_data(study):
    rows = ["male,20-39,{},Suppressed", "male,40-59,{},20", "male,60+,{},0", "male,0-19,{},3"]
    run(study, *(row.format(code) for code in ("G40", "G35") for row in rows), "male,all ages,G35,30")
    found = study.rows(cause="epilepsy", measure="deaths", sex="male", metric="number")
    assert found.status.tolist() == ["complete", "suppressed", "complete", "complete", "partial"]
    found = study.rows(cause="multiple_sclerosis", measure="deaths", sex="male", metric="number")
    assert found.fillna(-1).value.tolist() == [3, -1, 20, 0, 30]


@pytest.mark.slow
def test_a_split_band_keeps_its_total_and_both_sexes_are_not_invented(study):
    run(study, "both,20-59,G40,100")
    assert deaths(study, "epilepsy") == 100
    young, older = (study.row(cause="epilepsy", measure="deaths", age=f"{age} years") for age in ("20-39", "40-59"))
    assert (young.value + older.value, young["flags"]) == (pytest.approx(100), "age_split")
    assert 1 < older.value / young.value < 3  # the two have as many people, and epilepsy kills more with age
    assert study.row(cause="epilepsy", measure="deaths", sex="male").status == "no_data"


def test_deaths_without_ages_have_no_yll(study):
    run(study, "male,all ages,G40,100", "female,all ages,G40,50")
    assert deaths(study, "epilepsy") == 150
    assert study.row(cause="epilepsy", measure="yll").status == "no_data"
    assert study.row(cause="epilepsy", measure="deaths", age="age-standardized", metric="rate").status == "no_data"


def test_a_category_beside_its_subcategories_is_their_total(study):
    run(
        study,
        "male,20-39,F10,30",
        "male,20-39,F10.1,10",
        "male,20-39,F10.2,20",
        "male,20-39,F10-F19,30",
        "male,20-39,Total,99",
    )
    assert deaths(study, "alcohol_use") == 30


def test_records_are_one_death_each(study):
    rows = ["DEU,m,1980-06-01,2019-05-31,G40", "DEU,m,1979-06-01,2019-06-01,G41", "DEU,f,,2019-01-01,I63"]
    study.with_population().source(
        "deaths", "deaths", table("location,sex,birth_date,date,code", *rows), ignore=["ranges"]
    )
    study.set(min_cell=0).run()
    assert study.rows(cause="epilepsy", measure="deaths", sex="male", metric="number").value.tolist() == [
        0,
        1,
        1,
        0,
        2,
    ]
    assert deaths(study, "stroke") == 1


@pytest.mark.slow
def test_life_table_from_all_causes(study):
    rows = [
        f"{sex},{band},all_causes,{count}"
        for sex in ("male", "female")
        for band, count in (("0-59", 7500), ("60+", 25_000))
    ]
    run(study.set(age_groups=[0, 60]), *rows, "male,60+,stroke,10", column="cause", ignore=["ranges"])
    dying = 60 * 0.005 / (1 + 30 * 0.005)
    row = study.row("life_table", sex="both", age="0-59 years")
    assert row.life_expectancy == pytest.approx(30 * dying + (1 - dying) * (60 + 1 / 0.05))
    assert row.lower < row.life_expectancy < row.upper


@pytest.mark.parametrize(
    ("other", "keys", "words"),
    [
        ("G40.9", {}, "both hold deaths from G40"),
        ("S06", {"complete": True}, "injuries twice"),
        ("F10-F19", {}, "spans several causes"),
    ],
)
def test_double_counting_is_refused(study, other, keys, words):
    study.with_population().source(
        "one", "deaths", table(f"{CELL},code,deaths", "DEU,2019,m,30,G40.1,1", "DEU,2019,m,30,X70,1")
    )
    assert (
        words
        in study.source("two", "deaths", table(f"{CELL},code,deaths", f"DEU,2019,m,30,{other},1"), **keys).refusal()
    )


@pytest.mark.slow
def test_ranges_of_codes(study):
    run(study.set(causes=["dementia", "self_harm"]), "male,60+,G30-G31,7", "male,60+,I00-I99,50", "male,60+,X60-X84,9")
    assert [deaths(study, "dementia"), deaths(study, "self_harm")] == [7, 9]
    study.source("more", "deaths", table(f"{CELL},code,deaths", "DEU,2019,m,60+,X70,6"))
    assert "both hold deaths from X70" in study.refusal()
    study.source("more", "deaths", table(f"{CELL},code,deaths", "DEU,2019,m,60+,X60-X84,10", "DEU,2019,m,60+,X70,6"))
    assert "is not their sum" in study.refusal_of("more")


@pytest.mark.slow
def test_a_category_keeps_what_its_suppressed_subcodes_hide(study):
    run(study, "male,60+,F10,100", "male,60+,F10.1,Suppressed", "male,60+,F10.2,95")
    assert deaths(study, "alcohol_use") == 100


def test_men_and_both_sexes_give_the_women(study):
    content = table(f"{CELL},code,cause,deaths", "DEU,2019,m,60+,F10,Alcohol,75", "DEU,2019,both,60+,F10,Alcohol,100")
    study.with_population().source("deaths", "deaths", content).run()
    assert [deaths(study, "alcohol_use", sex=sex) for sex in ("male", "female")] == [75, 25]


def test_a_cause_with_no_codes_in_the_files_revision_is_refused(study):
    study.set(causes={"diabetes": {"codes": {"icd10": "E10-E14"}}}).with_population()
    assert "Add `icd9`" in study.source("d", "deaths", table(f"{CELL},code,deaths", "DEU,2019,m,70,250.0,9")).refusal()


def test_a_part_with_no_sexes_leaves_the_total_partial(study):
    run(study, "both,60+,G40,100", "male,60+,I63,30")
    assert study.row(cause="all", measure="deaths", sex="male")[["value", "status"]].tolist() == [30, "partial"]
    assert deaths(study, "all") == 130


def test_suppressed_cells_meet_the_totals_by_sex_and_by_age(study):
    figures = {"male": "26 8 10 6 <3", "female": "10 3 4 <3 <3", "both": "36 11 14 8 3"}
    bands = ("all ages", "0-19", "20-39", "40-59", "60+")
    rows = [
        f"{sex},{b},X70 Hanging,{n}" for sex, own in figures.items() for b, n in zip(bands, own.split(), strict=True)
    ]
    run(study, *rows, "both,all ages,A00-Y89,3500", ignore=["ranges", "under_registration"])
    assert [deaths(study, "self_harm", sex=sex) for sex in figures] == pytest.approx([26, 10, 36])
    assert deaths(study, "self_harm", age="40-59 years") == pytest.approx(8)
    assert study.row(cause="self_harm", measure="deaths", sex="female", age="40-59 years").status == "suppressed"
    assert study.row("mortality", cause="all_causes", measure="deaths").value == 3500


def test_a_cause_that_is_held_back_is_not_said_to_have_no_source(study):
    run(study, "male,60+,G40,5000", "male,60+,I63,30")
    assert study.row(cause="epilepsy", measure="deaths")["flags"] == "held_back"
    assert "No source has" not in study.warnings


def test_a_question_about_all_deaths_is_not_worded_as_one_causes(study):
    content = table(f"{CELL},code,deaths", "DEU,2019,male,60+,G40,50", "DEU,2019,male,60+,C34,500")
    asked = study.with_population().source("deaths", "deaths", content, complete=True).asks()
    assert "[ranges] Source deaths, DEU 2019" in asked


@pytest.mark.parametrize(("people", "warned"), [(41_000, True), (41_000_000, False)])
def test_a_population_in_thousands_is_noticed(study, people, warned):
    study.source("people", "population", table("location,year,sex,age,population", f"DEU,2019,m,0+,{people}"))
    study.source("dead", "deaths", table("location,year,sex,age,code,deaths", "DEU,2019,m,0+,G40,1500"))
    asked = study.asks()
    assert ("[ranges]" in asked and "scale: thousands" in asked) if warned else asked == ""
