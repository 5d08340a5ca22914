"""What is uncertain in the input is uncertain in the result, by as much."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

from dalyflow import api
from studies import CELL, Study, table

ENDS = ["lower", "upper"]


def one_band(study, kind, columns, *rows, **keys):
    content = table(f"{CELL},cause,{columns}", *(f"DEU,2019,{row}" for row in rows))
    return study.set(age_groups=[60], draws=2000).with_population().source("it", kind, content, **keys).run()


def test_small_counts_have_garwoods_intervals(study):
    counts = {"epilepsy": 0, "stroke": 1, "dementia": 4, "parkinsons": 20}
    one_band(study, "deaths", "deaths", *(f"both,60+,{cause},{count}" for cause, count in counts.items()))
    for cause, count in counts.items():
        found = study.row(cause=cause, measure="deaths")
        assert found.upper == pytest.approx(chi2.ppf(0.975, 2 * count + 2) / 2, rel=0.06)
        assert found.lower == pytest.approx(chi2.ppf(0.025, 2 * count) / 2 if count else 0, rel=0.06, abs=0.02)
        assert found.value == count


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "row", "keys", "expected"),
    [
        ("deaths,lower,upper", "1000,500,1400", {}, [500, 1400]),
        ("deaths,standard_error", "10000,500", {}, [9056, 11015]),
        ("deaths", "10000", {"relative_error": 0.05}, [9056, 11015]),
    ],
)
def test_a_stated_error_of_deaths_is_kept(study, columns, row, keys, expected):
    one_band(study, "deaths", columns, f"both,60+,stroke,{row}", **keys)
    assert study.row(cause="stroke", measure="deaths")[ENDS].tolist() == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("columns", "row"),
    [("lower,upper,duration", "60000,130000,2"), ("duration,duration_lower,duration_upper", "2,1.2,2.6")],
)
def test_a_stated_error_of_new_cases_or_their_duration_is_kept(study, columns, row):
    study.set(causes={"ill": {"states": {"any": {"share": 1, "weight": 0.5}}}})
    one_band(study, "incidence", f"cases,{columns}", f"both,60+,ill,100000,{row}")
    assert study.row(cause="ill", measure="yld")[ENDS].tolist() == pytest.approx([60_000, 130_000], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["survey", "prevalence"])
def test_an_estimate_with_no_error_says_so_until_one_is_stated(study, kind):
    found = one_band(study, kind, "prevalence", "both,60+,epilepsy,0.01").row(cause="epilepsy", measure="prevalence")
    assert "no_error" in found["flags"]
    assert "relative_error" in study.warnings
    one_band(study, kind, "prevalence", "both,60+,epilepsy,0.01", relative_error=0.25)
    found = study.row(cause="epilepsy", measure="prevalence")
    assert (study.warnings, "no_error" in found["flags"]) == ("", False)
    assert (found.upper - found.lower) / 3.92 / found.value == pytest.approx(0.25, rel=0.15)


@pytest.mark.slow
def test_a_source_of_few_of_the_people_is_less_sure_of_all(study):
    def width(members):
        keys = {"bias": {"care_seeking": 1, "period_ratio": 1}}
        one_band(study, "claims", "cases,sample_size", f"both,60+,epilepsy,{members // 10},{members}", **keys)
        found = study.row(cause="epilepsy", measure="prevalence")
        return np.log(found.upper / found.lower)

    assert width(100_000) > 2 * width(1_000_000)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["phq9_10", "gad7_10"])
def test_a_source_listed_as_two_with_one_preset_is_no_surer(tmp_path, preset):
    cause, shown = ("depression", 0.09) if preset == "phq9_10" else ("anxiety", 0.24)
    rows = pd.DataFrame({"sex": ["male", "female"] * 2, "age": ["20-59", "20-59", "60+", "60+"]})
    rows = rows.assign(location="DEU", year=2019, cause=cause, sample_size=4000, cases=4000 * shown + rows.index * 8)
    found = []
    for parts in ([rows], [rows[:1], rows[1:]]):
        study = Study(tmp_path / str(len(parts))).set(age_groups=[20, 60], draws=2000).with_population()
        for number, part in enumerate(parts):
            study.source(f"s{number}", "survey", part, bias={"preset": preset, "undeclared": 0})
        found.append(study.run().row(cause=cause, measure="prevalence")[["value", *ENDS]].to_numpy(float))
    assert found[1] == pytest.approx(found[0], abs=0.04 * np.ptp(found[0]))


@pytest.mark.slow
def test_a_named_entry_is_one_unknown_across_sources(study):
    def width(**name):
        for cause in ("epilepsy", "migraine"):
            deaths = table(f"{CELL},cause,deaths", f"DEU,2019,both,60+,{cause},5000")
            bias = {"completeness": {"mean": 0.7, "lower": 0.6, "upper": 0.8} | name}
            study.source(cause, "deaths", deaths, bias=bias, ignore=["ranges"])
        found = study.set(draws=2000).with_population().run().row(cause="all", measure="deaths")
        return found.upper - found.lower

    assert width(name="registration") / width() == pytest.approx(np.sqrt(2), rel=0.06)


@pytest.mark.slow
def test_errors_of_different_years_are_independent_unless_shared(study):
    rows = [f"DEU,{year},both,60+,epilepsy,0.01,0.008,0.0125" for year in (2015, 2019)]
    study.set(causes={"epilepsy": {"states": {"any": {"share": 1, "weight": 0.5}}}})
    study.set(age_groups=[60], trends={"between": [2015, 2019]}).with_population(years=[2015, 2019])
    widths = []
    for shared in (False, True):
        study.source(
            "it", "prevalence", table(f"{CELL},cause,prevalence,lower,upper", *rows), shared_error=shared
        ).run()
        change = study.row("decomposition", cause="epilepsy", measure="yld", component="total")
        widths.append(change.upper - change.lower)
    assert widths == pytest.approx([2250 * np.sqrt(2), 0], rel=0.15, abs=1e-6)


@pytest.mark.parametrize("rate", [0.01, 0.049, 0.051, 0.1, 0.5, 3])
def test_a_life_table_at_one_death_rate_is_close_to_the_exponential(rate):
    found = api.life_table([0, 20, 40, 60], [rate] * 4)
    assert found.e.to_numpy() == pytest.approx(1 / rate)
    assert ((found.q > 0) & (found.q <= 1)).all()
    assert found.q[0] == pytest.approx(1 - np.exp(-20 * rate), abs=0.04)


@pytest.mark.first_is_quick
@pytest.mark.parametrize(
    ("kind", "columns", "figures", "measure"),
    [
        ("prevalence", "prevalence,lower,upper", "0.01,0.008,0.0125", "prevalence"),
        ("deaths", "deaths,lower,upper", "1000,800,1250", "deaths"),
        ("incidence", "cases,lower,upper,duration", "1000,800,1250,2", "yld"),
    ],
)
def test_stated_errors_of_the_sexes_do_not_cancel_in_their_ratio(study, kind, columns, figures, measure):
    study.set(causes={"ill": {"states": {"any": {"share": 1, "weight": 0.5}}}})
    one_band(study, kind, columns, *(f"{sex},60+,ill,{figures}" for sex in ("male", "female")))
    ratio, total = study.row("sex_ratios", cause="ill", measure=measure), study.row(cause="ill", measure=measure)
    assert ratio[ENDS].tolist() == pytest.approx([1.25 ** -np.sqrt(2), 1.25 ** np.sqrt(2)], rel=0.04)
    assert total.upper / total.value == pytest.approx(1.25, rel=0.02)


@pytest.mark.parametrize(
    ("columns", "row"), [("prevalence,lower,upper", "0,0,0.00369"), ("cases,sample_size", "0,1000")]
)
def test_an_estimate_of_none_keeps_its_upper_end(study, columns, row):
    found = one_band(study, "prevalence", columns, f"both,60+,epilepsy,{row}").row(
        cause="epilepsy", measure="prevalence"
    )
    assert found[["value", *ENDS]].tolist() == pytest.approx([0, 0, 3690], rel=0.02)


def test_an_interval_of_no_width_is_no_stated_error(study):
    one_band(study, "prevalence", "prevalence,lower,upper", "both,60+,epilepsy,0.01,0.01,0.01")
    assert "no_error" in study.row(cause="epilepsy", measure="prevalence")["flags"]


def test_a_rank_on_a_few_deaths_is_not_certain(study):
    one_band(study, "deaths", "deaths", "both,60+,stroke,2", "both,60+,epilepsy,0")
    assert study.row("ranks", cause="epilepsy", measure="deaths")[["value", *ENDS]].tolist() == [2, 1, 2]
