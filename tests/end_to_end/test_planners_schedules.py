"""Schedules that could mislead: curves of shares, empty cells, stray periods, and what a report adds up."""

import re

import pytest
from scipy import stats

import distsim as ds

ITEMS = {"id": ["Kiln", "Dock"], "mean": [30, 20]}
COSTS = {"cost": [100, 60]}
AMOUNTS = "id,0,1\nKiln,40,60\nDock,15,45\n"
QUICK = {"workers": 0, "deep_runs": 200, "compare": False}


@pytest.fixture
def scheduled(tmp_path):
    def build(profiles=AMOUNTS, columns=None, rules=None, budgets=(60, 110, 50), **keys):
        (tmp_path / "profiles.csv").write_text(profiles)
        table = {"period": list(range(2027, 2027 + len(budgets))), "cost": list(budgets)}
        schedule = ds.Schedule(profiles=tmp_path / "profiles.csv", budgets=table, **{"starts": (2027, 2028)} | keys)
        return ds.Problem(ds.Moments(items=ITEMS | (columns or {})), rules, schedule=schedule)

    return build


def row_of(result, label):
    """Gives the cells of the report's first row that starts with this label."""
    rows = re.findall(r"(?s)<tr.*?</tr>", re.sub(r"(?s)<script.*?</script>", "", result.to_html()))
    cells = (re.findall(r"(?s)<t[dh][^>]*>(.*?)</t[dh]>", row) for row in rows)
    return next(row[1:] for row in cells if row and label in row[0])


@pytest.mark.parametrize(
    ("profiles", "warnings"),
    [
        ("id,Year 0,Year 1\nKiln,40%,60%\nDock,25%,75%\n", 0),
        ("id,Year 0 (%),Year 1 (%)\nKiln,40,60\nDock,25,75\n", 0),
        ("id,period,cost\nKiln,0,40%\nKiln,1,60%\nDock,0,25%\nDock,1,75%\n", 0),
        ("id,period,Cost (%)\nKiln,0,40\nKiln,1,60\nDock,0,25\nDock,1,75\n", 0),
        ("id,0,1\nKiln,0.4,0.6\nDock,0.25,0.75\n", 1),
        (AMOUNTS, 0),
    ],
)
def test_shares_are_applied_to_the_total(profiles, warnings, scheduled):
    problem = scheduled(profiles, COSTS)
    assert problem.funding.profiles[0].ravel() == pytest.approx([40, 60, 15, 45])
    assert len(problem.notes.warnings) == warnings


@pytest.mark.parametrize(
    ("profiles", "columns", "message"),
    [
        ("id,0,1\nKiln,40%,60%\nDock,25%,75%\n", None, "no total that they are shares of; give .* column 'cost'"),
        ("id,0,1\nKiln,40%,100%\nDock,25%,75%\n", COSTS, "Kiln's cost add up to 140%"),
        ("id,0,1\nKiln,40%,60%\nDock,25%,75%\n", {"cost": [100, None]}, "row 2.*needs a total"),
    ],
)
def test_shares_that_cannot_be_applied_are_refused(profiles, columns, message, scheduled):
    with pytest.raises(ds.InputError, match=message):
        scheduled(profiles, columns)


def test_percentages_that_add_up_to_the_total_are_amounts(scheduled):
    problem = scheduled("id,0,1\nKiln,50%,100%\nDock,20%,20%\n", {"cost": [1.5, 0.4]})
    assert (problem.funding.profiles[0].tolist(), problem.notes.warnings) == ([[0.5, 1], [0.2, 0.2]], [])


def test_an_empty_cost_beside_another_resource_is_named(scheduled):
    profiles = "id,period,cost,staff\nKiln,0,40,2\nKiln,1,{},3\nDock,0,15,1\n"
    [warning] = scheduled(profiles.format("")).notes.warnings
    assert "line 3, column 'cost': the cell is empty, and is taken for 0" in warning
    assert scheduled(profiles.format(0)).notes.warnings == []


@pytest.mark.parametrize(
    ("summed", "periods", "is_told"),
    [("cost", (0, 1), True), ("cost", (2029, 2035), False), ("count", (2029, 2035), True), ("count", (0, 2027), False)],
)
def test_a_limit_on_periods_in_which_nothing_falls(summed, periods, is_told, scheduled):
    rules = ds.Rules(limits=[ds.Limit(name="slow", sum=summed, periods=periods, max=45)])
    warnings = ds.check(scheduled(rules=rules)).warnings
    assert [f"'slow' has periods = {list(periods)}" in line for line in warnings] == [True] * is_told


