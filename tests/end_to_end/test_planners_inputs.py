"""Costs and schedules as planners write them: what is read, and what is refused by name."""

import numpy as np
import pytest
from scipy import stats

import distsim as ds

ITEMS = {"id": ["Kiln", "Dock", "Mill"], "mean": [30, 20, 25]}
BUDGETS = {"period": [2027, 2028, 2029, 2030], "cost": [60, 60, 60, 60]}
LONG = "id,period,cost\nKiln,0,50\nKiln,1,40\nDock,0,30\nMill,0,10\nMill,1,0\nMill,2,45\n"


def costed(columns, **rules):
    model = ds.Moments(items=ITEMS | {"cost": [100, 50, 80]} | columns)
    return ds.Problem(model, ds.Rules(allocation="whole", budget={"cost": 200}, **rules))


@pytest.fixture
def scheduled(tmp_path):
    def build(profiles=LONG, columns=None, rules=None, **keys):
        (tmp_path / "profiles.csv").write_text(profiles)
        keys = {"starts": (2027, 2028), "budgets": BUDGETS, "profiles": tmp_path / "profiles.csv"} | keys
        return ds.Problem(ds.Moments(items=ITEMS | (columns or {})), rules, schedule=ds.Schedule(**keys))

    return build


@pytest.mark.parametrize(
    ("columns", "distribution"),
    [
        ({"cost_sd": [20, None, None]}, stats.norm(100, 20)),
        ({"cost_low": [80, None, None], "cost_high": [180, None, None]}, stats.beta(1.8, 4.2, 80, 100)),
        ({"Cost P10": [90, None, None], "Cost P90": [110, None, None]}, stats.norm(100, 10 / stats.norm.ppf(0.9))),
    ],
)
def test_each_form_of_a_cost_has_its_distribution(columns, distribution):
    best = ds.evaluate(costed(columns), ["Kiln", "Mill"], workers=0, deep_runs=100_000).best
    [row] = best.budgets
    assert best.within_budget == pytest.approx(distribution.cdf(120), abs=0.005)
    assert best.spent["cost"] == pytest.approx(80 + distribution.mean())
    assert [row["contingency_80"], row["contingency_95"]] == pytest.approx(distribution.ppf([0.8, 0.95]) - 100, abs=0.6)


def test_without_a_confidence_budgets_hold_on_average():
    result = ds.solve(costed({"cost_low": [100, 50, 80], "cost_high": [250, 50, 80]}), workers=0)
    assert (list(result.best.holdings), result.best.spent) == (["Kiln", "Dock"], {"cost": 175})
    assert list(result.comparison.portfolios[0].holdings) == ["Kiln", "Mill"]
    assert "hold only on average" in " ".join(str(result).split())


@pytest.mark.parametrize(
    ("columns", "rules", "message"),
    [
        ({}, {"budget_confidence": 90}, r"budget_confidence: 90 is outside \(0, 1\)"),
        ({}, {"budget_confidence": 0}, r"budget_confidence: 0 is outside"),
        ({"cost_low": [90, 60, 70], "cost_high": [200] * 3}, {}, "row 2.*Dock's cost_low of 60 is above its likely"),
        ({"cost_p10": [9, 4, 7], "cost_p90": [200, 60, 70]}, {}, "Mill's cost_p90 of 70 is below its median of 80"),
        ({"cost_high": [200] * 3}, {}, "Kiln's cost_high needs a low"),
        ({"cost_sd": [5, -1, 5]}, {}, "Dock's cost_sd is negative"),
        ({"cost_sd": ["10%", "5%", "5%"]}, {}, "percentage"),
        ({"cost_sd": [1] * 3, "cost_low": [1] * 3, "cost_high": [200] * 3}, {}, "another form"),
        ({}, {"overrun_penalty": {"cots": 1}}, "'cots' has no budget; did you mean 'cost'"),
    ],
)
def test_a_bad_cost_is_named(columns, rules, message):
    with pytest.raises(ds.InputError, match=message):
        costed(columns, **rules)


