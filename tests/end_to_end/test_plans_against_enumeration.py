"""Schedules, uncertain costs, penalties and partial funding against enumeration, closed forms and HiGHS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

import distsim as ds
from distsim.reformulations.chain import reformulated
from distsim.search.local.whole.search import WholeLocalSearch
from tests.oracles.plans import Plan, best_by_chance, chance_of, draw_costs, ids, marks, skewed_plan, subsets

seeds = st.integers(0, 10**6)
QUICK = {"workers": 0, "deep_runs": 200, "top": 2, "compare": False}


def drawn(count):
    return lambda test: settings(max_examples=count, deadline=None, derandomize=True)(given(seed=seeds)(test))


def normal_overrun(over, sd):
    score = over / np.maximum(sd, 1e-12)
    return sd * stats.norm.pdf(score) + over * stats.norm.cdf(score)


def knapsack(seed, size=10):
    rng = np.random.default_rng(seed)
    cost, staff = rng.integers(5, 60, (2, size)).astype(float)
    table = {"id": ids(size), "mean": (cost * rng.uniform(0.3, 2, size)).round(1), "cost": cost, "staff": staff}
    return rng, table, {"cost": float(round(cost.sum() * rng.uniform(0.2, 0.6))), "staff": float(staff.sum() // 2)}


@pytest.mark.parametrize("method", ["auto", "vns", "nsga2"])
@drawn(8)
def test_a_schedule_has_the_best_value(method, seed):
    plan = Plan(seed)
    values = {
        starts: factors @ plan.values for starts, factors, use in plan.choices() if (use.sum(0) <= plan.limits).all()
    }
    best = ds.solve(plan.problem(), method=method, **QUICK).best
    assert best.mean == pytest.approx(max(values.values()))
    assert values[tuple(best.starts.get(name) for name in ids(plan.size))] == pytest.approx(best.mean)


@drawn(6)
def test_a_project_has_one_draw_whenever_it_starts(seed):
    plan = Plan(seed)
    sds = plan.rng.uniform(5, 40, plan.size)
    covariance = np.outer(sds, sds) * (0.3 + 0.7 * np.eye(plan.size))
    tail = stats.norm.pdf(stats.norm.ppf(0.1)) / 0.1
    allowed = [factors for _, factors, use in plan.choices() if (use.sum(0) <= plan.limits).all()]
    expected = max(each @ plan.values - tail * np.sqrt(each @ covariance @ each) for each in allowed)
    problem = plan.problem({"sd": sds}, ds.Goal("cvar", alpha=0.1), {"correlation": 0.3})
    for method in ("auto", "vns"):
        assert ds.solve(problem, method=method, **QUICK).best.cvar == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("is_uncertain", [False, True])
@drawn(6)
def test_a_schedule_pays_for_each_periods_overrun(is_uncertain, seed):
    plan = Plan(seed)
    totals = np.array([profile[:, 0].sum() for profile in plan.profiles])
    spread, price = 0.2 * is_uncertain, plan.rng.uniform(0.2, 3)

    def net(factors, use):
        sds = spread * np.sqrt((use[:, :, 0] ** 2).sum(axis=0))
        return factors @ plan.values - price * normal_overrun(use[:, :, 0].sum(0) - plan.limits[:, 0], sds).sum()

    periods = max(len(profile) + last for profile, last in zip(plan.profiles, plan.latest, strict=True)) - plan.first
    plan.budgets[max(periods, 3) :] = 1e6  # nothing runs then
    allowed = (each[1:] for each in plan.choices() if (each[2][:, :, 1].sum(0) <= plan.limits[:, 1]).all())
    expected = max(net(*each) for each in allowed)
    problem = plan.problem({"cost_sd": spread * totals}, overrun_penalty={"cost": price})
    for method in ("auto", "vns"):
        assert ds.solve(problem, method=method, **QUICK).best.mean == pytest.approx(expected, abs=1e-9)


@drawn(4)
def test_a_schedule_keeps_all_periods_with_the_confidence(seed):
    plan = Plan(seed)
    scores = np.random.default_rng(1).standard_normal((20_000, plan.size))
    chances = [
        (factors @ plan.values, ((1 + 0.2 * scores) @ use[:, :, 0] <= plan.limits[:, 0]).all(axis=1).mean())
        for _, factors, use in plan.choices()
        if (use.sum(0) <= plan.limits).all()
    ]
    sds = [0.2 * profile[:, 0].sum() for profile in plan.profiles]
    best = ds.solve(plan.problem({"cost_sd": sds}, budget_confidence=0.9), workers=0, compare=False).best
    surely, perhaps = (max(value for value, chance in chances if chance >= least) for least in (0.91, 0.89))
    assert surely - 1e-9 <= best.mean <= perhaps + 1e-9


@pytest.mark.parametrize("method", ["auto", "exact", "nsga2", "mdls"])
@drawn(4)
def test_normal_costs_meet_the_closed_form(method, seed):
    rng, table, budgets = knapsack(seed)
    sds, correlation, confidence = table["cost"] * rng.uniform(0, 0.5, 10), rng.choice([0, 0.5]), rng.uniform(0.5, 0.99)
    every, covariance = subsets(10), np.outer(sds, sds) * (correlation + (1 - correlation) * np.eye(10))
    spread = np.sqrt(np.einsum("si,ij,sj->s", every, covariance, every))
    chances = stats.norm.cdf((budgets["cost"] - every @ table["cost"]) / np.maximum(spread, 1e-12))
    values = np.where((chances >= confidence) & (every @ table["staff"] <= budgets["staff"]), every @ table["mean"], 0)
    model = ds.Moments(items=table | {"cost_sd": sds}, cost_correlation=correlation)
    rules = ds.Rules(allocation="whole", budget=budgets, budget_confidence=confidence, min_items=0)
    best = ds.solve(ds.Problem(model, rules), method=method, **QUICK).best
    assert best.mean == pytest.approx(values.max())
    assert best.within_budget == pytest.approx(chances[(every == marks(best, 10)).all(axis=1)][0], abs=1e-12)
    assert "within_budget" in best.exact


@pytest.mark.parametrize("spread", [0.0, 0.3])
@drawn(8)
def test_a_penalty_is_taken_off_the_mean(spread, seed):
    rng, table, budgets = knapsack(seed)
    prices, every = {"cost": rng.uniform(0, 3), "staff": rng.uniform(0, 3)}, subsets(10)
    values = every @ table["mean"]
    for name, price in prices.items():
        values -= price * normal_overrun(
            every @ table[name] - budgets[name], spread * np.sqrt(every @ table[name] ** 2)
        )
    model = ds.Moments(items=table | {f"{name}_sd": spread * table[name] for name in prices})
    problem = ds.Problem(model, ds.Rules(allocation="whole", budget=budgets, overrun_penalty=prices, min_items=0))
    for method in ("auto", "vns"):
        assert ds.solve(problem, method=method, **QUICK).best.mean == pytest.approx(values.max())


@pytest.mark.parametrize("seed", range(3))
def test_skewed_correlated_costs_under_three_budgets(seed):
    table, budgets, correlation = skewed_plan(seed)
    rules = ds.Rules(allocation="whole", budget=budgets, budget_confidence=0.9)
    result = ds.solve(ds.Problem(ds.Moments(items=table, cost_correlation=correlation), rules), workers=0, seed=seed)
    costs = draw_costs(table, correlation, 100_000)
    assert result.best.mean >= 0.99 * best_by_chance(table, budgets, costs, 0.903)
    assert result.best.within_budget >= 0.9 > result.comparison.portfolios[0].within_budget
    for each in (result.best, result.comparison.portfolios[0]):
        assert each.within_budget == pytest.approx(chance_of(marks(each, 12), costs, budgets), abs=0.015)
    for row, spending in zip(result.best.budgets, costs @ marks(result.best, 12), strict=True):
        assert row["chance"] == pytest.approx((spending <= row["limit"]).mean(), abs=0.01)
        assert [row["mean"], row["p80"], row["p95"]] == pytest.approx(
            [spending.mean(), *np.quantile(spending, [0.8, 0.95])], rel=0.01
        )
        assert row["contingency_95"] == pytest.approx(row["p95"] - table[row["budget"]] @ marks(result.best, 12))


@pytest.mark.parametrize("objective", ["mean", "cvar", "variance"])
def test_a_price_on_skewed_costs_enters_every_figure(objective):
    table, budgets, correlation = skewed_plan(4, size=8)
    prices, costs, every = dict.fromkeys(budgets, 1.5), draw_costs(table, correlation, 20_000), subsets(8)
    values = every @ table["mean"] - 1.5 * np.maximum(
        costs @ every.T - np.array([*budgets.values()])[:, None, None], 0
    ).sum(0)
    least = 0.9 * values.mean(axis=0).max()
    gains = {
        "mean": values.mean(axis=0),
        "cvar": np.sort(values, axis=0)[:2000].mean(axis=0),
        "variance": np.where(values.mean(axis=0) >= least, -values.var(axis=0), -np.inf),
    }[objective]
    goal = ds.Goal(objective, alpha=0.1, min_mean=least if objective == "variance" else None)
    rules = ds.Rules(allocation="whole", budget=budgets, overrun_penalty=prices)
    best = ds.solve(ds.Problem(ds.Moments(items=table, cost_correlation=correlation), rules, goal), workers=0).best
    own = gains[(every == marks(best, 8)).all(axis=1)][0]
    assert own == pytest.approx(gains.max(), rel=0.01)
    assert best.figures[objective] == pytest.approx(abs(own), rel=0.3 if objective == "variance" else 0.02)


@drawn(25)
def test_partial_funding_agrees_with_highs(seed):
    rng, table, budgets = knapsack(seed, size := 8)
    least, most_items, price = rng.choice([0, 0.3]), int(rng.choice([3, size])), rng.choice([np.inf, 0.8])
    zero, eye = np.zeros((size, 1)), np.eye(size)
    rows = [  # over shares, choices and the overrun
        LinearConstraint(
            [[*table["cost"], *zero[:, 0], -1], [*table["staff"], *zero[:, 0], 0]], ub=list(budgets.values())
        ),
        LinearConstraint(np.hstack([eye, -least * eye, zero]), lb=0),
        LinearConstraint(np.hstack([eye, -eye, zero]), ub=0),
        LinearConstraint([*zero[:, 0], *np.ones(size), 0], ub=most_items),
    ]
    bounds = Bounds(0, [*np.ones(2 * size), 0 if np.isinf(price) else np.inf])
    gains, integral = [*-table["mean"], *zero[:, 0], min(price, 9)], [0] * size + [1] * size + [0]
    expected = -milp(gains, constraints=rows, bounds=bounds, integrality=integral, options={"mip_rel_gap": 0}).fun
    penalty = {} if np.isinf(price) else {"cost": price}
    rules = ds.Rules(
        allocation="partial", budget=budgets, min_weight=least, max_items=most_items, overrun_penalty=penalty
    )
    problem = ds.Problem(ds.Moments(items=table | {"sd": table["mean"] / 3}), rules)
    result = ds.solve(problem, **QUICK)
    assert (result.best.mean, result.status) == (pytest.approx(expected), "optimal")
    assert ds.solve(problem, method="vns", **QUICK).best.mean == pytest.approx(expected, rel=1e-5)


@drawn(8)
def test_partial_funding_under_a_risk_goal(seed):
    rng, table, budgets = knapsack(seed, 8)
    sds, tail = table["mean"] * rng.uniform(0.2, 1.2, 8), stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05
    room = LinearConstraint([table["cost"], table["staff"]], ub=list(budgets.values()))
    found = minimize(
        lambda x: tail * np.linalg.norm(sds * x) - table["mean"] @ x,
        np.full(8, 0.2),
        bounds=[(0, 1)] * 8,
        constraints=room,
        tol=1e-10,
    )
    problem = ds.Problem(
        ds.Moments(items=table | {"sd": sds}), ds.Rules(allocation="partial", budget=budgets), ds.Goal("cvar")
    )
    assert ds.solve(problem, **QUICK).best.cvar == pytest.approx(max(-found.fun, 0), rel=1e-5, abs=1e-4)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_a_penalty_on_normal_costs_is_taken_off_a_simulators_values(correlation):
    _, table, budgets = knapsack(3)
    means, sds, every = table.pop("mean"), 0.4 * table["cost"], subsets(10)
    spread = np.sqrt((1 - correlation) * every @ sds**2 + correlation * (every @ sds) ** 2)
    values = every @ means - 3 * normal_overrun(every @ table["cost"] - budgets["cost"], spread)
    model = ds.Simulator(
        lambda rng, runs: rng.normal(means, 0.01, (runs, 10)),
        items=table | {"cost_sd": sds},
        cost_correlation=correlation,
    )
    rules = ds.Rules(allocation="whole", budget={"cost": budgets["cost"]}, overrun_penalty={"cost": 3})
    result = ds.solve(ds.Problem(model, rules, ds.Goal("mean")), workers=0, top=1, compare=False)
    assert values[(every == marks(result.best, 10)).all(axis=1)][0] == pytest.approx(values.max(), rel=0.005)
    assert result.convergence[-1]["best"] == pytest.approx(values.max(), rel=0.005)


def test_a_period_without_money_hides_no_other_periods_room():
    """The rows that rank moves must stand where the confidence binds, whether or not such a period is in the plan."""

    def correction(limits):
        items = {"id": list("ABCDEF"), "mean": [3] * 6, "sd": [1] * 6, "cost": [10] * 6, "cost_sd": [2] * 6}
        budgets = {"period": [1, 2, 3][: len(limits)], "cost": limits}
        schedule = ds.Schedule(starts=(1, len(limits)), budgets=budgets)
        problem = reformulated(ds.Problem(ds.Moments(items=items), ds.Rules(budget_confidence=0.8), schedule=schedule))
        search = WholeLocalSearch(problem)
        search.evaluate(np.isin(problem.ids, ["A from 1", "B from 1", "C from 2", "D from 2"])[None])
        return search.solution.now["correction"][0]

    assert correction([25, 25]) > 0.1
    assert correction([25, 25, 0]) > 0.1
