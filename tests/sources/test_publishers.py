"""Each `format` hears what its publisher's files state. The files here are made up, in the publishers' layouts."""

import pytest

from dalyflow.core.flags import Flag
from dalyflow.ingest.publishers.presets import PRESETS
from dalyflow.ingest.publishers.wonder_query import read_footer
from studies import CELL, table

END = 111


@pytest.fixture
def presets(monkeypatch):
    """What the formats gave, in order."""
    given = []

    def recording(read):
        def record(download):
            given.append(read(download))
            return given[-1]

        return record

    for key, read in PRESETS.items():
        monkeypatch.setitem(PRESETS, key, recording(read))
    return given


def add(study, format, content, kind="deaths", as_written=False, **keys):
    """The source under test is called `it`."""
    if as_written:
        study.set(location_labels="as_written")
    if kind == "population":
        study.source("deaths", "deaths", table(f"{CELL},code,deaths", "USA,2019,m,0-4,G40,1"))
    else:
        study.with_population(["USA"])
    return study.source("it", kind, content, format=format, **keys)


def cells(study, *columns):
    """The detail rows of `it`, in order."""
    kind = study.config["sources"]["it"]["kind"]
    rows = study.read("it", "cases" if kind == "prevalence" else kind)
    if "role" in rows:
        rows = rows[rows.role == "detail"]
    return sorted(rows[list(columns)].itertuples(index=False, name=None))


def assert_notices(presets, expected):
    """`expected` has, for each notice, some of its words and then its location, year and outcome.

    The outcome is the flag, or a question's check.
    """
    notices = presets[-1].warnings
    found = [(notice.location, notice.year, notice.check if notice.is_question else notice.flag) for notice in notices]
    assert found == [row[1:] for row in expected]
    for notice, (words, *_) in zip(notices, expected, strict=True):
        assert words in f"{notice.text} {notice.detail}"


NONE, PART, UNUSABLE = Flag(0), Flag.incomplete, "unusable_rows"

# CDC WONDER

G20, YEAR = "ICD-10 Codes: G20 (Parkinson disease)", "Year/Month: 2019"
HIDDEN = "Show Suppressed: False"


def wonder(groupings, rows, *footer, dataset="Underlying Cause of Death, 1999-2020"):
    """A row is its labels, its deaths and perhaps its population, parted by |. An empty label makes it a Total."""
    groupings = groupings.split("|") if groupings else []
    lines = [["Notes", *(name for one in groupings for name in (one, f"{one} Code")), "Deaths", "Population"]]
    for row in rows:
        labels, figures = row.split("|")[: len(groupings)], row.split("|")[len(groupings) :]
        twice = [text for label in labels for text in (label, label.split(" (prov")[0])]
        lines.append(["Total" if "" in labels else "", *twice, *[*figures, "1000"][:2]])
    lines += [[line] for line in ("---", f"Dataset: {dataset}", "Query Parameters:", *footer, "---")]
    return "".join("\t".join(f'"{cell}"' if cell else "" for cell in line) + "\n" for line in lines)


def test_a_footer_is_unwrapped_and_ends_before_the_standard_population():
    long = "ICD-10 Codes: " + "G20 (Parkinson disease); " * 4 + "G30.9 (Alzheimer"
    lines = ["Query Parameters:", long, "Disease: unspecified)", '"Gender: Female"\t\t', "Race: All"]
    footer = read_footer([*lines, "Non-standard Age Adjusted Rate Parameters:", "Gender: Male", "---"])
    assert footer.filters == {"ICD-10 Codes": f"{long[14:]} Disease: unspecified)", "Gender": "Female"}


