from types import SimpleNamespace

import numpy as np

from distsim.weights import cache
from distsim.weights.cache import WeightCache


class Store(dict):
    def get_many(self, keys):
        return [self.get(key) for key in keys]

    put_many = dict.update


def test_an_entry_is_solved_once_and_shared_only_within_its_problem():
    store, solved = Store(), []

    def solve(position):
        solved.append(position)
        return np.array([1 / 3, position])

    first, second, stranger = WeightCache("a", store), WeightCache("a", store), WeightCache("b", store)
    fresh = first.memo([b"x", b"y"], solve, share=True)
    assert np.array_equal(first.memo([b"x", b"y"], solve, share=True), fresh)
    assert np.array_equal(second.memo([b"x", b"y"], solve, share=True), fresh)
    assert (solved, first.counts["local_cache_hits"], second.counts["shared_cache_hits"]) == ([0, 1], 2, 2)
    stranger.memo([b"x"], solve, share=True)
    assert solved == [0, 1, 0]


def test_the_local_cache_forgets_its_oldest_entries(monkeypatch):
    monkeypatch.setattr(cache, "LOCAL_ENTRIES", 2)
    memo = WeightCache("a")
    for key in (b"1", b"2", b"1", b"3", b"1", b"2"):
        memo.memo([key], lambda _: np.zeros(0), share=False)
    assert (memo.counts["local_cache_hits"], memo.counts["cache_misses"]) == (2, 4)


def test_lookups_that_do_not_pay_are_given_up(monkeypatch):
    clock = [0.0]

    class SlowStore(Store):
        def get_many(self, keys):
            clock[0] += 1
            return super().get_many(keys)

    monkeypatch.setattr(cache, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    memo = WeightCache("a", SlowStore())
    answers = [memo.memo([bytes([key])], lambda _, key=key: np.array([key]), share=True)[0][0] for key in range(50)]
    assert answers == list(range(50))
    assert memo.counts["shared_cache_lookups"] == cache.TRIAL_LOOKUPS
