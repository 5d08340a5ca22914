from datetime import date

import pytest

from dalyflow.read.values import dates, spellings
from dalyflow.read.values.spellings import iso3


def test_ages():
    forms = {
        (37, 38): ["37", "37.0", " 37 years", "037", "37.6"],
        (15, 20): [
            "15-19",
            "15 – 19",
            "15 to 19 years",
            "'15-19'",
            "Y15-19",
            "15 bis unter 20 Jahre",
            "de 15 à 19 ans",
            "15_19",
        ],
        (85, 111): [
            "85+",
            "85 + Jahre",
            "85 and over",
            ">=85",
            "≥ 85",
            "85 plus",
            "85 e +",
            "85 years and older",
        ],
        (0, 1): ["0", "<1", "< 1 year", "Under 1 year"],
        (0, 15): ["Less than 15 years", "<=14"],
        (0, 111): ["All Ages", "TOTAL", "00+"],
        None: ["19-15", "-3", "abc", "999", "05-sept", ">85", "3 months"],
    }
    expected = {text: band for band, texts in forms.items() for text in texts}
    assert {text: spellings.age(text) for text in expected} == expected


def test_sexes_but_never_digits():
    assert list(map(spellings.sex, [" M", "Females", "Männer", "hommes", "Both Sexes", "1", "X"])) == [
        "male",
        "female",
        "male",
        "male",
        "both",
        None,
        None,
    ]


def test_countries():
    names = [
        "NO",
        "NA",
        "deu",
        "Côte d’Ivoire",
        "United States of America",
        "250",
        "Viet Nam",
        "St. Lucia",
        "Congo",
        "Atlantis",
    ]
    assert list(map(iso3, names)) == ["NOR", "NAM", "DEU", "CIV", "USA", "FRA", "VNM", "LCA", "COG", None]


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("2019-04-03", "iso"),
        ("20190403", "iso"),
        ("2019-04-03T10:00:00Z", "iso"),
        ("3.4.2019", "dmy"),
        ("4/3/2019 0:00", "mdy"),
        ("03APR2019", "iso"),
        ("April 3, 2019", "iso"),
        ("43558", "excel"),
        ("21642", "sas"),
        ("03/04/19", "%d/%m/%y"),
    ],
)
def test_dates(text, order):
    assert dates.parse(text, order) == date(2019, 4, 3)


def test_the_order_of_day_and_month_is_never_guessed():
    cases = [
        ["03/04/2019"],
        ["03/04/2019", "13/04/2019"],
        ["03/04/2019", "04/13/2019"],
        ["13/04/2019", "04/13/2019"],
    ]
    assert list(map(dates.day_month_order, cases)) == [None, "dmy", "mdy", None]
    assert dates.parse("03/04/19", "dmy") is dates.parse("43558", "iso") is dates.parse("2019-02-30", "iso") is None