AGES = "Ten-Year Age Groups"
STATES = "States: Georgia (13); Ohio (39)"
PARKINSONS = {"constants": {"cause": "parkinsons"}}
WONDER_READ = {
    "one year and code": (wonder("Sex", ["Male|30"], G20, YEAR), {}, [("USA", 2019, "male", 0, END, 30)]),
    "one sex and band": (
        wonder("Year", ["2019|30"], G20, "Gender: Female", f"{AGES}: 65-74 years; 75-84 years"),
        {},
        [("USA", 2019, "female", 65, 85, 30)],
    ),
    "totals of one sex and some ages": (
        wonder(
            f"{AGES}|Sex",
            ["65-74 years|Male|30", "65-74 years||30", "75-84 years|Male|40", "75-84 years||40", "||70"],
            *(G20, YEAR, "Sex: Male", f"{AGES}: 65-74 years; 75-84 years"),
        ),
        {},
        [("USA", 2019, "male", 65, 75, 30), ("USA", 2019, "male", 75, 85, 40)],
    ),
    "one state": (
        wonder("Year", ["2019|30"], G20, "States: Georgia (13)"),
        {"as_written": True},
        [("Georgia", 2019, "both", 0, END, 30)],
    ),
    "one state under its region": (
        wonder(
            "Census Region",
            ["Census Region 3: South|30"],
            *(G20, YEAR, "States: Georgia (13)", "---"),
            "1. These items in the results table are not fully selected: Census Region 3: South. The Query Description",
        ),
        {"as_written": True},
        [("Georgia", 2019, "both", 0, END, 30)],
    ),
    "states that the user names": (
        wonder("Year", ["2019|30"], G20, STATES),
        {"as_written": True, "constants": {"location": "Both"}},
        [("Both", 2019, "both", 0, END, 30)],
    ),
    "counties of residence": (
        wonder("Residence County", ["Adair County, OK|30", "|30"], G20, YEAR),
        {"as_written": True},
        [("Adair County, OK", 2019, "both", 0, END, 30)],
    ),
    "codes summed into the user's cause": (
        wonder("Cause of death", ["G20|30", "G21.9|12", "|42"], "ICD-10 Codes: G20; G21.9", YEAR),
        PARKINSONS,
        [("USA", 2019, "both", 0, END, 42)],
    ),
    "one row of a list": (
        wonder("ICD-10 113 Cause List", ["#Parkinson disease (G20-G21)|30", "#Anemias (D50-D64)|99"], YEAR),
        PARKINSONS | {"where": {"ICD-10 113 Cause List": "#Parkinson disease (G20-G21)"}},
        [("USA", 2019, "both", 0, END, 30)],
    ),
    "every race": (
        wonder("Year", ["2019|30"], G20, "Race: American Indian; Asian; Black; White", "Autopsy: All"),
        {},
        [("USA", 2019, "both", 0, END, 30)],
    ),
}


@pytest.mark.first_is_quick
@pytest.mark.parametrize(("content", "keys", "expected"), WONDER_READ.values(), ids=WONDER_READ)
def test_wonder_honours(study, presets, content, keys, expected):
    add(study, "cdc_wonder", content, **keys)
    assert cells(study, "location", "year", "sex", "start", "end", "deaths") == expected
    assert_notices(presets, [])


