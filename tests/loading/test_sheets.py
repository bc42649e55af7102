"""Project tables as planners keep them. All figures are made up."""

import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distsim as ds
from distsim.loading.holdings import read_portfolio
from distsim.storage.fingerprint import fingerprint

HEADER = "id,cost,low,likely,high\n"
NORTH = "Kiln,40,10,30,50\nDock,30,5,20,35\n"
SOUTH = "Mill,50,20,40,60\nYard,20,2,12,22\n"
PLAN = HEADER + NORTH + SOUTH
MEANS = {"Kiln": 30, "Dock": 20, "Mill": 40, "Yard": 12}
BUDGET = "rules.budget.cost=90"
ONE_NORTH = "rules.groups.North.max_items=1"
SUMS = {"north": "Północ,70,15,50,85\n", "south": "Południe,70,22,52,82\n", "all": "Razem,140,37,102,167\n"}
VALUES = "id,value\nKiln,30\nMill,40\n"
FLOWS = "Kiln,100,-100,70,70\nDock,50,-50,40,40\nMill,80,-80,50,50\n"


def means(loaded):
    return dict(zip(loaded.ids, loaded.model.mean.round(2).tolist(), strict=True))


def best(loaded):
    found = ds.solve(loaded, workers=0).best
    return sorted(found.holdings), round(found.mean, 2)


def with_columns(*columns):
    return "".join(",".join(map(str, cells)) + "\n" for cells in zip(PLAN.splitlines(), *columns, strict=True))


@pytest.fixture
def sheet(tmp_path):
    """Save lines of text, split at commas, as a workbook. Formulas get a saved result, and ; stands for their comma."""

    def save(text, merged=(), result=None, is_calculated=True):
        book = openpyxl.Workbook()
        for line in text.splitlines():
            book.active.append([int(c) if c.isdecimal() else c.replace(";", ",") or None for c in line.split(",")])
        for cell in (cell for row in book.active for cell in row if str(cell.value).endswith("%")):
            cell.value = float(cell.value[:-1]) / 100
            cell.number_format = "0%"
        for cells in merged:
            book.active.merge_cells(cells)
        book.calculation.fullCalcOnLoad = not is_calculated
        path = tmp_path / "plan.xlsx"
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, part if result is None else part.replace(b"<v />", b"<v>%d</v>" % result))
        return path.name

    return save


@pytest.mark.parametrize(
    "rows",
    ["{N}{S}Portfolio total,140,37,102,167\n", "{all}{N}{S}", "{N}{north}{S}{south}{all}", "{all}{north}{N}{south}{S}",
     "{north}{N}{south}{S}{all}", "{all}{N}{north}{S}{south}", "{N}{S}{north}{south}{all}", "{N}{S},140,37,102,167\n",
     "{N}{S}Total,140,,,\n"],
)  # fmt: skip
def test_a_row_that_sums_others_is_no_project(rows, problem):
    loaded = problem("ranges", BUDGET, items=HEADER + rows.format(N=NORTH, S=SOUTH, **SUMS))
    assert means(loaded) == MEANS
    assert "left out, as totals" in loaded.notes.warnings[0]


def test_a_formula_that_sums_rows_marks_a_total_and_one_that_sums_across_does_not(problem, sheet):
    subtotal = "North," + ",".join(f"=SUBTOTAL(9;{column}2:{column}3)" for column in "BCDE") + "\n"
    items = sheet(HEADER + NORTH + subtotal + SOUTH.replace("50", "=SUM(C5:D5)"), result=50)
    assert means(problem("ranges", BUDGET, items=items)) == MEANS


def test_a_doubtful_total_is_settled_by_skip_rows(problem, advice):
    items = "id,mean\nKiln,31\nDock,20\nMill,40\nYard,12\nRazem,103\n"
    with pytest.raises(ds.InputError, match="line 6: 'Razem' is the sum of other rows") as error:
        problem("moments", items=items)
    without = problem("moments", advice(error.value, "model.skip_rows"), items=items)
    kept = problem("moments", "model.skip_rows=[]", items=items)
    assert (without.ids, kept.ids) == (list(MEANS), [*MEANS, "Razem"])
    assert fingerprint(without)["model.items"] != fingerprint(kept)["model.items"]


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=3, max_size=8))
def test_small_numbers_that_add_up_by_chance_are_items(rows):
    items = {"id": [letter * 3 for letter in "abcdefgh"[: len(rows)]], "mean": [a for a, _ in rows]}
    assert len(ds.Moments(items=items | {"sd": [b for _, b in rows]}).mean) == len(rows)


