"""What a piece of text says about the figures beside it. Each table gives a pattern for each meaning."""

import re

from dalyflow.ingest.column_topics import words_of

Clues = dict[str, str]

_PER = r"(?:\b(?:per|je|pro|pour|por|x|auf)|/) ?"
_THOUSAND = r"[ ,.']?000"
_NO_MORE_DIGITS = r"(?![ ,.']?\d)"
UNITS = {
    "percent": rf"%|\bper ?cent(age)?s?\b|\bpct\b|prozent|pour ?cent|porcent|percentu|{_PER}100{_NO_MORE_DIGITS}(?!k)",
    "per_1000": rf"(\bper|\bje|\bpour|\bpor|/) ?(1{_THOUSAND}{_NO_MORE_DIGITS}|thousand|mille?\b)|‰|promille",
    "per_10000": rf"{_PER}10{_THOUSAND}{_NO_MORE_DIGITS}",
    "per_100000": rf"{_PER}(100{_THOUSAND}{_NO_MORE_DIGITS}|100k|hundred thousand)",
    "thousands": rf"(?<!per )(?<!hundred )\bthousands?\b|\b(in|x) ?1{_THOUSAND}{_NO_MORE_DIGITS}|"
    rf"(?<![\d,.])(?<!\d )'?000'?s?\b|\b1{_THOUSAND}s\b|^\(?1{_THOUSAND}\)?( persons| people)?$|"
    r"\btausend|\btsd\b|\bths\b|milliers|\ben miles\b|milhares",
    "millions": r"(?<!per )\bmillions?\b|\bmio\b|millionen|millones|milhoes",
    "rate": r"\brates?\b|\btaux\b|\btasas?\b|\btaxas?\b|sterbeziffer",
}
PERIODS = {
    "lifetime": r"life ?time|\bever\b|lebenszeit|vie entiere|alguna vez",
    "year": r"\b(12|twelve)[- ]?(months?|mo|m|monats?|mois|meses)\b|\b(past|last|previous|1|one)[- ]year\b(?!s| old)|"
    r"annual prevalence|\(annual\)|jahrespravalenz",
    "point": r"point prevalence|^point$|^current$|\b(past|last|previous)[- ](month|week|(30|14|7) days|(2|two) weeks)|"
    r"\b30[- ]day|\b(2|two)[- ]week",
}
MEASURES = {
    "prevalence": r"prevalen|pravalenz",
    "incidence": r"inciden[ct]|inzidenz|new cases|newly diagnosed",
    "deaths": r"\bdeaths?\b|mortalit|gestorben|\bdeces\b|obitos|defunciones",
    "years of life": r"\b(daly|yld|yll)s?\b|years (of life lost|lived with)|disability.adjusted",
    "contacts with services": r"admissions|discharges|visits|consultations|prescriptions|contacts|hospitali[sz]ations",
    "population": r"population|persons|people|inhabitants|residents|bevolkerung|poblacion",
    "births": r"\bbirths\b",
    "households": r"\bhouseholds\b",
}
OTHER_FIGURES = {
    "standardized for age": r"age[- ]?(and sex[- ])?(standardi[sz]ed|adjusted|adj\b)|altersstandardisiert|\bas[dm]?r\b|"
    r"standardi[sz]ed (death |mortality )?(rate|prevalence)|\baamr\b",
    "any mention on the certificate, not the underlying cause": r"multiple[- ]causes?\b|any mention|contribut\w+ cause",
    "running totals": r"cumulative|months?[- ]ending|\brolling\b|moving (sum|total)",
}
CAUSES = {
    "depression": r"depress|\bmood\b|affective",
    "anxiety": r"anxi|\bangst",
    "bipolar": r"bipolar",
    "schizophrenia": r"schizo|psychos[ie]s|psychotic",
    "dementia": r"dement|demenz|alzheimer",
    "parkinsons": r"parkinson",
    "epilepsy": r"epilep",
    "alcohol_use": r"alcohol|alkohol",
    "opioid_use": r"opioid|heroin",
    "other_drug_use": r"\bdrugs?\b|substance",
    "self_harm": r"suicid|self[- ]harm",
}
TREATED = {"treated cases": r"use of (health )?services|service use|\btreated\b|in treatment|administrative prevalence"}
BOUNDS = {
    "a bound": r"^(9\d ?%? ?)?(ci |ui )?(lower|upper)( (bound|limit|ci|ui|pi|confidence.*|\d\d.*))?$|^[lu]c[il]$|"
    r"^(low|high) (9\d|bound|limit|ci)|^ci (low|high)",
    "an error": r"^(se|standard error|margin of error|coefficient of variation)\b",
    "a variant": r"^(low|high)( variant| fertility| estimate)?$|"
    r"^(constant|zero|no|instant)[- ](fert|mort|migr|chan|repl)",
}
PART_OF_A_YEAR = {
    "only a part of the year": r"year[- ]to[- ]date|\bytd\b|partial year|first (half|quarter|\w+ months)|"
    r"\bjan(uary)?\.? ?(-|–|to|through) ?(feb|mar|apr|may|jun|jul|aug|sep|oct|nov)",
}
END_OF_YEAR = {
    "01-01": r"\bpjan|\b1(st)?\.? (of )?jan|\bjan(uary)?\.? 1(st)?\b|\d{4}-01-01|\b0?1[./]0?1[./]",
    "12-31": r"\b31(st)?\.? (of )?de[cz]|\bdec(ember)?\.? 31|\d{4}-12-31|\b31[./]12\b|\b12/31|jahresende|year[- ]end",
}
MARKS_OF_A_PART = {
    "incomplete": r"incomplete|partial|under[- ]?(report|regist)|unvollstandig",
    "suppressed": r"suppress|confidential|withheld|not available|missing|^[cxm]$|^\.\.\.?$|^:$",
}
MARKS_OF_DOUBT = {
    "provisional": r"provisional|preliminary|vorlaufig|provisoire|^p$",
    "unreliable": r"unreliable|low (reliab|quality)|caution|^[uf]$",
    "not comparable": r"\bbreak\b|definition differs|not comparable|^[bd]$",
}
VOID_CLAIMS = {
    "void or unconfirmed": r"denied|rejected|reversed|void|cancel|suspected|ruled?[- ]out|excluded|verdacht|"
    r"refuted|in[- ]error|unconfirmed|differential|duplicate",
}
NO_UNDERLYING_CAUSE = {"another kind of row": r"contribut|secondary|mention|fo?etal|stillb"}
SHORTER_THAN_YEARS = {"ages below a year": r"\b(month|day|week|hour|mes|dia|tag|monat)"}
WHOLE_PLACE = {
    "whole": r"^(all|total|overall|national|nationwide|whole|both|none|n/?a|insgesamt|gesamt|tous|todos)\b(?! other)|"
    r"africa|america|asia|europe|oceania|caribbean|pacific|mediterranean|^(afr|amr|emr|eur|sear|wpr)o?$|"
    r"^(country|eu ?\d*|eea|oecd|af|as|oc|nac|csa)$",
}
_INTERVAL = re.compile(r"\b9[059] ?(%|percent)")


def said(clues: Clues, text: str) -> list[str]:
    """The meanings that the text bears. The 95% of an interval is no percentage."""
    words = words_of(text)
    if clues is UNITS:
        words = _INTERVAL.sub("", words)
    return [meaning for meaning, pattern in clues.items() if re.search(pattern, words.strip("[] "))]
