"""Rule 1, key by key: setting any key changes the results, the warnings or the questions, or is refused."""

import copy
from functools import cache, reduce

import pandas as pd
import pytest

from dalyflow.core.errors import StudyError
from dalyflow.settings.strict_settings import sections_in
from dalyflow.settings.study import Study as Settings
from kinds import KINDS, TREATED
from studies import Study, table

SOURCE, CASE, BIAS = "sources.survey", "sources.survey.cases.epilepsy", "sources.claims.bias"
SCORE, OPTION, COURSES = "sources.survey.cases.migraine", "scenarios.options.care", "scenarios.courses"
MEASURED = "sources.register.bias.care_seeking_from"
UNCERTAIN = {"mean": 0.8, "lower": 0.7, "upper": 0.9}
STATES = {"mild": {"share": 0.5, "weight": 0.1}, "severe": {"share": 0.5, "weight": 0.5}}
# A path into the settings of `base_study`, and the value to give it; None removes it.
CHANGES = {
    "sources": {"sources.deaths": None},
    "years": [2019, 2020], "locations": ["EST"], "location_labels": "as_written", "age_groups": [0, 40], "draws": 21,
    "seed": 2, "nearby_years": 0, "case_definitions": {"strict": 1, "broad": 3}, "causes": {"causes.stroke": {}},
    "life_table": "who2013", "standard_population": "segi1960", "comorbidity": False, "discount_rate": 0.03,
    "age_weighting": False, "age_weighting.constant": 0.2, "age_weighting.beta": 0.05, "pyll_age": 65,
    "regions": {"north": ["EST"]}, "reference_location": "LVA", "all_cause_dalys": 1e6, "min_cell": 5,
    "save_draws": True, "risks": {}, "suicide": None, "scenarios": None, "sensitivity": False, "trends": False,
    "local_weights": None, "spellings": {"sex": {"male": "unknown"}},
    "borrow": {"locations": True}, "borrow.years": False, "borrow.locations": True, "borrow.covariates": ["poverty"],
    "map": None, "map.path": "none.geojson", "map.key": "code",
    "inequality": None, "inequality.by": "wealth", "inequality.best_off": "highest",
    "comorbidity.pairs": [], "comorbidity.background": 0.1, "comorbidity.pairs.0.causes": ["epilepsy", "self_harm"],
    "comorbidity.pairs.0.joint_prevalence": 0.0002,
    "causes.epilepsy.group": "mental", "causes.epilepsy.codes": {"icd10": "G41"},
    "causes.epilepsy.death_codes": {"icd10": "G41"}, "causes.epilepsy.includes": ["migraine"],
    "causes.epilepsy.min_age": 20, "causes.epilepsy.period": "lifetime", "causes.epilepsy.states": {},
    "causes.epilepsy.comorbidity_included": True, "causes.epilepsy.yld_from": "incidence",
    "causes.epilepsy.severity": "framingham",
    "redistribution": {}, "redistribution.file": "rules.csv", "redistribution.rules": [],
    **{f"redistribution.rules.0.{key}": value for key, value in {
        "codes": "R98", "targets": "self_harm", "share": 0.6, "lower": 0.1, "upper": 0.9, "icd": "icd9",
        "pool": "unknown", "provisional": True,
    }.items()},
    "redistribution.rules.1.otherwise": "epilepsy",
    "causes.epilepsy.states.mild.share": 0.4, "causes.epilepsy.states.mild.weight": 0.2,
    **{f"{SOURCE}.{key}": value for key, value in {
        "path": "none.csv", "sheet": "one", "encoding": "utf-16", "delimiter": ";", "header_row": 2,
        "join": {"path": "survey.csv", "key": "sex"}, "sql": "SELECT * FROM raw WHERE sex = 'male'",
        "where": {"sex": "male"}, "wide": {"by": "age"}, "columns": {"weight": "score"}, "constants": {"year": 2018},
        "values": {"sex": {"male": "unknown"}}, "decimal": ",", "date_format": "dmy", "kind": "claims",
        "format": "gbd_results", "scale": "percent", "ignore": "nothing", "icd": "icd9", "code_system": "atc",
        "period": "lifetime",
        "bias": {"disclosure": 0.5}, "case_definition": "strict", "cases": {"epilepsy": {"column": "ill"}},
        "causes": ["migraine"], "ages": "20-59", "shared_design": True, "reweight": True, "simulated": True,
        "relative_error": 0.3, "shared_error": True,
        "positions": {"sex": "1-4"}, "fill_down": "none", "sections": "year", "labels": "sex", "drop": {"sex": "male"},
        "age_format": "datasus",
        "lonely_psu": "certainty", "replicates": {"columns": "r*", "method": "brr"},
    }.items()},
    "sources.people.wide.by": "age", "sources.people.wide.columns": ["2019"], "sources.people.wide.value": "cases",
    "sources.people.join.key": "sex",
    **{f"sources.replicated.replicates.{key}": value for key, value in {
        "columns": ["r1", "weight"], "method": "brr", "fay": 0.3, "scales": [1, 2], "centre": "estimate",
    }.items()},
    f"{CASE}.column": "score", f"{CASE}.yes": "no", f"{CASE}.no": "never", f"{CASE}.missing": "no",
    f"{SCORE}.items": ["weight"], f"{SCORE}.at_least": 2, f"{SCORE}.reversed": ["score"], f"{SCORE}.range": [0, 3],
    f"{SCORE}.offset": 1,
    "sources.replicated.cases.epilepsy.columns": ["ill"], "sources.replicated.cases.epilepsy.codes": ["G41"],
    "sources.replicated.cases.epilepsy.except_suffix": ["0"],
    **{f"sources.claims.cases.default.{key}": value for key, value in {
        "inpatient": 0, "outpatient": 1, "gap_days": 364, "lookback_years": 1,
    }.items()},
    "sources.claims.enrolment": None, "sources.claims.min_enrolment_days": 366, "sources.claims.year_starts": 4,
    "sources.claims.max_invalid": 0, "sources.register.count": "mid_year", "sources.deaths.records": True,
    "sources.deaths.complete": True, "sources.deaths.absent_rows": "zero", "sources.deaths.redistribute": False,
    **{f"{BIAS}.{key}": 0.6 for key in (
        "period_ratio", "disclosure", "care_seeking", "referral", "completeness", "coverage", "excluded_ratio",
        "sensitivity", "specificity", "ppv", "crosswalk", "undeclared",
    )},
    f"{BIAS}.unknown": "level", MEASURED: None, f"{MEASURED}.source": "replicated",
    f"{MEASURED}.by": "sex", f"{SOURCE}.role": "fallback", f"{CASE}.in_care": None,
    f"{SCORE}.states": {"symptomatic": 4}, f"{BIAS}.care_seeking.count": 3, f"{BIAS}.care_seeking.of": 5,
    f"{BIAS}.preset": "phq9_10", f"{BIAS}.file": "bias.csv",
    **{f"{BIAS}.care_seeking.{key}": value for key, value in {
        "mean": 0.75, "lower": 0.5, "upper": 0.99, "citation": "A study", "provisional": True, "cause": "migraine",
        "location": "EST", "year": 2018, "sex": "male", "age": "20+", "name": "seeking",
    }.items()},
    "sources.register.bias.referral.state": "mild",
    "risks.injury.causes": ["migraine"], "risks.injury.levels": {"none": {"share": 1, "relative_risk": 1}},
    "risks.injury.levels.some.share": 0.3, "risks.injury.levels.some.relative_risk": 3,
    "suicide.relative_risks": {"epilepsy": 5},
    "scenarios.options": {}, "scenarios.utilities": {}, "scenarios.healthy_utility": 0.9, "scenarios.threshold": 10,
    "scenarios.horizon_years": 3, "scenarios.cost_discount_rate": 0.05, "scenarios.health_discount_rate": 0.05,
    "scenarios.courses": None, f"{COURSES}.ideal_years": 70, f"{COURSES}.age": 30,
    f"{COURSES}.options": {"one": {"years": 5, "weight": 0}}, f"{COURSES}.options.ill.years": 5,
    f"{COURSES}.options.ill.utility": 0.1, f"{COURSES}.options.ill.weight": 0.1,
    f"{OPTION}.causes": ["migraine"], f"{OPTION}.coverage": None, f"{OPTION}.coverage.baseline": 0.1,
    f"{OPTION}.coverage.target": 0.9, f"{OPTION}.coverage.effect": 0.1, f"{OPTION}.prevalence": 0.5,
    f"{OPTION}.duration": 0.5, f"{OPTION}.deaths": 0.5, f"{OPTION}.severity": {"mild": 1, "severe": 0},
    f"{OPTION}.cost": 5, f"{OPTION}.cost_per_case": 5,
    "sensitivity.life_tables": ["gbd2010"], "sensitivity.standards": ["us2000"],
    "trends.between": [2018, 2019], "trends.project_to": [2025], "trends.rates": "trending",
    "local_weights.comparisons": "none.csv", "local_weights.equivalence": "none.csv",
    "local_weights.use": {"epilepsy": {"mild": "a"}}, "local_weights.simulated": True,
}  # fmt: skip
ANALYSES = (
    "risks",
    "suicide",
    "scenarios",
    "sensitivity",
    "trends",
    "local_weights",
    "redistribution",
    "inequality",
    "map",
)
# These are words for the report. tests/report finds them there.
WORDS = {"Study.title", "Cause.label", "Source.citation", "Rule.citation"}


