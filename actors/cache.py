"""The distributed weight cache: shard actors of bounded size. Losing one loses only time."""

import asyncio
import time
from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import RayError

from distsim.weights.cache import Claim

SHARD_BYTES = 64_000_000
ENTRY_OVERHEAD = 200  # what Python spends on a key, an entry and their place in the dictionary
WAIT_SECONDS = 1.0
REST_SECONDS = 2.0  # for which a shard that did not answer is left alone
HIT_RATE_KEYS = 16  # the memory of the hit rate
CROWDED_HIT_RATE = 0.5
CROWD = 4  # with fewer workers, too few make the same solve at once to be worth a trial
TRIAL_CLAIMS = 3


class Shard:
    """An actor that gives each missing key to one worker to solve, and forgets what was used longest ago."""

    def __init__(self, room: int = SHARD_BYTES) -> None:
        self.room = room
        self.used = 0
        self.entries: OrderedDict[bytes, bytes] = OrderedDict()
        self.claimed: dict[bytes, asyncio.Event] = {}
        self.hit_rate = 0.0

    async def claim(self, keys: Sequence[bytes]) -> Claim:
        """Workers on the same path take one key each, so that they solve a batch together."""
        free = [key for key in keys if key not in self.entries and key not in self.claimed]
        granted = free[:1] if self.hit_rate > CROWDED_HIT_RATE else free
        self.claimed |= {key: asyncio.Event() for key in granted}
        for key in keys:
            self.hit_rate += ((key not in free) - self.hit_rate) / HIT_RATE_KEYS
        return Claim(self._found(keys), granted, self.hit_rate)

    async def wait_for(self, keys: Sequence[bytes], seconds: float) -> dict[bytes, bytes]:
        """A claim that is not met in time lapses, since its worker may have died."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                for key in keys:
                    if key in self.claimed:
                        await self.claimed[key].wait()
        self._release(keys)
        return self._found(keys)

    async def put_many(self, entries: dict[bytes, bytes]) -> None:
        for key, entry in entries.items():
            if key not in self.entries:
                self.entries[key] = entry
                self.used += len(entry) + ENTRY_OVERHEAD
        self._release(entries)
        while self.used > self.room:
            self.used -= len(self.entries.popitem(last=False)[1]) + ENTRY_OVERHEAD

    def _found(self, keys: Sequence[bytes]) -> dict[bytes, bytes]:
        found = {key: self.entries[key] for key in keys if key in self.entries}
        for key in found:
            self.entries.move_to_end(key)
        return found

    def _release(self, keys: Iterable[bytes]) -> None:
        for key in keys:
            if key in self.claimed:
                self.claimed.pop(key).set()


class ShardedStore:
    """A worker's side of the cache: a `SharedStore`. Keys are hashes, so their first bytes spread them evenly."""

    def __init__(self, shards: Sequence[Any], workers: int) -> None:
        self.shards = shards
        self.trials = TRIAL_CLAIMS if workers >= CROWD else 0
        self._resting_until = [0.0] * len(shards)

    def claim(self, keys: Sequence[bytes]) -> Claim:
        claims: list[Claim] = list(self._ask("claim", keys, WAIT_SECONDS))
        return Claim(
            {key: entry for claim in claims for key, entry in claim.found.items()},
            [key for claim in claims for key in claim.granted],
            sum(claim.hit_rate for claim in claims) / max(len(claims), 1),
        )

    def wait_for(self, keys: Sequence[bytes], seconds: float) -> dict[bytes, bytes]:
        answers = self._ask("wait_for", keys, seconds + WAIT_SECONDS, seconds)
        return {key: entry for found in answers for key, entry in found.items()}

    def put_many(self, entries: dict[bytes, bytes]) -> None:
        for at, group in self._by_shard(entries).items():
            self.shards[at].put_many.remote({key: entries[key] for key in group})

    def _ask(self, method: str, keys: Sequence[bytes], timeout: float, *more: Any) -> Iterator[Any]:
        """Gives the answers of those shards that give one."""
        groups = self._by_shard(keys)
        calls = {at: getattr(self.shards[at], method).remote(group, *more) for at, group in groups.items()}
        for at, call in calls.items():
            try:
                yield ray.get(call, timeout=timeout)
            except RayError:
                self._resting_until[at] = time.monotonic() + REST_SECONDS

    def _by_shard(self, keys: Iterable[bytes]) -> dict[int, list[bytes]]:
        groups = defaultdict(list)
        now = time.monotonic()
        for key in keys:
            at = int.from_bytes(key[:4]) % len(self.shards)
            if now >= self._resting_until[at]:
                groups[at].append(key)
        return groups
