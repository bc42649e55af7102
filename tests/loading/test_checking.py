from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distsim as ds
from distsim.problem.linear.integer_program import IntegerProgram


def assets(rules=None, goal=None):
    return ds.Problem(ds.Moments([0.01, 0.02, 0.03], sd=[0.1, 0.2, 0.3]), rules, goal)


def test_it_says_what_was_read_and_which_method_would_run(instances):
    checked = ds.check(instances / "history")
    assert any("prices.csv" in line for line in checked.understood)
    assert (checked.status, checked.items, checked.methods["solve"]) == ("feasible", 12, "vns")


@pytest.mark.parametrize(
    ("problem", "status", "finding"),
    [
        (assets({"max_weight": 0.5}, {"min_mean": 0.024}), "feasible", "the highest reachable mean is 0.025"),
        (assets({"max_weight": 0.5}, {"min_mean": 0.026}), "infeasible", "the highest reachable mean is 0.025"),
        (assets({"max_items": 2, "max_weight": 0.4}), "infeasible", "at most 2 items of at most 0.4 cannot sum to 1"),
        (assets(None, {"max_variance": 0.02}), "unknown", "only a search can tell whether max_variance = 0.02"),
    ],
)
def test_it_tells_proof_from_ignorance(problem, status, finding):
    checked = ds.check(problem)
    assert checked.status == status
    assert finding in " ".join(str(checked).split())


@given(st.integers(0, 10**6), st.integers(0, 30), st.integers(0, 30), st.integers(1, 4))
def test_the_verdict_agrees_with_enumeration(seed, budget, min_mean, min_items):
    mean, cost = np.random.default_rng(seed).integers(1, 10, (2, 6))
    model = ds.Moments(items={"id": list("abcdef"), "mean": mean, "cost": cost})
    rules = ds.Rules(allocation="whole", min_items=min_items, budget={"cost": budget}, conflicts=[["a", "b"]])
    subsets = (list(each) for size in range(min_items, 7) for each in combinations(range(6), size))
    exists = any(each[:2] != [0, 1] and cost[each].sum() <= budget and mean[each].sum() >= min_mean for each in subsets)
    assert ds.check(ds.Problem(model, rules, ds.Goal(min_mean=min_mean))).status == (
        "feasible" if exists else "infeasible"
    )


def test_a_large_program_gets_only_a_glance(monkeypatch):
    monkeypatch.setattr(IntegerProgram, "maximise", lambda *_: pytest.fail("HiGHS was given a full search"))
    items = {"id": [f"P{at}" for at in range(360)], "mean": list(range(360)), "cost": [1] * 360}
    schedule = ds.Schedule(budgets={"period": [1, 2, 3, 4], "cost": [1] * 4})
    report = ds.check(ds.Problem(ds.Moments(items=items), schedule=schedule))
    assert (report.status, report.findings[-1]) == (
        "feasible",
        f"the highest reachable mean is {356 + 357 + 358 + 359}",
    )
