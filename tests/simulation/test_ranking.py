import numpy as np
import pytest
from scipy import stats

import distsim as ds
from distsim.engine.finalists.conclusion import conclude
from distsim.problem.portfolio import Portfolio
from distsim.search.strategy import Job, Outcome
from distsim.simulation.evaluator import Evaluator


def finish(distributions, goal, candidates=None, **rules):
    """The end of a run whose search handed over each item on its own."""
    problem = ds.Problem(ds.Distributions(distributions), ds.Rules(allocation="whole", **rules), goal)
    evaluator = Evaluator(problem, lambda function, arguments: [function(problem, each) for each in arguments])
    portfolios = [Portfolio.of(items) for items in candidates or [[item] for item in range(len(distributions))]]
    return conclude(Job(problem), Outcome(portfolios), [], evaluator)


def test_a_finalist_that_fails_its_chance_constraint_is_not_returned():
    risky, safe = stats.uniform(-1.2, 10), stats.uniform(-0.1, 2)
    record = finish([risky, safe], ds.Goal("mean", min_probability=0.9))
    assert [list(entry.holdings) for entry in record.portfolios] == [["2"]]
    with pytest.raises(ds.InfeasibleError, match="failed in deep simulation") as caught:
        finish([risky], ds.Goal("mean", min_probability=0.9))
    assert not caught.value.proved


def test_only_close_rivals_get_more_runs_and_a_tie_is_said():
    clear = finish([stats.expon(), stats.expon(1)], ds.Goal("cvar"))
    close = finish([stats.expon(), stats.expon(1), stats.expon(1)], ds.Goal("cvar"))
    assert clear.counts["deep_replications"] == 15_000 * (2 + 2)
    assert close.counts["deep_replications"] == 15_000 * (3 + 7 * 2 + 3)
    assert [entry.tied_with_best for entry in close.portfolios] == [None, True, False]
    assert any("cannot tell" in note for note in close.notes)
    assert not clear.notes


def test_a_candidate_that_breaks_a_rule_is_dropped_whatever_the_search_says():
    record = finish([stats.expon(), stats.expon(1)], ds.Goal("mean"), [[0, 1], [0]], max_items=1)
    assert [list(entry.holdings) for entry in record.portfolios] == [["1"]]
    assert record.counts["rejected_candidates"] == 1


def test_dominated_finalists_are_marked():
    record = finish([stats.uniform(3, 1), stats.uniform(2, 2), stats.uniform(1, 0.1)], ds.Goal("mean"))
    assert [entry.efficient for entry in record.portfolios] == [True, False, True]
    assert np.allclose([entry.mean for entry in record.portfolios], [3.5, 3, 1.05])
