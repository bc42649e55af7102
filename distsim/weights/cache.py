"""A pure memo of solves: a bounded local cache, then what other workers have sent, then an optional shared store."""

import hashlib
import time
from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Protocol

import numpy as np

from distsim.core.arrays import Floats

LOCAL_ENTRIES = 50_000
PUBLISHED_ENTRIES = 400  # at one time
CALL_MILLISECONDS = 2.0  # about what it costs to claim a batch and to store it
CALL_BUDGET = 0.01  # the share of solving time that may go on calls which do not pay
LEAST_WAIT_SECONDS = 1.0  # for another worker's solve
WAIT_SECONDS_A_MILLISECOND = 0.002  # more, so that it may take twice as long as the solves here

Entries = dict[bytes, bytes]


class Claim(NamedTuple):
    found: Entries
    granted: list[bytes]  # for the caller to solve and store, while others wait for them
    hit_rate: float  # of late, over all workers


class SharedStore(Protocol):
    """The distributed cache. It may forget anything at any time, and never raises."""

    trials: int  # claims to make before anything is known of the hit rate

    def claim(self, keys: Sequence[bytes]) -> Claim: ...

    def wait_for(self, keys: Sequence[bytes], seconds: float) -> Entries: ...

    def put_many(self, entries: Entries) -> None: ...


class WeightCache:
    """`namespace` stands for the problem and settings; a key must hold all else that the answer depends on."""

    def __init__(self, namespace: str, shared: SharedStore | None = None, enabled: bool = True) -> None:
        self.namespace = namespace.encode()
        self.shared = shared
        self.enabled = enabled
        self.counts: Counter[str] = Counter()
        self._local: OrderedDict[bytes, bytes] = OrderedDict()
        self._received: OrderedDict[bytes, bytes] = OrderedDict()
        self._unpublished: deque[tuple[bytes, bytes]] = deque(maxlen=PUBLISHED_ENTRIES)
        self._claims = 0
        self._hit_rate = 0.0
        self._solve_milliseconds = 0.0  # of the latest entries
        self._credit = 0.0  # milliseconds that calls to the store may still cost

    def memo(self, keys: Sequence[bytes], solve: Callable[[int], Floats], share: bool) -> list[Floats]:
        """Gives the answer for each key; `solve(position)` computes a missing one.

        Only `share` what takes a millisecond or more to compute.
        """
        if not self.enabled:
            self.counts["cache_misses"] += len(keys)
            return [solve(position) for position in range(len(keys))]
        digests = [hashlib.blake2b(self.namespace + key, digest_size=16).digest() for key in keys]
        found = {digest: self._local[digest] for digest in digests if digest in self._local}
        self.counts["local_cache_hits"] += len(found)
        missing = {digest: position for position, digest in enumerate(digests) if digest not in found}

        def solve_all(wanted: Sequence[bytes]) -> Entries:
            self.counts["cache_misses"] += len(wanted)
            return {digest: _timed_entry(solve, missing[digest]) for digest in wanted}

        if share and missing:
            found |= self._with_others(list(missing), solve_all)
        else:
            found |= solve_all(list(missing))
        _remember(self._local, found)
        return [_answer_in(found[digest]) for digest in digests]

    @contextmanager
    def within(self, scope: str) -> Iterator[None]:
        """Keeps the block's entries apart from all others, for solves on other scenarios."""
        namespace = self.namespace
        self.namespace += scope.encode()
        try:
            yield
        finally:
            self.namespace = namespace

    def receive(self, entries: Entries) -> None:
        """Take what another cache has published."""
        _remember(self._received, entries)

    def publish(self) -> Entries:
        """Gives the entries worth sharing that are new since the last call. The store gets them too, within budget."""
        entries = dict(self._unpublished)
        self._unpublished.clear()
        # Storing needs less credit than asking, or else the store would be asked and never filled.
        if entries and self.shared is not None and self._credit > CALL_MILLISECONDS / 2:
            began = time.perf_counter()
            self.shared.put_many(entries)
            self._charge(began)
        return entries

    def _with_others(self, keys: list[bytes], solve_all: Callable[[Sequence[bytes]], Entries]) -> Entries:
        """Gives the entries for these keys, solving only those that no other worker has or is at."""
        fetched = {key: self._received.pop(key) for key in keys if key in self._received}
        solved: Entries = {}

        def left() -> list[bytes]:
            return [key for key in keys if key not in fetched and key not in solved]

        store = self.shared if self._is_worth_asking(len(left())) else None
        while store is not None and left():
            began = time.perf_counter()
            found, granted, self._hit_rate = store.claim(left())
            self._charge(began)
            self._claims += 1
            self._credit += _milliseconds(found)
            fetched |= found
            if not granted:
                break
            batch = solve_all(granted)
            solved |= batch
            store.put_many(batch)
        if store is not None and left():  # holding no claim now, so that two workers never wait for each other
            seconds = LEAST_WAIT_SECONDS + len(keys) * self._solve_milliseconds * WAIT_SECONDS_A_MILLISECOND
            fetched |= store.wait_for(left(), seconds)
        solved |= solve_all(left())
        self._take_stock(fetched, solved)
        return fetched | solved

    def _is_worth_asking(self, keys: int) -> bool:
        if self.shared is None or not keys:
            return False
        expected_saving = self._hit_rate * keys * self._solve_milliseconds
        return self._claims < self.shared.trials or max(expected_saving, self._credit) > CALL_MILLISECONDS

    def _take_stock(self, fetched: Entries, solved: Entries) -> None:
        self._unpublished.extend(solved.items())
        self._credit += CALL_BUDGET * _milliseconds(solved)
        self._solve_milliseconds = _milliseconds(fetched | solved) / (len(fetched) + len(solved))
        if fetched or self._received or self.shared is not None:
            self.counts["shared_cache_hits"] += len(fetched)
            self.counts["shared_cache_lookups"] += len(fetched) + len(solved)
            self.counts["shared_cache_ms_saved"] += round(_milliseconds(fetched))

    def _charge(self, began: float) -> None:
        """Take twice the wait off the credit, as storing, and the store's own process, take about as long again."""
        self._credit -= 2 * _milliseconds_since(began)


def _remember(kept: OrderedDict[bytes, bytes], entries: Entries) -> None:
    for digest, entry in entries.items():
        kept[digest] = entry
        kept.move_to_end(digest)
    while len(kept) > LOCAL_ENTRIES:
        kept.popitem(last=False)


def _milliseconds(entries: Entries) -> float:
    """Gives how long these entries took to solve."""
    return float(sum(np.frombuffer(entry)[0] for entry in entries.values()))


def _milliseconds_since(began: float) -> float:
    return 1000 * (time.perf_counter() - began)


def _timed_entry(solve: Callable[[int], Floats], position: int) -> bytes:
    """An entry starts with the milliseconds that it took, so that a hit knows what it saved."""
    began = time.perf_counter()
    answer = solve(position)
    return np.append(_milliseconds_since(began), answer).tobytes()


def _answer_in(entry: bytes) -> Floats:
    return np.frombuffer(entry)[1:].copy()
