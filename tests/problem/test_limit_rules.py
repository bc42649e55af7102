"""How [[rules.limits]] and requires_any are read, refused, named and checked."""

import re

import pytest

import distsim as ds

TABLE = """id,mean,sd,cost,division,year,core,staff
Kiln,30,3,40,North,2027,yes,2
Dock,20,2,30,South,2027,no,
Yard,12,1,30,South,2028,no,
Mill,28,3,30,North,2028,yes,1
Road,9,1,40,south,2028,no,
"""


@pytest.fixture
def load(tmp_path):
    def loaded(text, allocation="whole"):
        (tmp_path / "p.csv").write_text(TABLE)
        head = f'[model]\nkind = "moments"\nitems = "p.csv"\n[rules]\nallocation = "{allocation}"\nbudget.cost = 100\n'
        (tmp_path / "p.toml").write_text(head + text)
        return ds.load(tmp_path / "p.toml")

    return loaded


def limit(*lines):
    return "\n".join(["[[rules.limits]]", *lines, ""])


@pytest.mark.parametrize(
    ("text", "held"),
    [
        ("", "Kiln Dock Mill"),
        ('requires_any = [["Dock", "Yard", "Road"]]', "Kiln Yard Mill"),
        (limit('sum = "count"', 'items = ["Yard", "Road"]', "min = 1"), "Kiln Yard Mill"),
        (limit('sum = "cost"', 'where = { division = "South" }', "min = 60"), "Kiln Dock Yard"),
        (limit('sum = "count"', 'where = { division = "SOUTH", year = 2028 }', "min = 2"), "Yard Mill Road"),
        (limit('sum = "staff"', "where = { core = true }", "max = 2"), "Kiln Dock Yard"),
    ],
)
def test_a_planners_rules(load, text, held):
    assert list(ds.solve(load(text), workers=0, deep_runs=100).best.holdings) == held.split()


@pytest.mark.parametrize("method", ["auto", "vns", "nsga2", "mdls", "random", "exact"])
@pytest.mark.parametrize("allocation", ["whole", "weights"])
def test_an_impossible_limit_is_named(load, method, allocation):
    alone = limit('sum = "cost"', 'where = { division = "North" }', "min = 71")
    with pytest.raises(ds.InfeasibleError, match=re.escape("limit 1 (cost where division = North) needs 71 of cost")):
        ds.solve(load(alone, allocation), workers=0, method=method)
    together = limit('sum = "cost"', "max = 1000") + limit(
        'name = "late"', 'sum = "count"', "where.year = 2028", "max = 1"
    )
    together += limit('sum = "count"', 'items = ["Yard", "Road"]', "min = 2")
    with pytest.raises(ds.InfeasibleError) as caught:
        ds.solve(load(together, allocation), workers=0, method=method)
    named = "the limit 'late', at most 1 item; limit 3 (count of Yard, Road), at least 2 items"
    assert caught.value.proved
    assert caught.value.reason.startswith(f"these cannot all hold: {named}")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (['sum = "cots"', "max = 1"], "line 10: [rules.limits 2] sum: the items table has no column 'cots'; did you"),
        (['sum = "cost"'], "line 10: [rules.limits 2] needs a min, a max or both"),
        (["max = 1"], "[rules.limits 2] needs sum"),
        (['sum = "cost"', "maximum = 1"], "[rules.limits 2] has no key 'maximum'"),
        (['sum = "cost"', "max = 1", 'where.division = "Suoth"'], "no item has division = 'Suoth'; did you mean"),
        (['sum = "cost"', "max = 1", 'items = ["Kilm"]'], "[rules.limits 2] items: there is no item 'Kilm'"),
        (['sum = "staff"', "max = 1"], "p.csv, line 3, column 'staff': [rules.limits 2] needs a number here"),
        (['sum = "division"', "max = 1"], "p.csv, line 2, column 'division'"),
    ],
)
def test_a_bad_limit_says_where_and_why(load, lines, message):
    with pytest.raises(ds.InputError, match=re.escape(message)):
        load(limit('sum = "count"', "max = 4") + limit(*lines))


def test_the_separate_check_names_them(load):
    problem = load('requires_any = [["Dock", "Yard", "Road"]]\n' + limit('sum = "cost"', "min = 40", "max = 60"))
    assert ds.evaluate(problem, ["Dock"], workers=0, deep_runs=100).best.violations == [
        "Dock requires one of Yard, Road",
        "limit 1 (cost) comes to 30, below its min of 40",
    ]
    assert "above its max of 60" in ds.evaluate(problem, ["Kiln", "Mill"], workers=0, deep_runs=100).best.violations[0]
