"""Tree searches whose rounds overlap meet every node once, so they still equal plain enumeration."""

import numpy as np
import pytest

import distsim as ds
from distsim.search.covers import strategy as covers
from distsim.search.covers import tuning
from distsim.search.exact import enumeration, programs, subproblems, whole
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job
from tests.oracles.covers import generated, problem_of
from tests.search.exact.cases import best_losses, whole_problem
from tests.search.test_covers import enumerated, triples
from tests.search.test_width import states_of


def overlaps(problem, is_frontier=False):
    return any(state.planned_from for state in states_of(Job(problem, is_frontier)))


def losses_of(problem):
    result = ds.solve(problem, workers=0)
    assert result.status == "optimal"
    return [problem.goal.loss(each.figures) for each in result.portfolios]


@pytest.fixture
def no_enumeration(monkeypatch):
    monkeypatch.setattr(whole, "QUICK_WORK", -1)
    monkeypatch.setattr(whole, "PATIENT_WORK", -1)


@pytest.mark.parametrize("seed", range(3))
def test_enumeration(seed, monkeypatch):
    monkeypatch.setattr(enumeration, "UNIT_STEPS", 3)
    monkeypatch.setattr(enumeration, "SUBTREES_PER_UNIT", 1)
    problem = whole_problem(seed, 11, objective="cvar", width=2)
    assert losses_of(problem) == pytest.approx(best_losses(problem))
    assert overlaps(problem)


def test_a_wide_enumeration_takes_each_subtree_once():
    strategy = strategy_for(Job(whole_problem(0, 11, width=40)))
    state = enumeration.State(strategy.start().elite, [[2 * at + 20] for at in range(3_000)])
    outputs = [strategy.run(unit, None) for unit in strategy.plan(state, 1)]
    assert strategy.merge(state, outputs, None).subtrees == []


@pytest.mark.parametrize("seed", range(2))
def test_branch_and_bound(seed, monkeypatch, no_enumeration):
    monkeypatch.setattr(programs, "UNIT_ENTRIES", 0)
    problem = whole_problem(seed, 10, objective="cvar", width=1, local_search=False)
    assert losses_of(problem) == pytest.approx(best_losses(problem))
    assert overlaps(problem)


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("seed", range(8))
def test_a_linear_goal(seed, width, no_enumeration):
    problem = whole_problem(seed, 9, "independent", limit=[None, "variance"][seed % 2], width=width, top=6)
    assert isinstance(strategy_for(Job(problem)), subproblems.LinearSubproblems)
    assert losses_of(problem) == pytest.approx(best_losses(problem))


def test_a_linear_goal_that_one_call_of_highs_cannot_prove(monkeypatch, no_enumeration):
    rng = np.random.default_rng(1)
    costs = {f"c{at}": rng.integers(1, 1000, 36).astype(float) for at in range(3)}
    values = sum(costs.values()) / 4 + rng.uniform(0, 500, 36)
    model = ds.Moments(items={"id": [f"P{at}" for at in range(36)], "mean": values, "sd": np.ones(36), **costs})
    rules = ds.Rules(allocation="whole", budget={name: each.sum() / 2 for name, each in costs.items()})
    problem = ds.Problem(model, rules, ds.Goal("mean"), ds.Search("exact", top=2, deep_runs=100))
    monkeypatch.setattr(subproblems, "NODE_LIMITS", (1, 3))
    monkeypatch.setattr(subproblems, "MOST_ROUNDS", 100)
    wide = problem.replace(search=problem.search.replace(width=2))
    states = states_of(Job(wide))
    assert not states[1].search.is_proved and states[-1].search.is_proved
    assert any(state.planned_from for state in states) and states[-1].counts["widest_round"] == 4
    assert [-each.gain for each in states[-1].search.found] == pytest.approx(losses_of(problem))


def test_an_impossible_linear_goal_is_proved_so(no_enumeration):
    problem = whole_problem(0, 9, "independent", width=3)
    with pytest.raises(ds.InfeasibleError):
        ds.solve(problem.replace(goal=ds.Goal("variance", min_mean=1e3)), workers=0)


@pytest.mark.parametrize("seed", range(3))
def test_covers_with_their_ties(seed, monkeypatch):
    monkeypatch.setattr(tuning, "FIRST_WORK", 1)
    monkeypatch.setattr(tuning, "MOST_WORK", 1)
    monkeypatch.setattr(tuning, "STALE_ROUNDS", 10**6)
    monkeypatch.setattr(covers.Covers, "has_settled", lambda self, state: False)
    problem = problem_of(generated(14, 12, 0.7, seed)).replace(search=ds.Search(width=1, local_search=False))
    assert triples(ds.frontier(problem, workers=0)) == enumerated(problem)
    assert overlaps(problem, True)


def test_exclusion():
    rng = np.random.default_rng(0)
    model = ds.Moments(mean := rng.uniform(1, 3, 10), sd=mean**2)
    search = ds.Search("exclusion", width=2, top=3, deep_runs=100)
    problem = ds.Problem(model, ds.Rules(allocation="whole", max_items=4), ds.Goal("mean", max_variance=70), search)
    assert losses_of(problem) == pytest.approx(best_losses(problem))
    assert overlaps(problem)