def test_a_confidence_without_uncertain_costs_is_questioned():
    warnings = " ".join(costed({"cost stdev": [9, 9, 9.5]}, budget_confidence=0.9).notes.warnings)
    assert "no cost is uncertain" in warnings
    assert "'cost stdev' is not used" in warnings


def register(**rules):
    items = {"id": ["A", "B", "C"], "value": [100, 90, 60], "cost": [50, 50, 50]}
    risks = {"risk": ["flood", "flood", "strike"], "probability": [0.1, 0.1, 0.3], "project": ["A", "C", "B"]}
    risks |= {"impact": [-40, -5, None], "cost_impact": [30, None, 15]}
    return ds.Problem(ds.Risks(items, risks), ds.Rules(budget={"cost": 110}, **rules))


@pytest.mark.parametrize(("confidence", "held", "chance"), [(0.6, "AB", 0.63), (0.9, "AC", 0.9), (0.95, "A", 1.0)])
def test_a_risk_raises_costs(confidence, held, chance):
    best = ds.solve(register(budget_confidence=confidence), workers=0).best
    assert ("".join(best.holdings), best.within_budget) == (held, pytest.approx(chance))


def test_a_risk_hits_value_and_cost_in_the_same_outcome():
    problem = register(overrun_penalty={"cost": 2}).replace(goal=ds.Goal("mean", alpha=0.08))
    best = ds.evaluate(problem, ["A", "C"], workers=0).best
    assert (best.mean, best.quantile) == (pytest.approx(160 - 0.1 * (45 + 40)), pytest.approx(160 - 45 - 40))


def test_a_cover_keeps_the_confidence():
    table = {"id": list("ABCD"), "x": [1, 1, 0, 0], "y": [1, 0, 1, 0], "z": [1, 0, 1, 1], "cost": [90, 30, 40, 20]}
    for spread in ({"cost_sd": [30, 2, 2, 2]}, {"cost_p10": [80, 28, 38, 18], "cost_p90": [140, 33, 44, 23]}):
        problem = ds.Problem(ds.Coverage(table | spread), ds.Rules(budget={"cost": 105}, budget_confidence=0.9))
        result = ds.solve(problem, workers=0)
        assert (list(result.best.holdings), list(result.comparison.portfolios[0].holdings)) == (["B", "C"], ["A"])
        assert "If cost risk were ignored" in result.to_html()


def test_a_frontier_sets_value_against_the_chance():
    problem = costed({"cost_sd": [30, 5, 10]})
    front = ds.frontier(problem, levels=[0.5, 0.9, 0.99], against="within_budget", workers=0)
    assert [(each.level, each.mean) for each in front.portfolios] == [(0.99, 45), (0.9, 50), (0.5, 55)]
    assert all(each.within_budget >= each.level for each in front.portfolios)
    assert "chance of staying within budget" in front.plot().layout.xaxis.title.text


@pytest.mark.parametrize(
    "run",
    [
        lambda problem, **keys: ds.frontier(problem, levels=[0.9, 0.99], against="within_budget", **keys),
        lambda problem, **keys: ds.evaluate(problem, ["Kiln", "Dock"], **keys),
    ],
)
def test_the_choice_that_ignores_cost_risk_stands_beside_any_result(run):
    problem = costed({"cost_sd": [30, 5, 10]})
    result = run(problem, workers=0)
    [rival] = result.comparison.portfolios
    assert list(rival.holdings) == ["Kiln", "Mill"]
    assert rival.within_budget == pytest.approx(stats.norm(180, (30**2 + 10**2) ** 0.5).cdf(200))
    assert "choice that ignores cost risk" in " ".join(str(result).split())
    assert "If cost risk were ignored" in result.to_html()
    assert run(problem, workers=0, compare=False).comparison is None


