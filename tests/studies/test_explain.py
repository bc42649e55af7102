"""What-ifs against enumeration."""

import json
import re

import numpy as np
import pytest

import distsim as ds
from distsim.cli import main
from distsim.search.strategy import Outcome
from tests.oracles.plans import Plan, ids, subsets

SIZE = 10


def rows_of(result, name):
    return next(section.rows for section in result.sections if section.name == name)


def plan(seed):
    rng = np.random.default_rng(seed)
    cost, staff = rng.integers(5, 60, (2, SIZE)).astype(float)
    table = {"id": ids(SIZE), "mean": (cost * rng.uniform(0.3, 2, SIZE)).round(2), "cost": cost, "staff": staff}
    budgets = {"cost": cost.sum() // 2, "staff": staff.sum() // 2}
    rules = ds.Rules(
        allocation="whole", budget=budgets, requires=[["P1", "P2"]], conflicts=[["P3", "P4"]], exclude=["P9"]
    )
    return table | {"sd": table["mean"] * rng.uniform(0.1, 0.6, SIZE)}, rules


@pytest.mark.parametrize("is_searched", [False, True])
@pytest.mark.parametrize("objective", ["mean", "quantile"])
@pytest.mark.parametrize("seed", range(2))
def test_every_what_if_is_that_of_enumeration(seed, objective, is_searched, monkeypatch):
    if is_searched:
        monkeypatch.setattr("distsim.search.exact.whole.WholeExact.suits", lambda job: False)
    (table, rules), every = plan(seed), subsets(SIZE)[1:]
    values = every @ table["mean"] - (objective == "quantile") * 1.6448536269514722 * np.sqrt(every @ table["sd"] ** 2)
    holds = {f"the budget for {name}": every @ table[name] <= limit for name, limit in rules.budget.items()}
    holds |= {"P1 requires P2": every[:, 1] <= every[:, 2], "P3, P4 conflict": every[:, 3] + every[:, 4] <= 1}
    holds["P9 is excluded"] = every[:, 9] == 0

    def best(*more, but=None):
        return values[np.all([*(each for name, each in holds.items() if name != but), *more], axis=0)].max(
            initial=-np.inf
        )

    result = ds.explain(ds.Problem(ds.Moments(items=table), rules, ds.Goal(objective)), workers=0, deep_runs=200)
    assert result.best.figures[objective] == pytest.approx(best())
    for at, row in enumerate(rows_of(result, "decisions")):
        loss = best() - best(every[:, at] != row["held"])
        assert (row["held"], row["loss"]) == (
            row["id"] in result.best.holdings,
            None if np.isinf(loss) else pytest.approx(loss),
        )
        assert row["proved"] == (not is_searched or row["loss"] is None)
        if row["loss"] is not None:
            other = (set(result.best.holdings) ^ {row["id"]}) - set(row["goes"]) | set(row["comes"])
            assert values[(every == np.isin(ids(SIZE), list(other))).all(axis=1)] == pytest.approx(best() - loss)
    steps = rows_of(result, "budget_steps")
    assert len(steps) == 12
    for row in steps:
        fits = every @ table[row["budget"]] <= rules.budget[row["budget"]] * (1 + row["change"]) + 1e-9
        assert row["gain"] == pytest.approx(best(fits, but=f"the budget for {row['budget']}") - best(), abs=1e-9)
    gains = {row["rule"]: row["gain"] for row in rows_of(result, "binding_rules")}
    assert gains == pytest.approx({name: best(but=name) - best() for name in holds}, abs=1e-9)


def test_a_what_if_that_beats_the_search_becomes_the_recommendation():
    table, rules = plan(0)
    problem, weak = ds.Problem(ds.Moments(items=table), rules), {"method": "random", "evaluations": 8, "population": 8}
    found, optimum = ds.solve(problem, workers=0, **weak), ds.solve(problem, workers=0)
    result = ds.explain(problem, workers=0, **weak)
    assert found.best.mean < result.best.mean == optimum.best.mean
    assert any("now the recommendation" in note for note in result.notes)
    assert rows_of(result, "decisions") == rows_of(ds.explain(problem, workers=0), "decisions")


def test_a_schedule_is_explained():
    small = Plan(3)
    result = ds.explain(small.problem(), workers=0, deep_runs=200)
    allowed = [
        (starts, factors @ small.values)
        for starts, factors, use in small.choices()
        if (use.sum(0) <= small.limits).all()
    ]
    for at, row in enumerate(rows_of(result, "decisions")):
        others = [value for starts, value in allowed if bool(starts[at]) != row["held"]]
        assert row["loss"] == (pytest.approx(result.best.mean - max(others)) if others else None)
    more = [
        factors @ small.values for _, factors, use in small.choices() if (use.sum(0) <= small.limits * [1.2, 1]).all()
    ]
    assert rows_of(result, "budget_steps")[5]["gain"] == pytest.approx(max(more) - result.best.mean, abs=1e-9)


def test_assets_held_and_the_nearest_outsiders_are_covered(instances):
    problem = ds.load(instances / "moments", {"model.volatility_noise": 0})
    result = ds.explain(problem, workers=0, deep_runs=200)
    rows = rows_of(result, "decisions")
    assert {row["id"] for row in rows if row["held"]} == set(result.best.holdings)
    assert len(rows) == len(result.best.holdings) + 10
    for row, key in (
        (next(row for row in rows if row["held"] == held), key) for held, key in ((True, "exclude"), (False, "include"))
    ):
        forced = ds.solve(problem.replace(rules=problem.rules.replace(**{key: [row["id"]]})), workers=0, deep_runs=200)
        assert row["loss"] == pytest.approx(forced.best.variance - result.best.variance, rel=1e-4)


def test_the_command_saves_and_reports(instances, tmp_path, capsys):
    for words in (
        ["explain", str(instances / "ranges"), "--workers", "0", "--out", str(tmp_path)],
        ["report", str(tmp_path)],
    ):
        with pytest.raises(SystemExit) as stop:
            main(words)
        assert not stop.value.code
        assert re.search(r"closest call is P\d+: \w+ it would lower the 10% CVaR", capsys.readouterr().out)
    saved = json.loads((tmp_path / "result.json").read_text())
    assert [section["name"] for section in saved["sections"][:3]] == ["decisions", "budget_steps", "binding_rules"]
    assert len((tmp_path / "decisions.csv").read_text().splitlines()) == 17


def test_no_loss_is_above_that_of_a_finalist(monkeypatch):
    """Here every what-if's own search finds nothing, so each figure has to come from the finalists."""
    monkeypatch.setattr("distsim.studies.explain.answers._search", lambda *_: Outcome([]))
    table, rules = plan(0)
    result = ds.explain(ds.Problem(ds.Moments(items=table), rules), workers=0, deep_runs=100)
    best, *others = result.portfolios
    for row in rows_of(result, "decisions"):
        losses = [best.mean - each.mean for each in others if (row["id"] in each.holdings) != row["held"]]
        assert row["loss"] == (pytest.approx(min(losses)) if losses else None)
    for row in rows_of(result, "budget_steps"):
        gains = [each.mean - best.mean for each in others if each.spent[row["budget"]] <= row["limit"]]
        assert row["gain"] == (pytest.approx(max(gains)) if gains else None)
