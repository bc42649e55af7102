import moocore
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distsim.search.archive import area_gained, dominated_area, merge_fronts
from distsim.search.nsga2.breeding import breed
from distsim.search.nsga2.sorting import best_first, fronts_and_crowding
from distsim.search.tables import genome_table, genomes_in
from distsim.simulation.streams import kernel_state

POINTS = st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.sampled_from([0, 0, 0, 1, 2])), min_size=1)


def dominates(one, other):
    if one[2] or other[2]:
        return one[2] < other[2]
    return one[0] >= other[0] and one[1] <= other[1] and one != other


def table(points):
    means, losses = np.array(points, dtype=float).reshape(-1, 2).T
    return pa.table({"mean": means, "loss": losses})


@given(POINTS)
def test_fronts_are_those_of_peeling_by_the_definition(points):
    fronts, _ = fronts_and_crowding(*np.array(points, dtype=float).T)
    left, number = set(range(len(points))), 0
    while left:
        layer = {at for at in left if not any(dominates(points[rival], points[at]) for rival in left)}
        assert set(np.flatnonzero(fronts == number)) == layer
        left, number = left - layer, number + 1


def test_crowding_prefers_the_ends_and_then_the_lonely():
    means = np.array([0.0, 1, 2, 9, 10])
    assert fronts_and_crowding(means, means, 0 * means)[1] == pytest.approx([np.inf, 0.4, 1.6, 1.6, np.inf])
    assert best_first(means, means, 0 * means).tolist() == [0, 4, 2, 3, 1]


@given(POINTS)
def test_the_archive_holds_each_efficient_point_once(points):
    points = [(mean, loss, 0) for mean, loss, _ in points]
    expected = sorted({point[:2] for point in points if not any(dominates(rival, point) for rival in points)})
    pairs = [point[:2] for point in points]
    front, was_thinned = merge_fronts([table(pairs[::2]), table(pairs[1::2])])
    assert (front, was_thinned) == (table(expected), False)
    area = moocore.hypervolume(np.array(pairs) * [-1.0, 1.0], ref=[1, 7])
    assert dominated_area(front, -1, 7) == pytest.approx(area)


def test_thinning_keeps_the_ends_and_nearly_all_the_area():
    means = np.sort(np.random.default_rng(0).random(3_000))
    whole = table(np.column_stack([means, means**2]))
    front, was_thinned = merge_fronts([whole], 200)
    assert was_thinned and front.num_rows == 200
    assert front["mean"].to_pylist()[::199] == [means[0], means[-1]]
    assert 0 < area_gained(front, whole) < 0.003


def test_genomes_survive_arrow_and_slicing():
    genomes = np.random.default_rng(0).random((7, 13)) < 0.5
    assert (genomes_in(genome_table(genomes).slice(2), 13) == genomes[2:]).all()


def test_one_point_crossover_cuts_once_and_mutation_has_its_rate():
    parents, children = np.array([[False] * 50, [True] * 50]), np.empty((2_000, 50), dtype=bool)
    breed(parents, children, kernel_state(0, "test"), 1.0, 0.0, True)
    assert set(np.diff(children, axis=1).sum(axis=1)) == {0, 1}
    assert children.mean() == pytest.approx(0.25, abs=0.03)  # the worse of two wins one tournament in four
    breed(parents[:1], children, kernel_state(0, "test"), 1.0, 0.1, False)
    assert children.mean() == pytest.approx(0.1, abs=0.005)
