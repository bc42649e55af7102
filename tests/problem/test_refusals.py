import re

import numpy as np
import pytest

import distsim as ds

ITEMS = {"id": list("ABCDE"), "mean": [1, 2, 3, 4, 5], "sd": [1] * 5, "group": list("xxyyy"), "cost": [5, 4, 3, 2, 1]}


def problem(goal=None, **rules):
    return ds.Problem(ds.Moments(items=ITEMS), ds.Rules(**rules), goal)


@pytest.mark.parametrize(
    ("rules", "reason"),
    [
        ({"max_items": 4, "max_weight": 0.2}, "at most 4 items of at most 0.2 cannot sum to 1"),
        ({"min_items": 4, "min_weight": 0.3}, "at least 4 items of at least 0.3 cannot sum to 1"),
        ({"min_weight": 0.4, "max_weight": 0.45}, "no allowed number of items has floors and ceilings"),
        ({"min_weight": 0.5, "max_weight": 0.4}, "min_weight = 0.5 is above max_weight = 0.4"),
        ({"min_items": 4, "max_items": 3}, "min_items = 4 is above max_items = 3"),
        ({"min_items": 5, "exclude": ["A"]}, "only 4 items can be held"),
        ({"include": ["A"], "exclude": ["A"]}, "A is mandatory, so it cannot be excluded"),
        ({"include": ["A"], "exclude": ["C"], "requires": [["A", "B"], ["B", "C"]]}, "A is included, but requires C"),
        ({"include": ["A", "B"], "conflicts": [["A", "B"]]}, "A, B must all be held, but they conflict"),
        ({"groups": {"x": {"min_weight": 0.6}, "y": {"min_weight": 0.6}}}, "x, y sum to 1.2, above 1"),
        ({"groups": {"x": {"min_items": 3}}}, "the group x needs 3 items, but can hold only 2"),
        ({"min_items": 3, "min_weight": 0.1, "conflicts": [list("ABCD")]}, "these cannot all hold"),
        ({"allocation": "whole", "include": ["A", "B"], "budget": {"cost": 8}}, "A, B need 9 of cost"),
    ],
)
def test_conflicting_rules_are_named_and_proved(rules, reason):
    with pytest.raises(ds.InfeasibleError, match=re.escape(reason)) as caught:
        ds.solve(problem(**rules), workers=0)
    assert caught.value.proved


def test_an_unreachable_mean_is_proved_but_a_missed_cap_is_not():
    with pytest.raises(ds.InfeasibleError, match=r"\(proved\): the highest reachable mean is 4.5,"):
        ds.solve(problem(ds.Goal(min_mean=4.6), max_weight=0.5), workers=0)
    with pytest.raises(ds.InfeasibleError, match=r"does not prove.*variance is 0.5, against max_variance = 0.4"):
        ds.solve(problem(ds.Goal("mean", max_variance=0.4), max_items=2), workers=0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ds.Rules(max_item=3), "no key 'max_item'; did you mean 'max_items'?"),
        (lambda: ds.Rules(max_items=True), "max_items: true is not a value"),
        (lambda: ds.Rules(min_weight=2), "min_weight = 2: supply a number less than or equal to 1"),
        (lambda: ds.Rules(groups={"x": {"max_wieght": 1}}), "[rules.groups.x] has no key 'max_wieght'"),
        (lambda: ds.Goal("varience"), "objective = 'varience'"),
        (lambda: ds.Goal(alpha=5), "5 is outside (0, 1); supply"),
        (lambda: ds.Goal(min_mean=float("nan")), "min_mean = nan: supply a finite number"),
        (lambda: ds.Goal("utility"), "utility needs risk_aversion"),
        (lambda: ds.Search(deep_runs=10**12), "deep_runs"),
        (lambda: ds.Moments(items=ITEMS, volatility_nose=1), "did you mean 'volatility_noise'?"),
        (lambda: ds.Moments([1, np.nan], np.eye(2)), "mean"),
        (lambda: ds.Moments([1, 2], [[1, 2], [2, 1]]), "not positive semi-definite"),
        (lambda: ds.Moments([1, 2], [[1, 0.5], [0.1, 1]]), "not symmetric"),
        (lambda: ds.Moments(items=ITEMS, correlation=-0.5), "the limit is -1/4"),
        (lambda: problem(include=["F"]), "[rules] include: there is no item 'F'"),
        (lambda: problem(budget={"costs": 1}), "did you mean 'cost'?"),
        (lambda: problem(groups={"z": {}}), "no item is in the group 'z'"),
        (lambda: problem(ds.Goal(variance_statistic="median")), "needs a moments model with"),
        (lambda: ds.solve(problem(), workers=0, method="vms"), "did you mean 'vns'?"),
    ],
)
def test_bad_input_says_what_is_wrong(build, message):
    with pytest.raises(ds.InputError, match=re.escape(message)):
        build()


def test_a_matrix_spoilt_by_rounding_is_repaired_with_a_warning():
    correlation = np.corrcoef(np.random.default_rng(0).normal(size=(8, 4))).round(4)
    assert np.linalg.eigvalsh(correlation)[0] < -1e-6
    model = ds.Moments(np.ones(8), sd=np.ones(8), correlation=correlation)
    assert "repaired" in model.notes.warnings[0]
    assert np.linalg.eigvalsh(model.covariance.dense())[0] > -1e-12
    assert model.covariance.dense() == pytest.approx(correlation, abs=2e-4)


@pytest.mark.parametrize(
    ("rules", "holdings", "fault"),
    [
        ({}, {"A": 0.5, "B": 0.4}, "sum to 0.9"),
        ({}, {"A": 1.5, "B": -0.5}, "B has weight -0.5, below its floor"),
        ({"max_weight": 0.4}, {"A": 0.5, "B": 0.5}, "above its ceiling"),
        ({"max_items": 1}, {"A": 0.5, "B": 0.5}, "against max_items"),
        ({"min_items": 2}, {"A": 1}, "against min_items"),
        ({"include": ["B"]}, {"A": 1}, "B must be included"),
        ({"exclude": ["A"]}, {"A": 1}, "A must be excluded"),
        ({"requires": [["A", "B"]]}, {"A": 1}, "A requires B"),
        ({"conflicts": [["A", "B", "C"]]}, {"A": 0.5, "C": 0.5}, "A, C conflict"),
        ({"groups": {"x": {"max_weight": 0.4}}}, {"A": 0.5, "C": 0.5}, "the group x has weight 0.5"),
        ({"groups": {"y": {"min_items": 1}}}, {"A": 1}, "the group y has 0 items"),
        ({"allocation": "whole", "budget": {"cost": 8}}, ["A", "B"], "cost comes to 9"),
        ({"allocation": "whole"}, {"A": 0.5}, "a whole item has weight 1"),
    ],
)
def test_the_separate_check_names_each_broken_rule(rules, holdings, fault):
    result = ds.evaluate(problem(**rules), holdings, workers=0, deep_runs=100)
    assert result.status == "infeasible"
    assert fault in "; ".join(result.best.violations)
