"""The simulation that finds a posterior with no closed form: its settings, and whether its sample is of any use."""

from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError

STREAM = 0xE57  # sets this model's own draws apart from the other uses of a seed
FEWEST_EFFECTIVE = 10


@dataclass(frozen=True)
class Pilot:
    conditioning: str  # "importance" or "window"
    runs: int
    window: float | None
    seed: int = 0

    def generator(self, *keys: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(STREAM, *keys)))

    @property
    def advice(self) -> str:
        if self.conditioning == "window":
            return "widen `window`, raise pilot_runs, or use conditioning = 'importance'"
        return (
            "raise pilot_runs, and check that the prior and the errors can give such estimates "
            "(many correlated items need a normal or log-normal prior and error)"
        )


def effective_size(weights: Floats) -> float:
    """Gives Kish's effective sample size: the number of unweighted draws that would be as informative."""
    if not weights.any():
        return 0.0
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / (relative @ relative))


def refuse_too_few(size: float, subject: str, pilot: Pilot) -> None:
    if size < FEWEST_EFFECTIVE:
        raise InputError(
            f"[model] of {pilot.runs:,} simulated runs, in effect {size:.0f} agree with {subject}; {pilot.advice}"
        )
