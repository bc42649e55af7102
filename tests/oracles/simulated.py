"""Generated problems that only a simulator can judge, each with its true figure and its optimum.

A case's `simulate(x, rng, runs)` takes a vector over its items. No search reads `truth` or `best`.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse, stats
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

import distsim as ds


@dataclass
class Case:
    allocation: str
    size: int
    simulate: Callable
    truth: Callable  # the goal's true figure, of which more is better; -inf if the limit is missed
    best: float
    replications: int
    budgets: dict = field(default_factory=dict)  # by name: each item's use, and the most
    objective: str = "mean"
    alpha: float = 0.05
    units: tuple = (0, 1)
    limit: tuple | None = None  # an output, and the most that its mean may be

    def gap(self, x):
        return (self.best - self.truth(np.asarray(x, float))) / abs(self.best)


def vector_of(holdings, size):
    x = np.zeros(size)
    x[[int(name[1:]) for name in holdings]] = list(holdings.values())
    return x


def problem_of(case, **model_keys):
    def simulate(holdings, rng, runs):
        return case.simulate(vector_of(holdings, case.size), rng, runs)

    items = {"id": [f"x{item}" for item in range(case.size)]} | {name: use for name, (use, _) in case.budgets.items()}
    rules = {"allocation": case.allocation, "budget": {name: most for name, (_, most) in case.budgets.items()}}
    if case.allocation == "units":
        rules["min_units"], rules["max_units"] = case.units
    limits = [ds.OutputLimit(case.limit[0], max=case.limit[1])] if case.limit else []
    goal = ds.Goal(case.objective, alpha=case.alpha, output_limits=limits)
    return ds.Problem(ds.PortfolioSimulator(simulate, items=items, **model_keys), rules, goal)


def _out_of_step(x, rng):
    """Gives each portfolio other random numbers, as a discrete-event model may."""
    return np.random.default_rng([rng.integers(2**60), zlib.crc32(x.tobytes())])


def _most(gains, rows, low, high, whole):
    integrality = np.arange(len(gains)) < whole
    rules = LinearConstraint(sparse.csr_array(rows), low, high)
    found = milp(-gains, constraints=rules, integrality=integrality, bounds=Bounds(0, 1), options={"mip_rel_gap": 1e-9})
    return -found.fun


def _best_counts(gains, uses, most):
    """Picks one column of each row of `gains`, whose `uses` must add up to at most `most`."""
    size, options = gains.shape
    rows = np.vstack([np.kron(np.eye(size), np.ones(options)), uses.ravel()])
    return _most(gains.ravel(), rows, np.append(np.ones(size), -np.inf), np.append(np.ones(size), most), gains.size)


def depots(seed=0, size=70, towns=120, is_in_step=False, replications=20_000):
    """Each town's random orders are driven from the nearest open depot. The value is minus all costs."""
    rng = np.random.default_rng(seed)
    roads = np.linalg.norm(rng.random((towns, 1, 2)) - rng.random((size, 2)), axis=2) * rng.uniform(5, 30, (towns, 1))
    rents = rng.uniform(20, 45, size)

    def simulate(x, rng, runs):
        rng = rng if is_in_step else _out_of_step(x, rng)
        return -(rents @ x + rng.lognormal(-0.045, 0.3, (runs, towns)) @ roads[:, x > 0].min(axis=1))

    only_if_open = sparse.hstack([-sparse.kron(np.ones((towns, 1)), sparse.eye(size)), sparse.eye(towns * size)])
    served = sparse.hstack([sparse.csr_array((towns, size)), sparse.kron(sparse.eye(towns), np.ones((1, size)))])
    lows = np.append(np.full(towns * size, -np.inf), np.ones(towns))
    highs = np.append(np.zeros(towns * size), np.ones(towns))
    best = _most(-np.append(rents, roads), sparse.vstack([only_if_open, served]), lows, highs, size)
    return Case("whole", size, simulate, lambda x: -(rents @ x + roads[:, x > 0].min(axis=1).sum()), best, replications)


