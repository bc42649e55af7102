"""Weights through cvxpy and a cone solver: the best of one concave function, with others held at or above zero."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.measures.forms.concave import Concave
from distsim.problem.linear.cone_solver import solve_cone_program
from distsim.weights.subset import WeightRules

PENALTY = 1e3  # for missing a limit, so that a subset which cannot meet them still gets its nearest weights
HEADROOM = 2e-8  # above the solver's tolerance, so that its answer meets the limits exactly


def maximise(objective: Concave, limits: Sequence[Concave], rules: WeightRules) -> Floats | None:
    """Weights that sum to 1 and keep the linear rules, to the solver's tolerance; None if it fails."""
    functions = [function.normalised() for function in (objective.minus(objective.linear.mean()), *limits)]
    shapes = tuple((function.shape, len(function.matrix)) for function in functions)
    program, weights, parameters = _program(len(objective.linear), len(rules.bounds), shapes)
    values = [*rules]
    for function in functions:
        values += [function.linear] if function.shape == "flat" else [function.linear, function.matrix]
        values += [] if function.tail_shares is None else [function.tail_shares]
    for parameter, value in zip(parameters, values, strict=True):
        parameter.value = value
    is_solved = solve_cone_program(program, 1e-10)  # an inexact answer is polished and checked by the caller
    return np.array(weights.value) if is_solved and program.status.startswith("optimal") else None


@lru_cache(maxsize=128)
def _program(count: int, rows: int, shapes: tuple[tuple[str, int], ...]) -> tuple[Any, Any, list[Any]]:
    """cvxpy translates each shape of problem once; later solves only fill in the parameters."""
    import cvxpy

    weights, missed = cvxpy.Variable(count), cvxpy.Variable(nonneg=True)
    parameters = [cvxpy.Parameter(shape) for shape in (count, count, (rows, count), rows)]
    floors, ceilings, normals, bounds = parameters
    constraints = [cvxpy.sum(weights) == 1, weights >= floors, weights <= ceilings, normals @ weights <= bounds]
    functions = []
    for shape, height in shapes:
        parameters.append(cvxpy.Parameter(count))
        function = parameters[-1] @ weights
        if shape != "flat":
            parameters.append(cvxpy.Parameter((height, count)))
            image = parameters[-1] @ weights
            if shape == "tail":
                threshold, shortfalls = cvxpy.Variable(), cvxpy.Variable(height, nonneg=True)
                parameters.append(cvxpy.Parameter(height))
                constraints.append(shortfalls >= threshold - image)
                function += threshold - parameters[-1] @ shortfalls
            else:
                function -= cvxpy.norm(image) if shape == "cone" else cvxpy.sum_squares(image)
        functions.append(function)
    constraints += [function + missed >= HEADROOM for function in functions[1:]]
    return cvxpy.Problem(cvxpy.Maximize(functions[0] - PENALTY * missed), constraints), weights, parameters