@pytest.mark.parametrize(
    ("text", "merged"),
    [
        ("Plan\nDraft 3\n\nid,cost,NPV ($m),,\n,,low,likely,high\n" + NORTH + SOUTH, ("A4:A5", "B4:B5", "C4:E4")),
        (HEADER + ",$m,$m,$m,$m\n" + NORTH + SOUTH, ()),
        ("Project,Cost,NPV,,\n,,Low,Likely,High\n,k€,k€,k€,k€\n" + NORTH + SOUTH, ()),
        ("Project ID,Cost (k€),Low ($m),Likely ($m),High ($m)\n" + NORTH + SOUTH, ()),
        (HEADER + "North division\n" + NORTH + "South division\n" + SOUTH, ()),
        ("North\n" + HEADER + NORTH + "\nSouth\n" + HEADER + SOUTH, ()),
    ],
)
def test_ordinary_layouts(text, merged, problem, sheet):
    for items in (sheet(text, merged), text):
        loaded = problem("ranges", BUDGET, items=items)
        assert (means(loaded), loaded.notes.warnings) == (MEANS, [])
        assert loaded.constraints.costs.tolist() == [[40, 30, 50, 20]]


def test_a_heading_tells_repeated_names_apart(problem, sheet):
    text = ",NPV,,,Capex,,Staff,\nid,low,likely,high,2028,2029,2028,2029\nKiln,10,30,50,40,10,2,3\n"
    loaded = problem("ranges", 'rules.budget={"Capex 2029" = 5}', items=sheet(text, ("B1:D1", "E1:F1", "G1:H1")))
    assert loaded.constraints.costs.tolist() == [[10]]


def test_footers_are_left_out_and_an_unfilled_project_is_not(problem, advice):
    loaded = problem("ranges", BUDGET, items=PLAN + "\nPrepared by,J. Smith\n")
    assert (means(loaded), len(loaded.notes.warnings)) == (MEANS, 1)
    items = HEADER + NORTH + "Quay\n" + SOUTH
    with pytest.raises(ds.InputError, match="line 4, column 'low': a number is needed") as error:
        problem("ranges", items=items)
    assert means(problem("ranges", advice(error.value, "model.skip_rows"), items=items)) == MEANS


def test_groups_from_merged_cells_headings_and_other_spellings(problem, sheet):
    merged = sheet(with_columns(["group", "North", "", "", "South"]), ["F2:F4"])
    assert best(problem("ranges", BUDGET, ONE_NORTH, items=merged)) == (["Mill", "Yard"], 52)
    headed = problem("ranges", ONE_NORTH, items=HEADER + "North\n" + NORTH + "South\n" + SOUTH)
    assert headed.constraints.group_of.tolist() == [0, 0, -1, -1]
    spelled = problem("ranges", BUDGET, ONE_NORTH, items=with_columns(["group", "North", "South", "north", "South"]))
    assert best(spelled) == (["Dock", "Kiln", "Yard"], 62)
    assert "'North', 'north' are taken for one group" in spelled.notes.warnings[0]


def test_an_item_in_two_groups_needs_a_limit(problem, advice):
    items = with_columns(["group", "North", "South", "North; South", "South"])
    with pytest.raises(ds.InputError, match="line 4, column 'group': an item is in one group") as error:
        problem("ranges", BUDGET, ONE_NORTH, items=items)
    assert best(problem("ranges", BUDGET, advice(error.value, "rules.limits"), items=items))[1] == 62