NESTED = ["Cerebrovascular diseases (I60-I69)|30", "Major cardiovascular diseases (I00-I78)|90"]
WONDER_STOPS = {
    "state column": (wonder("State", ["Georgia|30"], G20, YEAR), {}, "column State has 'Georgia'"),
    "occurrence": (wonder("Occurrence State", ["Ohio|30"], G20, YEAR), {}, "Occurrence State has 'Ohio'"),
    "state filter": (wonder("Year", ["2019|30"], G20, "States: Georgia (13)"), {}, "Georgia, a part of the USA"),
    "several states": (wonder("Year", ["2019|30"], G20, STATES), {"as_written": True}, "Georgia and Ohio"),
    "pooled years": (wonder("Sex", ["Male|30"], G20, "Year/Month: 2018; 2019"), {}, "years 2018-2019"),
    "the dataset's years": (wonder("Sex", ["Male|30"], G20), {}, "years 1999-2020"),
    "ages with a gap": (wonder("Year", ["2019|30"], G20, f"{AGES}: 5-14 years; 85+ years"), {}, "not one band"),
    "mentions": (wonder("Multiple Cause of death", ["G20|30"], YEAR), {}, "every mention"),
    "filter on mentions": (wonder("Year", ["2019|30"], f"MCD - {G20}"), PARKINSONS, "any mention"),
    "a list": (wonder("ICD-10 113 Cause List", NESTED, YEAR), {}, "not ICD codes"),
    "a list summed": (wonder("ICD-10 113 Cause List", NESTED, G20, YEAR), PARKINSONS, "the same deaths"),
    "leading causes": (
        wonder("15 Leading Causes of Death", NESTED[:1], YEAR),
        {"constants": {"cause": "all_causes"}},
        "do not add up to all causes",
    ),
    "a chapter": (wonder("UCD - ICD Chapter", ["G00-G98|30"], YEAR), {}, "spans several causes"),
    "ICD-8": (wonder("Cause of death", ["342|30"], "Year: 1970", dataset="Compressed, 1968-1978"), {}, "ICD-8"),
    "not all causes": (wonder("Year", ["2019|30"], G20), {"constants": {"cause": "all_causes"}}, "limits it to"),
    "all causes": (wonder("Year", ["2019|30"]), PARKINSONS, "no filter on causes"),
}


@pytest.mark.parametrize(("content", "keys", "words"), WONDER_STOPS.values(), ids=WONDER_STOPS)
def test_wonder_stops(study, content, keys, words):
    assert words in add(study, "cdc_wonder", content, **keys).refusal_of("it")


WONDER_NOTICES = {
    "race": (wonder("Year", ["2019|30"], G20, "Race: White"), {}, [("limited by Race", None, None, PART)]),
    "one mechanism of suicide": (
        wonder("Year", ["2019|30"], "Injury Intent: Suicide", "Injury Mechanism & All Other Leading Causes: Firearm"),
        {"constants": {"cause": "self_harm"}},
        [("only some mechanisms", "USA", 2019, PART)],
    ),
    "months": (
        wonder("Year", ["2018|9", "2019|30"], G20, "Year/Month: 2018; May, 2019; Jun., 2019"),
        {},
        [("2 of 12 months", "USA", 2019, PART)],
    ),
    "late years": (
        wonder("Year", ["2020|9", "2021 (provisional)|30", "2022 (provisional and partial)|5"], G20),
        {},
        [("only a part of this year", "USA", 2022, PART), ("provisional", "USA", 2021, PART)],
    ),
    "pooled years under one": (
        wonder("Sex", ["Male|30"], G20, "Year/Month: 2018; 2019"),
        {"constants": {"year": 2019}},
        [("several years", None, None, "pooled_years")],
    ),
    "withheld causes": (
        wonder("Year|Cause of death", ["2018|X70|30", "2019|X70|20", "2019|999--999|15"]),
        {},
        [("999--999", "USA", 2019, PART)],
    ),
    "not fully selected": (
        wonder(
            "State",
            ["Ohio|30", "Utah|20"],
            *(G20, YEAR, "States: Adams County, OH (39001); Utah (49)", "---"),
            "1. These items in the results table are not fully selected: Ohio. The Query Description lists",
        ),
        {"as_written": True},
        [("not fully selected", "Ohio", 2019, PART)],
    ),
    "hidden cells": (wonder("Sex", ["Male|30"], G20, YEAR, HIDDEN), {}, []),
    "hidden strata": (wonder("Race", ["White|30"], G20, YEAR, HIDDEN), {}, [("sums over Race", None, None, PART)]),
    "hidden codes": (
        wonder("Sex|Cause of death", ["Male|G30.9|30", "Female|G30.9|40", "Female|G30.1|12"], YEAR, HIDDEN),
        {},
        [("codes lack a row", "USA", 2019, PART)],
    ),
    "too long": (
        wonder("Sex", ["Male|30"], G20, YEAR, "---", "1. The full results are too long to be displayed."),
        {"absent_rows": "zero"},
        [("absent_rows: zero", None, None, PART)],
    ),
    "no footer": (
        wonder("Year", ["2019|30"]).split('"---"')[0],
        PARKINSONS,
        [("footer", None, None, "other_territory")],
    ),
}


