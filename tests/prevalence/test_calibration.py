"""A small seeded run of benchmarks/calibration. The bounds allow for chance in so few countries."""

from calibration.study import SCENARIOS, measure

BY_NAME = {scenario.name: scenario for scenario in SCENARIOS}


def test_intervals_cover_the_truth():
    found = measure(BY_NAME["three sources"], 200, compare=False)
    assert found["failed"] == 0
    assert 0.92 <= found["total covered"] <= 0.98
    assert 0.92 <= found["cells covered"] <= 0.98
    assert found["sound flagged"] <= 0.05


def test_triangulation_beats_the_best_source_and_pooling_by_stratum_is_overconfident():
    found = measure(BY_NAME["three sources"], 50)
    assert found["error"] <= 0.8 * found["best source's error"]
    assert found["pooled covered"] < 0.7


def test_a_faulty_source_is_flagged():
    for name in ("claims 2.5 times too high", "survey drifts over age"):
        found = measure(BY_NAME[name], 40, compare=False)
        assert min(found["faulty flagged"], found["total covered"]) >= 0.85
        assert found["sound flagged"] <= 0.05
