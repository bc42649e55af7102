"""Small generated plans, and their best choices by enumeration. Nothing here uses the product's arithmetic."""

from itertools import product

import numpy as np
from scipy import stats

import distsim as ds

Z90 = stats.norm.ppf(0.9)


def subsets(size):
    return np.array(list(product((0, 1), repeat=size)), dtype=float)


def ids(size):
    return [f"P{at}" for at in range(size)]


def marks(result_portfolio, size):
    return np.array([result_portfolio.holdings.get(name, 0.0) for name in ids(size)])


def skewed_plan(seed, size=12, correlation=0.4):
    """Values, and three budgets whose costs are PERT, by percentiles, and normal."""
    rng = np.random.default_rng(seed)
    capex, opex, staff = rng.uniform(20, 100, (3, size)).round(1)
    table = {
        "id": ids(size),
        "mean": ((capex + opex + staff) / 3 * rng.uniform(0.6, 1.6, size)).round(1),
        "capex": capex,
        "capex_low": 0.9 * capex,
        "capex_high": capex * rng.uniform(1.2, 2.5, size),
        "opex": opex,
        "opex_p10": 0.9 * opex,
        "opex_p90": opex * rng.uniform(1.1, 1.6, size),
        "staff": staff,
        "staff_sd": staff * rng.uniform(0.05, 0.3, size),
    }
    budgets = {name: float(round(0.55 * table[name].sum())) for name in ("capex", "opex", "staff")}
    return table, budgets, correlation


def draw_costs(table, correlation, runs, seed=12345):
    """As budgets × runs × projects."""
    rng, size = np.random.default_rng(seed), len(table["id"])
    scores = np.sqrt(correlation) * rng.standard_normal((runs, 1))
    scores = scores + np.sqrt(1 - correlation) * rng.standard_normal((runs, size))
    low, width = table["capex_low"], table["capex_high"] - table["capex_low"]
    modes, grid = (table["capex"] - low) / width, np.linspace(-7, 7, 2001)
    curves = [stats.beta.ppf(stats.norm.cdf(grid), 1 + 4 * mode, 5 - 4 * mode) for mode in modes]
    capex = low + width * np.column_stack(
        [np.interp(own, grid, each) for own, each in zip(scores.T, curves, strict=True)]
    )
    slopes = np.where(scores < 0, table["opex"] - table["opex_p10"], table["opex_p90"] - table["opex"]) / Z90
    return np.array([capex, table["opex"] + slopes * scores, table["staff"] + table["staff_sd"] * scores])


def chance_of(choice, costs, budgets):
    return float((costs @ choice <= np.array(list(budgets.values()))[:, None]).all(axis=0).mean())


def best_by_chance(table, budgets, costs, confidence):
    """The value of the first subset, by falling value, that has the confidence on these draws."""
    every, limits = subsets(len(table["id"])), np.array(list(budgets.values()))
    every = every[(np.median(costs[:, :2000], axis=1) @ every.T <= limits[:, None]).all(axis=0)]
    for choice in every[np.argsort(-every @ table["mean"])]:
        if (
            chance_of(choice, costs[:, :4000], budgets) > confidence - 0.03
            and chance_of(choice, costs, budgets) >= confidence
        ):
            return float(choice @ table["mean"])
    return None


class Plan:
    """A schedule of a few projects, with windows, precedence, a conflict and a limit on some periods."""

    def __init__(self, seed, size=5, starts=3):
        rng = self.rng = np.random.default_rng(seed)
        self.size, self.first, self.last = size, 2027, 2026 + starts
        self.values = rng.integers(-10, 100, size).astype(float)
        self.profiles = [rng.integers(0, 30, (rng.integers(1, 4), 2)).astype(float) for _ in range(size)]
        self.earliest = self.first + (rng.random(size) < 0.2)
        self.latest = np.maximum(self.last - (rng.random(size) < 0.2), self.earliest)
        self.budgets = rng.integers(15, 60, (starts + 2, 2)).astype(float)
        self.discount, self.carry_over = float(rng.choice([0, 0.08])), bool(rng.random() < 0.4)
        order = rng.permutation(size)
        self.requires = [(order[1], order[0]), (order[2], order[rng.integers(2)])][: rng.integers(3)]
        self.conflicts = [order[-2:]][: rng.integers(2)]
        self.cap = float(rng.integers(30, 120))

    def problem(self, columns=None, goal=None, model=None, **rules):
        names = ids(self.size)
        rows = [(names[at], age, *own) for at, each in enumerate(self.profiles) for age, own in enumerate(each)]
        schedule = ds.Schedule(
            starts=(self.first, self.last),
            discount=self.discount,
            carry_over=self.carry_over,
            profiles=dict(zip(("id", "period", "cost", "staff"), map(list, zip(*rows, strict=True)), strict=True)),
            budgets={
                "period": self.first + np.arange(len(self.budgets)),
                "cost": self.budgets[:, 0],
                "staff": self.budgets[:, 1],
            },
        )
        table = {"id": names, "mean": self.values, "earliest": self.earliest, "latest": self.latest, **(columns or {})}
        rules = ds.Rules(
            min_items=0,
            requires=[[names[one], names[other]] for one, other in self.requires],
            conflicts=[[names[at] for at in pair] for pair in self.conflicts],
            limits=[ds.Limit(sum="cost", periods=(self.first, self.first + 1), max=self.cap)],
            **rules,
        )
        return ds.Problem(ds.Moments(items=table, **(model or {})), rules, goal, schedule=schedule)

    def choices(self):
        """Those that keep all rules but the budgets: starts, discounts, and use by project, period and resource."""
        for starts in product(
            *([None, *range(low, high + 1)] for low, high in zip(self.earliest, self.latest, strict=True))
        ):
            if any(all(starts[at] for at in pair) for pair in self.conflicts):
                continue
            if any(
                starts[b] and not (starts[a] and starts[a] + len(self.profiles[a]) <= starts[b])
                for b, a in self.requires
            ):
                continue
            use = np.zeros((self.size, *self.budgets.shape))
            for at, start in enumerate(starts):
                if start:
                    use[at, start - self.first :][: len(self.profiles[at])] = self.profiles[at]
            if use[:, :2, 0].sum() <= self.cap:
                factors = np.array([(1 + self.discount) ** (self.first - start) if start else 0.0 for start in starts])
                yield starts, factors, use.cumsum(axis=1) if self.carry_over else use

    @property
    def limits(self):
        return self.budgets.cumsum(axis=0) if self.carry_over else self.budgets