@pytest.mark.first_is_quick
@pytest.mark.parametrize(("content", "keys", "expected"), WONDER_NOTICES.values(), ids=WONDER_NOTICES)
def test_wonder_warns(study, presets, content, keys, expected):
    add(study, "cdc_wonder", content, **keys).read("it", "deaths")
    assert_notices(presets, expected)


def test_wonder_files_have_their_own_footers(study, presets):
    study.write("f.txt", wonder("Year", ["2019|20"], G20, "Sex: Female"))
    study.write("m.txt", wonder("Year", ["2018|30"], G20, "Sex: Male", "Race: White", HIDDEN))
    add(study, "cdc_wonder", None, path=["f.txt", "m.txt"])
    assert cells(study, "year", "sex", "deaths") == [(2018, "male", 30), (2019, "female", 20)]
    assert_notices(presets, [("Race", "USA", 2018, PART)])
    assert presets[-1].hides_suppressed_rows
    assert presets[-1].meaning["cause"] == "ICD-10 Codes: G20"


def test_wonder_population_is_not_summed_over_causes(study, presets):
    rows = ["Male|G20|30|500", "Male|G30.9|40|500", "Male||70|500", "Female|G20|20|600", "Female||20|600", "||90|1100"]
    add(study, "cdc_wonder", wonder("Sex|Cause of death", rows, YEAR), "population")
    assert cells(study, "sex", "population") == [("female", 600), ("male", 500)]
    assert_notices(presets, [])


def test_wonder_population_with_hidden_rows(study, presets):
    content = wonder("Race", ["White|30|500"], YEAR, "Show Zero Values: False")
    add(study, "cdc_wonder", content, "population").read("it", "population")
    assert_notices(presets, [("sums over Race", None, None, PART)])


@pytest.mark.parametrize(("footer", "status"), [((), "complete"), (("ICD-10 Codes: G20; G30.9",), "no_data")])
def test_a_wonder_total_is_all_causes_only_without_a_filter(study, footer, status):
    content = wonder("Cause of death", ["G20|30", "G30.9|40", "|70"], YEAR, *footer)
    add(study, "cdc_wonder", content, ignore=["ranges"]).set(age_groups=[0]).run()  # 70 deaths among 4 million
    assert study.row("mortality", cause="all_causes", measure="deaths").status == status


def test_a_hidden_wonder_row_is_suppressed(study):
    rows = ["Male|G20|30", "Male|G35|40", "Female|G35|50"]
    add(study, "cdc_wonder", wonder("Sex|Cause of death", rows, "ICD-10 Codes: G20; G35", YEAR, HIDDEN))
    row = study.set(age_groups=[0]).run().row(cause="parkinsons", measure="deaths", sex="female")
    assert row.status == "suppressed"


def test_a_wonder_filter_makes_results_partial(study):
    add(study, "cdc_wonder", wonder("Sex", ["Male|30", "Female|20"], G20, YEAR, "Race: White"))
    row = study.set(age_groups=[0]).run().row(cause="parkinsons", measure="deaths")
    assert (row.value, row.status) == (50, "partial")


@pytest.mark.parametrize("ignored", ["notes", "Race"])
def test_ignore_silences_a_wonder_filter(study, presets, ignored):
    add(study, "cdc_wonder", wonder("Year", ["2019|30"], G20, "Race: White"), ignore=[ignored], **PARKINSONS)
    assert cells(study, "deaths") == [(30,)]
    assert_notices(presets, [])


# The WHO Mortality Database


