"""The rules of allocation = "units": their bounds, their check, and what is refused."""

import numpy as np
import pytest

import distsim as ds
from distsim.loading.holdings import read_portfolio
from distsim.problem.verify import broken_rules
from distsim.reformulations.chain import reformulated
from distsim.reformulations.feasibility import highest_mean
from tests.reformulations.test_units import STAFF, staff


def test_a_cell_overrides_the_key_and_an_empty_one_leaves_it():
    columns = {"min_units": [0, 3, None], "max_units": [9, None, None]}
    rules = staff(columns=columns, min_units=2, max_units=4).constraints
    assert rules.floors.tolist() == [1, 3, 2]
    assert rules.ceilings.tolist() == [9, 4, 4]
    assert rules.forced.tolist() == [False, True, True]


def test_the_key_min_units_leaves_out_an_excluded_item():
    result = ds.solve(staff(min_units=1, exclude=["doctor"], budget={"cost": 10}), workers=0)
    assert result.best.holdings == {"nurse": 3, "porter": 1}


@pytest.mark.parametrize(
    ("rules", "ceilings"),
    [
        ({"budget": {"cost": 21}}, [7, 3, 21]),
        ({"budget": {"cost": 21}, "min_units": 1}, [4, 2, 11]),
        ({"limits": [{"sum": "count", "max": 4}]}, [4, 4, 4]),
        ({"budget": {"tenth": 0.3}}, [3, 3, 3]),
        # Porters are bounded only by way of the nurses.
        ({"budget": {"clinical": 6}, "limits": [{"sum": "cover", "min": 0}]}, [6, 3, 12]),
    ],
)
def test_ceilings_follow_from_the_budgets_and_limits(rules, ceilings):
    columns = {"tenth": [0.1] * 3, "clinical": [1, 2, 0], "cover": [2, 0, -1]}
    assert staff(columns=columns, **rules).constraints.ceilings.tolist() == ceilings


@pytest.mark.parametrize(
    ("holdings", "faults"),
    [
        ({"nurse": 2, "doctor": 1}, []),
        ({"nurse": 2.5}, ["nurse has 2.5 units, which is not a whole number"]),
        ({"doctor": 1}, ["nurse has 0 units, against min_units = 2"]),
        ({"nurse": 2, "porter": -1}, ["porter has -1 units, against min_units = 0"]),
        ({"nurse": 5}, ["nurse has 5 units, against max_units = 4"]),
        ({"nurse": 2, "doctor": 3}, ["cost comes to 27, over its budget of 20"]),
        ({"nurse": 3, "porter": 4}, ["limit 1 (count) comes to 7, above its max of 6"]),
    ],
)
def test_the_check_names_each_fault(holdings, faults):
    limits = [{"sum": "count", "max": 6}]
    problem = staff(columns={"min_units": [2, None, None]}, max_units=4, budget={"cost": 20}, limits=limits)
    assert broken_rules(problem, read_portfolio(problem, holdings)) == faults


@pytest.mark.parametrize(
    ("data", "holdings"),
    [
        ({"id": ["porter", "nurse"], "units": [0, 3], "weight": [70, 60]}, {"nurse": 3}),
        ({"id": ["nurse"], "weight": [3]}, {"nurse": 3}),
        ([3, 0, 2], {"nurse": 3, "porter": 2}),
        (["doctor"], {"doctor": 1}),
    ],
)
def test_a_portfolio_is_read_in_each_form(data, holdings):
    assert read_portfolio(staff(max_units=4), data).holdings(STAFF["id"]) == holdings


def test_a_table_without_its_numbers_is_refused():
    with pytest.raises(ds.InputError, match="units"):
        read_portfolio(staff(max_units=4), {"id": ["nurse"], "heads": [3]})