@pytest.mark.parametrize("header", ["Success rate", "Probability of success", "Chance"])
def test_an_unused_chance_is_offered_as_success(header, problem, advice):
    items = with_columns([header, 0.9, 0.9, 0.1, 0.9])
    [warning] = problem("ranges", BUDGET, items=items).notes.warnings
    mapped = problem("ranges", BUDGET, advice(warning, "model.columns"), items=items)
    assert (best(mapped), mapped.notes.warnings) == ((["Dock", "Kiln", "Yard"], 55.8), [])
    assert problem("ranges", BUDGET, advice(warning, "model.skip_columns"), items=items).notes.warnings == []


def test_percent_in_a_header(problem, sheet, advice):
    for items in (with_columns(["Success (%)", 90, 90, 10, 90]), sheet(with_columns(["Success (%)", *["90%"] * 4]))):
        assert means(problem("ranges", items=items))["Kiln"] == 27
    items = with_columns(["Success (%)", 0.9, 0.9, 0.1, 0.9])
    with pytest.raises(ds.InputError, match=r"0\.9 may be 0\.9% or 90%") as error:
        problem("ranges", items=items)
    assert means(problem("ranges", advice(error.value, "model.columns"), items=items))["Kiln"] == 27


def test_one_blank_chance_is_questioned(problem):
    loaded = problem("ranges", items=with_columns(["success", "90%", "90%", "", "90%"]))
    assert "line 4, column 'success': no chance is given for Mill" in loaded.notes.warnings[0]


def test_rules_in_columns(problem, advice):
    cells = ["no", "no", "no", "yes"], ["", "-", "Dock", ""]
    named = problem("ranges", BUDGET, items=with_columns(["include", *cells[0]], ["requires", *cells[1]]))
    items = with_columns(["Mandatory", *cells[0]], ["Dependencies", *cells[1]])
    [warning] = problem("ranges", BUDGET, items=items).notes.warnings
    mapped = problem("ranges", BUDGET, advice(warning, "model.columns"), items=items)
    assert best(named) == best(mapped) == (["Dock", "Kiln", "Yard"], 62)
    others = problem("ranges", items=with_columns(["exclude", "x", "", "", ""], ["requires", "", "", "Dock; Yard", ""]))
    assert others.constraints.exclude.tolist() == [True, False, False, False]
    assert others.constraints.requires.tolist() == [[2, 1], [2, 3]]


def test_check_names_unused_columns_and_each_set_of_rules_is_judged_afresh(problem):
    items = with_columns(["name", "A kiln", "A dock", "A mill", "A yard"], ["staff", 2, 3, 1, 4], ["No", 1, 2, 3, 4])
    loaded = problem("ranges", "rules.budget.staff=5", items=items)
    assert "items.csv: used: id, low, likely, high, staff; not used: cost, name, No" in ds.check(loaded).understood
    assert loaded.notes.warnings == []
    assert "the column 'staff' is not used" in ds.Problem(loaded.model).notes.warnings[0]


@pytest.mark.parametrize(
    "text", ["id,selected\nKiln,1\nDock,0\nMill,0\nYard,1\n", "id,Funded\nKiln,yes\nDock,no\nMill,no\nYard,yes\n",
             "id,weight\nKiln,x\nDock,\nMill,-\nYard,x\n", "Project,Note\nKiln,first\nYard,later\n"],
)  # fmt: skip
def test_a_portfolio_of_yes_and_no(text, problem, tmp_path):
    (tmp_path / "mine.csv").write_text(text)
    loaded = problem("ranges", items=PLAN)
    assert read_portfolio(loaded, tmp_path / "mine.csv").holdings(loaded.ids) == {"Kiln": 1, "Yard": 1}


@pytest.mark.parametrize(
    ("header", "keys", "warnings"),
    [("FY27,FY28,FY29", {"base_year": 2027}, 0), ("2027,2028,2029E", {"base_year": 2027}, 0),
     ("Year 0,Year 1,Year 2", {}, 0), ("Year 0 ($m),Year 1 ($m),Year 2 ($m)", {}, 0),
     ("Investment,Year 1,Year 2", {}, 1)],
)  # fmt: skip
def test_no_cash_is_dropped(header, keys, warnings, problem, advice):
    rules = "rules.budget.cost=150", "rules.allocation=whole"
    loaded = problem("cashflows", *rules, cashflows=f"id,cost,{header}\n{FLOWS}", rate=0.1, **keys)
    assert best(loaded) == (["Dock", "Kiln"], 40.91)
    assert len(loaded.notes.warnings) == warnings + 1  # that gamma is 0
    if warnings:
        confirmed = advice(loaded.notes.warnings[0], "model.columns")
        loaded = problem("cashflows", *rules, confirmed, cashflows=f"id,cost,{header}\n{FLOWS}", rate=0.1)
        assert (means(loaded)["Kiln"], len(loaded.notes.warnings)) == (21.49, 1)


