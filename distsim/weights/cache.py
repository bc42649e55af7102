"""A pure memo of solves: a bounded local cache in front of an optional shared one."""

import hashlib
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from distsim.core.arrays import Floats

LOCAL_ENTRIES = 50_000
TRIAL_LOOKUPS = 6
PROBING = 0.05  # the share of solving time that may go on lookups which do not pay


class SharedStore(Protocol):
    """The distributed cache. It may forget anything at any time, and never raises."""

    def get_many(self, keys: Sequence[bytes]) -> list[bytes | None]: ...

    def put_many(self, entries: dict[bytes, bytes]) -> None: ...


class WeightCache:
    """`namespace` stands for the problem and settings; a key must hold all else that the answer depends on."""

    def __init__(self, namespace: str, shared: SharedStore | None = None, enabled: bool = True) -> None:
        self.namespace = namespace.encode()
        self.shared = shared
        self.enabled = enabled
        self.counts: Counter[str] = Counter()
        self._local: OrderedDict[bytes, bytes] = OrderedDict()
        self._lookups = 0
        self._credit = 0.0  # milliseconds that lookups may still cost

    def memo(self, keys: Sequence[bytes], solve: Callable[[int], Floats], share: bool) -> list[Floats]:
        """The answer for each key; `solve(position)` computes a missing one.

        Only `share` what is costlier to compute than a remote call, which takes about a millisecond a batch.
        """
        if not self.enabled:
            self.counts["cache_misses"] += len(keys)
            return [solve(position) for position in range(len(keys))]
        digests = [hashlib.blake2b(self.namespace + key, digest_size=16).digest() for key in keys]
        found = {digest: self._local[digest] for digest in digests if digest in self._local}
        self.counts["local_cache_hits"] += len(found)
        missing = [digest for digest in digests if digest not in found]
        shared = self.shared if share and missing and self._is_worth_asking() else None
        if shared is not None:
            found |= self._fetch(shared, missing)
        solved = {}
        for position, digest in enumerate(digests):
            if digest not in found:
                found[digest] = solved[digest] = _timed_entry(solve, position)
        self.counts["cache_misses"] += len(solved)
        self._credit += PROBING * _milliseconds(solved)
        if shared is not None and solved:
            shared.put_many(solved)
        self._remember(found)
        return [np.frombuffer(found[digest])[1:].copy() for digest in digests]

    def _is_worth_asking(self) -> bool:
        """With few workers most hits are local, and asking can cost more than it saves."""
        return self._lookups < TRIAL_LOOKUPS or self._credit > 0

    def _fetch(self, shared: SharedStore, digests: list[bytes]) -> dict[bytes, bytes]:
        began = time.perf_counter()
        fetched = {key: entry for key, entry in zip(digests, shared.get_many(digests), strict=True) if entry}
        self._lookups += 1
        # Twice the wait, as storing the misses costs about as much again.
        self._credit += _milliseconds(fetched) - 2_000 * (time.perf_counter() - began)
        self.counts["shared_cache_hits"] += len(fetched)
        self.counts["shared_cache_lookups"] += len(digests)
        self.counts["shared_cache_ms_saved"] += round(_milliseconds(fetched))
        return fetched

    def _remember(self, entries: dict[bytes, bytes]) -> None:
        for digest, entry in entries.items():
            self._local[digest] = entry
            self._local.move_to_end(digest)
        while len(self._local) > LOCAL_ENTRIES:
            self._local.popitem(last=False)


def _milliseconds(entries: dict[bytes, bytes]) -> float:
    return float(sum(np.frombuffer(entry)[0] for entry in entries.values()))


def _timed_entry(solve: Callable[[int], Floats], position: int) -> bytes:
    """An entry starts with the milliseconds that it took, so that a hit knows what it saved."""
    began = time.perf_counter()
    answer = solve(position)
    return np.append(1000 * (time.perf_counter() - began), answer).tobytes()
