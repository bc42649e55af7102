"""Starts for weights whose goal has several local optima: a random search over the feasible region."""

from itertools import combinations

import numpy as np

from distsim.core.arrays import Floats
from distsim.weights.subset import Subset

FAR = 30.0  # a point this far out is projected onto a vertex
SAMPLES = 100  # on the edges, and as many inside
ZOOMS = 5
ZOOM_SAMPLES = 16
ZOOM_REACH = 0.4  # each zoom looks this much as far as the one before
# Dirichlet parameters for mixing the corners. Below 1 they favour the boundary, where the optima mostly are.
INNER_MIX = 0.4
ZOOM_MIX = 0.2


def best_sample(subset: Subset, start: Floats, limits: dict[str, float]) -> Floats:
    """Gives the best of vertices, edges and inner points, and then of ever nearer ones. A subset has one answer."""

    def rank(weights: Floats) -> tuple[float, float]:
        return subset.rank(weights, limits)

    rng = np.random.default_rng(0)
    corners = _corners(subset, start)
    on_edges = _on_edges(corners, rng)
    inside = _mixtures(corners, INNER_MIX, SAMPLES, rng)
    best = min([start, *corners, *on_edges, *inside], key=rank)
    for zoom in range(1, ZOOMS + 1):
        toward = _mixtures(corners, ZOOM_MIX, ZOOM_SAMPLES, rng)
        nearby = best + ZOOM_REACH**zoom * rng.random((ZOOM_SAMPLES, 1)) * (toward - best)
        best = min([best, *nearby], key=rank)
    exact = subset.polished(best)
    return exact if exact is not None and rank(exact) <= rank(start) else start


def _corners(subset: Subset, start: Floats) -> Floats:
    """Gives the start, and the vertices with the most and the least of each item."""
    outward = np.eye(len(start)) - 1 / len(start)
    corners = [start]
    for direction in (*outward, *-outward):
        vertex = subset.polished(start + FAR * direction)
        if vertex is not None:
            corners.append(vertex)
    return np.unique(corners, axis=0)


def _on_edges(corners: Floats, rng: np.random.Generator) -> Floats:
    """Gives points between pairs of corners, taking the pairs in a random order."""
    edges = np.array(list(combinations(corners, 2)) or [(corners[0], corners[0])])
    picks = np.resize(rng.permutation(len(edges)), SAMPLES)
    along = np.linspace(0, 1, SAMPLES)[:, None]
    return edges[picks, 0] * along + edges[picks, 1] * (1 - along)


def _mixtures(corners: Floats, mix: float, count: int, rng: np.random.Generator) -> Floats:
    return rng.dirichlet(np.full(len(corners), mix), count) @ corners
