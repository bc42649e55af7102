"""Gauss-Legendre quadrature over panels."""

import numpy as np

from distsim.core.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def panel_rule(edges: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights for an integrand that is smooth between rising `edges`."""
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (_NODES + 1)).ravel(), (half * _WEIGHTS).ravel()


def tanh_sinh_rule() -> tuple[Floats, Floats]:
    """Points in (0, 1) and their weights (Takahasi and Mori, 1974). They crowd at both ends, symmetrically."""
    steps = np.linspace(-3.2, 3.2, 81)
    points = 1 / (1 + np.exp(-np.pi * np.sinh(steps)))
    weights = np.cosh(steps) * points * points[::-1]
    return points, weights / weights.sum()
