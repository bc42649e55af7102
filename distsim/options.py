"""The keywords that the calls of `api` share, by which an editor completes and checks them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict

from distsim.engine.progress import Listener


class TuningKeys(TypedDict, total=False):
    """The keys of `Search` that `solve` does not list by name."""

    preset: Literal["kizys", "panadero", "barros"] | None
    starts: int | None
    first_round_units: int | None
    compare: bool
    fast_runs: int
    deep_runs: int
    max_deep_runs: int | None
    scenarios: int | None
    weights: Literal["auto", "conic"]
    cache: bool
    iterations: int | None
    shakes: Sequence[float] | None
    bias: tuple[float, float] | None
    temperature: float | None
    population: int | None
    evaluations: int | None
    crossover: float | None
    mutation: float | None
    repair: bool
    local_search: bool
    first_bound: bool
    sorting: bool
    max_ties: int


class SearchKeys(TuningKeys, total=False):
    """Every key of `Search`."""

    method: str | None
    seed: int | None
    time_limit: float | None
    rounds: int | None
    replications: int | None
    width: int | str | None
    top: int | None
    folds: int | None
    bound: bool | None
    start: Any


class Options(SearchKeys, total=False):
    """Every keyword of `solve`."""

    workers: int | str
    address: str | None
    out: str | Path | None
    resume: bool
    progress: Listener | None
    allow_code: bool
