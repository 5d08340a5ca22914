"""Every code is accounted for, and a cause is never whole on a part of its codes."""

import pytest

from studies import CELL, table


def run(study, counts, **keys):
    """The few made-up deaths are not those of a real population, so their rates are not judged."""
    keys = {"ignore": ["ranges"]} | keys
    rows = (f"DEU,2019,{sex},60+,{code},{count}" for code, count in counts.items() for sex in ("male", "female"))
    study.set(age_groups=[60]).with_population()
    return study.source("d", "deaths", table(f"{CELL},code,deaths", *rows), **keys).run()


def statuses(study, *causes):
    return [study.row(cause=cause, measure="deaths").status for cause in causes]


@pytest.mark.slow
def test_codes_csv_says_what_each_code_went_to(study):
    counts = {"G409": 10, "F32.1": 5, "F33.1": 4, "G03.9": 3, "G29": 1, "R99": 6, "C34": 50, "G35": 7}
    causes = {"epilepsy": {}, "depression": {"codes": {"icd10": "F32"}}}
    codes = run(study.set(causes=causes, min_cell=3), counts, complete=True).rows("codes").set_index("code")
    codes = codes.astype(object).fillna("")
    # G29 has 2 deaths, so it is not named, and takes the next rarest with it.
    counted = {"C34": 100, "F32.1": 10, "F33.1": 8, "G35": 14, "G40.9": 20, "R99": 12, "rare codes": 8}
    assert codes["count"].to_dict() == counted
    assert codes.cause[codes.cause != ""].to_dict() == {"F32.1": "depression", "G40.9": "epilepsy"}
    assert codes.pool[codes.pool != ""].to_dict() == {"R99": "ill_defined"}
    assert "multiple_sclerosis" in codes.note["G35"]
    assert "(F33 and G29): some mental" in study.warnings
    study.config["sources"]["d"]["ignore"] = ["codes", "ranges"]
    assert "go to no cause" not in study.set(min_cell=0).run().warnings
    assert "infections" in study.row("codes", code="G03.9").note
    assert study.rows("codes")["count"].sum() == 2 * sum(counts.values())


def test_outside_icd_only_listed_codes_are_published(study):
    study.set(causes={"epilepsy": {"codes": {"other": "17"}}})
    run(study, {"17": 4, "4711081542": 1, "4711081543": 1}, code_system="other")
    assert study.rows("codes")[["code", "count"]].to_numpy().tolist() == [["17", 8], ["all others", 4]]


@pytest.mark.first_is_quick
@pytest.mark.parametrize("codes", [("F10", "F11"), ("303", "3040"), ("6C40", "6C43")])
def test_one_chapter_is_a_part_of_the_causes_that_have_more(study, codes):
    run(study, dict(zip(codes, (60, 2), strict=True)))
    assert statuses(study, "opioid_use") == ["partial"]


def test_a_cause_that_short_codes_hide_is_not_zero(study):
    run(study, {"304": 30, "296": 5, "311": 5, "345": 10, "410": 900, "E953": 20}, complete=True)
    assert statuses(study, "cocaine_use", "bipolar", "depression", "epilepsy") == [
        "no_data",
        "no_data",
        "partial",
        "complete",
    ]


@pytest.mark.parametrize("codes", [("I21", "T71", "S72"), ("410", "9947", "8080")])
def test_injuries_by_their_nature_are_no_zero_suicides(study, codes):
    run(study, dict.fromkeys(codes, 500), complete=True)
    assert statuses(study, "self_harm", "epilepsy") == ["no_data", "complete"]


@pytest.mark.slow
def test_a_common_code_that_is_absent_is_named(study):
    assert "(I61 absent)" in run(study, {"I63": 400}).warnings
    assert "absent" not in run(study, {"I63": 400, "I61": 90}).warnings


def test_gbds_parts_of_a_cause_are_added_or_missed(study):
    def download(*causes):
        rows = (f"Deaths,Germany,Both,60+ years,{cause},Number,2019,{count},99,1" for cause, count in causes)
        content = table("measure,location,sex,age,cause,metric,year,val,upper,lower", *rows)
        return study.set(age_groups=[60]).with_population().source("g", "deaths", content, format="gbd_results").run()

    parts = [("Anorexia nervosa", 7), ("Bulimia nervosa", 2), ("Ischemic stroke", 50), ("Self-harm by firearm", 5)]
    download(*parts, ("Self-harm", 30), ("Motor neuron disease", 11))
    causes = ["eating_disorders", "stroke", "self_harm", "other_neurological"]
    assert [study.value(cause, "deaths") for cause in causes] == [9, 50, 30, 11]
    assert statuses(study, *causes) == ["complete", "partial", "complete", "partial"]


@pytest.mark.slow
@pytest.mark.on_disk
def test_diff_names_the_list_rule_and_weight_that_moved_a_figure(study):
    study.source("ill", "prevalence", table(f"{CELL},cause,prevalence", "DEU,2019,both,60+,dementia,0.05"))
    counts = {"G40": 9, "G41": 5, "I63": 50, "R99": 9}
    run(study.set(causes=["dementia", "epilepsy", "stroke"]), counts, complete=True, ignore=["ranges", "all_deaths"])
    study.set(
        causes={"dementia": {"severity": "framingham"}, "epilepsy": {"codes": {"icd10": "G40"}}, "stroke": {}},
        redistribution=[{"codes": "R99", "targets": "stroke"}],
    )
    said = study.run().command("diff").stdout
    assert "dementia: the weights or shares of its health states" in said
    assert "epilepsy: its code list lost G41" in said
    assert "stroke: the rules of redistribution (R99 and ill_defined); its gain went from 14.1 to 18 deaths" in said


def test_suicides_without_accidents_are_a_part_of_the_overdoses(study):
    run(study, {"F11.2": 7, "G40": 30, "X70": 90})
    assert statuses(study, "opioid_use", "self_harm", "epilepsy") == ["partial", "complete", "complete"]
    assert study.row("death_account", cause="opioid_use").status == "partial"


def test_a_national_file_without_a_chapter_has_no_zeros_there(study):
    counts = {f"C{number:02}": 60 for number in range(50)} | {"G30": 40, "G40": 9, "I63": 400, "X70": 30, "V89": 20}
    run(study, counts, complete=True)
    assert statuses(study, "depression", "dementia", "epilepsy") == ["no_data", "partial", "complete"]


def test_icd9s_mental_chapter_lacks_alzheimers_disease(study):
    assert statuses(run(study, {"2900": 60, "2950": 5}), "dementia") == ["partial"]


def test_a_category_equals_its_subcodes_by_chance_where_others_are_remainders(study):
    run(study, {"G40": 1, "G40.9": 1, "G35": 2, "G35.1": 9, "G20": 3, "G20.1": 8})
    assert study.value("epilepsy", "deaths") == 4
