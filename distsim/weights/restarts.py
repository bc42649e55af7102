"""Starts for weights whose goal has several local optima: a random search over the feasible region."""

from itertools import combinations

import numpy as np

from distsim.core.arrays import Floats
from distsim.weights.subset import Subset

FAR = 30.0  # a point this far out is projected onto a vertex
SAMPLES, ZOOMS, ZOOM_SAMPLES = 100, 5, 16


def best_sample(subset: Subset, start: Floats, limits: dict[str, float]) -> Floats:
    """The best of vertices, edges and inner points, and then of ever nearer ones. A subset always gets the same."""
    rng, outward = np.random.default_rng(0), np.eye(len(start)) - 1 / len(start)
    projections = (subset.polished(start + FAR * direction) for direction in (*outward, *-outward))
    corners = np.unique([start, *(each for each in projections if each is not None)], axis=0)
    edges = np.array(list(combinations(corners, 2)) or [(start, start)])
    along, picks = np.linspace(0, 1, SAMPLES)[:, None], np.resize(rng.permutation(len(edges)), SAMPLES)
    on_edges = edges[picks, 0] * along + edges[picks, 1] * (1 - along)
    points = [start, *corners, *on_edges, *rng.dirichlet(np.full(len(corners), 0.4), SAMPLES) @ corners]
    for zoom in range(1, ZOOMS + 2):
        best = min(points, key=lambda weights: subset.rank(weights, limits))
        toward, reach = rng.dirichlet(np.full(len(corners), 0.2), ZOOM_SAMPLES) @ corners, 0.4**zoom
        points = [best, *best + reach * rng.random((ZOOM_SAMPLES, 1)) * (toward - best)]
    exact = subset.polished(best)
    return exact if exact is not None and subset.rank(exact, limits) <= subset.rank(start, limits) else start