def modules(seed=0, size=50, contracts=90, replications=20_000):
    """A contract can be won only with all of its one to four modules. It is then won by chance."""
    rng = np.random.default_rng(seed)
    cost = rng.integers(10, 60, size).astype(float)
    counts = rng.choice([1, 2, 3, 4], contracts, p=[0.1, 0.45, 0.35, 0.1])
    needs = np.array([np.isin(np.arange(size), rng.choice(size, count, replace=False)) for count in counts]) * 1.0
    worth = counts * rng.lognormal(2, 0.6, contracts)
    chance = rng.uniform(0.4, 0.9, contracts)
    budget = 0.35 * cost.sum()

    def simulate(x, rng, runs):
        return (rng.random((runs, contracts)) < chance) @ (worth * (needs @ (1 - x) == 0))

    def truth(x):
        return (chance * worth) @ (needs @ (1 - x) == 0)

    contract, module = np.nonzero(needs)
    rows = np.vstack([np.hstack([-np.eye(size)[module], np.eye(contracts)[contract]]), np.pad(cost, (0, contracts))])
    best = _most(np.pad(chance * worth, (size, 0)), rows, -np.inf, np.append(np.zeros(len(module)), budget), size)
    return Case("whole", size, simulate, truth, best, replications, {"cost": (cost, budget)})


def campaigns(seed=0, size=90, audiences=250, replications=20_000):
    """An audience buys if any campaign reaches it. Complaints add up over the campaigns, and their mean is limited."""
    rng = np.random.default_rng(seed)
    reaches = (rng.random((audiences, size)) < rng.uniform(0.02, 0.09, size)) * 1.0
    cost = np.round(reaches.sum(axis=0) * rng.uniform(2, 4, size)) + 5
    buyers = rng.gamma(1.5, 5, audiences)
    annoyance = reaches.sum(axis=0) * rng.uniform(0.2, 1.8, size)
    budget = 0.12 * cost.sum()
    most = 0.09 * annoyance.sum()

    def simulate(x, rng, runs):
        sales = rng.poisson(buyers, (runs, audiences)) @ (reaches @ x > 0)
        return {"value": sales, "complaints": rng.poisson(annoyance, (runs, size)) @ x}

    def truth(x):
        return buyers @ (reaches @ x > 0) if annoyance @ x <= most else -np.inf

    rows = np.vstack([np.hstack([-reaches, np.eye(audiences)]), np.pad([cost, annoyance], ((0, 0), (0, audiences)))])
    best = _most(np.pad(buyers, (size, 0)), rows, -np.inf, np.append(np.zeros(audiences), [budget, most]), size)
    return Case(
        "whole", size, simulate, truth, best, replications, {"cost": (cost, budget)}, limit=("complaints", most)
    )


def shelves(seed=0, size=20, most=30, replications=10_000):
    """Stock goods whose demands are Poisson, within the room that there is. What is not sold is thrown away."""
    rng = np.random.default_rng(seed)
    demand = rng.uniform(2, 20, size)
    price = rng.uniform(5, 20, size)
    bought_at = price * rng.uniform(0.2, 0.6, size)
    room = rng.integers(1, 8, size).astype(float)
    budget = 0.75 * room @ demand
    counts = np.arange(most + 1)
    sold = np.pad(np.cumsum(stats.poisson.sf(counts[:-1], demand[:, None]), axis=1), ((0, 0), (1, 0)))
    profits = price[:, None] * sold - np.outer(bought_at, counts)

    def simulate(x, rng, runs):
        return np.minimum(rng.poisson(demand, (runs, size)), x) @ price - bought_at @ x

    def truth(x):
        return profits[np.arange(size), x.astype(int)].sum()

    best = _best_counts(profits, np.outer(room, counts), budget)
    return Case("units", size, simulate, truth, best, replications, {"room": (room, budget)}, units=(0, most))


def desks(seed=0, size=8, replications=10_000):
    """Staff several queues for the least wages, so that on average few callers find every desk busy."""
    rng = np.random.default_rng(seed)
    calls = rng.uniform(2, 8, size)
    wages = rng.integers(20, 60, size).astype(float)
    counts = np.arange(1, 17)
    lost = np.array(
        [[stats.poisson(rate).expect(lambda n, c=c: np.maximum(n - c, 0)) for c in counts] for rate in calls]
    )
    most = 0.06 * calls.sum()

    def simulate(x, rng, runs):
        callers = _out_of_step(x, rng).poisson(calls, (runs, 40, size))
        return {"value": np.full(runs, -wages @ x), "lost": np.maximum(callers - x, 0).sum(axis=2).mean(axis=1)}

    def truth(x):
        return -wages @ x if lost[np.arange(size), x.astype(int) - 1].sum() <= most else -np.inf

    best = _best_counts(-np.outer(wages, counts), lost, most)
    return Case("units", size, simulate, truth, best, replications, units=(1, 16), limit=("lost", most))