def base_study(study):
    people = KINDS["population"]()[1].drop(columns="year").rename(columns={"population": "2019"})
    people = people.assign(location=people.location.replace("EST", "Estonia"), **{"2030": 110_000}, row=people.index)
    joined = study.write("ages.csv", people[["row", "sex", "age"]])
    people = people.drop(columns="age")
    study.source("people", "population", people, wide={"by": "year"}, join={"path": joined, "key": "row"})

    deaths = KINDS["deaths table"]()[1][1:]
    deaths = pd.concat([deaths, deaths.assign(code="X70"), deaths.assign(code="R99")])
    study.source("deaths", "deaths", deaths, complete=False)

    asked = KINDS["survey records"]()[1]
    row = asked.index
    asked = asked.assign(
        weight=1.5 + row % 3,
        score=row % 5,
        treated=row % 2,
        psu=asked.location + (row % 9).astype(str),
        stratum=(row % 9 == 0).astype(int),
    )
    cases = {
        "epilepsy": {"column": "ill", "in_care": {"column": "treated"}},
        "migraine": {"items": ["score"], "at_least": 4, "range": [0, 4]},
    }
    study.source("survey", "survey", asked, cases=cases, lonely_psu="adjust", case_definition="broad")
    asked = asked.assign(weight=1.5 + row % 4)  # or it would be a copy of the first survey
    asked = asked.assign(year=2017, dx=asked.ill.map({"yes": "G40"}), r1=row % 6, r2=row % 5 + 0.5)
    replicates = {"columns": "r*", "method": "fay", "fay": 0.5}
    study.source(
        "replicated", "survey", asked, cases={"epilepsy": {"columns": ["dx"]}}, replicates=replicates, period="point"
    )

    members = KINDS["claims records"]()[1]
    first = members[::40].assign(setting=lambda rows: (rows.index % 80).map({0: "inpatient", 40: "outpatient"}))
    claims = pd.concat([first, first[::3].assign(date="2019-12-30"), first[:1].assign(setting="?")])
    enrolment = {"path": study.write("members.csv", members.drop(columns=["date", "code"]).assign(year=2019))}
    bias = TREATED | {"care_seeking": UNCERTAIN}
    study.source("claims", "claims", claims, enrolment=enrolment, bias=bias, cases={"default": {}}, max_invalid=0.1)
    kind, entries, keys = KINDS["registry records"]()
    bias = TREATED | {"referral": {"mean": 0.5}, "care_seeking_from": {"source": "survey"}}
    study.source("register", kind, entries, **keys | {"bias": bias})

    study.source("context", "covariates", table("location,poverty,wealth", "EST,1,5", "LVA,2,3"))

    study.write("rules.csv", table("codes,targets", "G40,self_harm"))
    study.write("bias.csv", table("parameter,mean", "referral,0.5"))
    compared = table("first,second,healthier,count", "a,b,a,8", "a,b,b,2", "b,c,b,7", "b,c,c,3", "a,c,a,9", "a,c,c,1")
    equal = table("state,years,healthy_years", "a,10,9", "a,10,8", "b,10,7", "c,10,4", "c,10,5")
    course = {"years": 10, "weight": 0.3, "utility": 0.6}
    care = {"causes": ["epilepsy"], "coverage": {"baseline": 0.2, "target": 0.5, "effect": 0.4}, "cost": 1000}
    return study.set(
        draws=20,
        years=[2019],
        causes={"epilepsy": {"states": STATES}, "migraine": {}, "self_harm": {}},
        case_definitions={"strict": 1, "broad": 2},
        borrow={"years": True},
        inequality={"by": "poverty"},
        map={"path": study.write("map.geojson", '{"features": [{"properties": {"name": "EST"}}]}'), "key": "name"},
        age_weighting={"beta": 0.04},
        comorbidity={"pairs": [{"causes": ["epilepsy", "migraine"], "joint_prevalence": 0.0001}]},
        risks={
            "injury": {
                "causes": ["epilepsy"],
                "levels": {"none": {"share": 0.8, "relative_risk": 1}, "some": {"share": 0.2, "relative_risk": 2}},
            }
        },
        redistribution={
            "rules": [
                {"codes": "R99", "targets": "epilepsy", "share": 0.5, "lower": 0.4, "upper": 0.7},
                {"codes": "R99", "targets": "migraine", "otherwise": "self_harm"},
            ]
        },
        suicide={"relative_risks": {"epilepsy": 3}},
        scenarios={
            "options": {"care": care | {"deaths": 0.9}},
            "utilities": {"epilepsy": {"mild": 0.8, "severe": 0.5}},
            "horizon_years": 2,
            "courses": {"ideal_years": 60, "options": {"ill": course, "well": course | {"years": 50}}},
        },
        sensitivity={"life_tables": ["who2013"], "standards": ["segi1960"]},
        trends={"project_to": [2030]},
        local_weights={
            "comparisons": study.write("pairs.csv", compared),
            "equivalence": study.write("years.csv", equal),
        },
    )


