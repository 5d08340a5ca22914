"""What a column is about, as far as its name tells. This is how an unread column comes to be questioned."""

import re
from enum import Enum, auto

from dalyflow.read.values.spellings import plain


class Topic(Enum):
    person = auto()
    age_unit = auto()
    error = auto()
    denominator = auto()
    design = auto()
    weight = auto()
    count = auto()
    end = auto()
    mark = auto()
    unit = auto()
    risk = auto()
    variant = auto()
    month = auto()
    year = auto()
    date = auto()
    period = auto()
    sex = auto()
    age = auto()
    place = auto()
    subgroup = auto()
    diagnosis = auto()
    measure = auto()
    amount = auto()


# Whole words of a name, without accents. The first topic that fits is the column's.
_WORDS = {
    Topic.person: r"^(e?id|pid|seqn|(patient|pat|person|subject|respondent|decedent|case|record|cert(ificate)?)"
    r" ?(id|no|nr|number))$",
    Topic.age_unit: r"age (units?|type)|unit of age|(unidade?|tipo|tp|cod) (de )?(idade|edad)",
    Topic.error: r"se|sem|std ?err(or)?|standard error|standardfehler|lower|upper|[lu]c[il]|ci|ui|[lu][lb]|moe|"
    r"confidence|margin of error",
    Topic.denominator: r"denominator|denom|sample size|respondents|enrolled|insured|population|pop|catchment|^n$|"
    r"(person|patient) ?(years?|time)|^pys?$|pyar|at risk",
    Topic.design: r"strat(a|um)|psu|cluster|sdmv(stra|psu)|var(str|psu)|ve(str|rep)|ststr|upa|estrato|conglomerado|"
    r"rep ?(wg?t|weight) ?\d+",
    Topic.weight: r"^(sampl(e|ing)|person|per|record|rec|final|disc)? ?(weight|wgt|wght|wt|gewicht|peso|ponderation)$",
    Topic.count: r"^(count|freq|frequency|number|anzahl|deaths|cases)$",
    Topic.end: r"^end$|end (date|dt)|exit|date of (death|discharge)|(death|discharge|removal|termination) ?(date|dt)|"
    r"dod|died|deregist\w*|emigrat\w*|disenrol\w*",
    Topic.mark: r"status|flags?|notes?|footnotes?|symbols?|comments?|remarks?|quality|qualifier|certainty|"
    r"\w*sicherheit|\w*zusatz\w*|suppress\w*|adjsmt|adjustment (type|code)|"
    r"revers\w+|void\w*|cancel\w*|storn\w+",
    Topic.unit: r"units?|uom|\w*einheit|unite|unidade?|scale|scalar|multiplier|metric",
    Topic.risk: r"rei|risk|exposure|risikofaktor",
    Topic.variant: r"variante?|scenario|projection|bounds?|quantile|percentile|version|revision|vintage|release|"
    r"source|quelle|method|model|definition|dataset|adjustment|standardi[sz]ation",
    Topic.month: r"month|monat|mois|mes|quarter|qtr|quartal|trimestre|week|woche|semaine|semana",
    Topic.year: r"years?|yr|jahr|annee|ano|anio|anno|time( period)?$|ref date",
    Topic.date: r"date|dt|datum|stichtag|fecha|as of|day",
    Topic.period: r"period[eo]?|recall|time ?frame|window|zeitraum",
    Topic.sex: r"sex[eo]?|gender|geschlecht",
    Topic.age: r"age|alter|altersgruppe|edad|idade",
    Topic.place: r"country|iso ?3?|nation|pais|pays|land|location|state|region|regiao|province|provincia|district|"
    r"county|city|municip\w*|prefecture|canton|oblast|bundesland|kreis|departe?ment|uf|geo\w*|area|territory|"
    r"jurisdiction|site|hospital|facility|clinic",
    Topic.subgroup: r"race|raca|ethnic\w*|hispanic|origin|education|income|wealth|deprivation|nationality|citizen\w*|"
    r"insurance|insurer|payer|urban\w*|rural\w*|residence|marital|occupation|religion|sub ?group|stratification\d?|"
    r"break ?out|population group|place of death|severity",
    Topic.diagnosis: r"causes?|code|icd ?\d*|dx ?\d*|diag\w*|dgns|disorder|disease|condition|setting",
    Topic.measure: r"measure|indicator|indikator|statistics?|stat|characteristics?|variable|type|parameter|estimates?|"
    r"kennzahl|merkmal|outcome|series|element",
    Topic.amount: r"^(net|sign|qty|quantity)$|amount|amt|paid|betrag|montant|importe",
}
_PATTERNS = {topic: re.compile(rf"(?<![a-z0-9])(?:{words})(?![a-z])") for topic, words in _WORDS.items()}
_PLAIN_NAME_WORDS = 2  # `residence state` says where a person is; `times moved out of state` does not
_SUBGROUP_FIRST = re.compile("marital|population group|urban|rural|hispanic")


def words_of(text: str) -> str:
    """`SampleSize` and `sample_size` are both `sample size`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text)
    return " ".join(plain(spaced).split())


def topic_of(column: str) -> Topic | None:
    words = words_of(column)
    if _SUBGROUP_FIRST.search(words):  # `marital status` is no status mark
        return Topic.subgroup
    return next((topic for topic, pattern in _PATTERNS.items() if pattern.search(words)), None)


def tells_of_records(column: str, kind: str) -> bool:
    """Whether an unread column of people's rows is worth a look. Each costs time, and a file may have thousands."""
    topic, words = topic_of(column), words_of(column)
    if topic in (Topic.place, Topic.sex, Topic.year, Topic.age, Topic.month, Topic.mark):
        return len(words.split()) <= _PLAIN_NAME_WORDS or (topic == Topic.mark and kind != "survey")
    of_kind = {
        "survey": (Topic.person,),
        "deaths": (Topic.person, Topic.measure),
        "registry": (Topic.date,),
        "claims": (Topic.amount,),
    }
    always = (Topic.age_unit, Topic.design, Topic.weight, Topic.count, Topic.end, Topic.diagnosis)
    by_name = (kind == "claims" and tells_of_cover(column)) or (kind == "survey" and marks_a_form(column))
    return by_name or marks_copies(column) or topic in (*always, *of_kind.get(kind, ()))


def marks_copies(column: str) -> bool:
    """Record systems keep a person's second entry, and mark it."""
    return bool(re.search(r"\b(merged|duplicate|superseded|deleted)\b", words_of(column)))


def marks_a_form(column: str) -> bool:
    """REDCap has one such column for each."""
    return column.lower().endswith("_complete")


def tells_of_cover(column: str) -> bool:
    """Whether it may say what a member is insured for."""
    return bool(re.search(r"cover|\bcov\b|eligib|benefit|\bplan|product|\bdual|\bhmo|medical|dental", words_of(column)))


def holds_other_codes(column: str) -> bool:
    """Codes of procedures and places look like those of diagnoses."""
    return bool(re.search(r"\bproc|prcdr|\bop[cs]|\bpcs\b|cpt|drg|\bpost|zip|place|provider", words_of(column)))
