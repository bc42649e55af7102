"""Gauss-Legendre quadrature over panels."""

import numpy as np

from distsim.core.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_REACH = 3.2  # of the tanh-sinh rule, whose outermost points are then within rounding of 0 and 1
_POINTS = 81


def panel_rule(edges: Floats) -> tuple[Floats, Floats]:
    """Gives the nodes and weights for an integrand that is smooth between rising `edges`."""
    half = np.diff(edges)[:, None] / 2
    nodes = edges[:-1, None] + half * (_NODES + 1)
    weights = half * _WEIGHTS
    return nodes.ravel(), weights.ravel()


def tanh_sinh_rule() -> tuple[Floats, Floats]:
    """Gives points in (0, 1) and their weights (Takahasi and Mori, 1974). They crowd at both ends, symmetrically."""
    steps = np.linspace(-_REACH, _REACH, _POINTS)
    points = 1 / (1 + np.exp(-np.pi * np.sinh(steps)))
    weights = np.cosh(steps) * points * points[::-1]
    return points, weights / weights.sum()
