"""The one place that counts rounds without improvement."""

import math
from dataclasses import dataclass

MOST_ROUNDS = 60  # after which a search counts as settled anyway


@dataclass(frozen=True)
class NoImprovement:
    rounds: int = 0
    stalled: int = 0  # the latest rounds that brought nothing

    def after(self, has_improved: bool) -> "NoImprovement":
        return NoImprovement(self.rounds + 1, 0 if has_improved else self.stalled + 1)

    def has_lasted(self, patience: int, share: float = 0.0, most_rounds: float = MOST_ROUNDS) -> bool:
        """Whether nothing has improved for `patience` rounds, and for this share of all rounds.

        So the longer a search gained, the longer it must fail to.
        """
        return self.stalled >= max(patience, math.floor(share * self.rounds)) or self.rounds >= most_rounds
