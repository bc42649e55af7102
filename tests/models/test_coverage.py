import pytest

import distsim as ds

TYPED = """id,name,cost,staff,group,Billing,Search,Audit
A,Portal,40,1,web,x,Yes,
B,Ledger,25,0,back,TRUE,,1
C,Index,10,0,web,,x,no
D,Trail,12,1,back,0,false,X
"""


@pytest.fixture
def table(tmp_path):
    (path := tmp_path / "projects.csv").write_text(TYPED)
    return path


def test_flags_are_read_as_people_type_them_beside_costs(table):
    problem = ds.Problem(ds.Coverage(table), {"budget": {"cost": 36, "staff": 1}})
    assert problem.model.requirements == ["Billing", "Search", "Audit"]
    assert problem.model.covers.astype(int).tolist() == [[1, 1, 0], [1, 0, 1], [0, 1, 0], [0, 0, 1]]
    assert not any("name" in warning for warning in problem.notes.warnings)
    [best] = ds.solve(problem, workers=0).portfolios
    assert (list(best.holdings), best.size, best.redundancy, best.spent["cost"]) == (["B", "C"], 2, 0, 35)


def test_a_result_names_what_covers_each_requirement(table):
    result = ds.evaluate(ds.Problem(ds.Coverage(table, ignore=["cost", "staff"])), ["A", "C"], workers=0)
    [section] = [each for each in result.sections if each.name == "requirements"]
    expected = [("Billing", 1, "Portal"), ("Search", 2, "Portal; Index"), ("Audit", 0, "")]
    assert [tuple(row.values()) for row in section.rows] == expected


@pytest.mark.parametrize(
    "keys", [{"ignore": ["name", "cost", "staff"]}, {"requirements": ["Billing", "Search", "Audit"]}]
)
def test_columns_can_be_named(table, keys):
    problem = ds.Problem(ds.Coverage(table, **keys))
    assert (problem.model.requirements, problem.notes.warnings) == (["Billing", "Search", "Audit"], [])


def test_a_slip_in_a_requirement_is_not_taken_for_another_kind_of_column(table):
    table.write_text(TYPED.replace("false", "maybe"))
    with pytest.raises(ds.InputError, match=r"projects.csv, line 5, column 'Search': 'maybe' is not a flag"):
        ds.Problem(ds.Coverage(table))


def test_a_budget_of_mostly_ones_is_no_slip():
    items = {"id": list("abc"), "staff": [1, 1, 2], "Q": [1, 0, 1]}
    assert ds.Problem(ds.Coverage(items), {"budget": {"staff": 1}}).model.requirements == ["Q"]


def test_an_or_library_file(tmp_path):
    (path := tmp_path / "scp.txt").write_text("3 3\n99 1 1\n2\n1 2\n2\n1 3\n1\n1\n")
    assert list(ds.solve(ds.Problem(ds.Coverage(path)), workers=0).portfolios[0].holdings) == ["1"]


def test_a_requirement_that_nothing_covers_is_named():
    model = ds.Coverage({"id": ["a", "b"], "Audit": [1, 0], "Export": [0, 0]})
    with pytest.raises(ds.InfeasibleError, match="no project covers the requirement 'Export'") as caught:
        ds.frontier(ds.Problem(model), workers=0)
    assert caught.value.exit_status == 3
    with pytest.raises(ds.InfeasibleError, match="leave out every project that covers the requirement 'Audit'"):
        ds.solve(ds.Problem(ds.Coverage({"id": ["a", "b"], "Audit": [1, 0]}), {"exclude": ["a"]}), workers=0)


def test_evaluating_names_what_is_uncovered(table):
    result = ds.evaluate(ds.Problem(ds.Coverage(table)), {"A": 1, "C": 1}, workers=0)
    assert result.portfolios[0].violations == ["nothing held covers the requirement 'Audit'"]
    assert (result.status, result.portfolios[0].redundancy) == ("infeasible", 1)


@pytest.mark.parametrize(
    "parts", [{"goal": {"min_quantile": 5}}, {"goal": {"objective": "cvar"}}, {"rules": {"allocation": "weights"}}]
)
@pytest.mark.parametrize("command", ["solve", "frontier"])
def test_money_goals_are_refused(table, parts, command):
    with pytest.raises(ds.InputError, match=r"no values|whole"):
        getattr(ds, command)(ds.Problem(ds.Coverage(table), **parts), workers=0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ignore": ["cots"]}, "did you mean 'cost'"),
        ({"ignore": "cost"}, "supply a list"),
        ({"requirements": ["cost"]}, "'40' is not a flag"),
        ({"ignore": ["staff", "Billing", "Search", "Audit"]}, "has no requirements"),
    ],
)
def test_bad_columns(table, keys, message):
    with pytest.raises(ds.InputError, match=message):
        ds.Problem(ds.Coverage(table, **keys))
