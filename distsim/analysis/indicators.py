"""How good a front is. Each indicator takes frontier results, or arrays with a row of (mean, risk) a portfolio.

In an array more mean and less risk are better. A result's risk is the measure that its frontier was
drawn against, negated where more of it is better, as with CVaR. Where its goal is minimised, its mean is negated.
"""

import numpy as np
from numpy.typing import ArrayLike

from distsim.core.arrays import Floats
from distsim.errors import InputError
from distsim.measures import MEAN, VARIANCE
from distsim.problem.goal import Goal
from distsim.records import RunRecord

Front = RunRecord | ArrayLike


def hypervolume(front: Front, reference: ArrayLike) -> float:
    """Gives the area that a front dominates, out to a reference point.

    Args:
        front: The result of `frontier`, or rows of (mean, risk) in which less risk is better.
        reference: A poor mean and a high risk. For a result it is in the result's own figures, such as a low CVaR.

    Example:
        >>> ds.hypervolume([(1, 1), (2, 3)], reference=(0, 4))
        4.0
    """
    import moocore

    corner = _numbers(reference, "reference")
    if corner.shape != (2,):
        raise InputError("reference: supply one point, as (mean, risk)")
    return float(moocore.hypervolume(front_points(front), ref=corner * _signs(front), maximise=[True, False]))


def generational_distance(front: Front, reference: Front, normalise: bool = True, power: float = 1.0) -> float:
    """Gives how far a front lies from the reference front: the mean distance from each point to its nearest.

    Args:
        front: The result of `frontier`, or rows of (mean, risk) in which less risk is better.
        reference: The true or the best known front, in either form.
        normalise: Whether mean and risk are measured in the reference's range of each.
        power: With p, the figure is (Σ distance^p)^(1/p) / count. Van Veldhuizen's original has p = 2.

    Example:
        >>> ds.generational_distance([(1, 2)], [(1, 1), (4, 6)], normalise=False)
        1.0
    """
    points, targets = _comparable(front, reference, normalise)
    return _distance(points, targets, power)


def inverted_generational_distance(front: Front, reference: Front, normalise: bool = True, power: float = 1.0) -> float:
    """Gives how much of the reference front is missed: the mean distance from each of its points to the front.

    Args:
        front: The result of `frontier`, or rows of (mean, risk) in which less risk is better.
        reference: The true or the best known front, in either form.
        normalise: Whether mean and risk are measured in the reference's range of each.
        power: With p, the figure is (Σ distance^p)^(1/p) / count. Van Veldhuizen's original has p = 2.

    Example:
        >>> ds.inverted_generational_distance([(1, 2)], [(1, 1), (4, 6)], normalise=False)
        3.0
    """
    points, targets = _comparable(front, reference, normalise)
    return _distance(targets, points, power)


def error_ratio(front: Front, reference: Front, tolerance: float = 1e-6) -> float:
    """Gives the share of a front's points that are not on the reference front.

    Args:
        front: The result of `frontier`, or rows of (mean, risk) in which less risk is better.
        reference: The true or the best known front, in either form.
        tolerance: How near a point must be, as a share of the reference's range.

    Example:
        >>> ds.error_ratio([(1, 1), (2, 5)], [(1, 1), (2, 3)])
        0.5
    """
    points, targets = _comparable(front, reference, normalise=True)
    return float(np.mean(_nearest(points, targets) > tolerance))


def front_points(front: Front, name: str = "front") -> Floats:
    """Gives a front as rows of (mean, risk), with less risk better."""
    if isinstance(front, RunRecord):
        axes = _axes(front)
        front = np.array([[entry.figures[axis] for axis in axes] for entry in front.portfolios]) * _signs(front)
    points = _numbers(front, name)
    if points.ndim != 2 or points.shape[1] != 2 or not len(points):
        raise InputError(f"{name}: supply a frontier result, or at least one row of (mean, risk)")
    return points


def _axes(result: RunRecord) -> tuple[str, str]:
    if result.objective == "redundancy":
        return "size", "redundancy"
    risk = VARIANCE if result.objective == MEAN else result.objective
    return MEAN, risk


def _signs(front: Front) -> Floats:
    """Gives the factors that turn a front's own figures into (more is better, less is better)."""
    if not isinstance(front, RunRecord):
        return np.ones(2)
    first, second = _axes(front)
    if first == "size":
        return np.array([-1.0, 1.0])
    goal = Goal(minimise=front.settings.get("goal", {}).get("minimise", False))
    return np.array([goal.sign_of(first), -goal.sign_of(second)], dtype=float)


def _numbers(data: ArrayLike, name: str) -> Floats:
    try:
        numbers = np.array(data, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: supply numbers, as (mean, risk)") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name}: every mean and risk must be a finite number")
    return numbers


def _comparable(front: Front, reference: Front, normalise: bool) -> tuple[Floats, Floats]:
    if isinstance(front, RunRecord) and isinstance(reference, RunRecord) and _axes(front) != _axes(reference):
        raise InputError(f"a front of {_axes(front)[1]} cannot be compared with one of {_axes(reference)[1]}")
    points = front_points(front)
    targets = front_points(reference, "reference")
    if not normalise:
        return points, targets
    # A reference of one point has no range, so its own size stands in.
    ranges = np.where(np.ptp(targets, axis=0) > 0, np.ptp(targets, axis=0), np.abs(targets[0]))
    ranges[ranges == 0] = 1.0
    return points / ranges, targets / ranges


def _nearest(points: Floats, targets: Floats) -> Floats:
    from scipy.spatial import KDTree

    return np.asarray(KDTree(targets).query(points)[0])


def _distance(points: Floats, targets: Floats, power: float) -> float:
    if not power >= 1:
        raise InputError(f"power = {power!r}: supply a number of at least 1")
    return float(np.linalg.norm(_nearest(points, targets), power) / len(points))