def _best_weights(truth, size):
    on_simplex = {"bounds": Bounds(0, 1), "constraints": LinearConstraint(np.ones(size), 1, 1)}
    return -minimize(lambda x: -truth(x), np.full(size, 1 / size), method="SLSQP", tol=1e-12, **on_simplex).fun


def funds(seed=0, size=16, replications=80_000):
    """Normal returns with three factors, less a cost of size. The goal is the mean of the worst tenth."""
    rng = np.random.default_rng(seed)
    means = rng.uniform(1.0, 1.3, size)
    loadings = np.hstack([rng.normal(0.05, 0.12, (size, 3)), np.diag(rng.uniform(0.1, 0.4, size))])
    crowding = rng.uniform(0.1, 0.6, size)

    def simulate(x, rng, runs):
        return means @ x - crowding @ x**2 + rng.standard_normal((runs, size + 3)) @ (x @ loadings)

    def truth(x):
        return means @ x - crowding @ x**2 - np.linalg.norm(x @ loadings) * stats.norm.pdf(stats.norm.ppf(0.1)) / 0.1

    return Case("weights", size, simulate, truth, _best_weights(truth, size), replications, objective="cvar", alpha=0.1)


def plants(seed=0, size=14, replications=20_000):
    """Plants have falling returns. The first two are a turbine and its line, which deliver only the lesser."""
    rng = np.random.default_rng(seed)
    yields = rng.uniform(0.7, 1.3, size - 2)
    saturation = rng.uniform(0.3, 1.5, size - 2)
    together = rng.uniform(2.4, 3.0)

    def parts(x):
        paired = min(x[0], 1.3 * x[1])
        return np.append(together * paired * (1 - 0.5 * paired), yields * x[2:] * (1 - saturation * x[2:]))

    def simulate(x, rng, runs):
        return rng.lognormal(-0.02, 0.2, (runs, size - 1)) @ parts(x) + _out_of_step(x, rng).normal(0, 0.01, runs)

    def on_the_ridge(shares):
        return parts(np.concatenate([shares[0] * np.array([1.3, 1.0]) / 2.3, shares[1:]])).sum()

    return Case(
        "weights", size, simulate, lambda x: parts(x).sum(), _best_weights(on_the_ridge, size - 1), replications
    )


def ventures(seed=0, size=18, replications=40_000):
    """A venture earns only beside its hub, and hubs only cost. The goal is the mean of the worst quarter."""
    rng = np.random.default_rng(seed)
    hubs = 4
    hub_of = rng.integers(hubs, size=size - hubs)
    cost = np.append(rng.integers(25, 70, hubs), rng.integers(8, 25, size - hubs)).astype(float)
    earns = cost[hubs:] * rng.uniform(2.5, 5.5, size - hubs)
    loadings = np.hstack([0.2 * np.eye(hubs)[hub_of], np.diag(rng.uniform(0.2, 0.6, size - hubs))]) * earns[:, None]
    budget = 0.55 * cost.sum()
    deviations = stats.norm.pdf(stats.norm.ppf(0.25)) / 0.25

    def simulate(x, rng, runs):
        active = x[hubs:] * x[hub_of]
        return earns @ active - cost @ x + rng.standard_normal((runs, size)) @ (active @ loadings)

    def truth(x):
        active = x[..., hubs:] * x[..., hub_of]
        return active @ earns - x @ cost - deviations * np.linalg.norm(active @ loadings, axis=-1)

    every = (np.arange(1, 2**size)[:, None] >> np.arange(size) & 1).astype(float)
    best = truth(every[every @ cost <= budget]).max()
    return Case("whole", size, simulate, truth, best, replications, {"cost": (cost, budget)}, "cvar", 0.25)


FAMILIES = {each.__name__: each for each in (depots, modules, campaigns, shelves, desks, funds, plants, ventures)}