def who(*rows):
    """A row is its columns up to Frmat. It has 10 deaths, at ages 60 to 64."""
    header = "Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat," + ",".join(f"Deaths{n}" for n in range(1, 27))
    return table(header, *(f"{row},10{',0' * 16},10{',0' * 8}" for row in rows))


NORWAY = "4220,,,2019,104,G409,1,00"
WHO = {
    "condensed": (["4182,,,2019,101,1061,1,00"], {}, ["NOR"], [("condensed list 101", "KAZ", 2019, UNUSABLE)]),
    "ICD-9": (["4220,,,1990,09B,B225,1,00"], {}, ["NOR"], [("pre-ICD-10 list 09B", "NOR", 1990, UNUSABLE)]),
    "a part": (["2070,,A30,2019,104,G409,1,00"], {}, ["NOR"], [("SubDiv A30", "BRA", 2019, UNUSABLE)]),
    "a part beside the whole": (["4220,901,,2019,104,G409,1,00"], {}, ["NOR"], []),
    "a part that is picked": (["2070,,A30,2019,104,G409,1,00"], {"where": {"SubDiv": "A30"}}, ["BRA"], []),
    "unknown ages": (["4220,,,2021,104,G409,1,NS"], {}, ["NOR"], [("Frmat NS", "NOR", 2021, UNUSABLE)]),
    "no ISO code": (["4330,,,2019,104,G409,1,00"], {}, ["NOR"], [("ISO", "United Kingdom, Scotland", 2019, UNUSABLE)]),
    "the UK and a part": (["4330,,,2019,104,G409,1,00", "4308,,,2019,104,G409,1,00"], {}, ["GBR", "NOR"], []),
    "not picked": (["4182,,,2019,101,1061,1,00"], {"where": {"Country": 4220}}, ["NOR"], []),
    "recoded": (["4182,,,2019,101,1061,1,00"], {"values": {"code": {1061: "G40"}}}, ["KAZ", "NOR"], []),
    "only Y34": (["4220,,,2019,104,Y349,1,00"], {}, ["NOR"], [("Y34", "NOR", 2019, PART)]),
    "Y34 among others": (["4220,,,2019,104,Y349,1,00", "4220,,,2019,104,X700,1,00"], {}, ["NOR"], []),
}


@pytest.mark.first_is_quick
@pytest.mark.parametrize(("rows", "keys", "places", "expected"), WHO.values(), ids=WHO)
def test_who_names_what_it_leaves_out(study, presets, rows, keys, places, expected):
    add(study, "who_mortality", who(NORWAY, *rows), **keys)
    found = cells(study, "location", "year", "causes", "deaths")
    epilepsy = [(place, year, deaths) for place, year, causes, deaths in found if "epilepsy" in causes and deaths]
    assert epilepsy == [(place, 2019, 10) for place in places]
    assert_notices(presets, expected)
    assert all(notice.left_out != bool(notice.flag) for notice in presets[-1].warnings)


def test_who_questions_a_part_that_is_given_the_name_of_the_whole(study, presets):
    add(study, "who_mortality", who("4310,,,2019,104,G409,1,00"), constants={"location": "GBR"})
    cells(study, "deaths")
    assert_notices(presets, [("England and Wales", "GBR", 2019, "other_territory")])


def test_who_stops_if_nothing_is_left(study):
    assert "condensed list 101" in add(study, "who_mortality", who("4182,,,2019,101,1061,1,00")).refusal_of("it")


@pytest.mark.parametrize("unknown", [0, 19])
def test_who_population_of_unknown_age(study, unknown):
    header = "Country,Admin1,SubDiv,Year,Sex,Frmat," + ",".join(f"Pop{n}" for n in range(1, 27))
    add(
        study,
        "who_mortality",
        table(header, f"4220,,,2019,1,00,{24000 + unknown}{',1000' * 24},{unknown}"),
        "population",
    )
    assert 24000 <= sum(people for (people,) in cells(study, "population")) <= 24000 + unknown + 1e-6


