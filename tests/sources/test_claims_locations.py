"""Claims and members in several locations: providers elsewhere, moves, and reused identifiers."""

import pandas as pd
import pytest

from dalyflow.core.errors import StudyError
from studies import table

BIAS = {"care_seeking": 1, "period_ratio": 1}  # so that only a location's fault makes a figure a part


def claims_of_two_places(study, treated_in, second_starts=1000, **keys):
    """Of 500 members in each, 100 have a claim. Ten of Germany's were treated in another place."""
    starts = {"DEU": 0, "AUT": second_starts}
    members = [f"{start + i},{place},f,40,2019" for place, start in starts.items() for i in range(500)]
    claims = [
        f"{start + i},{treated_in if place == 'DEU' and i < 10 else place},2019-03-17,F32,inpatient"
        for place, start in starts.items()
        for i in range(100)
    ]
    enrolment = study.write("members.csv", table("person,location,sex,age,year", *members))
    study.with_population(["AUT", "DEU"])
    content = table("person,location,date,code,setting", *claims)
    return study.source("c", "claims", content, enrolment=enrolment, bias=BIAS, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("treated_in", ["AUT", "CHE"])
def test_claims_in_another_location_than_their_member_do_not_go_unsaid(study, treated_in):
    claims_of_two_places(study, treated_in).run()
    assert "name another location than their enrolment" in study.warnings
    assert ("nobody is enrolled there" in study.warnings) == (treated_in == "CHE")
    assert flagged(study, "incomplete") == {"DEU"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("treated_in", "second_starts", "keys", "is_short"),
    [
        ("AUT", 1000, {}, True),
        ("CHE", 1000, {}, True),
        ("AUT", 1000, {"sql": "SELECT *, 'J20' AS dx FROM raw", "columns": {"code": ["dx", "code"]}}, True),
        ("AUT", 1000, {"where": {"location": "DEU"}}, False),
        ("DEU", 1000, {}, False),
        ("DEU", 0, {"ignore": "providers"}, False),  # Austria's members have the same numbers
    ],
)
def test_members_claims_in_a_location_that_the_study_leaves_out(study, treated_in, second_starts, keys, is_short):
    claims_of_two_places(study, treated_in, second_starts, **keys).set(locations=["DEU"]).run()
    assert ("name another location than their enrolment" in study.warnings) == is_short
    flags = study.rows(cause="depression", measure="prevalence")["flags"]
    assert ("incomplete" in str(set(flags))) == is_short


@pytest.mark.slow
@pytest.mark.parametrize("constants", [{}, {"location": "DEU"}])
def test_members_without_a_location_whose_claims_the_study_leaves_out(study, constants):
    claims_of_two_places(study, "DEU").set(locations=["DEU"])
    enrolment = {"path": "members.csv", "sql": "SELECT * EXCLUDE (location) FROM raw", "constants": constants}
    study.config["sources"]["c"]["enrolment"] = enrolment  # so Austria's members pass for Germany's
    assert "name another location than their enrolment" in study.run().warnings
    assert "incomplete" in str(set(study.rows(cause="depression", measure="prevalence")["flags"]))


def claims_of_movers(study, second_sex="f", **keys):
    """Of 100 members in each place, 20 of Germany's move to Austria in June. They and 10 who stay have a claim."""
    members = [f"{i},DEU,f,1979-01-01,2019-01-01,{'2019-05-31' if i < 20 else ''}" for i in range(100)]
    members += [f"{i},AUT,{second_sex},1979-01-01,2019-06-01," for i in (*range(20), *range(100, 200))]
    claims = [f"{i},DEU,2019-03-17,F32,inpatient" for i in range(30)]
    enrolment = study.write("members.csv", table("person,location,sex,birth_date,start,end", *members))
    study.with_population(["AUT", "DEU"])
    content = table("person,location,date,code,setting", *claims)
    return study.source("c", "claims", content, enrolment=enrolment, bias=BIAS, **keys)


PLACELESS = "SELECT * EXCLUDE (location) FROM raw"


@pytest.mark.slow
@pytest.mark.parametrize("locations", [["DEU"], ["AUT"], ["AUT", "DEU"]])
def test_where_movers_count_does_not_depend_on_the_studys_locations(study, locations):
    claims_of_movers(study, sql=PLACELESS).set(locations=locations)
    cases, right = study.read("c", "cases"), {"AUT": 20 / 120, "DEU": 10 / 80}
    assert cases.location.tolist() == locations
    assert cases.prevalence.tolist() == pytest.approx([right[place] for place in locations])
    assert "not enrolled" not in study.run().warnings


@pytest.mark.parametrize("locations", [["DEU"], ["AUT", "DEU"]])
def test_one_identifier_for_different_people_is_refused_if_claims_have_no_location(study, locations):
    claims_of_movers(study, second_sex="m", sql=PLACELESS).set(locations=locations)
    with pytest.raises(StudyError, match="different people in different locations"):
        study.run()


def test_claims_of_one_stated_location_are_its_own_members(study):
    claims_of_movers(study, second_sex="m", sql=PLACELESS, constants={"location": "DEU"}).set(locations=["DEU"])
    assert study.read("c", "cases").prevalence.tolist() == pytest.approx([0.3])


@pytest.mark.slow
@pytest.mark.parametrize(("second_sex", "moved"), [("f", True), ("m", False)])
def test_movers_who_count_in_two_locations_are_named(study, second_sex, moved):
    claims_of_movers(study, second_sex).set(locations=["DEU"])
    assert "[claims_location]" in (asked := study.asks())
    assert ("enrolled in another location too" in asked) == moved


def test_claims_without_a_location_count_where_their_member_is_enrolled(study):
    claims_of_two_places(study, "AUT", sql="SELECT * EXCLUDE (location) FROM raw")
    assert study.read("c", "cases").prevalence.tolist() == [0.2, 0.2]


def flagged(study, flag):
    rows = study.rows(cause="depression", measure="prevalence")
    return set(rows.location[rows["flags"].str.contains(flag)])


@pytest.mark.slow
@pytest.mark.parametrize(("second_starts", "locations"), [(0, ["AUT", "DEU"]), (20, ["AUT", "DEU"]), (0, ["DEU"])])
def test_reused_identifiers_could_hide_a_providers_location(study, second_starts, locations):
    """Germany's ten pass for Austrians, so it has 90 cases in place of 100, and nothing in the files shows that."""
    claims_of_two_places(study, "AUT", second_starts).set(locations=locations)
    assert f"[claims_location] Source c, {' and '.join(f'{place} 2019' for place in locations)}:" in (
        asked := study.asks()
    )
    assert "list `providers` under `ignore`" in asked
    assert "name another location" not in asked


@pytest.mark.slow
def test_the_user_can_say_that_the_claims_location_is_the_members(study):
    claims_of_two_places(study, "DEU", second_starts=0, ignore="providers").run()
    assert "providers" not in study.warnings
    assert not study.manifest["questions"]
    assert study.observed("c", "cases").prevalence.tolist() == [0.2, 0.2]


@pytest.mark.parametrize(("keys", "doubted"), [({}, True), ({"where": {"location": "DEU"}}, False)])
def test_another_locations_claims_do_not_silently_count_for_the_same_identifier(study, keys, doubted):
    """The enrolment is Germany's alone. Austria's claimants have the numbers 450 to 549."""
    claims_of_two_places(study, "DEU", second_starts=450, **keys)
    members = "SELECT * EXCLUDE (location) FROM raw WHERE location = 'DEU'"
    study.config["sources"]["c"]["enrolment"] = {
        "path": "members.csv",
        "sql": members,
        "constants": {"location": "DEU"},
    }
    assert ("[claims_location] Source c, DEU 2019:" in study.asks()) == doubted


@pytest.mark.slow
@pytest.mark.parametrize("columns", ["*", "* EXCLUDE (location)"])
def test_members_whose_locations_claims_are_missing_are_no_measured_zero(study, columns):
    sql = f"SELECT {columns} FROM raw WHERE location = 'DEU'"
    claims_of_two_places(study, "DEU", sql=sql, causes=["depression"]).run()
    assert "its claims seem to be missing" in study.warnings
    assert flagged(study, "incomplete") == {"AUT"}


def claims_with_a_fault(study, spoil, places=("AUT", "DEU", "FRA", "ITA"), **keys):
    """Of 300 members in each place, 24 have a claim in 2018 and 24 others in 2019. `spoil` acts on Germany's."""
    members = [f"{place}{i},{place},f,40,2018-01-01" for place in places for i in range(300)]
    claims = pd.DataFrame(
        [(f"{place}{i}", place, f"{2018 + i // 24}-{i % 12 + 1:02}-17", "F32") for place in places for i in range(48)],
        columns=["person", "location", "date", "code"],
    ).assign(setting="inpatient")
    claims = pd.concat([claims[claims.location != "DEU"], spoil(claims[claims.location == "DEU"])])
    enrolment = study.write("members.csv", table("person,location,sex,age,start", *members))
    cases = {"depression": {"lookback_years": 1}}
    return (
        study.with_population(places)
        .set(years=[2019])
        .source("c", "claims", claims, enrolment=enrolment, cases=cases, bias=BIAS, **keys)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "keys", "says"),
    [
        (lambda rows: rows[rows.date < "2019"], {}, "its look-back, are few"),
        (lambda rows: rows[rows.date > "2019"], {}, "its look-back, are few"),
        (lambda rows: rows[rows.date > "2019"], {"sql": PLACELESS}, "its look-back, are few"),
        (lambda rows: rows.assign(person=rows.person.mask(rows.index % 4 > 0, "x" + rows.person)), {}, "not enrolled"),
        (lambda rows: pd.concat([rows, rows.assign(code="")]), {}, "have no code"),
        (lambda rows: pd.concat([rows, rows.assign(code="")]), {"sql": PLACELESS}, "have no code"),
        (lambda rows: rows[rows.date < "2019-07"], {"sql": PLACELESS}, "only some months of the year"),
        (lambda rows: rows[rows.date > "2018-07"], {}, "look-back cover only some months"),
        (lambda rows: rows[rows.date > "2018-07"], {"sql": PLACELESS}, "look-back cover only some months"),
    ],
)
def test_a_loss_in_one_location_is_not_diluted_by_the_others(study, spoil, keys, says):
    assert says in claims_with_a_fault(study, spoil, **keys).run().warnings
    assert flagged(study, "incomplete") == {"DEU"}


