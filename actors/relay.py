"""The cache entries that travel with the units: what one worker has solved goes to each other with its next batch.

It takes no call of its own, so it costs next to nothing. What does not fit is left to the shards.
"""

from collections import deque
from collections.abc import Hashable

RELAY_BYTES = 64_000  # with more, Ray would pass a call's arguments through the object store


class Relay:
    def __init__(self) -> None:
        self._latest: deque[tuple[int, Hashable, bytes]] = deque()  # (number, origin, packed entries)
        self._bytes = self._count = 0
        self._sent: dict[Hashable, int] = {}

    def add(self, origin: Hashable, entries: bytes) -> None:
        if not 0 < len(entries) <= RELAY_BYTES:
            return
        self._count += 1
        self._latest.append((self._count, origin, entries))
        self._bytes += len(entries)
        while self._bytes > RELAY_BYTES:
            self._bytes -= len(self._latest.popleft()[2])

    def news_for(self, worker: Hashable) -> list[bytes]:
        sent = self._sent.get(worker, 0)
        self._sent[worker] = self._count
        return [entries for number, origin, entries in self._latest if number > sent and origin != worker]
