"""Small generated problems on round numbers, which make ties and atoms, and their answers by plain enumeration.

Nothing here uses distsim's own figures or rule check. Weights are enumerated on a grid, whose best a right answer
matches or beats.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

import distsim as ds

MODELS = ("normal", "history", "risks", "failures", "discrete", "many risks")
OBJECTIVES = {"mean": "mean", "variance": "variance", "quantile": "quantile", "cvar": "cvar"}
OBJECTIVES |= {"probability": "probability", "utility": "certainty_equivalent"}
GRID = {2: 400, 3: 60, 4: 20}  # steps of the weights, by the number of items
ROUNDING = 1e-8


@dataclass
class Case:
    model: ds.Model
    table: dict[str, Any]
    rows: np.ndarray | None  # outcomes × items; None for normal values
    chances: np.ndarray | None
    mean: np.ndarray
    covariance: np.ndarray
    rules: dict[str, Any]
    goal: dict[str, Any]

    @property
    def problem(self) -> ds.Problem:
        return ds.Problem(self.model, ds.Rules(**self.rules), ds.Goal(**self.goal))

    def every_portfolio(self) -> np.ndarray:
        size = len(self.mean)
        if self.rules["allocation"] == "whole":
            return np.array(list(product([0.0, 1.0], repeat=size)))
        steps = np.array(list(product(range(GRID[size] + 1), repeat=size - 1)))
        steps = steps[steps.sum(axis=1) <= GRID[size]]
        return np.column_stack([steps, GRID[size] - steps.sum(axis=1)]) / GRID[size]

    def keeps_rules(self, weights: np.ndarray) -> np.ndarray:
        rules, held = self.rules, weights > 0
        has = dict(zip(self.table["id"], held.T, strict=True))
        south = np.array(self.table["group"]) == "south"
        checks = [held.sum(axis=1) >= rules.get("min_items", 1), held.sum(axis=1) <= rules.get("max_items", 99)]
        checks.append((~held | (weights >= rules.get("min_weight", 0) - ROUNDING)).all(axis=1))
        checks.append((weights <= rules.get("max_weight", 1) + ROUNDING).all(axis=1))
        checks += [has[name] for name in rules.get("include", [])] + [~has[name] for name in rules.get("exclude", [])]
        checks += [~has[first] | has[second] for first, second in rules.get("requires", [])]
        checks += [~has[first] | has[one] | has[other] for first, one, other in rules.get("requires_any", [])]
        checks += [~(has[first] & has[second]) for first, second in rules.get("conflicts", [])]
        checks += [weights @ self.table["cost"] <= most + ROUNDING for most in rules.get("budget", {}).values()]
        checks += [held[:, south].sum(axis=1) <= group["max_items"] for group in rules.get("groups", {}).values()]
        checks += [weights @ (south * self.table["cost"]) >= each["min"] - ROUNDING for each in rules.get("limits", [])]
        return np.all(checks, axis=0)

    def gain(self, measure: str, weights: np.ndarray) -> np.ndarray:
        """The figure of each row of weights; for the variance, minus it."""
        alpha, target, aversion = (self.goal[key] for key in ("alpha", "target", "risk_aversion"))
        mean, variance = weights @ self.mean, np.maximum(((weights @ self.covariance) * weights).sum(axis=1), 0)
        if measure in ("mean", "variance"):
            return mean if measure == "mean" else -variance
        if self.rows is None or self.chances is None:
            sd, score = np.sqrt(variance), stats.norm.ppf(alpha)
            chance = np.where(
                sd > 0, stats.norm.cdf((mean - target) / np.maximum(sd, 1e-99)), mean >= target - ROUNDING
            )
            figures = {"quantile": mean + score * sd, "cvar": mean - stats.norm.pdf(score) / alpha * sd}
            return (figures | {"probability": chance}).get(measure, mean - aversion * variance / 2)
        values = weights @ self.rows.T
        if measure == "probability":
            return (values >= target - ROUNDING) @ self.chances
        if measure == "certainty_equivalent":
            return -np.log(np.exp(-aversion * values) @ self.chances) / aversion
        order = np.argsort(values, axis=1)
        values, below = np.take_along_axis(values, order, 1), np.cumsum(self.chances[order], axis=1)
        if measure == "quantile":
            return values[np.arange(len(values)), (below >= alpha - 1e-12).argmax(axis=1)]
        return (np.diff(np.minimum(below, alpha), prepend=0) * values).sum(axis=1) / alpha

    def limits(self) -> dict[str, float]:
        """The least gain of each limited measure."""
        keys = (key for key in self.goal if key.startswith(("min_", "max_")))
        return {key[4:]: self.goal[key] * (1 if key.startswith("min_") else -1) for key in keys}

    def is_feasible(self, weights: np.ndarray, limits: dict[str, float], slack: float) -> np.ndarray:
        gains = [self.gain(name, weights) >= least - slack for name, least in limits.items()]
        return np.all([self.keeps_rules(weights), *gains], axis=0)


def generated_case(rng: np.random.Generator, kind: str, allocation: str, objective: str) -> Case:
    size = int(rng.integers(3, 8) if allocation == "whole" else rng.integers(2, 5))
    ids = list("ABCDEFG"[:size])
    table = {
        "id": ids,
        "cost": rng.integers(1, 9, size) / 10,
        "group": [("south", "north")[at % 2] for at in range(size)],
    }
    case = _model(rng, kind, table)
    case.rules = _rules(rng, ids, allocation)
    case.goal = {"objective": objective, "alpha": float(rng.choice([0.05, 0.1, 0.2, 0.25, 0.5, 0.9]))}
    case.goal |= {"risk_aversion": float(rng.choice([0.5, 2, 6]))}
    # The target and the limits are figures of some portfolios, so that they are met exactly.
    portfolios = case.every_portfolio()
    portfolios = portfolios[(np.abs(portfolios * 10 - np.round(portfolios * 10)) < 1e-9).all(axis=1)]
    typical = case.mean if case.rows is None else case.rows[rng.integers(len(case.rows))]
    case.goal["target"] = round(float(rng.choice(portfolios) @ typical), 6)
    for measure in rng.choice(list(OBJECTIVES.values()), rng.choice(3, p=[0.3, 0.5, 0.2]), replace=False):
        least = float(case.gain(measure, rng.choice(portfolios, 1))[0])
        least = round(least, 6) if abs(round(least, 6) - least) < 1e-12 else round(least, 2)
        if measure != "probability" or least > 0:
            case.goal |= {"max_variance": abs(least)} if measure == "variance" else {f"min_{measure}": least}
    return case


def _rules(rng: np.random.Generator, ids: list[str], allocation: str) -> dict[str, Any]:
    names, is_whole = rng.permutation(ids).tolist(), allocation == "whole"
    offered = {
        "min_items": 2,
        "max_items": max(len(ids) - int(rng.integers(1, 3)), 1),
        "include": names[:1],
        "exclude": names[-1:],
        "requires": [names[:-3:-1]],
        "conflicts": [names[-2:]],
        "budget": {"cost": int(rng.integers(6, 20) if is_whole else rng.integers(4, 8)) / 10},
        "groups": {"south": {"max_items": 1}},
        "limits": [{"sum": "cost", "where": {"group": "south"}, "min": 0.3 if is_whole else 0.1}],
    }
    offered |= {"requires_any": [names[:3]]} if len(ids) > 2 else {}
    offered |= {} if is_whole else {"min_weight": 0.1, "max_weight": 0.7}
    return {"allocation": allocation} | {key: value for key, value in offered.items() if rng.random() < 0.17}


def _model(rng: np.random.Generator, kind: str, table: dict[str, Any]) -> Case:
    ids, size = table["id"], len(table["id"])
    value = rng.integers(1, 15, size) / 10
    if kind == "normal":
        sd, correlation = rng.integers(0, 9, size) / 10, float(rng.choice([0, 0.3]))
        model = ds.Moments(items=table | {"mean": value, "sd": sd}, correlation=correlation)
        covariance = np.outer(sd, sd) * (correlation + (1 - correlation) * np.eye(size))
        return Case(model, table, None, None, value, covariance, {}, {})
    if kind == "history":
        rows = rng.integers(-5, 12, (rng.choice([5, 10, 20]), size)) / 10
        model = ds.History(dict(zip(ids, rows.T, strict=True)), "returns", items=table, percent=False)
        return Case(model, table, rows, np.full(len(rows), 1 / len(rows)), rows.mean(axis=0), np.cov(rows.T), {}, {})
    count = {"risks": int(rng.integers(1, 5)), "many risks": 13}.get(kind, size)
    chance = rng.choice([0.02, 0.05, 0.1, 0.2, 0.25, 0.5], count)
    impacts = np.diag(-rng.integers(1, 20, size) / 10)
    if kind == "failures":
        columns = {"low": value, "likely": value, "high": value, "failure": (value + impacts.diagonal()).round(1)}
        model = ds.Ranges(table | columns | {"success": 1 - chance})
    elif kind == "discrete":
        pairs = zip((value + impacts.diagonal()).round(1), value, chance, strict=True)
        model = ds.Distributions(
            [stats.rv_discrete(values=([low, high], [p, 1 - p])) for low, high, p in pairs], items=table
        )
    else:
        impacts = rng.integers(-9, 3, (count, size)) / 10 * (rng.random((count, size)) < 0.7)
        register = {"risk": [f"r{at}" for at in range(count)], "probability": chance}
        model = ds.Risks(table | {"value": value}, register | dict(zip(ids, impacts.T, strict=True)))
    hits = np.array(list(product([0, 1], repeat=count)))
    rows, chances = value + hits @ impacts, np.where(hits, chance, 1 - chance).prod(axis=1)
    return Case(model, table, rows, chances, chances @ rows, np.cov(rows.T, aweights=chances, bias=True), {}, {})
