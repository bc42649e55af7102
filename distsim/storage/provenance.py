"""What a result records so that the run can be understood and repeated."""

import os
import platform
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from distsim.problem.reading.digest import attributes_of
from distsim.problem.value_unit import value_unit
from distsim.search.strategy import Job

PACKAGES = ("distsim", "numpy", "scipy", "numba", "cvxpy", "ecos", "clarabel", "pyarrow", "ray")


def settings_of(job: Job) -> dict[str, Any]:
    problem, timing = job.problem, job.problem.constraints.timing
    keys = {name: each for name, each in attributes_of(problem.model).items() if isinstance(each, str | int | float)}
    # Where a user's model found its file is no part of the problem.
    keys = {name: each for name, each in keys.items() if not (isinstance(each, str) and os.path.isfile(each))}
    return {
        "source": problem.source,
        "overrides": problem.overrides,
        "model": {"kind": problem.model.kind, **keys},
        "rules": problem.rules.model_dump(mode="json"),
        "goal": problem.goal.model_dump(mode="json"),
        **(
            {"trading": problem.trading.recorded() | {"wealth": problem.rebalancing.wealth}}
            if problem.trading and problem.rebalancing
            else {}
        ),
        **({"schedule": problem.schedule.recorded() | {"first": timing.first}} if problem.schedule and timing else {}),
        **({"unit": unit} if (unit := value_unit(problem)[0]) else {}),
        "search": problem.search.model_dump(mode="json"),
        "levels": None if job.levels is None else list(job.levels),
        "points": job.points,
        **({} if job.against == "mean" else {"against": job.against}),
    }


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "machine": platform.machine()}
    for package in PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found
