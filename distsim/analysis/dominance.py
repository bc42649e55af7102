"""Pareto efficiency."""

import numpy as np

from distsim.core.arrays import Bools, Floats


def efficient(gains: Floats, errors: Floats | None = None) -> Bools:
    """Marks the rows that no other row matches in every column and beats in one. Higher is better; ties all stay.

    A difference within the two entries' `errors` is a tie.
    """
    if errors is not None:
        return _by_every_pair(gains, errors)
    return _by_sorting(gains) if gains.shape[1] == 2 else _by_every_pair(gains, 0 * gains)


def _by_every_pair(gains: Floats, errors: Floats) -> Bools:
    marks = np.empty(len(gains), dtype=bool)
    for at, (own, own_errors) in enumerate(zip(gains, errors, strict=True)):
        is_clear = abs(gains - own) > np.hypot(errors, own_errors)
        leads = np.where(is_clear, gains - own, 0)
        dominates = (leads >= 0).all(axis=1) & leads.any(axis=1)
        marks[at] = not dominates.any()
    return marks


def _by_sorting(gains: Floats) -> Bools:
    """Sweeps two columns in falling order of the first: a row stays if its second beats all those before it."""
    order = np.lexsort((-gains[:, 1], -gains[:, 0]))
    ranked = gains[order]
    best_before = np.maximum.accumulate(np.append(-np.inf, ranked[:, 1]))[:-1]
    # Equal rows share the verdict of the first of them.
    is_new = np.append(True, (ranked[1:] != ranked[:-1]).any(axis=1))[: len(ranked)]
    first_of_tie = np.maximum.accumulate(np.where(is_new, np.arange(len(ranked)), 0))
    marks = np.empty(len(gains), dtype=bool)
    marks[order] = (ranked[:, 1] > best_before)[first_of_tie]
    return marks
