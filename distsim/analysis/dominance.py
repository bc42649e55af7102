"""Pareto efficiency."""

import numpy as np

from distsim.core.arrays import Bools, Floats


def efficient(gains: Floats, errors: Floats | None = None) -> Bools:
    """Which rows no other row matches in every column and beats in one. Higher is better; ties all stay.

    A difference within the two entries' `errors` is a tie.
    """
    if gains.shape[1] != 2 or errors is not None:
        errors = 0 * gains if errors is None else errors
        leads = (
            np.where(abs(gains - row) > np.hypot(errors, own), gains - row, 0)
            for row, own in zip(gains, errors, strict=True)
        )
        return np.array([not ((lead >= 0).all(axis=1) & lead.any(axis=1)).any() for lead in leads], bool)
    order = np.lexsort((-gains[:, 1], -gains[:, 0]))
    ranked = gains[order]
    best_before = np.maximum.accumulate(np.append(-np.inf, ranked[:, 1]))[:-1]
    is_new = np.append(True, (ranked[1:] != ranked[:-1]).any(axis=1))[: len(ranked)]
    first_of_tie = np.maximum.accumulate(np.where(is_new, np.arange(len(ranked)), 0))
    marks = np.empty(len(gains), dtype=bool)
    marks[order] = (ranked[:, 1] > best_before)[first_of_tie]
    return marks