# UN World Population Prospects

UN = "LocID,Location,Variant,Time,MidPeriod,AgeGrpStart,AgeGrpSpan,PopMale,PopFemale"


def un(middle="2020.5", *rows):
    return table(UN, f"562,Niger,Medium,2020,{middle},100,-1,2,3", *rows)


R_FIVE_YEARS = table("country_code,name,age,2015,2020", "562,Niger,100+,1,2")
WPP_DATES = [
    ("WPP2024_Population1JanuaryByAge5GroupSex_Medium.csv", un("2020"), "01-01", False),
    ("WPP2024_PopulationByAge5GroupSex_Medium.csv", un("2020"), "07-01", False),
    ("WPP2024_PopulationExposureByAge5GroupSex_Medium.csv", un("2020"), "07-01", False),
    ("renamed.csv", un("2020.5"), "07-01", False),
    ("renamed.csv", un("2020"), "07-01", True),
    ("popF.txt", R_FIVE_YEARS, "07-01", False),
    ("wpp2022/popF.csv", R_FIVE_YEARS, "01-01", False),
    ("popF.csv", R_FIVE_YEARS, "07-01", True),
    ("popF.txt", table("country_code,country,age,2019,2020", "562,Niger,100,1,2"), "12-31", False),
]


@pytest.mark.first_is_quick
@pytest.mark.parametrize(("path", "content", "date", "warns"), WPP_DATES, ids=[row[0] for row in WPP_DATES])
def test_wpp_reference_date(study, presets, path, content, date, warns):
    add(study, "un_wpp", content, "population", path=path).read("it", "population")
    assert presets[-1].standard_columns["reference_date"] == f"'{date}'"
    assert_notices(presets, [("reference_date", None, None, "reference_date")] if warns else [])


def test_a_stated_reference_date_silences_wpp(study, presets):
    add(study, "un_wpp", un("2020"), "population", constants={"reference_date": "07-01"}).read("it", "population")
    assert_notices(presets, [])


@pytest.mark.slow
def test_wpp_for_january_is_moved_to_mid_year(study):
    rows = [f"562,Niger,Medium,{year},{year},0,-1,{half},{half}" for year, half in ((2020, 500), (2021, 520))]
    study.source("it", "population", table(UN, *rows), format="un_wpp", path="Population1JanuaryBySingleAgeSex.csv")
    deaths = table(f"{CELL},code,deaths", "NER,2020,m,0+,G40,510", "NER,2020,f,0+,G40,510")
    study.source("deaths", "deaths", deaths, ignore=["ranges"])
    rate = study.set(years=[2020], age_groups=[0]).run().value("epilepsy", "deaths", metric="rate")
    assert rate == pytest.approx(100, rel=0.002)


NIGER = [("female", 100, 3000), ("male", 100, 2000)]
WPP_READ = {
    "regions and variants": (
        "a.csv",
        un("2020.5", "900,World,Medium,2020,2020.5,100,-1,9,9", "562,Niger,High,2020,2020.5,100,-1,8,8"),
        NIGER,
    ),
    "the only variant": ("a.csv", un().replace("Medium", "High"), NIGER),
    "totals": (
        "a.csv",
        table("LocID,Location,Time,PopMale,PopFemale", "562,Niger,2020,2,3"),
        [("female", 0, 3000), ("male", 0, 2000)],
    ),
    "a projection": ("popMprojMed.txt", table("country_code,name,age,2025", "562,Niger,100+,2"), NIGER[1:]),
    "a long table": (
        "wpp2024_popAge5dt.csv",
        table("country_code,name,year,age,popM,popF", "562,Niger,2020,100+,2,3"),
        NIGER,
    ),
}


@pytest.mark.parametrize(("path", "content", "expected"), WPP_READ.values(), ids=WPP_READ)
def test_wpp_reads(study, presets, path, content, expected):
    add(study, "un_wpp", content, "population", path=path)
    assert cells(study, "sex", "start", "population") == expected
    assert_notices(presets, [])


