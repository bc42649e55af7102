"""Generated registers as problems."""

import distsim as ds
from distsim.models.generated_registers import register


def register_problem(projects, goal=None, risks=8, seed=1, rules=None, **search):
    items, events = register(projects, risks, seed)
    budget = {"cost": round(0.35 * sum(items["cost"].to_pylist()))}
    search = ds.Search(**{"deep_runs": 200, **search})
    return ds.Problem(ds.Risks(items, events), ds.Rules(**{"budget": budget, **(rules or {})}), goal, search)


def points(result):
    return [(entry.mean, entry.variance) for entry in result.portfolios]


def held(result):
    return [tuple(entry.holdings) for entry in result.portfolios]
