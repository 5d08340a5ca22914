"""One table in many layouts, each read from the block that `inspect` gives."""

import pytest

from dalyflow.read.formats.encodings import likely_code_page
from dalyflow.read.values import diagnosis_codes, spellings
from drafts import with_draft
from studies import CELL, table

AGES = ("0-19", "20-39", "40-59", "60+")
MEN, WOMEN = (410, 520, 630, 240), (400, 510, 640, 350)
BOTH = list(zip(AGES, MEN, WOMEN, strict=True))
LONG = [(sex, age, own[at]) for sex, own in (("Men", MEN), ("Women", WOMEN)) for at, age in enumerate(AGES)]
CHINESE = ("０～１９岁", "20-39岁", "40-59岁", "60岁及以上")
FRENCH = ("Moins de 20 ans", "20 à 39 ans", "40 à 59 ans", "60 ans ou plus")
ASKED = {"location": "DEU", "year": 2019}
LAYOUTS = {
    "a header of two rows": (
        table("Population of Germany,,", ",Population,", "Age,Men,Women", *BOTH), ASKED
    ),
    "a row of units": (table("Age,Men,Women", ",(persons),(persons)", *BOTH), ASKED),
    "wide by sex and age": (
        table(",Men,,,,Women,,,", ("Year", *AGES, *AGES), (2019, *MEN, *WOMEN)), {"location": "DEU"}
    ),
    "sex and age in one name": (
        table(",".join(["year", *(f"{sex}_{age}" for sex in "MF" for age in AGES)]), (2019, *MEN, *WOMEN)),
        {"location": "DEU"},
    ),
    "labels written once": (
        table("Sex,Age,Population", *((sex if age == "0-19" else "", age, people) for sex, age, people in LONG)),
        ASKED | {"fill_down": ["Sex"]},
    ),
    "sections": (
        table("Age,Population", "Men,", *zip(AGES, MEN, strict=True), "Women,", *zip(AGES, WOMEN, strict=True)), ASKED
    ),
    "wide by country": (
        table("Sex,Age,Germany,France,Italy", *((*row, 300, 200) for row in LONG)),
        {"year": 2019},
    ),
    "Chinese, in its code page": (
        table("年龄,男,女", *zip(CHINESE, MEN, WOMEN, strict=True), ("合计", "１８００", 1900)).encode("gb18030"),
        ASKED,
    ),
    "French": (
        table("Âge,Hommes,Femmes", *zip(FRENCH, MEN, WOMEN, strict=True)).replace(",", ";"),
        ASKED,
    ),
}  # fmt: skip


@pytest.mark.first_is_quick
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_people(study, layout):
    content, answers = LAYOUTS[layout]
    assert with_draft(study, study.folder / study.write("f.csv", content), answers)["kind"] == "population"
    rows = study.read("file", "population").query("role == 'detail' and location == 'DEU' and year == 2019")
    assert rows.sort_values(["sex", "start"]).population.tolist() == [*WOMEN, *MEN]


@pytest.mark.parametrize(
    ("text", "band"),
    [
        ("０～４歳", (0, 5)), ("85歳以上", (85, 130)), ("1歳未満", (0, 1)), ("15-19岁", (15, 20)),
        ("1-Jährige", (1, 2)),
        ("5 bis unter 10 Jahre", (5, 10)), ("85 Jahre und mehr", (85, 130)), ("de 0 à 4 ans", (0, 5)),
        ("De 5 a 9 años", (5, 10)), ("Menor 1 ano", (0, 1)), ("80 anos e mais", (80, 130)), ("Y_GE75", (75, 130)),
        ("Y_LT1", (0, 1)), ("Y15-24", (15, 25)),
    ],
)  # fmt: skip
def test_ages_in_other_languages(text, band):
    assert spellings.age(text) == (band[0], min(band[1], spellings.END))


def test_a_study_adds_words_of_its_own(study):
    people = table(f"{CELL},population", "FIN,2019,mies,kaikki,5", "FIN,2019,nainen,kaikki,7")
    study.source("p", "population", people).source("other", "prevalence", "-")
    study.set(spellings={"sex": {"mies": "male", "nainen": "female"}, "age": {"kaikki": "all ages"}})
    assert study.read("p", "population").set_index("sex").population.to_dict() == {"male": 5, "female": 7}


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("Alcohol [F10]", ["F10"]), ("A010 Typhus", ["A010"]), ("A30-49", ["A30", "A49"]), ("A00- B99", ["A00", "B99"]),
        ("Epilepsy (G40-41)", ["G40", "G41"]), ("Alcohol (F10, K70)", ["Alcohol (F10, K70)"]),
        ("Epilepsy (G40, G41)", ["G40", "G41"]), ("All excluding suicide (X60)", ["All excluding suicide (X60)"]),
    ],
)  # fmt: skip
def test_codes_inside_labels(text, ends):
    assert diagnosis_codes.code_ends(text) == ends


