"""Gauss-Legendre quadrature over panels."""

import numpy as np

from distsim.core.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def panel_rule(edges: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights for an integrand that is smooth between rising `edges`."""
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (_NODES + 1)).ravel(), (half * _WEIGHTS).ravel()