def test_a_rival_frontier_of_projects_shows_the_spread_that_it_promised():
    front = ds.frontier(costed({"cost_sd": [30, 5, 10], "sd": [9, 1, 4]}), workers=0)
    promised = front.plot_comparison().data[-1]
    assert (promised.name, promised.x[-1]) == ("certain-cost, as promised", pytest.approx((9**2 + 4**2) ** 0.5))


@pytest.mark.parametrize(
    ("keys", "described"),
    [
        ({"against": "within_budget", "levels": [0.5, 0.9, 0.99]}, 1),
        ({"against": "within_budget", "levels": [0.5, 0.99]}, 0),  # two points have no bend
        ({}, None),
    ],
)
def test_a_frontier_draws_the_spread_of_spending(keys, described, tmp_path):
    problem = costed({"cost_sd": [30, 5, 10], "sd": [9, 1, 4]})
    ds.frontier(problem, workers=0, out=tmp_path, **keys)
    front, costs = ds.load_result(tmp_path), {"Kiln": (100, 30), "Dock": (50, 5), "Mill": (80, 10)}
    means = [sum(costs[item][0] for item in each.holdings) for each in front.portfolios]
    sds = [sum(costs[item][1] ** 2 for item in each.holdings) ** 0.5 for each in front.portfolios]
    whiskers = front.plot_frontier_spending().data[0]
    assert whiskers.y == pytest.approx(means)
    assert whiskers.error_y.array == pytest.approx([stats.norm.ppf(0.95) * sd for sd in sds])
    [at] = [at for at, each in enumerate(front.portfolios) if "histogram" in each.budgets[0]]
    bars = front.plot_cost_risk().data[0]
    assert sum(x * y for x, y in zip(bars.x, bars.y, strict=True)) == pytest.approx(means[at], rel=0.02)
    assert f"#{at + 1}: the risk of overruns" in front.to_html()
    assert described in (at, None)


@pytest.mark.parametrize(
    "profiles",
    [
        "id,0,1,2\nKiln,50,40,\nDock,30,,\nMill,10,0,45\n",
        "Project;Year 0;Year 1;Year 2;Total\nKiln;50;40;0;90\nDock;30;0;0;30\nMill;10;-;45;55\n",
        "id,cost_0,cost_1,cost_2\nKiln,50,40,\nDock,30,,\nMill,10,,45\n",
        "id,resource,0,1,2\nMill,Cost,10,0,45\nKiln,cost,50,40,\nDock,cost,30,,\n",
        "id,period,resource,amount\nKiln,1,cost,40\nKiln,0,cost,50\nDock,0,cost,30\nMill,0,cost,10\nMill,2,cost,45\n",
        "id,Year 1,Year 2,Year 3\nKiln,50,40,\nDock,30,,\nMill,10,0,45\n",
    ],
)
def test_profiles_may_be_long_or_wide(scheduled, profiles):
    problem = scheduled(profiles)
    timing = problem.constraints.timing
    assert timing.profiles.tolist() == [[[50, 40, 0], [30, 0, 0], [10, 0, 45]]]
    assert timing.durations.tolist() == [2, 1, 3]
    assert bool(problem.notes.warnings) == ("Year 3" in profiles)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rules": ds.Rules(requires=[["Kiln", "Dock"], ["Dock", "Kiln"]])}, "cycle: Kiln requires Dock requires Kiln"),
        ({"columns": {"earliest": [2027, 2030, 2027]}}, "row 2.*Dock fits no window"),
        ({"columns": {"earliest": [2028] * 3, "latest": [2028, 2028, 2027]}}, "Mill fits no window"),
        ({"budgets": {"period": [2027, 2028], "cost": [60, 60]}}, "Mill fits no window.*no row for 2029"),
        ({"budgets": {"period": [0, 1, 2], "cost": [60] * 3}}, "count both in the same way"),
        ({"budgets": BUDGETS | {"staff": [1] * 4}}, "has no resource 'staff'"),
        ({"profiles": LONG.replace("Dock,0,30\n", "")}, "no profile for Dock"),
        ({"profiles": LONG + "Dock,0,5\n"}, "line 8: this project and period are also on line 4"),
        ({"profiles": LONG.replace("Dock,0", "Dock,2027")}, "2027 looks like a year"),
        ({"profiles": LONG.replace("Dock,0,30", "Dock,0,")}, "line 4.*empty"),
        ({"rules": ds.Rules(allocation="partial")}, "is for allocation = 'whole'"),
    ],
)
def test_a_bad_schedule_is_named(scheduled, keys, message):
    with pytest.raises(ds.InputError, match=message):
        scheduled(**keys)


