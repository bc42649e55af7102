"""Small generated problems of allocation = "units", and their answers by plain enumeration of the numbers."""

from itertools import product

import numpy as np

from tests.oracles.small_problems import OBJECTIVES, ROUNDING, Case, _model

MOST_AFFORDED = 7  # no generated budget has room for more units of one item


class CountsCase(Case):
    def bounds(self, key: str, default: float) -> np.ndarray:
        usual = np.full(len(self.mean), float(self.rules.get(key, default)))
        if key == "min_units":
            usual[np.isin(self.table["id"], self.rules.get("exclude", []))] = 0
        own = np.array(self.table.get(key, usual), dtype=float)
        return np.where(np.isnan(own), usual, own)

    def every_portfolio(self) -> np.ndarray:
        """Includes numbers beyond each bound."""
        most = self.bounds("max_units", MOST_AFFORDED).astype(int)
        return np.array(list(product(*(range(each + 2) for each in most))), dtype=float)

    def keeps_rules(self, weights: np.ndarray) -> np.ndarray:
        rules = self.rules
        held = weights > 0
        has = dict(zip(self.table["id"], held.T, strict=True))
        south = np.array(self.table["group"]) == "south"
        checks = [held.sum(axis=1) >= rules.get("min_items", 1), held.sum(axis=1) <= rules.get("max_items", 99)]
        checks.append((weights >= self.bounds("min_units", 0)).all(axis=1))
        checks.append((weights <= self.bounds("max_units", np.inf)).all(axis=1))
        checks += [has[name] for name in rules.get("include", [])]
        checks += [~has[name] for name in rules.get("exclude", [])]
        checks += [~has[first] | has[second] for first, second in rules.get("requires", [])]
        checks += [~has[first] | has[one] | has[other] for first, one, other in rules.get("requires_any", [])]
        checks += [~(has[first] & has[second]) for first, second in rules.get("conflicts", [])]
        checks += [weights @ self.table["cost"] <= most + ROUNDING for most in rules.get("budget", {}).values()]
        checks += [held[:, south].sum(axis=1) <= group["max_items"] for group in rules.get("groups", {}).values()]
        for limit in rules.get("limits", []):
            amounts = self.table.get(limit["sum"], 1.0) * (south if "where" in limit else np.ones(len(south)))
            totals = weights @ amounts
            checks += [totals >= limit.get("min", -np.inf) - ROUNDING, totals <= limit.get("max", np.inf) + ROUNDING]
        return np.all(checks, axis=0)


def generated_counts(rng: np.random.Generator, kind: str, objective: str, limited: str | None) -> CountsCase:
    """`limited` names a measure whose limit is about the median of the portfolios that keep the rules."""
    size = int(rng.integers(3, 5))
    table = {
        "id": list("ABCD"[:size]),
        "cost": rng.integers(3, 9, size) / 10,
        "group": [("south", "north")[at % 2] for at in range(size)],
    }
    names = rng.permutation(table["id"]).tolist()
    if rng.random() < 0.4:
        table["min_units"] = [2 if name == names[1] else None for name in table["id"]]
    if rng.random() < 0.4:
        table["max_units"] = [6 if name == names[0] else None for name in table["id"]]
    case = CountsCase(**vars(_model(rng, kind, table)))
    case.rules = _rules(rng, names)
    case.goal = {"objective": objective, "alpha": 0.2, "risk_aversion": 0.5, "target": 1.05}

    allowed = case.every_portfolio()
    allowed = allowed[case.keeps_rules(allowed)]
    if limited and len(allowed):
        measure = OBJECTIVES[limited]
        least = round(float(np.median(case.gain(measure, allowed))), 3) - 0.00037
        case.goal |= {"max_variance": -least} if measure == "variance" else {f"min_{measure}": least}
    return case


def _rules(rng: np.random.Generator, names: list[str]) -> dict:
    budget = {"budget": {"cost": int(rng.integers(12, 24)) / 10}}
    most = {"max_units": int(rng.integers(2, 6))}
    bounding = [budget, most, budget | most, {"limits": [{"sum": "count", "max": 6}]}][rng.integers(4)]
    offered = {
        "min_units": 1,
        "min_items": int(rng.choice([0, 2, 3])),
        "max_items": 2,
        "include": names[:1],
        "exclude": names[-1:],
        "requires": [names[:-3:-1]],
        "requires_any": [names[:3]],
        "conflicts": [names[-2:]],
        "groups": {"south": {"max_items": 1}},
        "limits": [
            {"sum": "cost", "where": {"group": "south"}, "min": 0.7},
            {"sum": "weight", "where": {"group": "south"}, "max": 3},
        ],
    }
    return {"allocation": "units"} | {key: value for key, value in offered.items() if rng.random() < 0.2} | bounding
