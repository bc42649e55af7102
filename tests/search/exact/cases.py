"""Small generated problems, and answers to them by plain enumeration."""

from itertools import combinations

import numpy as np
import pyarrow as pa

import distsim as ds
from distsim.analysis.dominance import efficient
from distsim.problem.portfolio import Portfolio
from distsim.problem.verify import broken_limits, broken_rules
from distsim.simulation.figures import exact_figures


def generated_model(rng, size, kind="normal", scale=1.0):
    """Means of either sign, costs that may be zero or negative, and covariances of either sign."""
    columns = {
        "id": [f"P{at}" for at in range(size)],
        "cost": rng.integers(-1, 10, size).astype(float),
        "staff": rng.uniform(0, 3, size),
        "group": [("north", "south", "west")[at % 3] for at in range(size)],
    }
    mean, loadings = scale * rng.normal(1, 0.8, size), scale * rng.normal(0.3, 0.7, (size, 3))
    own = scale * rng.uniform(0.3, 1.2, size)
    if kind == "recorded":
        values = mean + rng.normal(size=(47, 3)) @ loadings.T + own * (1 - rng.exponential(size=(47, size)))
        table = pa.table(dict(zip(columns["id"], values.T / 100, strict=True)))
        return ds.History(table, "returns", items=pa.table(columns), percent=False)
    if kind == "independent":
        return ds.Moments(items=pa.table(columns | {"mean": mean, "sd": own}))
    if kind == "factors":
        return ds.Moments(items=pa.table(columns | {"mean": mean, "sd": own}), factors=loadings)
    return ds.Moments(items=pa.table(columns | {"mean": mean}), covariance=loadings @ loadings.T + np.diag(own**2))


def whole_problem(seed, size=8, kind="normal", objective="mean", limit=None, **search):
    """Each kind of rule appears in some of the problems, and a limit cuts off about half of the portfolios."""
    rng = np.random.default_rng(seed)
    model = generated_model(rng, size, kind)
    ids, unit = rng.permutation(model.items.ids).tolist(), 0.01 if kind == "recorded" else 1.0
    offered = {
        "budget": {"cost": 3 * size, "staff": size},
        "min_items": int(rng.integers(0, 4)),
        "max_items": size - 3,
        "include": ids[:1],
        "exclude": ids[1:2],
        "requires": [ids[2:4], ids[3:1:-1], [ids[4], ids[5]]],
        "conflicts": [ids[5:8]],
        "groups": {"north": {"min_items": 1, "max_items": 2}},
    }
    rules = ds.Rules(allocation="whole", **{key: value for key, value in offered.items() if rng.random() < 0.5})
    pairs = pa.table({"first": ids[:4], "second": ids[4:8], "value": unit * rng.normal(0, 1.5, 4)})
    goal = ds.Goal(objective, alpha=rng.choice([0.05, 0.2]), target=unit * rng.normal(2, 2), risk_aversion=0.4 / unit)
    problem = ds.Problem(model, rules, goal, quick_search(**search), synergies=pairs if rng.random() < 0.5 else None)
    if limit is None or not (everything := all_whole(problem, (limit,))):
        return problem
    middle = float(np.median([figures[limit] for _, figures in everything]))
    key = "max_variance" if limit == "variance" else f"min_{limit}"
    return problem.replace(
        goal=goal.replace(**{key: min(max(middle, 0.55), 0.99) if limit == "probability" else middle})
    )


def quick_search(**keys):
    return ds.Search(**{"method": "exact", "deep_runs": 100, "top": 4, **keys})


def all_whole(problem, further=()):
    """Every allowed portfolio with its figures."""
    size, found = len(problem.ids), []
    for count in range(problem.constraints.max_items + 1):
        for portfolio in map(Portfolio.of, combinations(range(size), count)):
            if not broken_rules(problem, portfolio):
                figures = exact_figures(problem, portfolio, ("mean", *problem.goal.measures, *further))
                found += [] if broken_limits(problem, figures) else [(portfolio, figures)]
    return found


def best_losses(problem):
    return sorted(problem.goal.loss(figures) for _, figures in all_whole(problem))[: problem.search.top]


def whole_front(problem):
    """The distinct efficient points as (mean, loss), by rising mean."""
    problem = problem.replace(goal=problem.goal.for_frontier())
    points = np.array([(figures["mean"], problem.goal.loss(figures)) for _, figures in all_whole(problem)])
    return np.unique(points[efficient(points * [1, -1])], axis=0) if len(points) else points


def losses(problem, result):
    return [problem.goal.loss(entry.figures) for entry in result.portfolios]


def front_of(problem, result):
    goal = problem.goal.for_frontier()
    return np.array([(entry.mean, goal.loss(entry.figures)) for entry in result.portfolios])