def test_a_chapter_among_its_codes_counts_once(study):
    rows = [
        ("DEU", 2019, "m", "60+", code, deaths)
        for code, deaths in (("Nervous [G00-99]", 12), ("G40 Epilepsy", 5), ("Alzheimer [G30]", 7))
    ]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows))
    assert study.read("d", "deaths").query("role == 'detail'").deaths.sum() == 12


@pytest.mark.slow
def test_coded_ages_and_years_of_birth(study):
    keys = {"constants": {"location": "DEU", "year": 2019, "sex": "m", "code": "G40"}, "records": True}
    study.with_population().source(
        "d", "deaths", table("age,n", "311,a", "425,a", "501,a"), age_format="datasus", **keys
    )
    assert sorted(study.read("d", "deaths").query("deaths > 0").start) == [0, 25, 101]
    study.source("d", "deaths", table("birth_date,n", "1950,a", "1990,a"), **keys)
    assert sorted(study.read("d", "deaths").query("deaths > 0").start) == [29, 69]
    study.source("d", "deaths", table("birth_date,date", "2019,2019-03-01"), **keys)
    assert study.read("d", "deaths").query("deaths > 0").start.tolist() == [0]


@pytest.mark.parametrize(
    ("text", "page"),
    [("年齢階級,総数,男性,女性", "cp932"), ("Возраст,Мужчины,Женщины", "cp1251"), ("Männer,Größe", "cp1252")],
)
def test_a_code_page_is_suggested(tmp_path, text, page):
    (tmp_path / "f").write_bytes(f"{text}\n1,2\n".encode(page))
    assert (tmp_path / "f").read_bytes().decode(likely_code_page(tmp_path / "f")).startswith(text)


BULK = table(
    "freq,unit,sex,age,geo\\TIME_PERIOD\t2014 \t2019 ",
    *(f"A,PC,F,{age},{geo}\t{old}\t{new}" for geo in ("EL", "EU27_2020") for age, old, new in (
        ("Y15-19", "1.0 ", ": "), ("Y20-24", "2.0 u", ": "), ("Y15-24", "1.5 ", "3.0 "), ("Y_GE25", "4.0 ", "5.0 "),
        ("TOTAL", "3.5 ", "4.5 "),
    )),
)  # fmt: skip
SDMX = table(
    "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
    *(f"ESTAT:HLTH(1.0),01/01/24,A,PC,F,{age},EL,{year},{value}," for age, year, value in (
        ("Y15-19", 2014, 1), ("Y20-24", 2014, 2), ("Y15-24", 2014, 1.5), ("Y_GE25", 2014, 4), ("Y15-24", 2019, 3),
        ("Y_GE25", 2019, 5),
    )),
)  # fmt: skip


@pytest.mark.parametrize("content", [BULK, SDMX], ids=["bulk", "SDMX-CSV"])
def test_eurostat_gives_each_year_its_finest_bands(study, content):
    with_draft(study, study.folder / study.write("f.tsv", content), {"cause": "depression"})
    rows = study.read("file", "cases").query("role == 'detail'").sort_values(["year", "start"])
    assert set(rows.location) == {"GRC"}
    assert rows.prevalence.tolist() == pytest.approx([0.01, 0.02, 0.04, 0.03, 0.05])


def test_eurostat_gives_the_causes_that_can_be_placed(study):
    deaths = {"A-R_V-Y": 900, "F": 70, "F01_F03": 40, "G30": 20, "TOXICO": 3}
    rows = [
        f"A,NR,F,Y_GE65,{code},{who},AT\t{count}" for code, count in deaths.items() for who in ("TOT_IN", "TOT_RESID")
    ]
    with_draft(
        study,
        study.folder / study.write("f.tsv", table("freq,unit,sex,age,icd10,resid,geo\\TIME_PERIOD\t2019", *rows)),
        {},
    )
    found = study.read("file", "deaths").query("role == 'detail'")
    assert found[found.causes.str.contains("dementia")].deaths.sum() == 60


def test_a_shortlist_runs_without_its_chapters(study):
    rows = [
        ("m", "60+", code, deaths)
        for code, deaths in (("Mental [F01-F99]", 90), ("Alcohol [F10]", 5), ('"Epilepsy (G40, G41)"', 7))
    ]
    with_draft(study, study.folder / study.write("f.csv", table("sex,age,cause,deaths", *rows)), ASKED)
    assert study.read("file", "deaths").deaths.sum() == 12


def test_a_wide_column_that_is_not_read_is_named(study):
    rows = table("sex,code,0-59,60-84,85 plus yrs.,Onbekend", "m,G40,1,2,3,4")
    study.with_population().source("d", "deaths", rows, wide={"by": "age"}, constants=ASKED).run("tabulate")
    assert "under 85 plus yrs. and Onbekend are left out" in " ".join(
        study.work_table("validate", "warnings", "d").text
    )


def test_no_label_is_filled_down_into_the_next_section(study):
    rows = table("code,age,deaths", "Men,,", "G20,60+,5", "Women,,", ",60+,7")
    study.with_population().source("d", "deaths", rows, sections="sex", fill_down="code", constants=ASKED)
    assert "row 5, column code: the cell is empty" in study.refusal_of("d")
