"""One small generated problem under one method, judged against plain enumeration."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import distsim as ds
from tests.oracles.small_problems import MODELS, OBJECTIVES, ROUNDING, Case, generated_case

METHODS = {
    "whole": ("auto", "exact", "cone", "exclusion", "vns", "nsga2", "mdls", "random"),
    "weights": ("auto", "exact", "vns", "nsga2", "mdls", "random"),
}
NEAR = 2e-5  # to the best gain; the numbers are near 1
POINTS = 4


class Trial(NamedTuple):
    families: dict[str, str]
    faults: set[str]
    is_proved: bool


def trial(seed: int) -> Trial:
    """The seed runs through the models, allocations, objectives and commands, and draws the rest."""
    rng = np.random.default_rng(seed)
    at = np.unravel_index(seed * 37 % 144, (len(MODELS), 2, len(OBJECTIVES), 2))
    kind, allocation, objective = MODELS[at[0]], list(METHODS)[at[1]], list(OBJECTIVES)[at[2]]
    if kind == "many risks":  # weights on drawn scenarios are only as good as those are
        allocation = "whole"
    case, command = generated_case(rng, kind, allocation, objective), ("solve", "frontier")[at[3]]
    for method in rng.permutation(METHODS[allocation]).tolist():
        try:
            faults, is_proved = _judge(case, command, method, seed)
        except ds.InputError:  # the method does not take this goal
            continue
        families = {"model": kind, "allocation": allocation, "goal": objective, "method": method, "command": command}
        return Trial(families, faults, is_proved)
    raise AssertionError(f"no method takes the problem of seed {seed}")


def _judge(case: Case, command: str, method: str, seed: int) -> tuple[set[str], bool]:
    measure, limits = OBJECTIVES[case.goal["objective"]], case.limits()
    if command == "frontier":
        measure = next(
            (name for name in (measure, *OBJECTIVES.values()) if name != "mean" and name in (measure, *limits)),
            "variance",
        )
        limits = {name: least for name, least in limits.items() if name not in ("mean", measure)}
    everything = case.every_portfolio()
    feasible = everything[case.is_feasible(everything, limits, 1e-12)]
    keys = {"method": method, "seed": seed, "workers": 0, "top": 3}
    try:
        if command == "solve":
            result = ds.solve(case.problem, **keys)
        else:
            is_listed = case.rules["allocation"] == "whole" and method != "cone"
            result = ds.frontier(case.problem, None if is_listed else POINTS, **keys)
    except ds.InfeasibleError as error:
        return ({"refused", *["false proof"] * error.proved} if len(feasible) else set()), error.proved
    faults = set(_faults(case, result, measure, limits, feasible))
    return faults | (
        {"false proof"} if "missed" in faults and result.status == "optimal" else set()
    ), result.status == "optimal"


def _faults(
    case: Case, result: ds.Result, measure: str, limits: dict[str, float], feasible: np.ndarray
) -> Iterator[str]:
    held = np.array([[each.holdings.get(name, 0.0) for name in case.table["id"]] for each in result.portfolios])
    if not case.is_feasible(held, limits, ROUNDING).all():
        yield "broken rule or limit"
    for name in OBJECTIVES.values():
        for each, gain in zip(result.portfolios, case.gain(name, held), strict=True):
            if name in each.exact and abs(each.figures[name] - (-gain if name == "variance" else gain)) > 1e-7:
                yield "wrong figure"
    if not len(feasible):
        return
    gains, means = case.gain(measure, held), case.gain("mean", held)
    rival_gains, rival_means = case.gain(measure, feasible), case.gain("mean", feasible)
    if gains[0] < rival_gains.max() - NEAR:
        yield "missed"
    if result.command == "solve":
        return
    if any(each["proved"] and rival_means.max() >= each["level"] for each in result.infeasible_levels):
        yield "false proof"
    levels = [each.level for each in result.portfolios if each.level is not None]
    if not levels and result.settings["points"] is None:
        levels = np.unique(rival_means).tolist()
    if means.max() < rival_means.max() - NEAR:
        yield "missed"
    for level in levels:
        best = rival_gains[rival_means >= level - 1e-12].max(initial=-np.inf)
        if gains[means >= level - ROUNDING].max(initial=-np.inf) < best - NEAR:
            yield "missed"