def test_an_earliest_start_counted_from_0(scheduled):
    [warning] = scheduled(columns={"earliest": [0, 1]}).notes.warnings
    assert "row 2, column 'earliest': 1 is long before the first start, 2027" in warning


@pytest.mark.parametrize("budgets", [(30, 30), (30, 30, 10, 10)])
@pytest.mark.parametrize("canal", ["absent", "excluded", "worthless"])
def test_a_project_that_is_not_chosen_changes_no_penalty(canal, budgets, scheduled):
    profiles = "id,period,cost\nKiln,0,60\nDock,0,30\n"
    columns = {"mean": [100, 25]}
    if canal != "absent":
        profiles += "Canal,0,1\nCanal,5,1\n"
        columns = {"id": ["Kiln", "Dock", "Canal"], "mean": [100, 25, -9]}
    rules = ds.Rules(overrun_penalty={"cost": 0.4}, exclude=["Canal"] if canal == "excluded" else [])
    best = ds.solve(scheduled(profiles, columns, rules, budgets, carry_over=True), **QUICK).best
    shortfalls = 30 if len(budgets) == 2 else 30 + 20 + 10
    assert (list(best.holdings), best.mean) == (["Kiln", "Dock"], pytest.approx(125 - 0.4 * shortfalls))


def test_what_is_spent_after_the_last_budget_is_charged_once(scheduled):
    problem = scheduled(rules=ds.Rules(overrun_penalty={"cost": 0.1}), budgets=(10, 10), carry_over=True)
    assert ds.evaluate(problem, {"Kiln": 2028}, **QUICK).best.mean == pytest.approx(30 - 0.1 * (100 - 20))


def test_a_periods_contingency_stands_beside_its_base(scheduled):
    problem = scheduled(columns={"cost_p10": [95, 57], "cost_p90": [160, 60]})
    result = ds.evaluate(problem, {"Kiln": 2027}, **QUICK | {"deep_runs": 20_000})
    stated, expected, budget, left, _, contingency, _ = row_of(result, "2027")
    p80 = 0.4 * (100 + 60 * stats.norm.ppf(0.8) / stats.norm.ppf(0.9))
    assert float(stated) + float(contingency) == pytest.approx(p80, rel=0.03)
    assert float(expected) + float(left) == pytest.approx(float(budget), abs=0.02)


def test_each_limit_is_shown_with_its_total(scheduled, tmp_path):
    limits = [
        ds.Limit(name="green", sum="carbon", min=700),
        ds.Limit(name="late", sum="cost", periods=(2028, 2029), max=500),
        ds.Limit(name="few", sum="count", max=2),
    ]
    problem = scheduled(columns={"carbon": [611, 126]}, rules=ds.Rules(limits=limits))
    result = ds.evaluate(problem, {"Kiln": 2027, "Dock": 2028}, **QUICK)
    assert [row["total"] for row in result.best.limit_totals] == [737, 60 + 15 + 45, 2]
    assert row_of(result, "green") == ["carbon", "737", "700", ""]


@pytest.mark.parametrize("confidence", [None, 0.8])
def test_a_cut_below_the_commitments_names_the_year_and_the_projects(confidence, scheduled):
    columns = {"include": ["yes", "yes"], "latest": [2027, 2027], "cost_sd": [10, 6]}
    problem = scheduled(columns=columns, rules=ds.Rules(budget_confidence=confidence), budgets=(50, 200, 200))
    with pytest.raises(ds.InfeasibleError, match=r"Kiln, Dock must be held.* 55\b") as raised:
        ds.solve(problem, rounds=1, **QUICK)
    assert "cost in 2027" in str(raised.value)
    assert "cost in 2027" in ds.check(problem).findings[-1]


def test_commitments_that_fit_only_as_stated_are_told_their_chance(scheduled):
    columns = {"include": ["yes", "no"], "latest": [2027, 2028], "cost_sd": [10, 6]}
    problem = scheduled(columns=columns, rules=ds.Rules(budget_confidence=0.9), budgets=(42, 200, 200))
    chance = re.search(r"Kiln must .* in 2027, 42, with a chance of about (\d+)%", ds.check(problem).findings[-1])
    assert int(chance[1]) == pytest.approx(100 * stats.norm.cdf(42, 40, 4), abs=3)


def test_commitments_that_fit_no_starts_together_are_named(scheduled):
    columns = {"include": ["yes", "yes"], "cost_sd": [1, 1]}
    profiles = "id,0\nKiln,40\nDock,40\n"
    problem = scheduled(profiles, columns, ds.Rules(budget_confidence=0.8), budgets=(50, 10))
    with pytest.raises(ds.InfeasibleError, match=r"at the expected costs.*cost in 2027.*Kiln"):
        ds.solve(problem, rounds=1, **QUICK)
