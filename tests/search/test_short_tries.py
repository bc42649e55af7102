"""The proofs that `vns` gets from a short try of an exact solver, against enumeration and other solvers."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import distsim as ds
from distsim.search.exact import formulation
from distsim.search.exact.whole import WholeExact
from distsim.search.short_tries import whole
from distsim.search.strategy import Job
from tests.search.exact.cases import all_whole, whole_problem

QUICK = {"workers": 0, "deep_runs": 100, "compare": False}


def under_budgets(size, budgets, filled):
    """Gives a problem in which this share of the costs is not 0, and its values, costs and limits."""
    rng = np.random.default_rng(0)
    costs = rng.integers(1, 90, (budgets, size)) * (rng.random((budgets, size)) < filled)
    values = (costs.sum(axis=0) * rng.uniform(0.5, 1.5, size)).round(1) + 1
    limits = costs.sum(axis=1) // 2
    names = [f"year {at}" for at in range(budgets)]
    items = {"id": [f"P{at}" for at in range(size)], "mean": values} | dict(zip(names, costs, strict=True))
    rules = ds.Rules(allocation="whole", budget=dict(zip(names, limits.tolist(), strict=True)))
    return ds.Problem(ds.Moments(items=items), rules), values, costs, limits


def test_auto_proves_a_list_under_yearly_budgets():
    problem, values, costs, limits = under_budgets(60, 7, filled=0.2)
    rows = LinearConstraint(costs, ub=limits)
    best = -milp(-values, constraints=rows, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}).fun
    result = ds.solve(problem, **QUICK)
    assert (result.method, result.status, result.best.mean) == ("vns", "optimal", pytest.approx(best))
    assert (result.counts["rounds"], len(result.portfolios)) == (2, 10)


def test_a_try_that_runs_out_of_nodes_proves_nothing(monkeypatch):
    monkeypatch.setattr(whole, "MOST_NODES", 1)
    monkeypatch.setattr(whole, "FEWEST_NODES", 1)
    problem, *_ = under_budgets(40, 8, filled=1)
    result = ds.solve(problem, rounds=3, iterations=2, **QUICK)
    assert (result.status, result.counts["rounds"], result.counts["integer_programs"]) == ("best found", 3, 1)


@pytest.mark.parametrize("is_lean", [False, True])
@pytest.mark.parametrize(("objective", "limit"), [("mean", "variance"), ("variance", "mean"), ("utility", None)])
@pytest.mark.parametrize("seed", range(2))
def test_a_try_from_any_portfolio_ends_at_the_best(seed, objective, limit, is_lean, monkeypatch):
    monkeypatch.setattr(whole, "SMALL_ENTRIES", 0 if is_lean else 10**9)
    problem = whole_problem(seed, 8, "independent", objective, limit, method="auto")
    ranked = sorted(all_whole(problem), key=lambda each: problem.goal.loss(each[1]))
    losses = [problem.goal.loss(figures) for _, figures in ranked]
    strategy = whole.TryingVns.for_job(Job(problem))
    for place in (0, 1, -1):
        tried = strategy.run(whole.Try(ranked[place][0].items.tolist()), None)
        assert tried.is_proved
        assert min([losses[place], *tried.table["loss"].to_pylist()]) == pytest.approx(losses[0])


def test_a_try_proves_that_nothing_meets_a_limit(monkeypatch):
    monkeypatch.setattr(WholeExact, "suits", lambda job: False)
    model = ds.Moments([5, 4, 3], sd=[3, 2, 1])
    problem = ds.Problem(model, ds.Rules(allocation="whole"), ds.Goal("mean", min_mean=6, max_variance=4.5))
    with pytest.raises(ds.InfeasibleError, match=r"\(proved\)"):
        ds.solve(problem, **QUICK)


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize("rules", [None, ds.Rules(min_weight=0.05)])
def test_a_cap_on_risk_that_the_turnover_cannot_reach(rules, method):
    """The least variance comes from moving a tenth from the riskiest asset to the safest."""
    sds = np.array([0.4, 0.2, 0.1])
    least = np.array([0.5, 0.3, 0.2]) ** 2 @ sds**2
    model = ds.Moments([0.03, 0.02, 0.01], sd=sds)
    trading = ds.Trading(holdings=[0.6, 0.3, 0.1], max_turnover=0.1)

    def solved(cap):
        return ds.solve(
            ds.Problem(model, rules, ds.Goal("mean", max_variance=cap), trading=trading), method=method, **QUICK
        )

    assert solved(1.01 * least).best.variance <= 1.0101 * least
    with pytest.raises(ds.InfeasibleError, match=r"\(proved\).*max_variance"):
        solved(0.99 * least)


@pytest.mark.parametrize("goal", [ds.Goal("sharpe", max_variance=0.01), ds.Goal("variance", max_tracking_error=0.01)])
def test_a_limit_that_is_out_of_reach_is_proved_so_whatever_the_objective(goal):
    model = ds.Moments([0.03, 0.02, 0.01], sd=[0.4, 0.2, 0.1], ids=list("ABC"), benchmark={"C": 1})
    trading = ds.Trading(holdings=[0.6, 0.3, 0.1], max_turnover=0.1)
    with pytest.raises(ds.InfeasibleError, match=r"\(proved\)"):
        ds.solve(ds.Problem(model, goal=goal, trading=trading), method="vns", **QUICK)


def test_the_relaxation_proves_a_convex_problem_that_is_too_large_for_one_solve(monkeypatch):
    returns = np.random.default_rng(0).normal(0.002, 0.03, (60, 8))
    model = ds.History(dict(zip("ABCDEFGH", returns.T, strict=True)), "returns")
    trading = ds.Trading(holdings=np.full(8, 1 / 8), cost=0.001, max_turnover=0.2)
    problem = ds.Problem(model, goal=ds.Goal("cvar"), search=ds.Search(folds=0), trading=trading)
    expected = ds.solve(problem, **QUICK).best.cvar
    monkeypatch.setattr("distsim.weights.solver.WeightSolver.optimum", lambda *_: (None, False))
    result = ds.solve(problem, iterations=1, **QUICK)
    assert (result.status, result.best.cvar) == ("optimal", pytest.approx(expected, rel=1e-5))


def test_what_highs_has_found_at_its_node_limit_is_kept(monkeypatch):
    monkeypatch.setattr(formulation, "HIGHS_NODES", 1)
    problem, values, costs, limits = under_budgets(40, 8, filled=1)
    result = formulation.Formulation(problem, integral=True).solve(None)
    assert result.loss is None
    assert (costs @ result.choices.round() <= limits).all()
    assert values @ result.choices > 0.45 * values.sum()
