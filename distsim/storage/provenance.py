"""What a result records so that the run can be understood and repeated."""

import os
import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from distsim.problem.column_goal import ColumnSum
from distsim.problem.model import Model
from distsim.problem.reading.digest import attributes_of
from distsim.problem.value_unit import value_unit
from distsim.search.strategy import Job

PACKAGES = ("distsim", "numpy", "scipy", "numba", "cvxpy", "ecos", "clarabel", "pyarrow", "ray")


def settings_of(job: Job) -> dict[str, Any]:
    problem = job.problem
    settings: dict[str, Any] = {
        "source": problem.source,
        "overrides": problem.overrides,
        "model": {"kind": problem.model.kind, **_plain_keys(problem.model.valued)},
        "rules": problem.rules.model_dump(mode="json"),
        "goal": problem.goal.model_dump(mode="json"),
    }
    if isinstance(problem.model, ColumnSum):
        settings["goal_column"] = problem.model.column
        settings["value_unit"] = value_unit(problem.for_its_value())[0]
    if problem.trading and problem.rebalancing:
        settings["trading"] = problem.trading.recorded() | {"wealth": problem.rebalancing.wealth}
    if problem.schedule and problem.constraints.timing:
        settings["schedule"] = problem.schedule.recorded() | {"first": problem.constraints.timing.first}
    if problem.baseline:
        settings["baseline"] = problem.baseline.recorded()
    unit, _ = value_unit(problem)
    if unit:
        settings["unit"] = unit
    settings["search"] = problem.search.model_dump(mode="json")
    settings["levels"] = None if job.levels is None else list(job.levels)
    settings["points"] = job.points
    return settings


def _plain_keys(model: Model) -> dict[str, str | float]:
    """Gives a model's numbers and words. Where a user's model found its file is no part of the problem."""
    keys = {name: each for name, each in attributes_of(model).items() if isinstance(each, str | int | float)}
    return {name: each for name, each in keys.items() if not (isinstance(each, str) and os.path.isfile(each))}


@cache  # reading them takes longer than a small run
def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "machine": platform.machine()}
    for package in PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found