def test_a_project_whose_predecessor_ends_too_late_is_named(scheduled):
    rules = ds.Rules(requires=[["Dock", "Kiln"]])
    assert "Dock fits no window" in " ".join(ds.check(scheduled(rules=rules)).warnings)
    with pytest.raises(ds.InfeasibleError, match="Dock is included, but fits no window"):
        ds.solve(scheduled(rules=rules.replace(include=["Dock"])), workers=0)


def test_a_schedule_is_saved_and_evaluated(scheduled, tmp_path):
    problem = scheduled(discount=0.1, rules=ds.Rules(requires_any=[["Kiln", "Dock", "Mill"]]))
    result = ds.solve(problem, workers=0, out=tmp_path / "out")
    assert (result.best.starts, result.status) == ({"Kiln": 2028, "Dock": 2027, "Mill": 2028}, "optimal")
    assert ds.load_result(tmp_path / "out").best == result.best
    assert ds.evaluate(problem, result.best, workers=0).best.mean == pytest.approx(result.best.mean)
    mine = ds.evaluate(problem, {"Kiln": 2027, "Dock": 2027}, workers=0)
    assert mine.best.violations == [
        "Kiln starts in 2027, but requires Dock, which runs through 2027",
        "cost in 2027 comes to 80, over its budget of 60",
    ]
    assert {trace.type for trace in result.plot_gantt().data} == {"bar"}
    assert "2027,60.0" in (tmp_path / "out" / "spending.csv").read_text()


@pytest.mark.parametrize("kind", ["ranges", "risks", "estimates", "cashflows", "history", "coverage"])
def test_every_model_can_be_scheduled(kind, instances):
    plain = ds.load(instances / kind)
    ids = plain.ids
    profiles = {"id": ids, "period": [0] * len(ids), "crew": np.ones(len(ids))}
    schedule = ds.Schedule(profiles=profiles, budgets={"period": [1, 2], "crew": [3, 3]}, discount=0.5)
    goal = ds.Goal() if kind == "coverage" else ds.Goal("mean")
    best = ds.solve(
        ds.Problem(plain.model, None, goal, schedule=schedule), workers=0, top=1, deep_runs=500, compare=False
    ).best
    assert max(np.bincount(list(best.starts.values()))) <= 3
    if kind != "coverage":
        means = np.sort(plain.model.mean)[::-1].clip(0)
        assert best.mean == pytest.approx(means[:3].sum() + means[3:6].sum() / 1.5)


def test_any_share_of_a_project_can_be_funded():
    flows = {
        "id": ["Kiln", "Dock", "Mill"],
        "cost": [100, 50, 80],
        "0": [-100, -50, -80],
        "1": [70, 40, 50],
        "2": [70, 40, 50],
    }
    problem = ds.Problem(ds.Cashflows(flows, rate=0.1), ds.Rules(allocation="partial", budget={"cost": 120}))
    result = ds.solve(problem, workers=0)
    assert (result.best.holdings, round(result.best.mean, 2)) == ({"Kiln": pytest.approx(0.7), "Dock": 1}, 34.46)
    assert "Fund 2 of the 3 projects: Dock (100.0%), Kiln (70.0%)." in str(result)
    assert "range of outcomes" not in str(result)
    least = ds.solve(problem.replace(rules=problem.rules.replace(min_weight=0.8)), workers=0).best
    assert least.holdings == {"Kiln": pytest.approx(0.8), "Dock": pytest.approx(0.8)}
