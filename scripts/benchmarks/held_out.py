"""Whether held-out figures are what an investor can expect, what they cost, and what each estimator is worth."""

from typing import Any

import numpy as np

import distsim as ds
from distsim.core.arrays import Floats
from scripts.benchmarks.laptop import distsim
from scripts.harness import INSTANCES, Options, print_table

GOALS = ("variance", "sharpe", "mean", "cvar")
WINDOW, EVERY = 156, 26


def run(options: Options) -> None:
    known_truth(options)
    time_taken(options)
    estimators(options)


def generated_market(seed: int) -> tuple[Floats, Floats, Floats]:
    """Weekly returns on three factors, with their true means and covariance. Half have Student's t tails, of 4 d.f."""
    rng = np.random.default_rng(seed)
    assets, periods = rng.choice([50, 100, 200]), rng.choice([156, 260])
    loadings = rng.normal([0.018, 0, 0], [0.006, 0.007, 0.007], (assets, 3))
    own, means = rng.uniform(0.02, 0.05, assets), rng.normal(0.002, 0.001, assets)
    shape = periods, 3 + assets
    shocks = rng.standard_t(4, shape) / np.sqrt(2) if seed // len(GOALS) % 2 else rng.standard_normal(shape)
    return means + shocks[:, :3] @ loadings.T + shocks[:, 3:] * own, means, loadings @ loadings.T + np.diag(own**2)


def trial(seed: int) -> list[float]:
    """The true, held-out and fitted mean; whether each interval covers the truth; and each sd over the true one."""
    returns, means, covariance = generated_market(seed)
    objective, level = GOALS[seed % len(GOALS)], float(np.quantile(returns.mean(axis=0), 0.8))
    goal = ds.Goal(objective, min_mean=level if objective in ("variance", "cvar") else None)
    rules = ds.Rules(max_items=10, min_weight=0.02, max_weight=0.25)
    result = ds.solve(ds.Problem(ds.History(returns, "returns", percent=False), rules, goal), workers=0)
    assert result.validation is not None
    best, held_out = result.best, result.validation
    weights = np.array([best.holdings.get(name, 0.0) for name in result.items])
    mean, sd = means @ weights, np.sqrt(weights @ covariance @ weights)
    covers = held_out["mean"]["low"] <= mean <= held_out["mean"]["high"]
    fitted_covers = abs(best.mean - mean) <= 1.96 * best.sd / np.sqrt(len(returns))
    return [
        mean,
        held_out["mean"]["estimate"],
        best.mean,
        covers,
        fitted_covers,
        held_out["sd"]["estimate"] / sd,
        best.sd / sd,
    ]


def known_truth(options: Options) -> None:
    seeds = np.arange(8 if options.quick else 1_000 if options.full else 200)
    found = np.array([trial(int(seed)) for seed in seeds])
    groups = {"all": seeds >= 0, "the first 100": seeds < 100, "fat tails": seeds // len(GOALS) % 2 == 1}
    groups |= {name: seeds % len(GOALS) == at for at, name in enumerate(GOALS)}
    rows = [[name, int(marks.sum()), *found[marks].mean(axis=0).tolist()] for name, marks in groups.items()]
    header = ["Markets", "Count", "True mean", "Held out", "Fitted", "Held-out interval covers (0.88)", "Fitted covers"]
    print_table("Generated markets", [*header, "Held-out sd / true (0.93 to 1.07)", "Fitted sd / true"], rows)


def time_taken(options: Options) -> None:
    jobs: dict[str, tuple[Any, ...]] = {
        "instances/history": (INSTANCES / "history",),
        "ftse100, CVaR": (options.problem("ftse100-cvar"),),
        "NASDAQ": (options.problem("nasdaq"),),
        "NASDAQ, shrinkage = auto": (options.problem("nasdaq"), "--set=model.shrinkage=auto"),
    }
    rows = []
    for name, job in list(jobs.items())[: 1 if options.quick else None]:
        runs = [[distsim("solve", *job, f"--set=search.folds={folds}").seconds for folds in (0, 5)] for _ in range(2)]
        without, with_folds = np.min(runs, axis=0).tolist()
        rows.append([name, without, with_folds, with_folds / without])
    print_table("Whole commands, best of two", ["Job", "folds = 0 (s)", "5 folds (s)", "Ratio (2)"], rows)


def estimators(options: Options) -> None:
    markets = {"dowjones": ("dowjones-cvar", 10), "ftse100": ("ftse100-cvar", 10), "NASDAQ": ("nasdaq", 30)}
    rows = []
    with ds.cluster():
        for name, (file, count) in list(markets.items())[: 1 if options.quick else None]:
            for shrinkage in ("none", "ledoit-wolf", "factor", "auto"):
                problem = ds.load(options.problem(file), {"model.shrinkage": shrinkage})
                problem = problem.replace(rules=ds.Rules(max_items=count, min_weight=0.01), goal=ds.Goal("variance"))
                own = ds.backtest(problem, WINDOW, EVERY * (20 if options.quick else 1)).summary["portfolio"]
                rows.append([name, shrinkage, own["promised_sd"], own["sd"], own["sd"] / own["promised_sd"]])
    title = f"Least variance, chosen on {WINDOW} weeks and held for {EVERY}"
    print_table(title, ["Market", "shrinkage", "Promised sd", "Realised sd", "Realised / promised"], rows)
    rows = []
    for name, (file, count) in list(markets.items())[: 0 if options.quick else None]:
        for shrinkage in ("none", "james-stein"):
            problem = ds.load(options.problem(file), {"model.shrinkage": "factor", "model.mean_shrinkage": shrinkage})
            problem = problem.replace(rules=ds.Rules(max_items=count, min_weight=0.01), goal=ds.Goal("sharpe"))
            own = ds.backtest(problem, WINDOW, EVERY, workers=0).summary["portfolio"]
            rows.append([name, shrinkage, *(own[key] for key in ("promised_mean", "mean", "promised_sd", "sd"))])
    header = ["Market", "mean_shrinkage", "Promised mean", "Realised mean", "Promised sd", "Realised sd"]
    print_table("The best Sharpe ratio, with factors, on the same windows", header, rows)
