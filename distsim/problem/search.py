"""How to look: the method, its effort, and the presets that follow the papers."""

import os
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from distsim.core.caps import MAX_RUNS
from distsim.problem.rules import Share
from distsim.problem.settings import Settings

Positive = Annotated[int, Field(ge=1, le=1_000_000_000)]
Few = Annotated[int, Field(ge=1, le=100_000)]
Runs = Annotated[int, Field(ge=1, le=MAX_RUNS)]
Rate = Annotated[float, Field(gt=0, le=1)]

# Every run reads these. Each method declares which of the others it reads.
_RUNS_KEYS = ("fast_runs", "deep_runs", "max_deep_runs")
COMMON_KEYS = (
    "method",
    "preset",
    "seed",
    "rounds",
    "first_round_units",
    "time_limit",
    "top",
    "bound",
    "compare",
    "folds",
    "start",
    *_RUNS_KEYS,
)

PRESETS: dict[str, dict[str, Any]] = {
    "kizys": {
        "method": "vns",
        "shakes": (0.25, 0.35, 0.45),
        "bias": (0.05, 0.25),
        "temperature": 0.0,
        "top": 10,
        "fast_runs": 2_500,
        "deep_runs": 12_500,
    },
    "panadero": {"method": "vns", "top": 5, "fast_runs": 200, "deep_runs": 15_000},
    # Its population of 2n and budget of 100n² evaluations depend on the problem: nsga2 sets them.
    "barros": {"method": "nsga2", "crossover": 0.9, "mutation": 0.01, "repair": False, "local_search": False},
}


class Search(Settings):
    """How to look for the best portfolio. Every key is optional, and None leaves the choice to the method.

    Args:
        method: "auto", "vns", "exact", "cone", "nsga2", "mdls", "random", "exclusion", "covers" or "surrogate".
        preset: The settings of a paper: "kizys", "panadero" or "barros".
        seed: Of all random numbers.
        starts: The searches, or islands, in a round.
        width: The cores that each round is sized for, or "all".
        rounds: The rounds of search. By default it runs until it settles.
        first_round_units: Stops after so many units of the first round, to repeat a run that a time limit cut there.
        time_limit: The seconds that a whole command may take, less start-up and compilation.
        top: How many portfolios to report.
        bound: Whether to report a relaxation bound and the gap to it.
        folds: Into how many stretches a history is cut for held-out figures. A solve takes 5 by default.
        compare: Whether to solve the nominal or naive problem too, where the model has one.
        start: Portfolios to begin from: tables, saved results, or holdings by id.
        replications: The most that a whole command may ask of your own simulator.
        fast_runs: The replications that judge each round's leaders.
        deep_runs: Those that rank the finalists, and those that give the reported figures.
        max_deep_runs: The most for finalists that are too close to call.
        scenarios: A fixed number of draws to search on. By default the sample grows.
        weights: "conic" gives every solve for weights to the cone solver.
        cache: Whether to keep those solves.
        iterations, shakes, bias, temperature: For `vns`: the shakes in a round, their sizes, how greedily they pick,
            and how readily a worse portfolio is accepted.
        population, evaluations, crossover, mutation, repair, local_search: For `nsga2`; see docs/methods.
        first_bound, sorting, max_ties: For `covers`; see docs/methods.

    Example:
        >>> search = ds.Search("vns", seed=7, time_limit=60)
    """

    table: ClassVar[str] = "search"

    method: str = "auto"
    preset: Literal["kizys", "panadero", "barros"] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    starts: Few | None = None  # independent starts, or islands
    width: Few | Literal["all"] | None = None  # cores that every round keeps busy
    rounds: Positive | None = None
    first_round_units: Positive | None = None  # stop after so many units of the first round, as a time limit may
    time_limit: Annotated[float, Field(gt=0)] | None = None
    top: Annotated[int, Field(ge=1, le=1_000)] = 10
    bound: bool = False  # report a relaxation bound and the gap to it
    folds: Annotated[int, Field(ge=0, le=1_000)] | None = None  # for a history's held-out figures; None: 5 in a solve
    compare: bool = True  # solve the nominal or naive problem too, where the model has one

    start: tuple[Any, ...] = ()  # portfolios to begin from: tables, saved results, or holdings by id
    replications: Positive | None = None  # the most that a whole command may ask of a user's simulator

    fast_runs: Runs = 2_500
    deep_runs: Runs = 15_000
    max_deep_runs: Runs | None = None  # for finalists too close to call
    scenarios: Annotated[int, Field(ge=100, le=1_000_000)] | None = None
    weights: Literal["auto", "conic"] = "auto"
    cache: bool = True

    # vns and mdls
    iterations: Positive | None = None  # shakes a start and round
    shakes: Annotated[tuple[Rate, ...], Field(min_length=1)] | None = None  # shares of the items held
    bias: tuple[Rate, Rate] | None = None  # range of the geometric distribution's parameter
    temperature: Annotated[float, Field(ge=0)] | None = None

    # nsga2 and random
    population: Annotated[int, Field(ge=4, le=100_000)] | None = None
    evaluations: Positive | None = None
    crossover: Share | None = None
    mutation: Share | None = None
    repair: bool = True
    local_search: bool = True

    # covers
    first_bound: bool = True
    sorting: bool = True
    max_ties: Few = 1_000

    @field_validator("folds")
    @classmethod
    def _folds_leave_rows(cls, folds: int | None) -> int | None:
        if folds == 1:
            raise ValueError("one fold leaves no rows to choose on; supply 2 or more, or 0 for none")
        return folds

    @field_validator("start", mode="before")
    @classmethod
    def _starts_are_plain(cls, starts: Any) -> tuple[Any, ...]:
        return tuple(map(_plain_start, starts if isinstance(starts, list | tuple) else [starts]))

    def __init__(self, /, method: str | None = None, **keys: Any) -> None:
        preset = PRESETS.get(str(keys.get("preset")), {})
        named = {} if method is None else {"method": method}
        super().__init__(**preset | named | keys)


def _plain_start(start: Any) -> Any:
    """Gives a portfolio as JSON values, which a result can record: a path, ids, amounts by id, or columns."""
    start = getattr(start, "best", start)
    if hasattr(start, "holdings"):
        return dict(start.holdings if getattr(start, "starts", None) is None else start.starts)
    if hasattr(start, "columns") and hasattr(start, "keys"):
        return {str(name): np.asarray(start[name]).tolist() for name in start.columns}
    if hasattr(start, "keys"):
        return {str(name): np.asarray(amount).tolist() for name, amount in start.items()}
    if isinstance(start, str | os.PathLike):
        return os.fspath(start)
    if isinstance(start, list | tuple | set | np.ndarray):
        return np.asarray(sorted(start) if isinstance(start, set) else start).tolist()
    raise ValueError(f'{start!r} is not a portfolio; supply a table or holdings by id, as in ["current.csv"]')
