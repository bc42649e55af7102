from types import SimpleNamespace

import numpy as np

from distsim.weights import cache
from distsim.weights.cache import Claim, WeightCache


class Store(dict):
    trials, claims = 3, 0

    def claim(self, keys):
        self.claims += 1
        return Claim({key: self[key] for key in keys if key in self}, [key for key in keys if key not in self], 0.0)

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


def test_what_one_cache_publishes_another_does_not_solve():
    first, second = WeightCache("a"), WeightCache("a")
    first.memo([b"costly"], lambda _: np.ones(1), share=True)
    first.memo([b"cheap"], lambda _: np.ones(1), share=False)
    second.receive(first.publish())
    assert second.memo([b"costly", b"cheap"], lambda _: np.zeros(1), share=True) == [1, 0]
    assert first.publish() == {}


def test_a_key_that_another_worker_claimed_and_never_solved_is_solved_here():
    store = SimpleNamespace(trials=1, claim=lambda keys: Claim({}, [], 1.0), wait_for=lambda keys, seconds: {})
    assert WeightCache("a", store).memo([b"x"], lambda _: np.ones(1), share=True) == [1]


def test_a_store_that_never_hits_takes_a_small_share_of_the_time(monkeypatch):
    clock, solves = [0.0], 2_000

    class SlowStore(Store):
        def claim(self, keys):
            clock[0] += 0.002
            return super().claim(keys)

    def solve(_):
        clock[0] += 0.003
        return np.zeros(1)

    monkeypatch.setattr(cache, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    memo = WeightCache("a", store := SlowStore())
    for key in range(solves):
        memo.memo([key.to_bytes(2)], solve, share=True)
    assert store.claims > store.trials
    assert clock[0] < 1.01 * 0.003 * solves
