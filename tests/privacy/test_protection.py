"""The protection of a table of counts, against a reader who knows the method and tries every whole number."""

from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from dalyflow.privacy.age_pooling import pool_ages
from dalyflow.privacy.count_series import Series, Sum
from dalyflow.privacy.protection import protect


def as_published(band, min_cell):
    return band.first, band.last, band.core, band.people if band.people >= min_cell else None


@pytest.mark.first_is_quick
@pytest.mark.parametrize("min_cell", [3, 4, 5])
@pytest.mark.parametrize("groups", [(0, 1, 2, 3), (0, 0, 1, 1), (0, 1, 1, 2)])
def test_the_choice_of_bands_gives_no_small_count_away(groups, min_cell):
    """Every series of four cells is tried. Among those that publish the same, each small count must differ."""
    groups, alike = np.array(groups), defaultdict(list)
    for counts in product(range(2 * min_cell + 1), repeat=4):
        bands = pool_ages(np.array(counts, dtype=float), groups, min_cell)
        assert sum(band.people for band in bands) == sum(counts)
        assert all(band.least <= band.people <= band.most for band in bands)
        if all(band.people <= 2 * min_cell for band in bands):  # or else some that publish the same are not tried
            alike[tuple(as_published(band, min_cell) for band in bands)].append(counts)
    for published, series in alike.items():
        cells = np.array(series)
        counts = np.column_stack([cells, *(cells[:, groups == group].sum(axis=1) for group in set(groups))])
        is_given_away = (counts == counts[0]).all(axis=0) & (counts[0] > 0) & (counts[0] < min_cell)
        assert not is_given_away.any(), published


def table_of(counts):
    """[location, cause, sex, age], with every sum over locations, causes and sexes."""
    return [
        Series(
            counts[at].astype(float),
            np.ones(counts.shape[-1]),
            20 * np.arange(counts.shape[-1]),
            np.arange(counts.shape[-1]),
            {
                Sum("", place, 0, cause, sex): 10.0 ** [place, cause, sex].count("all")
                for place, cause, sex in product(*((str(own), "all") for own in at))
            },
            kin=at[1],
        )
        for at in np.ndindex(counts.shape[:-1])
        if counts[at].any()
    ]


def published_of(protected):
    bands = [
        [band._replace(people=None) if band is series.withheld_band else band for band in series.bands]
        for series in protected.series
    ]
    return bands, {name: count for name, count in protected.sums.items() if not np.isnan(count)}


def test_imputed_counts_meet_the_published_sums():
    rng = np.random.default_rng(1)
    for _ in range(20):
        table = table_of(rng.poisson(rng.choice([0.1, 0.6, 1, 6, 30_000], (4, 3, 2, 1)), (4, 3, 2, 3)))
        protected = protect(table, 5)
        imputed = dict.fromkeys(protected.sums, 0.0)
        for series, after in zip(table, protected.series, strict=True):
            assert (after.counts >= 0).all()
            assert abs(after.counts.sum() - series.counts.sum()) < 20
            imputed |= {name: imputed[name] + after.counts.sum() for name in series.sums}
        _, sums = published_of(protected)
        assert min(sums.values()) >= 5
        assert {name: imputed[name] for name in sums} == pytest.approx(sums, rel=1e-12)


@pytest.mark.slow
def test_another_table_of_whole_people_fits_the_published_sums_and_bounds():
    """In three dimensions a table with half a person in some cell may fit where no real one does."""
    rng = np.random.default_rng(3)
    for _ in range(12):
        table = table_of(rng.poisson(rng.choice([0.7, 2, 4], (3, 3, 2, 1)), (3, 3, 2, 2)))
        protected = protect(table, 5)
        assert all(after.withheld_band or after.counts.sum() >= 5 - 1e-9 for after in protected.series)
        withheld = [(series, after.withheld_band) for series, after in zip(table, protected.series, strict=True)]
        withheld = [(series, band) for series, band in withheld if band]
        sums = [[name in series.sums for series, _ in withheld] for name in published_of(protected)[1]]
        rooms = Bounds(*np.transpose([(band.least - band.people, band.most - band.people) for _, band in withheld]))
        for one in np.eye(len(withheld)):
            ways = (
                LinearConstraint([*sums, way * one], [0] * len(sums) + [1], [0] * len(sums) + [9]) for way in (1, -1)
            )
            assert any(milp(0 * one, constraints=way, integrality=1, bounds=rooms).success for way in ways)


def test_one_series_with_room_is_enough_for_a_regions_total():
    """Any of the twelve single deaths could be 2, though not all at once."""
    table = table_of(np.array([*[1] * 12, 3]).reshape(-1, 1, 1, 1))
    assert protect(table, 5).sums[Sum("", "all", 0, "all", "all")] == 15


@pytest.mark.slow
def test_imputed_totals_rest_on_nothing_that_is_withheld():
    """One person more or less in each corner of a cube leaves every sum over its sides as it was."""
    rng, twins = np.random.default_rng(2), 0
    signs = (-1) ** np.indices((2, 2, 2, 1)).sum(axis=0)
    for _ in range(40):
        counts = rng.choice([2, 3, 8, 13, 30], signs.shape)
        ours, theirs = protect(table_of(counts), 5), protect(table_of(counts + signs * rng.choice([1, -1])), 5)
        if published_of(ours) == published_of(theirs):
            twins += 1
            assert [one.counts.tolist() for one in ours.series] == [one.counts.tolist() for one in theirs.series]
    assert twins >= 3


def test_a_table_with_no_small_count_is_left_as_it_is():
    counts = np.random.default_rng(0).choice([0, 5, 6, 40], (2, 2, 2, 4))
    table = table_of(counts)
    protected = protect(table, 5)
    assert [series.counts.tolist() for series in protected.series] == [series.counts.tolist() for series in table]
    assert not np.isnan(list(protected.sums.values())).any()
