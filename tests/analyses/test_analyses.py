import json

import numpy as np
import pandas as pd
import pytest

from dalyflow.analyses.cost_effectiveness import cost_ratio
from dalyflow.analyses.local_weights import weight_draws
from dalyflow.analyses.risks import attributable_fraction
from dalyflow.analyses.trends import das_gupta
from dalyflow.audit.explain import Subject, members
from dalyflow.burden.estimates import COMPLETE, Figures, ratio
from dalyflow.report.published import rows_of
from dalyflow.simulator import WEIGHTS, valuations
from studies import CELL, SHARED, needs_shared, table

STATES = {"mild": {"share": 0.5, "weight": 0.1}, "severe": {"share": 0.5, "weight": 0.5}}
WHOLE = {"complete": True, "ignore": ["all_deaths", "ranges"]}  # a few made-up rows are every death


@pytest.fixture
def base(study):
    """Each year 100,000 cases give 30,000 YLD, and 100 + 200 deaths lose 40 years each."""
    study.with_population(years=[2010, 2019, 2028]).set(
        causes={"depression": {"states": STATES, "min_age": 0}, "self_harm": {}}, years=[2019]
    )
    study.set(life_table=study.write("left.csv", "age,life_expectancy\n0,40\n"))
    cases = [
        f"DEU,{year},{sex},0+,depression,{count}" for year, count in ((2010, 40_000), (2019, 50_000)) for sex in "mf"
    ]
    deaths = [f"DEU,{year},m,20-39,{row}" for year in (2010, 2019) for row in ("depression,100", "self_harm,200")]
    study.source("cases", "prevalence", table(f"{CELL},cause,cases", *cases), relative_error=0)
    return study.source("deaths", "deaths", table(f"{CELL},cause,deaths", *deaths), **WHOLE)


def risk(share, ratio):
    return {
        "causes": ["depression"],
        "levels": {
            "no": {"share": 1 - share, "relative_risk": 1},
            "yes": {"share": share, "relative_risk": ratio},
        },
    }


@pytest.mark.slow
def test_attributable_burden(base):
    risks = {"abuse": risk(0.2, 2.5), "exercise": risk(0.5, 0.6)}
    base.set(risks=risks, suicide={"relative_risks": {"depression": 11}}).run()

    def attributed(name, cause="depression", **where):
        return base.row("attributable", risk=name, cause=cause, measure="daly", **where)

    assert attributed("abuse", metric="fraction").value == pytest.approx(0.3 / 1.3)
    assert attributed("abuse").value == pytest.approx(34_000 * 0.3 / 1.3)
    assert attributed("abuse", "all", metric="fraction").value == pytest.approx(34_000 * 0.3 / 1.3 / 42_000)
    assert attributed("exercise", metric="fraction").value == pytest.approx(-0.25)
    assert "protective" in attributed("exercise")["flags"]
    assert attributed("all_risks", metric="fraction").value == pytest.approx(1 - 1.25 / 1.3)
    assert base.row("suicide", measure="deaths").value == pytest.approx(200 * 0.25 / 1.25)
    risks["abuse"]["levels"]["no"]["share"] = 0.7
    assert "sum to 0.9" in base.refusal()
    base.set(causes={}, risks={"x": risk(0.2, 2) | {"causes": "anxiety"}}).config["sources"]["deaths"]["complete"] = (
        False
    )
    assert "no source speaks of 'anxiety'" in base.refusal()


@needs_shared
def test_the_paf_of_niph():
    levels = pd.read_csv(SHARED / "vectors/paf_niph_noise_input.csv")
    assert attributable_fraction(levels.prop_exposed.to_numpy(), levels.erf.to_numpy()) == pytest.approx(
        0.01348671331, abs=1e-11
    )


