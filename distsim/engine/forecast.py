"""How long the rest of a list of units or tasks will take."""

import time
from collections.abc import Callable
from typing import Any

LATEST = 5
TELLING_SECONDS = 3.0  # a first piece that is shorter than this may be all imports


class Forecast:
    """It goes by the median of the latest pieces."""

    def __init__(self, count: int) -> None:
        self.left = count
        self.durations: list[float] = []

    @property
    def seconds_left(self) -> float:
        return self.left * self.pace

    @property
    def pace(self) -> float:
        latest = sorted(self.durations[1:][-LATEST:]) or [each for each in self.durations if each > TELLING_SECONDS]
        return latest[(len(latest) - 1) // 2] if latest else 0.0

    def timing(self, run: Callable[[], Any]) -> Any:
        began = time.perf_counter()
        answer = run()
        self.durations.append(time.perf_counter() - began)
        self.left -= 1
        return answer