UNCERTAIN = {"columns": {"cost_sd": [1, 1, 1]}, "budget": {"cost": 9}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "no firm budget or limit bounds the units of nurse, doctor.*porter; set max_units"),
        ({"columns": {"cost": [3, 7, 0]}, "budget": {"cost": 9}}, "bounds the units of porter; set max_units"),
        ({"budget": {"cost": 9}, "overrun_penalty": {"cost": 5}}, "no firm budget"),
        ({"budget": {"cost": 2e6}}, "more than 1,000,000 units of porter"),
        ({"min_units": 3, "max_units": 2}, "min_units = 3 is above max_units = 2"),
        ({"max_units": 2.5}, "max_units = 2.5"),
        ({"columns": {"max_units": [1, 2.5, 1]}}, "max_units.*supply a whole number"),
        ({"columns": {"min_units": [1, -1, 1]}, "max_units": 3}, "min_units.*supply a whole number"),
        ({"columns": {"min_units": [1, 4, 1]}, "max_units": 3}, "above the item's max_units"),
        ({"columns": {"max_units": [1, 0, 1]}, "min_units": 1}, r"below \[rules\] min_units = 1"),
        ({"columns": {"min_units": [1, 0, 0]}, "max_units": 3, "exclude": ["nurse"]}, "the item is excluded"),
        (UNCERTAIN | {"budget_confidence": 0.9}, "budget_confidence on uncertain costs is for .*, not 'units'"),
        (UNCERTAIN | {"overrun_penalty": {"cost": 1}}, "overrun_penalty on uncertain costs is for .*, not 'units'"),
        ({"goal": ds.Goal("sharpe"), "max_units": 3}, "sharpe is for weights"),
    ],
)
def test_bad_rules_are_refused(keys, words):
    with pytest.raises(ds.InputError, match=words):
        staff(**keys)


def test_trading_a_schedule_and_coverage_are_refused():
    problem = staff(max_units=3)
    with pytest.raises(ds.InputError, match=r"\[trading\] is for weights, not for allocation = 'units'"):
        problem.replace(trading=ds.Trading(cost=0.01))
    with pytest.raises(ds.InputError, match=r"\[schedule\] is for allocation = 'whole', not 'units'"):
        problem.replace(schedule=ds.Schedule(budgets={"period": [1, 2], "cost": [5, 5]}))
    with pytest.raises(ds.InputError, match="covers its requirements whole"):
        ds.Problem(ds.Coverage({"id": ["A", "B"], "r1": [1, 0], "r2": [0, 1]}), ds.Rules(allocation="units"))


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"min_units": 2, "budget": {"cost": 21}}, "the budget allows 21 of cost, but .* at least 22 of cost"),
        ({"max_units": 2, "limits": [{"sum": "count", "min": 7}]}, "needs 7 units, but can reach only 6"),
        ({"budget": {"cost": 5}, "limits": [{"sum": "count", "min": 6}]}, "the budget.*at least 6 units"),
        (
            {"min_units": 1, "max_units": 2, "exclude": ["doctor"], "requires": [["nurse", "doctor"]]},
            "so doctor cannot",
        ),
        # Only fractions of a unit could meet this one.
        ({"limits": [{"sum": "cost", "items": ["doctor"], "min": 8, "max": 13}], "max_units": 2}, "limit 1"),
    ],
)
def test_rules_that_cannot_hold_are_named(rules, words):
    with pytest.raises(ds.InfeasibleError, match=words):
        ds.solve(staff(**rules), workers=0)


def test_keys_without_effect_are_warned_of():
    whole = ds.Problem(ds.Moments(items=STAFF), ds.Rules(allocation="whole", max_units=3, budget={"cost": 9}))
    assert "min_units and max_units have no effect with allocation = 'whole'" in whole.notes.warnings[0]
    assert staff(max_units=3, max_weight=0.5, budget={"cost": 40}).notes.warnings == [
        "min_weight and max_weight have no effect with allocation = 'units'",
        "the budget of 40 for 'cost' can never bind: all items at their max_units use 33",
    ]


def test_a_simulator_of_portfolios_keeps_its_numbers():
    model = ds.PortfolioSimulator(lambda holdings, rng, runs: np.zeros(runs), items=STAFF)
    rules = ds.Rules(allocation="units", budget={"cost": 20}, min_units=1, limits=[{"sum": "count", "min": 9}])
    problem = ds.Problem(model, rules)
    assert reformulated(problem) is problem
    assert broken_rules(problem, highest_mean(problem).portfolio) == []