@pytest.mark.slow
@pytest.mark.on_disk
def test_scenarios(base):
    options = {
        "nothing": {
            "prevalence": 1,
            "deaths": 1,
            "coverage": {"baseline": 0.3, "target": 0.3, "effect": {"mean": 0.3, "lower": 0.2, "upper": 0.4}},
        },
        "treat": {"coverage": {"baseline": 0.2, "target": 0.6, "effect": 0.5}, "cost_per_case": 100},
        "milder": {"severity": {"mild": 0.75, "severe": 0.25}, "cost": 1e6},
        "shorter": {"duration": 0.9, "deaths": 0.5, "cost": 2e6},
    }
    scenarios = {"threshold": 500, "utilities": {"depression": {"mild": 0.6, "severe": 0.5}}}
    scenarios["options"] = {name: {"causes": "depression"} | own for name, own in options.items()}
    base.set(scenarios=scenarios).run()
    found = base.rows("scenarios").set_index(["scenario", "indicator"])
    assert found.loc[("nothing", "dalys_averted"), ["value", "lower", "upper"]].tolist() == [0, 0, 0]
    assert found.loc[("nothing", "cost_per_daly")].status == "no_data"
    values = found.value.unstack().loc[["treat", "milder", "shorter"]]
    assert values.dalys_averted.tolist() == pytest.approx([30_000 * 2 / 9, 10_000, 5000])
    assert values.qalys_gained.tolist() == pytest.approx([45_000 * 2 / 9, 2500, 4500 + 2000])
    assert values.cost_per_daly.tolist() == pytest.approx([600, 100, 400])
    assert values.probability_cost_effective.tolist() == [0, 1, 1]
    assert "dominated by milder" in found.verdict["treat", "cost"]
    assert "rank it differently against milder" in found.verdict["treat", "cost"]
    scenarios |= {"horizon_years": 2, "cost_discount_rate": 0.05}
    assert base.run().row("scenarios", scenario="milder", indicator="cost_per_daly").value == pytest.approx(
        50 * (1 + np.exp(-0.05))
    )
    assert base.ran[0] == ("scenarios", "DEU")


@pytest.mark.slow
def test_courses_that_dalys_and_qalys_rank_differently(base):
    options = {"baseline": (6, 0.40, 0.25), "X": (9, 0.30, 0.70), "Y": (6, 0.70, 0.10)}
    courses = {
        "ideal_years": 15,
        "options": {k: dict(zip(("years", "utility", "weight"), v, strict=True)) for k, v in options.items()},
    }
    found = base.set(scenarios={"courses": courses}).run().rows("courses")
    assert (found.qalys.tolist(), found.dalys.tolist()) == ([2.4, 2.7, 4.2], [10.5, 12.3, 9.6])
    assert found.ranked_differently.tolist() == [True, True, False]


@pytest.mark.slow
def test_sensitivity(base):
    states = {"any": {"share": 1, "weight": {"mean": 0.3, "lower": 0.297, "upper": 0.303}}}
    base.set(causes={"depression": {"states": states}}, sensitivity=True, draws=2000).run()
    shares = base.rows("sensitivity", cause="all").set_index("unknown")
    # The weight gives an SD of 600 / 3.92 DALYs; 100 deaths of 40 years each give 400.
    assert shares.variance_share["depression.any.weight"] == pytest.approx(153**2 / (153**2 + 400**2), abs=0.02)
    assert shares.loc["depression.any.weight", ["at_low", "at_high"]].tolist() == pytest.approx(
        [33_700, 34_300], abs=20
    )
    other = base.rows("alternatives", cause="all", metric="number").set_index("alternative").value
    assert other["life table gbd2010"] == pytest.approx(30_000 + 100 * 56.46)
    assert other["standard segi1960"] == other["as published"] != other["1990 value choices"]


@pytest.mark.slow
def test_decomposition_and_projection(base):
    people = [f"DEU,{year},{sex},0+,{count}" for year, count in ((2010, 1e6), (2019, 2e6), (2028, 3e6)) for sex in "mf"]
    base.source("people", "population", table(f"{CELL},population", *people)).set(
        years=[2010, 2019], trends={"project_to": 2028}
    ).run()
    parts = base.rows("decomposition", cause="depression", measure="yld").set_index("component").value
    assert parts.to_dict() == pytest.approx(
        {"population_growth": 19_500, "ageing": 0, "rates": -13_500, "total": 6000}, abs=1e-6
    )
    projected = base.row("projection", cause="depression", measure="yld")
    assert projected.value == pytest.approx(45_000)
    assert "projection" in projected["flags"]
    base.set(trends={"project_to": 2028, "rates": "trending"}).run()
    assert base.row("projection", cause="depression", measure="yld").value == pytest.approx(45_000 * 0.025 / 0.04)
    assert "needs a population" in base.set(trends={"project_to": 2040}).refusal()


@needs_shared
def test_the_cases_of_das_gupta():
    for case in json.loads((SHARED / "vectors/das_gupta.json").read_text()).values():
        effects = das_gupta(np.array(case["from"]), np.array(case["to"]))
        assert [effect.sum() for effect in effects] == pytest.approx(case["effects"], abs=1e-6)


