"""Discount rates that are normal, truncated below, and the discount factors that they give."""

from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Floats
from distsim.core.quadrature import panel_rule

_FARTHEST_SCORE = 9.0
# Over a long horizon nearly all of the discount factor's mass lies just above the floor.
_SHARES, _WEIGHTS = panel_rule(np.union1d(np.linspace(0, 1, 17), 0.5 ** np.arange(5, 26)))
_BATCH = 2_000


@dataclass(frozen=True)
class Discounting:
    """Expectations over the truncated rate, shaped like the rates."""

    rate: Floats
    factor: Floats
    factor_variance: Floats


def expected_discounting(rates: Floats, sd: Floats, periods: Floats, floor: float) -> Discounting:
    """Integrates 1 / (1 + rate)^period over each rate's distribution. No uncertain rate is below `floor`."""
    periods = np.broadcast_to(periods, rates.shape)
    figures = np.array([rates, (1 + rates) ** -periods, np.zeros(rates.shape)])
    uncertain = sd > 0
    if uncertain.any():
        cases, which = np.unique([rates[uncertain], sd[uncertain], periods[uncertain]], axis=1, return_inverse=True)
        batches = [_integrate(cases[:, at : at + _BATCH], floor) for at in range(0, cases.shape[1], _BATCH)]
        figures[:, uncertain] = np.concatenate(batches, axis=1)[:, which]
    return Discounting(*figures)


def _integrate(cases: Floats, floor: float) -> Floats:
    """Gives the fields of `Discounting` as rows, from the rows of rate, standard deviation and period."""
    rate, sd, period = cases[:, :, None]
    lowest = np.maximum((floor - rate) / sd, -_FARTHEST_SCORE)
    scores = lowest + (_FARTHEST_SCORE - lowest) * _SHARES
    weights = _WEIGHTS * np.exp(-(scores**2) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    rates = rate + sd * scores
    factors = np.exp(-period * np.log1p(rates))
    mean = (weights * factors).sum(axis=1)
    variance = (weights * (factors - mean[:, None]) ** 2).sum(axis=1)
    return np.array([(weights * rates).sum(axis=1), mean, variance])


def draw_factors(rates: Floats, sd: Floats, period: float, floor: float, rng: np.random.Generator, runs: int) -> Floats:
    """Draws one period's discount factors, as runs × projects. Rates under the floor are drawn again."""
    drawn = rates + sd * rng.standard_normal((runs, len(rates)))
    rows, columns = np.nonzero((drawn < floor) & (sd > 0))
    while len(rows):  # the mean is above the floor, so each pass keeps at least half
        again = rates[columns] + sd[columns] * rng.standard_normal(len(rows))
        drawn[rows, columns] = again
        is_below = again < floor
        rows, columns = rows[is_below], columns[is_below]
    return np.exp(-period * np.log1p(drawn))
