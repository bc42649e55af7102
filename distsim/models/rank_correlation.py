"""Spearman's correlation of projects over the scenarios of a risk register, after Barros et al."""

import numpy as np

from distsim.core.arrays import Floats
from distsim.core.matrices import standardise

MOST_SCENARIOS = 2**15
FEWEST_SCENARIOS = 2**12
MOST_RANKS = 40_000_000  # items × scenarios


def spearman_correlation(impacts: Floats, probability: Floats) -> tuple[Floats, str]:
    """Gives the correlations, with each scenario counting by its probability, and words for the scenarios used."""
    room = int(np.clip(MOST_RANKS // len(impacts), FEWEST_SCENARIOS, MOST_SCENARIOS))
    if 2 ** len(probability) <= room:
        events, weights = _every_scenario(probability)
        basis = f"all {len(weights):,} scenarios"
    else:
        events, weights = _sampled_scenarios(probability, room)
        basis = f"{room:,} sampled scenarios"
    ranks = np.empty((len(impacts), len(weights)))
    for row, own in zip(ranks, impacts, strict=True):
        hits = np.flatnonzero(own)
        # Rounded, so that sums which are equal on paper tie.
        values = np.round(own[hits] @ events[hits] / (np.abs(own).sum() or 1.0), 12)
        row[:] = _centred_ranks(values, weights) * np.sqrt(weights)
    _, correlation = standardise(ranks @ ranks.T)
    return correlation, basis


def _every_scenario(probability: Floats) -> tuple[Floats, Floats]:
    """Gives risks × scenarios, in which scenario n has the risks that are n's bits, and each scenario's chance."""
    events = (np.arange(2 ** len(probability)) >> np.arange(len(probability))[:, None]) & 1
    return events.astype(float), np.where(events, probability[:, None], 1 - probability[:, None]).prod(axis=0)


def _sampled_scenarios(probability: Floats, count: int) -> tuple[Floats, Floats]:
    """Lets each risk occur in its own share of the scenarios. They belong to the model, so no seed changes them."""
    events = (np.arange(count) + 0.5 < count * probability[:, None]).astype(float)
    return np.random.default_rng(0).permuted(events, axis=1), np.full(count, 1 / count)


def _centred_ranks(values: Floats, weights: Floats) -> Floats:
    """Gives the probability of a lower value plus half that of an equal one, less its mean of a half."""
    _, level = np.unique(values, return_inverse=True)
    mass = np.bincount(level, weights)
    if np.count_nonzero(mass) < 2:
        return np.zeros(len(values))
    return (np.cumsum(mass) - mass / 2 - 0.5)[level]