def test_a_budget_that_cannot_bind(problem, advice):
    keys = {"cashflows": f"id,name,Year 0,Year 1,Year 2\n{FLOWS}", "rate": 0.1}
    warning = problem("cashflows", "rules.allocation=whole", 'rules.budget={"Year 0"=150}', **keys).notes.warnings[-1]
    assert "can never bind: the column is never positive" in warning
    assert best(problem("cashflows", "rules.allocation=whole", advice(warning, "rules.limits"), **keys))[1] == 40.91
    assert "all items together use 140" in problem("ranges", "rules.budget.cost=9000", items=PLAN).notes.warnings[0]


def test_a_percentage_among_amounts_is_refused(problem, sheet):
    text = "id,estimate,error_sd\nKiln,150,80%\nDock,110,10%\n"
    for items in (text, sheet(text)):
        with pytest.raises(ds.InputError, match="2, column 'error_sd': this is a percentage, among amounts"):
            problem("estimates", items=items, prior_mean=70, prior_sd=30)
    with pytest.raises(ds.InputError, match="column 'Mill': this is a percentage"):
        problem("risks", items=VALUES, risks="risk,probability,Kiln,Mill\nPermit,50%,0,-80%\n")
    assert means(problem("ranges", items="id,low,likely,high\nA,0,3%,0.06\n")) == {"A": 0.03}


def test_headers_in_different_units_are_questioned(problem):
    assert "one unit" in problem("ranges", items="id,Low ($k),Likely ($m),High ($m)\nA,1,2,3\n").notes.warnings[0]


@pytest.mark.parametrize(
    ("risks", "count"),
    [("risk,probability,project,impact\nPermit,0.3,Kiln,-10\nPermit,0.3,Mill,-100\n", 1),
     ("risk,probability,project,impact\nPermit,0.3,Kiln,-10\n,,Mill,-100\n", 1),
     ("Risk ID,Probability (%),Projekt,Schaden,Owner\nR1,30,Kiln,-10,Ann\nR2,30,Mill,-100,Bo\n", 2),
     ("risk,probability,Kiln,Mill\nPermit,0.3,-10,-\nFlood,0.3,–,-100\n", 2),
     ("risk,probability,Kiln,Mill,Total\nPermit,0.3,-10,-100,-110\n", 1)],
)  # fmt: skip
def test_registers(risks, count, problem):
    loaded = problem("risks", items=VALUES, risks=risks)
    assert (means(loaded), len(loaded.model.risk_names), loaded.notes.warnings) == ({"Kiln": 27, "Mill": 10}, count, [])


def test_doubtful_registers(problem):
    gains = problem("risks", items=VALUES, risks="risk,probability,Kiln,Mill\nPermit refused,0.3,10,100\n")
    assert "no impact is negative" in gains.notes.warnings[0]
    with pytest.raises(ds.InputError, match=r"line 3.*probability 0\.4 here, but 0\.3 on line 2"):
        problem("risks", items=VALUES, risks="risk,probability,project,impact\nA,0.3,Kiln,-1\nA,0.4,Mill,-1\n")


def test_a_formula_that_was_never_calculated_is_not_zero(problem, sheet):
    text = "id,mean\nACME,5\nBOLT,=3*4\n"
    with pytest.raises(ds.InputError, match=r"cell B3.*'=3\*4' has no saved result"):
        problem("moments", items=sheet(text, result=0, is_calculated=False))
    assert means(problem("moments", items=sheet(text, result=12, is_calculated=False)))["BOLT"] == 12
    assert means(problem("moments", items=sheet(text, result=0)))["BOLT"] == 0
