"""Two problems of the SimOpt library, at its own budget, against its random search.

simoptlib pins an older NumPy, so install it without its pins:
pip install --no-deps simoptlib mrg32k3a boltons colorama seaborn pydoe
"""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

import distsim as ds
from distsim.engine.cores import cores
from scripts.harness import Options, print_table

NEEDS_DATA = False
NAMES = ("NETWORK-1", "TABLEALLOCATION-1")
SEEDS = 10
JUDGING_RUNS = {"NETWORK-1": 100, "TABLEALLOCATION-1": 2_000}
JUDGING_SEED = 2**40  # beyond any seed of a search
SAMPLE_SIZE = 10  # of SimOpt's RandomSearch


@cache
def _library_problem(name: str) -> Any:
    from simopt.models.network import NetworkMinTotalCost
    from simopt.models.tableallocation import TableAllocationMaxRev

    return NetworkMinTotalCost() if name == "NETWORK-1" else TableAllocationMaxRev()


def _generator(rng: np.random.Generator) -> Any:
    from mrg32k3a.mrg32k3a import MRG32k3a

    return MRG32k3a(ref_seed=tuple(rng.integers(1, 2**31, 6).tolist()))


def _replicate(name: str, x: tuple[float, ...], rng: np.random.Generator) -> float:
    problem = _library_problem(name)
    problem.model.factors.update(problem.vector_to_factor_dict(x))
    problem.model.before_replicate([_generator(rng) for _ in range(problem.model.n_rngs)])
    return float(problem.replicate(x).objectives[0].stochastic)


def _mean(name: str, x: tuple[float, ...], seed: int, runs: int) -> float:
    return float(np.mean([_replicate(name, x, np.random.default_rng([seed, run])) for run in range(runs)]))


def _surrogate(name: str, seed: int) -> tuple[float, ...]:
    library = _library_problem(name)
    ids = [f"x{at}" for at in range(library.dim)]

    def vector(holdings: dict[str, float]) -> tuple[float, ...]:
        return tuple(holdings.get(each, 0) for each in ids)

    items: dict[str, Any] = {"id": ids}
    rules = ds.Rules(allocation="weights")
    if name == "TABLEALLOCATION-1":
        items["seats"] = list(library.model.factors["table_cap"])
        rules = ds.Rules(allocation="units", budget={"seats": library.model.factors["capacity"]})
    model = ds.PortfolioSimulator(
        lambda holdings, rng: _replicate(name, vector(holdings), rng), items=items, each_run=True
    )
    problem = ds.Problem(model, rules, ds.Goal("mean", minimise=library.minmax[0] < 0))
    best = ds.solve(problem, workers=0, seed=seed, replications=library.factors["budget"]).best
    return vector(best.holdings) if rules.allocation == "weights" else tuple(map(int, vector(best.holdings)))


def _random_search(name: str, seed: int) -> tuple[float, ...]:
    """Does as SimOpt's RandomSearch: its initial solution and its random ones, each on the same ten replications."""
    library = _library_problem(name)
    generator = _generator(np.random.default_rng(seed))
    count = library.factors["budget"] // SAMPLE_SIZE
    tried = [library.factors["initial_solution"], *(library.get_random_solution(generator) for _ in range(count - 1))]
    return max(tried, key=lambda x: library.minmax[0] * _mean(name, x, seed, SAMPLE_SIZE))


def _judged(search: Callable[[str, int], tuple[float, ...]], name: str, seed: int) -> float:
    return _mean(name, search(name, seed), JUDGING_SEED, JUDGING_RUNS[name])


def run(options: Options) -> None:
    if find_spec("simopt") is None:
        print("simopt: skipped, as simoptlib is not installed (see this script's first lines)")
        return
    seeds = range(1 if options.quick else SEEDS)
    rows = []
    with ProcessPoolExecutor(cores()) as pool:
        for name in NAMES[options.quick :]:
            futures = [
                [pool.submit(_judged, search, name, seed) for seed in seeds] for search in (_surrogate, _random_search)
            ]
            medians = [f"{np.median([future.result() for future in own]):,.1f}" for own in futures]
            rows.append([name, "cost" if _library_problem(name).minmax[0] < 0 else "revenue", *medians])
    print_table(
        "Medians over the seeds, on the same fresh runs", ["problem", "figure", "distsim", "random search"], rows
    )
