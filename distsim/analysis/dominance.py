"""Pareto efficiency."""

import numpy as np

from distsim.core.arrays import Bools, Floats


def efficient(gains: Floats) -> Bools:
    """Which rows no other row matches in every column and beats in one. Higher is better; ties all stay."""
    if gains.shape[1] != 2:
        return np.array([not ((gains >= row).all(axis=1) & (gains > row).any(axis=1)).any() for row in gains], bool)
    order = np.lexsort((-gains[:, 1], -gains[:, 0]))
    ranked = gains[order]
    best_before = np.maximum.accumulate(np.append(-np.inf, ranked[:, 1]))[:-1]
    is_new = np.append(True, (ranked[1:] != ranked[:-1]).any(axis=1))[: len(ranked)]
    first_of_tie = np.maximum.accumulate(np.where(is_new, np.arange(len(ranked)), 0))
    marks = np.empty(len(gains), dtype=bool)
    marks[order] = (ranked[:, 1] > best_before)[first_of_tie]
    return marks
