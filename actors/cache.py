"""The distributed weight cache: shard actors of bounded size. Losing one loses only time."""

import time
from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import ray
from ray.exceptions import RayError

SHARD_BYTES = 64_000_000
ENTRY_OVERHEAD = 200  # what Python spends on a key, an entry and their place in the dictionary
WAIT_SECONDS = 1.0
REST_SECONDS = 2.0  # for which a shard that did not answer is left alone


class Shard:
    """An actor that forgets what was used longest ago."""

    def __init__(self, room: int = SHARD_BYTES) -> None:
        self.room, self.used = room, 0
        self.entries: OrderedDict[bytes, bytes] = OrderedDict()

    def get_many(self, keys: Sequence[bytes]) -> list[bytes | None]:
        for key in keys:
            if key in self.entries:
                self.entries.move_to_end(key)
        return [self.entries.get(key) for key in keys]

    def put_many(self, entries: dict[bytes, bytes]) -> None:
        for key, entry in entries.items():
            if key not in self.entries:
                self.entries[key] = entry
                self.used += len(entry) + ENTRY_OVERHEAD
        while self.used > self.room:
            self.used -= len(self.entries.popitem(last=False)[1]) + ENTRY_OVERHEAD


class ShardedStore:
    """A worker's side of the cache: a `SharedStore`. Keys are hashes, so their first bytes spread them evenly."""

    def __init__(self, shards: Sequence[Any]) -> None:
        self.shards = shards
        self._resting_until = [0.0] * len(shards)

    def get_many(self, keys: Sequence[bytes]) -> list[bytes | None]:
        groups = self._by_shard(keys)
        found: dict[bytes, bytes | None] = {}
        calls = {at: self.shards[at].get_many.remote(group) for at, group in groups.items()}
        for at, call in calls.items():
            try:
                found.update(zip(groups[at], ray.get(call, timeout=WAIT_SECONDS), strict=True))
            except RayError:
                self._resting_until[at] = time.monotonic() + REST_SECONDS
        return [found.get(key) for key in keys]

    def put_many(self, entries: dict[bytes, bytes]) -> None:
        for at, group in self._by_shard(entries).items():
            self.shards[at].put_many.remote({key: entries[key] for key in group})

    def _by_shard(self, keys: Iterable[bytes]) -> dict[int, list[bytes]]:
        groups, now = defaultdict(list), time.monotonic()
        for key in keys:
            at = int.from_bytes(key[:4]) % len(self.shards)
            if now >= self._resting_until[at]:
                groups[at].append(key)
        return groups
