"""Weights through cvxpy and a cone solver: the best of one concave function, with others held at or above zero."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.measures.forms.concave import Concave
from distsim.measures.forms.paths import follows_on
from distsim.problem.linear.cone_solver import solve_cone_program
from distsim.weights.subset import WeightRules

PENALTY = 1e3  # for missing a limit, so that a subset which cannot meet them still gets its nearest weights
HEADROOM = 2e-8  # above the solver's tolerance, so that its answer meets the limits exactly
TOLERANCE = 1e-10  # an inexact answer is polished and checked by the caller


def maximise(objective: Concave, limits: Sequence[Concave], rules: WeightRules) -> Floats | None:
    """Gives weights that sum to 1 and keep the linear rules, to the solver's tolerance; None if it fails."""
    centred = objective.minus(objective.linear.mean())
    functions = [function.normalised() for function in (centred, *limits)]
    shapes = tuple((function.shape, len(function.matrix)) for function in functions)
    program, weights, parameters = _program(len(objective.linear), len(rules.bounds), shapes)

    values = [rules.floors, rules.ceilings, rules.normals, rules.bounds]
    for function in functions:
        values += _parameter_values(function)
    for parameter, value in zip(parameters, values, strict=True):
        parameter.value = value

    is_solved = solve_cone_program(program, TOLERANCE)
    return np.array(weights.value) if is_solved and program.status.startswith("optimal") else None


def _parameter_values(function: Concave) -> list[Floats]:
    """Gives a function's numbers, in the order of the parameters of `_expression`."""
    values = [function.linear]
    if function.shape != "flat":
        values.append(function.matrix)
    if function.tail_shares is not None:
        values.append(function.tail_shares)
    if function.shape == "drawdown":
        values.append(follows_on(len(function.matrix), function.breaks))
    return values


@lru_cache(maxsize=128)
def _program(count: int, rows: int, shapes: tuple[tuple[str, int], ...]) -> tuple[Any, Any, list[Any]]:
    """Gives a program, its weights and its parameters. cvxpy translates each shape of problem only once."""
    import cvxpy

    weights = cvxpy.Variable(count)
    missed = cvxpy.Variable(nonneg=True)
    floors = cvxpy.Parameter(count)
    ceilings = cvxpy.Parameter(count)
    normals = cvxpy.Parameter((rows, count))
    bounds = cvxpy.Parameter(rows)
    parameters = [floors, ceilings, normals, bounds]
    constraints = [cvxpy.sum(weights) == 1, weights >= floors, weights <= ceilings, normals @ weights <= bounds]

    functions = []
    for shape, height in shapes:
        function, own_parameters, own_constraints = _expression(weights, shape, height)
        functions.append(function)
        parameters += own_parameters
        constraints += own_constraints
    objective, *limits = functions
    constraints += [limit + missed >= HEADROOM for limit in limits]
    return cvxpy.Problem(cvxpy.Maximize(objective - PENALTY * missed), constraints), weights, parameters


def _expression(weights: Any, shape: str, height: int) -> tuple[Any, list[Any], list[Any]]:
    """Gives a `Concave` of this shape in cvxpy's terms, with its parameters and any constraints that it needs."""
    import cvxpy

    linear = cvxpy.Parameter(weights.size)
    flat = linear @ weights
    if shape == "flat":
        return flat, [linear], []

    matrix = cvxpy.Parameter((height, weights.size))
    image = matrix @ weights
    if shape in ("cone", "square"):
        risk = cvxpy.norm(image) if shape == "cone" else cvxpy.sum_squares(image)
        return flat - risk, [linear, matrix], []

    threshold = cvxpy.Variable()
    shortfalls = cvxpy.Variable(height, nonneg=True)
    shares = cvxpy.Parameter(height)
    tail_mean = threshold - shares @ shortfalls
    if shape == "tail":
        return flat + tail_mean, [linear, matrix, shares], [shortfalls >= threshold - image]

    depths = cvxpy.Variable(height, nonneg=True)
    follows = cvxpy.Parameter(height)
    depths_before = cvxpy.multiply(follows, depths[np.arange(height) - 1])
    constraints = [depths >= depths_before - image, shortfalls >= threshold + depths]
    return flat + tail_mean, [linear, matrix, shares, follows], constraints
