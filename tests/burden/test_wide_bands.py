"""Deaths in a band that spans several age groups."""

import pandas as pd
import pytest

from studies import CELL, SHARED, needs_shared, table

BANDS = ("65-74", "75-84", "85+")
STANDARDIZED = {"measure": "deaths", "age": "age-standardized", "metric": "rate"}


def with_deaths(study, *rows, column="cause"):
    study.set(age_groups=[65, 75, 85]).with_population(years=(2018, 2019), bands=BANDS)
    return study.source("d", "deaths", table(f"{CELL},{column},deaths", *(f"DEU,{row}" for row in rows)))


def run(study, *rows):
    return with_deaths(study, *rows).run()


def by_age(study, cause):
    return study.rows(year=2019, cause=cause, measure="deaths", sex="male", metric="number").set_index("age")


def test_a_split_follows_the_cause_and_adds_nothing_to_the_error_of_the_total(study):
    run(study.set(draws=1000), "2019,male,65+,dementia,10000", "2019,male,65+,self_harm,10000")
    dementia, suicide = by_age(study, "dementia"), by_age(study, "self_harm")
    assert 15 < dementia.value["85+ years"] / dementia.value["65-74 years"] < 60
    assert 1 < suicide.value["85+ years"] / suicide.value["65-74 years"] < 4
    assert dementia.upper["65-74 years"] > 1.5 * dementia.value["65-74 years"]
    total = dementia.loc["all ages"]
    assert (total.value, total.upper - total.lower) == pytest.approx((10_000, 392), rel=0.1)
    assert "wide age band" in study.warnings


@pytest.mark.slow
def test_the_locations_own_finer_year_outweighs_the_shipped_pattern(study):
    finer = (f"2018,male,{band},dementia,{count}" for band, count in zip(BANDS, (3000, 2000, 1000), strict=True))
    run(study, *finer, "2019,male,65+,dementia,1200")
    assert by_age(study, "dementia").value[:3].tolist() == pytest.approx([600, 400, 200], rel=0.1)
    assert "wide age band" not in study.warnings


@pytest.mark.slow
def test_a_cause_with_no_pattern_cannot_be_trusted_by_age(study):
    study.set(causes={"diabetes": {"codes": {"icd10": "E10-E14"}}})
    asked = with_deaths(study, "2019,male,65+,E11,500", column="code").asks()
    assert "[age_pattern]" in asked
    assert "cannot be trusted" in asked
    study.config["sources"]["d"]["ignore"] = ["age_pattern"]
    assert by_age(study.run(), "diabetes").value["all ages"] == 500


@needs_shared
@pytest.mark.slow
def test_germany_collapsed_to_65_and_over_holds_the_full_files_rates(study):
    """Germany is not among the countries that the shipped patterns are from."""
    file = SHARED / "data/germany/deaths_icd10_2019.xlsx"
    ends = {
        f"A_{end}": f"{start}-{end - 1}"
        for start, end in zip([0, 1, *range(5, 90, 5)], [1, *range(5, 95, 5)], strict=True)
    }

    def long(sheet, *labels):
        rows = pd.read_excel(file, sheet, engine="calamine").rename(columns=str.upper)
        rows = rows.rename(columns=ends | {"A_GR90": "90+", "A_>90": "90+", "AEU": "ICD"})
        rows = rows[rows.G.isin([1, 2])].melt(["G", *labels], [*ends.values(), "90+"], "age", "count")
        return rows.assign(sex=rows.pop("G").map({1: "male", 2: "female"}), location="DEU", year=2019)

    people = long("bev_2019", "JAHR").query("JAHR == '20191)'").drop(columns="JAHR")
    deaths = pd.concat([long("tudeu19", "ICD"), long("vtudeu19", "ICD")]).query("ICD.str[0] not in ['S', 'T']")
    study.set(age_groups=[0, 1, *range(5, 90, 5)], draws=500)
    study.source("people", "population", people, columns={"population": "count"})

    def rates(rows):
        summed = rows.groupby(["location", "year", "sex", "age", "ICD"], as_index=False)["count"].sum()
        study.source(
            "d", "deaths", summed[summed["count"] > 0], columns={"code": "ICD", "deaths": "count"}, complete=True
        )
        return study.run().rows(**STANDARDIZED).set_index(["cause", "sex"])

    full = rates(deaths)
    collapsed = rates(deaths.assign(age=deaths.age.mask(deaths.age.str.match("6[5-9]-|[7-9]\\d"), "65+")))
    assert ((collapsed.lower <= full.value) & (full.value <= collapsed.upper)).all()
    assert collapsed.value["dementia", "both"] == pytest.approx(full.value["dementia", "both"], rel=0.15)