WPP_STOPS = [
    ("WPP2024_PopulationByAge5GroupSex_Percentage_Medium.csv", un(), "percentages"),
    ("a.csv", table(UN, *(f"562,Niger,Medium,2020,2020,{age},5,5,5" for age in range(0, 100, 5))), "adds up to 100"),
    ("a.csv", un().replace("Pop", "Death"), "holds deaths"),
    ("a.csv", un("2020", "562,Niger,Low,2020,2020,100,-1,1,1").replace("Medium", "High"), "High and Low"),
    ("a.csv", un().replace("562,Niger", "900,World"), "no country, only World"),
    ("popMexico.txt", R_FIVE_YEARS, "no column 'sex'"),
]


@pytest.mark.parametrize(("path", "content", "words"), WPP_STOPS, ids=[row[2] for row in WPP_STOPS])
def test_wpp_stops(study, path, content, words):
    assert words in add(study, "un_wpp", content, "population", path=path).refusal_of("it")


# The GBD Results tool

GBD_ROW = {
    "measure": "Deaths", "location": "Norway", "sex": "Male", "age": "60-64 years", "cause": "Stroke",
    "metric": "Number", "year": 2019, "val": 10,
}  # fmt: skip


def gbd(*changes):
    """A row for each set of changes to the usual one."""
    rows = [GBD_ROW | change for change in changes]
    lines = [[*(f'"{value}"' for value in row.values()), row["val"] * 2, row["val"] / 2] for row in rows]
    return table(",".join([*rows[0], "upper", "lower"]), *lines)


def by_age(figures, **changes):
    return gbd(*({"age": age, "val": value} | changes for age, value in figures.items()))


INFANTS = {"0-6 days": 1, "7-27 days": 2, "1-5 months": 4, "6-11 months": 8}
GBD_AGES = {
    "infants are summed": (INFANTS | {"<28 days": 3, "12-23 months": 5}, [(0, 1, 15), (1, 2, 5)], False),
    "infants give way": (INFANTS | {"<1 year": 15, "Birth": 7}, [(0, 1, 15)], False),
    "old labels": (
        {"Early Neonatal": 1, "Late Neonatal": 2, "Post Neonatal": 4, "1 to 4": 9, "Under 5": 16, "80 plus": 6},
        [(0, 1, 7), (1, 5, 9), (80, END, 6)],
        False,
    ),
    "a part of infancy": ({"Post Neonatal": 4, "1 to 4": 9}, [(1, 5, 9)], True),
    "wide bands from before the first row": (
        {"40-44 years": 1, "45-49 years": 2, "15-49 years": 3, "<70 years": 7, "50-69 years": 4, "All ages": 7},
        [(40, 45, 1), (45, 50, 2), (50, 70, 4)],
        False,
    ),
    "narrow bands that do not tile": ({"<1 year": 2, "<5 years": 9, "5-14 years": 3}, [(0, 5, 9), (5, 15, 3)], False),
    "crossing bands": ({"10-24 years": 2, "15-49 years": 9}, [(15, 50, 9)], True),
}


@pytest.mark.first_is_quick
@pytest.mark.parametrize(("figures", "expected", "warns"), GBD_AGES.values(), ids=GBD_AGES)
def test_gbd_ages(study, presets, figures, expected, warns):
    add(study, "gbd_results", by_age(figures))
    assert cells(study, "start", "end", "deaths") == expected
    assert_notices(presets, [("age groups are left out", None, None, NONE)] if warns else [])


def test_gbd_rates_use_the_narrowest_bands(study, presets):
    rates = {"40-44 years": 100, "45-49 years": 300, "15-49 years": 60, "<70 years": 90, "50-69 years": 500}
    content = by_age(rates, measure="Prevalence", metric="Rate", cause="Alzheimer's disease and other dementias")
    add(study, "gbd_results", content, "prevalence")
    assert cells(study, "start", "end") == [(40, 45), (45, 50), (50, 70)]
    assert_notices(presets, [])