def test_known_weights_are_recovered_with_intervals_that_cover_them():
    covered, errors = [], []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        pairs, answers = valuations(WEIGHTS, rng)
        comparisons = [(h, b if h == a else a, n) for a, b, h, n in pairs.to_numpy()]
        draws = weight_draws(
            comparisons, list(zip(answers.state, 1 - answers.healthy_years / 10, strict=True)), 1000, rng
        )
        covered += [np.quantile(draws[s], 0.025) < w < np.quantile(draws[s], 0.975) for s, w in WEIGHTS.items()]
        errors += [abs(draws[s].mean() - w) for s, w in WEIGHTS.items()]
    assert 0.91 <= np.mean(covered) <= 0.99
    assert np.mean(errors) < 0.02


def valued(study, *comparisons, answers=("A,10,9", "B,10,8.5", "C,10,7.5"), **keys):
    files = {
        "comparisons": table("first,second,healthier,count", *comparisons),
        "equivalence": table("state,years,healthy_years", *answers),
    }
    return study.set(local_weights={key: study.write(f"{key}.csv", content) for key, content in files.items()} | keys)


def test_local_weights_from_the_textbook_and_in_use(base):
    pairs = ("A,B,A,6000", "A,B,second,4000", "A,C,A,7000", "A,C,C,3000")
    weights = valued(base, *pairs, use={"depression": {"mild": "A", "severe": "C"}}).run().rows("local_weights")
    assert weights.state.tolist() == ["A", "B", "C"]
    assert weights.value.tolist() == pytest.approx([0.10, 0.15, 0.25], abs=0.01)
    assert base.value("depression", "yld") == pytest.approx(50_000 * (weights.value[0] + weights.value[2]))


def test_a_comparison_graph_in_two_pieces_is_refused_by_name(base):
    assert "{a, b} and {c, d}" in valued(base, "A,B,A,5", "C,D,D,5").refusal()


def test_a_few_extreme_draws_do_not_stretch_the_interval_of_a_ratio():
    def figures(*first):
        return Figures(np.r_[first, np.full(1000 - len(first), 2.0)], np.array(COMPLETE), np.array(0))

    cost = Figures(np.full(1000, 100.0), np.array(COMPLETE), np.array(0))
    for found in (ratio(cost, figures(1e-9)), cost_ratio(cost, figures(*[0] * 24))):
        assert found.lower == pytest.approx(50)
        assert found.upper == pytest.approx(found.value)
    unbounded = cost_ratio(cost, figures(*[0] * 25))
    assert unbounded.value == pytest.approx(100 / 1.95)
    assert np.isnan(unbounded.upper)
    assert ratio(cost, figures(0)).status != COMPLETE


@pytest.mark.slow
def test_cases_that_a_cause_spans_cost_once(base):
    """The 100,000 cases of depression are among the 160,000."""
    base.config["causes"]["common"] = {"includes": ["depression"], "states": STATES, "min_age": 0}
    cases = [f"DEU,2019,{sex},0+,common,80000" for sex in "mf"]
    base.source("more", "prevalence", table(f"{CELL},cause,cases", *cases), relative_error=0)
    option = {"causes": ["common", "depression"], "prevalence": 0.9, "cost_per_case": 10}
    base.set(scenarios={"options": {"both": option}}).run()
    assert base.row("scenarios", indicator="cost").value == pytest.approx(1_600_000)


def test_provisional_entries_of_an_analysis_flag_its_results(base):
    options = {
        name: {"causes": "depression", "prevalence": {"mean": 0.9, "provisional": name == "guessed"}}
        for name in ("guessed", "known")
    }
    base.set(scenarios={"options": options}, all_cause_dalys={"mean": 1e6, "provisional": True}).run()
    averted = base.rows("scenarios", indicator="dalys_averted")
    assert averted.scenario[averted["flags"].str.contains("provisional")].tolist() == ["guessed"]
    assert "provisional" in base.row("indicators", cause="depression", indicator="share_of_all_dalys")["flags"]


@pytest.mark.slow
def test_another_life_table_does_not_make_incomplete_deaths_whole(base):
    deaths = table(f"{CELL},cause,deaths,state", "DEU,2019,m,20-39,depression,100,Bavaria")
    base.config["causes"].pop("self_harm")
    base.source("deaths", "deaths", deaths, **WHOLE).set(sensitivity=True).run()
    assert set(base.rows("alternatives", cause="all", metric="number").status) == {"partial"}


@pytest.mark.slow
def test_explain_lists_a_cause_that_spans_two_groups_in_their_total(base):
    base.config["causes"]["either"] = {"includes": ["depression", "alcohol_use"]}
    burden = rows_of(base.run().results, "burden", sex="both")
    lines = members(Subject(base.results, base.manifest, "DEU", "2019", "mns", burden))
    assert [line.split()[0] for line in lines] == ["Cause", "depression", "either"]
