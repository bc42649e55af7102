"""Defaults and keys that are followed as documented, with a word on what they do."""

import numpy as np
import pytest

import distsim as ds
from distsim.engine.finalists.dust import without_dust
from distsim.problem.portfolio import Portfolio

LOSSES = "id,low,likely,high\nKiln,-30,-10,-5\nMill,-40,-20,-1\n"


def test_a_loss_that_the_default_forces(problem, advice):
    [warning] = ds.solve(problem("ranges", items=LOSSES), workers=0).warnings
    assert "the default min_items = 1 forces this loss (mean -12.5)" in warning
    allowed = ds.solve(
        problem("ranges", advice(warning.partition("Say")[2], "rules.min_items"), items=LOSSES), workers=0
    )
    assert (allowed.best.holdings, allowed.warnings) == ({}, [])
    for asked in ("rules.min_items=1", 'rules.include=["Kiln"]'):
        assert ds.solve(problem("ranges", asked, items=LOSSES), workers=0).warnings == []


def test_alpha_as_a_confidence_level(problem):
    loaded = problem("ranges", "goal.alpha=0.95", items="id,low,likely,high\nKiln,1,2,3\n")
    [warning] = ds.solve(loaded, workers=0).warnings
    assert ds.check(loaded).warnings == [warning]
    assert warning.startswith("alpha = 0.95 looks like a confidence level") and warning.endswith("alpha = 0.05")


def test_cash_flows_under_a_budget_as_weights(problem, advice):
    keys = {"cashflows": "id,cost,0,1\nKiln,100,-100,140\nDock,50,-50,80\n", "rate": 0.1}
    warnings = ds.solve(problem("cashflows", "rules.budget.cost=90", **keys), workers=0).warnings
    [warning] = [line for line in warnings if "treated as weights" in line]
    for settled in (advice(warning, "rules.allocation"), "rules.allocation=weights"):
        assert warning not in problem("cashflows", "rules.budget.cost=90", settled, **keys).notes.warnings


def test_a_portfolio_of_cash_holds_no_dust():
    prices = np.exp(np.random.default_rng(1).normal(0, 0.02, (260, 6)).cumsum(axis=0))
    history = {"day": range(260), **dict(zip("ABCDEF", prices.T, strict=True)), "cash": [1.0] * 260}
    best = ds.solve(ds.Problem(ds.History(history)), workers=0).best
    assert (best.holdings, best.variance) == ({"cash": 1.0}, 0)


@pytest.mark.parametrize(("goal", "held"), [({}, [0]), ({"min_mean": 5e-8}, [0, 1])])
def test_dust_stays_where_a_limit_needs_it(goal, held):
    problem = ds.Problem(ds.Moments([0.0, 1.0], sd=[0, 1]), goal=goal)
    assert without_dust(problem, Portfolio.of([0, 1], [1 - 5e-8, 5e-8])).items.tolist() == held


def test_words_of_status_are_named_until_a_rule_obeys_them(problem, advice):
    items = "id,Status,mean\nKiln,Non-mandatory,30\nDock,Cancelled (see memo),40\nAlarm,1 - Must-do,-5\n"
    whole = "rules.allocation=whole"
    [warning] = ds.check(problem("moments", whole, items=items)).warnings
    assert "'Status' says '1 - Must-do' for Alarm and 'Cancelled (see memo)' for Dock" in warning
    rules = [advice(warning, key) for key in ("rules.include", "rules.exclude")]
    obeyed = ds.solve(problem("moments", whole, *rules, items=items), workers=0, deep_runs=100)
    assert (list(obeyed.best.holdings), obeyed.warnings) == (["Kiln", "Alarm"], [])
    skipped = advice(warning, "model.items.skip_columns")
    assert ds.check(problem("moments", whole, skipped, items=items)).warnings == []


def test_many_cancelled_projects_are_left_out_by_a_limit(problem):
    items = "id,Stage,mean\nKiln,Open,1\n" + "".join(f"P{at},Rejected,5\n" for at in range(30))
    [warning] = ds.check(problem("moments", "rules.allocation=whole", items=items)).warnings
    limit = warning.partition("an entry ")[2].partition(" in limits")[0]
    limited = problem("moments", "rules.allocation=whole", f"rules.limits=[{limit}]", items=items)
    result = ds.solve(limited, workers=0, deep_runs=100)
    assert (list(result.best.holdings), result.warnings) == (["Kiln"], [])


@pytest.mark.parametrize(
    ("rules", "is_told"),
    [
        (['rules.requires=[["Plant", "Trial"]]'], True),
        (['rules.requires_any=[["Plant", "Road", "Trial"]]'], True),
        (['rules.requires=[["Trial", "Road"]]'], False),
        (['rules.requires=[["Plant", "Trial"]]', 'rules.exclude=["Plant"]'], False),
    ],
)
def test_a_failure_that_stops_nothing(rules, is_told, problem):
    items = "id,low,likely,high,success\nTrial,1,2,3,20%\nPlant,5,6,7,50%\nRoad,1,1,1,100%\n"
    warnings = ds.check(problem("ranges", *rules, items=items)).warnings
    assert ["Plant requires Trial, whose chance of success is 20%" in line for line in warnings] == [True] * is_told