GEORGIAS = ({"location": "Georgia", "location_id": 35}, {"location": "Georgia", "location_id": 533, "val": 99})
GERMAN = {
    "measure": "Todesfälle", "measure_id": 1, "sex": "Männlich", "sex_id": 1, "age": "60-64 Jahre alt", "age_id": 17,
    "cause": "Schlaganfall", "cause_id": 494, "metric": "Anzahl", "metric_id": 1,
}  # fmt: skip
TEN = [("NOR", 10)]
GBD_READ = {
    "translated": (gbd(GERMAN), {}, TEN, []),
    "regions": (gbd({}, {"location": "Western Europe"}, {"location": "High SDI"}, {"location": "Global"}), {}, TEN, []),
    "Georgia": (gbd(*GEORGIAS), {}, [("GEO", 10)], [("shares another", "Georgia (533)", None, NONE)]),
    "Georgia as written": (gbd(*GEORGIAS), {"as_written": True, "where": {"location_id": 533}}, [("Georgia", 99)], []),
    "groups": (gbd({"population_group": "All Population"}, {"population_group": "Urban"}), {}, TEN, []),
    "a risk that is picked": (gbd({"rei": "Smoking"}, {"rei": "Diet"}), {"where": {"rei": "Diet"}}, TEN, []),
    "a band that is picked": (
        by_age({"60-64 years": 4, "65-69 years": 6, "60-69 years": 10}),
        {"where": {"age": "60-69 years"}},
        TEN,
        [],
    ),
    "other causes": (gbd({}, {"cause": "Malaria"}, {"cause": "Ischemic stroke"}), {}, TEN, []),
    "our field": (gbd({}, {"cause": "Depressive disorders"}), {}, TEN, [("Depressive disorders", None, None, NONE)]),
    "recoded": (
        gbd({"cause": "Depressive disorders"}),
        {"values": {"cause": {"Depressive disorders": "depression"}}},
        TEN,
        [],
    ),
    "one year as a rate": (gbd({}, {"year": 2018, "metric": "Rate"}), {}, TEN, [("no Number", "NOR", 2018, UNUSABLE)]),
}


@pytest.mark.first_is_quick
@pytest.mark.parametrize(("content", "keys", "expected", "notices"), GBD_READ.values(), ids=GBD_READ)
def test_gbd_reads(study, presets, content, keys, expected, notices):
    add(study, "gbd_results", content, **keys)
    assert cells(study, "location", "deaths") == expected
    assert_notices(presets, notices)


GBD_STOPS = [
    (gbd({"rei": "Smoking"}), "deaths", "put down to Smoking"),
    (gbd({"year_end": 2021}).replace("year,", "year_start,"), "deaths", "the change from"),
    (gbd({"population_group": "Urban"}), "deaths", "only Urban"),
    (gbd({"metric": "Rate"}, {"metric": "Percent"}), "deaths", "only as Percent and Rate"),
    (gbd({"measure": "Prevalence", "metric": "Percent"}), "prevalence", "share of all causes"),
    (gbd({}), "prevalence", "no prevalence, only Deaths"),
    (gbd({"cause": "Depressive disorders"}), "deaths", "Depressive disorders"),
    (gbd(GEORGIAS[1]), "deaths", "no country, only Georgia (533)"),
    (gbd({"location": 4}).replace("location", "location_id"), "deaths", "GBD location 4"),
    (gbd({"age": "Age-standardized"}), "deaths", "Age-standardized"),
]


@pytest.mark.parametrize(("content", "kind", "words"), GBD_STOPS, ids=[row[2] for row in GBD_STOPS])
def test_gbd_stops(study, content, kind, words):
    assert words in add(study, "gbd_results", content, kind).refusal_of("it")
