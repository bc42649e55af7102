"""The runs whose release results and checkpoints are in fixtures/. A change here would part them from their problems.

Only the public API is used, and every input is a ratio of whole numbers, so it is the same on every machine.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

import distsim as ds

QUICK = {"top": 3, "fast_runs": 300, "deep_runs": 1_000}
DEPENDENCIES = {"requires": [["P2", "P1"]], "conflicts": [["P3", "P4"]]}


def numbers(name, count, low, high):
    """Scattered whole numbers from low to high, which no library's random generator can change."""
    return np.array([low + zlib.crc32(f"{at * at} {name} {at}".encode()) % (high - low + 1) for at in range(count)])


def items(count, **columns):
    groups = [("north", "south", "west")[at % 3] for at in range(count)]
    return {"id": ids(count), "cost": numbers("cost", count, 10, 60), "group": groups, **columns}


def ids(count):
    return [f"P{number}" for number in range(1, count + 1)]


def weight_rules(**more):
    return ds.Rules(allocation="weights", max_items=4, min_weight=0.05, max_weight=0.6, **more)


def whole_rules(budget, **more):
    return ds.Rules(allocation="whole", budget={"cost": budget}, **DEPENDENCIES, **more)


def assets(count=12, **noise):
    table = items(count, mean=numbers("mean", count, 20, 200) / 10_000, sd=numbers("sd", count, 20, 90) / 1_000)
    return ds.Moments(items=table, correlation=0.25, **noise)


def moments():
    rules = weight_rules(groups={"north": ds.Group(max_weight=0.5)}, exclude=["P7"], **DEPENDENCIES)
    return ds.Problem(assets(), rules, ds.Goal("variance", min_mean=0.012))


def binary_moments():
    places = np.arange(12)
    covariance = (np.diag(4 + places**2 % 11 + places) + 1) / 1024
    goal = ds.Goal("variance", min_mean=1 / 128)
    return ds.Problem(ds.Moments((1 + places) / 1024, covariance), ds.Rules(max_items=4, min_weight=0.125), goal)


def noisy_moments():
    goal = ds.Goal("mean", min_probability=0.9, target=-0.04)
    return ds.Problem(assets(volatility_noise=0.01), weight_rules(), goal, ds.Search(scenarios=300, iterations=3))


def history():
    returns = {name: numbers(name, 40, -60, 80) / 1_000 for name in ids(8)}
    return ds.Problem(ds.History(returns, values="returns"), weight_rules(), ds.Goal("cvar", alpha=0.1))


def cashflows():
    cash = numbers("cash", 30, 40, 120)
    cash[::3] = -numbers("outlay", 10, 50, 80)
    table = {"id": np.repeat(ids(10), 3).tolist(), "period": [0, 1, 2] * 10, "cash": cash}
    model = ds.Cashflows(table, gamma=0.1, rate=0.0625, correlation=0.2)
    return ds.Problem(model, weight_rules(), ds.Goal("variance", min_mean=80))


def risks(count=14):
    impacts = {name: numbers(name, 4, -40, 10) for name in ids(count)}
    register = {"risk": ["R1", "R2", "R3", "R4"], "probability": [0.1, 0.25, 0.4, 0.5], **impacts}
    model = ds.Risks(items(count, value=numbers("value", count, 40, 160)), register)
    rules = whole_rules(200, groups={"south": ds.Group(min_items=1, max_items=2)})
    synergies = {"first": ["P5"], "second": ["P6"], "value": [-15]}
    return ds.Problem(model, rules, ds.Goal("mean", max_variance=4_000), synergies=synergies)


def ranges(count=12):
    likely = numbers("likely", count, 60, 160)
    table = items(count, low=likely - numbers("low", count, 10, 70), likely=likely, high=likely + 50)
    goal = ds.Goal("variance", min_mean=400)
    return ds.Problem(ds.Ranges(table, correlation=0.2), whole_rules(200, include=["P6"]), goal)


def simulated_ranges():
    problem = ranges()
    return ds.Problem(problem.model, problem.rules, ds.Goal("cvar", alpha=0.1), ds.Search(scenarios=300))


def projects(count, goal, **keys):
    table = items(count, mean=numbers("mean", count, 20, 200), sd=numbers("sd", count, 5, 60))
    return ds.Problem(ds.Moments(items=table, **keys), whole_rules(20 * count), goal)


def many_subsets():
    """Enough for the enumeration to take several rounds."""
    return projects(32, ds.Goal("variance", min_mean=1_900), correlation=0.2)


def slowly_pruned():
    return projects(33, ds.Goal("utility", risk_aversion=0.05), correlation=0.2)


def independent():
    """Too many to enumerate, and linear."""
    return projects(40, ds.Goal("mean", max_variance=20_000))


def correlated(count=38):
    """Too many to enumerate, and not linear."""
    return projects(count, ds.Goal("mean", max_variance=60 * count**2), correlation=0.2)


def estimates():
    table = items(10, estimate=numbers("estimate", 10, 60, 260), error_sd=numbers("error", 10, 20, 80))
    model = ds.Estimates(table, prior_mean=100, prior_sd=40)
    return ds.Problem(model, whole_rules(150, max_items=4), ds.Goal("mean", min_quantile=350))


def distributions():
    spreads = zip(ids(8), numbers("least", 8, 0, 40), numbers("width", 8, 20, 120), strict=True)
    model = ds.Distributions(
        {name: stats.uniform(int(low), int(width)) for name, low, width in spreads}, items=items(8)
    )
    return ds.Problem(model, whole_rules(140), ds.Goal("mean", max_variance=2_000))


