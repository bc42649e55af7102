"""Whether the figures can be believed: how often intervals hold the truth, and what simulation gains under skew."""

import numpy as np

import distsim as ds
from scripts.harness import INSTANCES, Options, print_table

NEEDS_DATA = False


def run(options: Options) -> None:
    seeds = 10 if options.quick else 200
    problem = ds.load(INSTANCES / "moments", {"search.compare": False, "search.rounds": 1, "search.starts": 2})
    winners = [ds.solve(problem, workers=0, seed=seed).best for seed in range(seeds)]
    held = sum(best.simulated["mean"]["low"] <= best.mean <= best.simulated["mean"]["high"] for best in winners)
    title = "The winner's 95% interval for the mean (target: 91 to 99%)"
    print_table(title, ["Seeds", "Holding the exact mean"], [[seeds, f"{held / seeds:.1%}"]])

    skewed = ds.Problem(
        _skewed_projects(), ds.Rules(allocation="weights", max_items=5, min_weight=0.05), ds.Goal("cvar")
    )
    as_normal = skewed.replace(model=ds.Moments(skewed.model.mean, skewed.model.covariance.dense(), ids=skewed.ids))
    by_cvar = ds.solve(skewed, workers=0).best
    by_variance = ds.solve(as_normal.replace(goal=ds.Goal("variance", min_mean=by_cvar.mean)), workers=0).best
    rows = []
    for name, chosen in (("CVaR", by_cvar), ("least variance at the same mean", by_variance)):
        fresh = ds.evaluate(skewed, chosen, workers=0, seed=1, deep_runs=500_000).best
        rows.append([name, fresh.mean, *fresh.simulated["cvar"].values()])
    title = "Generated skewed projects on 500,000 fresh draws (target: intervals apart)"
    print_table(title, ["Chosen for", "Mean", "5% CVaR", "Low", "High"], rows)


def _skewed_projects(size: int = 20) -> ds.Model:
    """Half are steady but can fail outright; the others vary as much, but mostly upward."""
    rng, can_fail = np.random.default_rng(0), np.arange(size) % 2 == 0
    likely = rng.uniform(95, 105, size) * np.where(can_fail, 1, 0.8)
    low, high = likely * np.where(can_fail, 0.95, 0.85), likely * np.where(can_fail, 1.05, 2.5)
    columns = {"low": low, "likely": likely, "high": high, "success": np.where(can_fail, 0.98, 1)}
    return ds.Ranges({"id": [f"P{number}" for number in range(1, size + 1)]} | columns)