@pytest.mark.slow
def test_claims_that_most_locations_lack_are_missed_in_each(study):
    places = ("AUT", "BEL", "CHE", "DEU", "ESP", "FRA", "ITA", "POL")
    claims_with_a_fault(study, lambda rows: rows, places, sql="FROM raw WHERE location = 'DEU'").run()
    assert flagged(study, "incomplete") == set(places) - {"DEU"}


@pytest.mark.slow
def test_a_gap_within_the_look_back_is_no_complete_year(study):
    claims_with_a_fault(study, lambda rows: rows.assign(date=rows.date.str.replace("2018", "2017")), ["DEU"])
    study.config["sources"]["c"] |= {"cases": {"depression": {"lookback_years": 2}}, "ignore": ["static_ages"]}
    study.write("members.csv", (study.folder / "members.csv").read_text().replace("2018", "2017"))
    assert "its look-back, are few" in study.run().warnings
    assert flagged(study, "incomplete") == {"DEU"}


@pytest.mark.slow
def test_part_of_a_look_back_bears_only_on_the_causes_that_use_it(study):
    def from_july(rows):
        return pd.concat([rows, rows.assign(code="G40")]).query("date > '2018-07'")

    claims_with_a_fault(study, from_july, ["DEU"]).run()
    rows = study.rows(measure="prevalence")
    assert set(rows.cause[rows["flags"].str.contains("incomplete")]) & {"depression", "epilepsy"} == {"depression"}


@pytest.mark.parametrize(("home", "away"), [("AUT", "DEU"), ("DEU", "AUT")])
def test_a_mover_with_months_and_no_dates_counts_where_most_of_them_are(study, home, away):
    stays = [(f"{place}{i}", place, 12) for place in (home, away) for i in range(10)]
    moves = [(f"m{i}", place, months) for i in range(5) for place, months in ((home, 3), (away, 5), (home, 4))]
    members = table("person,location,months,sex,age,year", *((*row, "f", 40, 2019) for row in stays + moves))
    claims = table("person,date,code,setting", *(f"{who},2019-03-17,F32,inpatient" for who in ("m1", f"{away}0")))
    study.with_population([home, away]).source("c", "claims", claims, enrolment=study.write("members.csv", members))
    found = study.read("c", "cases").set_index("location")
    assert (found["size"].to_dict(), found.counted.to_dict()) == ({home: 15, away: 10}, {home: 1, away: 1})