def coverage(count=70, requirements=90):
    columns = {f"R{at}": (numbers(f"R{at}", count, 0, 99) < 12).astype(int) for at in range(requirements)}
    for at, column in enumerate(columns.values()):
        column[at % count] = 1
    return ds.Problem(ds.Coverage({"id": ids(count), **columns}), ds.Rules(**DEPENDENCIES))


def item_returns(rng, runs):
    centres = np.arange(1, 6) / 100
    return centres + 4 * centres * rng.standard_normal((runs, 5))


def simulator():
    model = ds.Simulator(item_returns, ids(5), pilot_runs=500, block_runs=250)
    return ds.Problem(model, ds.Rules(max_items=3), ds.Goal("variance", min_mean=0.02))


def profit(holdings, rng, runs):
    return sum(int(name[1:]) * weight**0.5 for name, weight in holdings.items()) * rng.lognormal(0, 0.3, runs)


def portfolio_simulator():
    model = ds.PortfolioSimulator(profit, ids(4), block_runs=250)
    return ds.Problem(model, ds.Rules(max_items=3), ds.Goal("mean"))


@dataclass(frozen=True)
class Case:
    """`slack` is the share by which a resumed run may fall short of the release: none where the optimum is sure."""

    command: str
    method: str
    problem: Callable[[], ds.Problem]
    options: dict = field(default_factory=dict)
    slack: float = 0.0

    def run(self, problem=None, **options):
        keys = {"method": self.method, "workers": 0, **QUICK, **self.options, **options}
        return getattr(ds, self.command)(problem or self.problem(), **keys)


WEIGHTED_LEVELS = {"levels": [0.008, 0.012, 0.015, 0.5]}  # the last is out of reach
WHOLE_LEVELS = {"levels": [200, 400, 550, 5_000]}
FEW = {"points": 5}

CASES = {
    "weighted-vns-solve": Case("solve", "vns", moments),
    "weighted-vns-frontier": Case("frontier", "vns", cashflows, FEW),
    "weighted-vns-levels": Case("frontier", "vns", moments, WEIGHTED_LEVELS),
    "weighted-vns-history": Case("solve", "vns", history),
    "weighted-vns-simulated": Case("solve", "vns", noisy_moments, {"rounds": 3}, slack=0.05),
    "weighted-vns-simulator": Case("solve", "vns", simulator, slack=0.05),
    "weighted-auto-solve": Case("solve", "auto", binary_moments, {"top": 10, "fast_runs": 2_500, "deep_runs": 15_000}),
    "weighted-mdls-solve": Case("solve", "mdls", cashflows),
    "weighted-mdls-frontier": Case("frontier", "mdls", moments, FEW, slack=0.02),
    "weighted-nsga2-solve": Case("solve", "nsga2", moments, {"starts": 2, "population": 20}),
    "weighted-nsga2-frontier": Case("frontier", "nsga2", moments, {"starts": 2, "population": 20, **FEW}, slack=0.02),
    "weighted-random-solve": Case("solve", "random", moments, {"evaluations": 4_000}, slack=0.02),
    "weighted-random-levels": Case("frontier", "random", moments, {"evaluations": 4_000, **WEIGHTED_LEVELS}, 0.02),
    "weighted-exact-solve": Case("solve", "exact", moments),
    "weighted-exact-levels": Case("frontier", "exact", moments, WEIGHTED_LEVELS),
    "whole-enumeration-solve": Case("solve", "exact", slowly_pruned),
    "whole-enumeration-frontier": Case("frontier", "exact", risks),
    "whole-enumeration-levels": Case("frontier", "exact", ranges, WHOLE_LEVELS),
    "whole-enumeration-long": Case("frontier", "exact", many_subsets, {"points": 4}),
    "whole-linear-solve": Case("solve", "exact", independent),
    "whole-exact-cone-solve": Case("solve", "exact", correlated, {"top": 1}),
    "whole-exact-cone-levels": Case("frontier", "exact", correlated, {"levels": [400, 800, 50_000]}),
    "whole-cone-solve": Case("solve", "cone", ranges),
    "whole-cone-frontier": Case("frontier", "cone", ranges, {"points": 3}),
    "whole-exclusion-solve": Case("solve", "exclusion", estimates),
    "whole-nsga2-solve": Case("solve", "nsga2", distributions, {"starts": 2, "population": 20}),
    "whole-nsga2-frontier": Case("frontier", "nsga2", risks, {"starts": 2, "population": 20}, slack=0.02),
    "whole-vns-solve": Case("solve", "vns", risks),
    "whole-vns-simulated": Case("solve", "vns", simulated_ranges, {"rounds": 3}, slack=0.05),
    "whole-vns-frontier": Case("frontier", "vns", risks, FEW, slack=0.02),
    "whole-vns-levels": Case("frontier", "vns", ranges, WHOLE_LEVELS),
    "whole-mdls-solve": Case("solve", "mdls", ranges),
    "whole-mdls-frontier": Case("frontier", "mdls", risks, slack=0.02),
    "whole-random-solve": Case("solve", "random", risks, {"evaluations": 400_000}, slack=0.02),
    "whole-random-frontier": Case("frontier", "random", ranges, {"evaluations": 400_000}, slack=0.02),
    "simulator-vns-solve": Case("solve", "vns", portfolio_simulator, {"rounds": 4}, slack=0.05),
    "simulator-vns-frontier": Case("frontier", "vns", portfolio_simulator, {"rounds": 4, "points": 3}, slack=0.1),
    "covers-solve": Case("solve", "covers", coverage),
    "covers-frontier": Case("frontier", "covers", coverage),
}


def experiment(problems=None, **options):
    problems = problems or {"risks": risks(), "ranges": ranges()}
    grid = {"method": ["exact", "vns"]}
    return ds.experiment(problems=problems, grid=grid, fixed=QUICK, seeds=2, workers=0, **options)