def outcome(study):
    try:
        study.run()
    except StudyError as error:
        return str(error)
    published = {name for name in study.manifest["outputs"] if name.startswith("draws/")}
    return study.csv_bytes(), study.manifest["warnings"], study.manifest["questions"], published


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    """Gives the study, its settings and its outcome, with only the analysis that is asked for."""
    study = base_study(Study(tmp_path_factory.mktemp("keys")))
    whole = copy.deepcopy(study.config)

    @cache
    def with_only(analysis):
        study.config = {key: value for key, value in whole.items() if key == analysis or key not in ANALYSES}
        if analysis == "redistribution":
            study.config = copy.deepcopy(study.config)
            study.config["sources"]["deaths"] |= {"complete": True, "ignore": ["ranges"]}  # they are few
        before = outcome(study)
        assert not isinstance(before, str), before
        assert not study.manifest["questions"]
        return study, study.config, before

    return with_only


@pytest.mark.slow
@pytest.mark.parametrize("path", CHANGES)
def test_a_key_changes_something(base, path):
    section = path.partition(".")[0]
    study, config, before = base(section if section in ANALYSES else None)
    study.config = copy.deepcopy(config)
    for changed, value in (CHANGES[path] if path in ("sources", "causes") else {path: CHANGES[path]}).items():
        *sections, key = changed.split(".")
        section = reduce(lambda own, name: own[int(name) if name.isdigit() else name], sections, study.config)
        section[key] = value
        if value is None:
            del section[key]
    after = outcome(study)
    assert after != before
    assert "unknown key" not in str(after)[:300]


@pytest.mark.slow
def test_care_seeking_that_is_overruled_everywhere_is_said_to_be(base):
    _, _, (_, warnings, _, _) = base(None)
    [warning] = [text for text in warnings if "`care_seeking` has no effect" in text]
    assert "register" in warning


def test_every_key_is_tried():
    assert set(keys_of(Settings)) - WORDS == set(map(key_at, CHANGES))


def keys_of(model):
    for key, field in model.model_fields.items():
        yield named(model, key)
        for section in sections_in(field.annotation):
            yield from keys_of(section)


def key_at(path):
    """`Bias.coverage`, for `sources.claims.bias.coverage`."""
    model, parts = Settings, path.split(".")
    while len(parts) > 1:
        annotation = model.model_fields[parts.pop(0)].annotation
        if str(annotation).startswith("dict") or parts[0].isdigit():
            parts.pop(0)  # the user's own name for it, or its position
        model = next(sections_in(annotation))
    return named(model, parts[0])


def named(model, key):
    """By the section that defines it: an enrolment and a join are read as a source is."""
    owner = next(own for own in reversed(model.__mro__) if key in getattr(own, "model_fields", {}))
    return f"{owner.__name__}.{key}"
