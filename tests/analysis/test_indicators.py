import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distsim as ds
from distsim.records import RunRecord, ScoredPortfolio

REFERENCE = [(0, 0), (5, 10), (10, 100)]


def frontier_of(objective, points, first="mean"):
    entries = [ScoredPortfolio({}, {first: mean, objective: risk}) for mean, risk in points]
    return RunRecord("frontier", "best found", 0, objective=objective, portfolios=entries)


@given(st.lists(st.tuples(st.integers(-3, 12), st.integers(0, 12)), min_size=1, max_size=12))
def test_hypervolume_counts_the_dominated_squares(points):
    squares = {(x, y) for mean, risk in points for x in range(mean) for y in range(risk, 10)}
    assert ds.hypervolume(points, (0, 10)) == pytest.approx(len(squares))


def test_a_result_is_measured_in_its_own_figures():
    assert ds.hypervolume(frontier_of("variance", [(1, 1), (2, 3)]), (0, 4)) == 4
    assert ds.hypervolume(frontier_of("cvar", [(1, -1), (2, -3)]), (0, -4)) == 4
    assert ds.hypervolume(frontier_of("redundancy", [(4, 1), (3, 3)], first="size"), (5, 4)) == 4
    assert ds.error_ratio(frontier_of("cvar", [(5, -10)]), REFERENCE) == 0


def test_distances_by_hand():
    front = [(0, 0), (2, 14)]
    assert ds.generational_distance(front, REFERENCE, normalise=False) == pytest.approx(2.5)
    assert ds.generational_distance(front, REFERENCE) == pytest.approx(np.hypot(0.2, 0.14) / 2)
    inverted = ds.inverted_generational_distance(front, REFERENCE, normalise=False, power=2)
    assert inverted == pytest.approx(np.sqrt(25 + 8**2 + 86**2) / 3)
    assert ds.error_ratio(front, REFERENCE) == 0.5


def test_a_part_of_the_reference_is_near_but_does_not_cover():
    assert ds.generational_distance(REFERENCE[:2], REFERENCE) == 0
    assert ds.inverted_generational_distance(REFERENCE[:2], REFERENCE) > 0


def test_a_reference_of_one_point():
    assert ds.generational_distance([(3, 0)], [(2, 0)]) == pytest.approx(0.5)


@pytest.mark.parametrize("front", [[], [1, 2], [(1, 2, 3)], [(1, np.nan)], [("a", "b")], None])
def test_what_is_no_front_is_refused(front):
    with pytest.raises(ds.InputError, match="front"):
        ds.hypervolume(front, (0, 1))


def test_fronts_of_different_measures_are_not_compared():
    with pytest.raises(ds.InputError, match="cvar cannot be compared with one of variance"):
        ds.error_ratio(frontier_of("cvar", REFERENCE), frontier_of("variance", REFERENCE))
