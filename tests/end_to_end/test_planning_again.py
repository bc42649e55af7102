"""Baselines, column goals, options, escalation and the frontiers against them, each against enumeration."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from tests.oracles.plans import Plan, ids, subsets

SEEDS = st.integers(0, 10**6)
QUICK = {"workers": 0, "deep_runs": 200, "fast_runs": 100, "top": 1}


def best_or_none(problem, **keys):
    try:
        return ds.solve(problem, **QUICK | keys).best
    except ds.InfeasibleError:
        return None


def knapsack(seed, size=8):
    rng = np.random.default_rng(seed)
    table = {
        "id": ids(size),
        "mean": rng.integers(-10, 90, size).astype(float),
        "cost": rng.integers(5, 50, size).astype(float),
        "carbon": rng.integers(-5, 40, size).astype(float),
    }
    return table, float(table["cost"].sum() // 2), rng


def feasible_schedules(plan):
    return [(starts, factors @ plan.values, use) for starts, factors, use in plan.choices() if fits(plan, use)]


def fits(plan, use):
    return (use.sum(axis=0) <= plan.limits).all()


def by_id(starts):
    return {name: start for name, start in zip(ids(len(starts)), starts, strict=True) if start}


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([None, 0, 1, 3]), st.sampled_from([0, 7.5]), st.sampled_from(["auto", "vns"]))
def test_a_baseline_of_whole_items_agrees_with_enumeration(seed, most, price, method):
    table, budget, rng = knapsack(seed)
    last = rng.random(8) < 0.5
    every = subsets(8)
    changes = (every != last).sum(axis=1)
    values = every @ table["mean"] - price * changes
    allowed = (every @ table["cost"] <= budget) & (changes <= (8 if most is None else most)) & (every.sum(axis=1) <= 4)
    baseline = ds.Baseline(list(np.array(ids(8))[last]), max_changes=most, change_cost=price)
    rules = ds.Rules(budget={"cost": budget}, min_items=0, max_items=4)
    best = best_or_none(ds.Problem(ds.Moments(items=table), rules, baseline=baseline), method=method)
    if not allowed.any():
        assert best is None
        return
    assert best.mean == pytest.approx(values[allowed].max())
    expected = {name: "dropped" if was else "added" for name, was in zip(ids(8), last, strict=True)}
    assert {row["id"]: row["change"] for row in best.changes} == {
        name: change for name, change in expected.items() if (name in best.holdings) == (change == "added")
    }


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([None, 1, 2]), st.sampled_from([0, 12]), st.sampled_from([None, 2028]), st.booleans())
def test_a_baseline_of_a_schedule_agrees_with_enumeration(seed, most, price, started_before, is_heuristic):
    plan = Plan(seed)
    candidates = list(plan.choices())
    last = candidates[seed % len(candidates)][0]
    values = []
    for starts, value, _ in feasible_schedules(plan):
        changed = [(old, new) for old, new in zip(last, starts, strict=True) if old != new]
        is_too_late = any(start and start < (started_before or 0) for pair in changed for start in pair)
        if not is_too_late and len(changed) <= (most or 5):
            values.append(value - price * len(changed))
    baseline = ds.Baseline(by_id(last), max_changes=most, change_cost=price, started_before=started_before)
    best = best_or_none(plan.problem().replace(baseline=baseline), method="vns" if is_heuristic else "auto")
    assert (best and best.mean) == (pytest.approx(max(values)) if values else None)


def test_a_price_on_changes_counts_in_a_limit_on_the_tail_and_under_uncertain_costs():
    table, budget, _ = knapsack(3)
    table |= {"sd": np.arange(8.0) + 3, "cost_sd": table["cost"] / 5}
    last = np.arange(8) % 2 == 0
    every = subsets(8)
    means = every @ table["mean"] - 9 * (every != last).sum(axis=1)
    quantiles = means - 1.6448536269514722 * np.sqrt(every @ table["sd"] ** 2)
    is_safe = every @ table["cost"] + 1.2815515655446004 * np.sqrt(every @ table["cost_sd"] ** 2) <= budget
    least = np.quantile(quantiles[is_safe], 0.8)
    variances = np.where(is_safe & (quantiles >= least), every @ table["sd"] ** 2, np.inf)
    rules = ds.Rules(budget={"cost": budget}, budget_confidence=0.9, min_items=0)
    baseline = ds.Baseline(ids(8)[::2], change_cost=9)
    problem = ds.Problem(ds.Moments(items=table), rules, ds.Goal("variance", min_quantile=least), baseline=baseline)
    assert best_or_none(problem).variance == pytest.approx(variances.min())


@settings(max_examples=10)
@given(SEEDS)
def test_the_frontier_against_changes_agrees_with_enumeration(seed):
    plan = Plan(seed)
    schedules = feasible_schedules(plan)
    last = schedules[seed % len(schedules)][0]
    front = ds.frontier(plan.problem().replace(baseline=ds.Baseline(by_id(last))), against="changes", **QUICK)
    counted = [(sum(map(lambda a, b: a != b, last, starts)), value) for starts, value, _ in schedules]
    for most in range(6):
        reached = max(each.mean for each in front.portfolios if len(each.changes) <= most)
        assert reached == pytest.approx(max(value for count, value in counted if count <= most))
    assert "change" in repr(front)


@settings(max_examples=20)
@given(SEEDS, st.booleans(), st.sampled_from(["auto", "vns"]))
def test_a_column_goal_agrees_with_enumeration(seed, minimise, method):
    table, budget, _ = knapsack(seed)
    every = subsets(8)
    affordable = every[(every @ table["cost"] <= budget) & every.any(axis=1)]
    least_value = float(np.median(affordable @ table["mean"]))
    totals = affordable[affordable @ table["mean"] >= least_value] @ table["carbon"]
    goal = ds.Goal(output="carbon", minimise=minimise, output_limits=[ds.OutputLimit("value", min=least_value)])
    rules = ds.Rules(allocation="whole", budget={"cost": budget})
    best = best_or_none(ds.Problem(ds.Moments(items=table), rules, goal), method=method)
    assert best.mean == best.outputs["carbon"]["mean"] == (totals.min() if minimise else totals.max())
    assert best.outputs["value"]["mean"] >= least_value


@settings(max_examples=10)
@given(SEEDS)
def test_a_column_goal_under_a_schedule_is_not_discounted_but_the_value_is(seed):
    plan = Plan(seed)
    scores = np.random.default_rng(seed).integers(1, 20, 5)
    schedules = feasible_schedules(plan)
    least_value = float(np.quantile([value for _, value, _ in schedules], 0.7)) - 1e-6
    goal = ds.Goal(output="score", output_limits=[ds.OutputLimit("value", min=least_value)])
    best = best_or_none(plan.problem({"score": scores}, goal))
    assert best.mean == max(scores @ np.array(starts, bool) for starts, value, _ in schedules if value >= least_value)


@pytest.mark.parametrize(
    ("allocation", "keys", "total"),
    [
        ("weights", {"max_weight": 0.6}, 1.4),
        ("partial", {"limits": [ds.Limit(sum="mean", min=7)]}, 2.0),
        ("units", {"max_units": 3, "limits": [ds.Limit(sum="mean", min=19)]}, 5.0),
    ],
)
def test_a_column_goal_works_with_every_allocation(allocation, keys, total):
    table = {"id": ["A", "B", "C"], "mean": [5, 4, 1], "sd": [1, 1, 1], "carbon": [1, 2, 9]}
    problem = ds.Problem(ds.Moments(items=table), ds.Rules(allocation=allocation, **keys))
    problem.goal = ds.Goal(output="carbon", minimise=True)
    result = ds.solve(problem, **QUICK)
    assert result.best.mean == pytest.approx(total)
    assert "lowest total carbon" in " ".join(repr(result).split())
    assert f"lowest reachable total carbon is {total:g}" in ds.check(problem).findings[1]


def test_the_cheapest_cover_is_a_column_goal():
    table = {"id": ["A", "B", "C"], "R1": [1, 1, 0], "R2": [1, 0, 1], "cost": [9, 3, 4]}
    best = ds.solve(ds.Problem(ds.Coverage(table), goal=ds.Goal(output="cost", minimise=True)), **QUICK).best
    assert (list(best.holdings), best.mean) == (["B", "C"], 7)


def test_a_simulators_goal_may_be_a_column_and_its_frontier_another_output():
    def simulate(holdings, rng, runs):
        speed = sum({"A": 1.0, "B": 2.0, "C": 4.0}[name] for name in holdings)
        return {"wait": 8 - speed + rng.normal(0, 0.05, runs), "served": speed + rng.normal(0, 0.05, runs)}

    model = ds.PortfolioSimulator(simulate, items={"id": ["A", "B", "C"], "cost": [2, 3, 9]})
    goal = ds.Goal(output="cost", minimise=True, output_limits=[ds.OutputLimit("wait", max=5.5)])
    problem = ds.Problem(model, ds.Rules(allocation="whole"), goal)
    best = ds.solve(problem, workers=0, replications=2_000).best
    assert (list(best.holdings), best.mean) == (["A", "B"], 5)
    front = ds.frontier(problem, levels=[1.5, 3.5, 6.5], against="wait", workers=0, replications=4_000)
    assert [each.mean for each in front.portfolios] == [14, 11, 3]
    assert "mean wait" in front.to_html()


@settings(max_examples=12)
@given(SEEDS, st.sampled_from(["cost", "carbon", "score"]), st.booleans())
def test_frontiers_against_a_budget_and_a_column_agree_with_enumeration(seed, against, has_levels):
    table, budget, _ = knapsack(seed)
    table["score"] = table["carbon"]
    side = -1 if against == "score" else 1
    every = subsets(8)
    every = every[every.any(axis=1) & ((every @ table["cost"] <= budget) | (against == "cost"))]
    totals, values = every @ table[against], every @ table["mean"]
    levels = np.quantile(totals, [0.1, 0.5, 0.9]) if has_levels else None
    problem = ds.Problem(ds.Moments(items=table), ds.Rules(allocation="whole", budget={"cost": budget}))
    front = ds.frontier(problem, None if has_levels else 4, levels, against=against, maximise=side < 0, **QUICK)
    assert not front.infeasible_levels
    for each in front.portfolios:
        assert each.mean == pytest.approx(values[side * totals <= side * each.level + 1e-9].max())
    if not has_levels:
        assert front.portfolios[-1].mean == pytest.approx(values.max())
        assert side * front.portfolios[0].level == (side * totals).min()
    assert against in front.to_html()


def test_a_frontier_against_a_schedules_budget_scales_every_period():
    plan = Plan(4)
    problem = plan.problem()
    [total] = {problem.funding.total_of(problem.funding.by_name()["cost"])}
    front = ds.frontier(problem, levels=[0.6 * total, 1.4 * total], against="cost", **QUICK)
    for factor, each in zip((0.6, 1.4), front.portfolios, strict=True):
        limits = plan.limits * [factor, 1]
        values = [factors @ plan.values for _, factors, use in plan.choices() if (use.sum(axis=0) <= limits).all()]
        assert each.mean == pytest.approx(max(values))
        assert each.budgets[0]["limit"] == pytest.approx(limits[0, 0])


@settings(max_examples=15)
@given(SEEDS, st.booleans(), st.sampled_from([0, 0.2]))
def test_a_planners_own_sheet_agrees_with_enumeration(seed, runs_past, escalation):
    """The first project has been under way since 2026, and the last two are sizes of one."""
    rng = np.random.default_rng(seed)
    planned = np.array([2026, *rng.integers(2027, 2029, 4)])
    profiles = rng.integers(1, 20, (5, 2)).astype(float)
    values = rng.integers(1, 50, 5)
    sheet = {"id": ids(5), "mean": values, "option_of": ["", "", "", "Dam", "Dam"]}
    for year in range(2026, 2030):
        ages = year - planned
        sheet[f"FY{year % 100}"] = [own[age] if 0 <= age < 2 else None for own, age in zip(profiles, ages, strict=True)]
    budgets, total = rng.integers(20, 40, 3), 60
    best = 0.0
    for starts in product([2026], *([None, *range(start, 2030)] for start in planned[1:])):
        use = np.zeros(5)  # from 2026 on
        for start, first, own in zip(starts, planned, profiles, strict=True):
            if start:
                use[start - 2026 :][:2] += own * (1 + escalation) ** (start - first)
        is_allowed = (use[1:4] <= budgets).all() and use[1:].sum() <= total and (runs_past or not use[4])
        if is_allowed and not (starts[3] and starts[4]):
            best = max(best, sum(v * 1.1 ** min(2027 - s, 0) for v, s in zip(values, starts, strict=True) if s))

    by_year = {"period": [2027, 2028, 2029], "cost": budgets}
    schedule = ds.Schedule(budgets=by_year, discount=0.1, run_past_budgets=runs_past, escalation=escalation)
    baseline = ds.Baseline(started_before=2027)
    problem = ds.Problem(
        ds.Moments(items=sheet), ds.Rules(budget={"cost": total}), schedule=schedule, baseline=baseline
    )
    result = ds.solve(problem, **QUICK)
    assert result.best.mean == pytest.approx(best)
    *projects, totals = result.plan_table.to_pylist()
    assert projects[0]["total"] == projects[0]["2027"] == profiles[0, 1]
    assert (
        totals["total"] == pytest.approx(result.best.spent["cost"]) == pytest.approx(sum(r["total"] for r in projects))
    )
