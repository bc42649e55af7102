"""One workbook as a whole problem."""

import shutil
import subprocess

import openpyxl
import pytest

import distsim as ds
from distsim.cli import main
from distsim.examples import CODE_FILES, EXAMPLES, write_example
from distsim.examples.workbook import notes
from distsim.loading.keys import keys_of
from distsim.models import MODELS

WORKBOOK_KINDS = [kind for kind in EXAMPLES if kind not in CODE_FILES]
OFFICE = shutil.which("soffice") or shutil.which("libreoffice")


def facts(problem):
    settings = [each.model_dump() for each in (problem.rules, problem.goal, problem.search)]
    return (
        problem.ids,
        problem.model.mean.round(12).tolist(),
        problem.model.covariance.diagonal().round(12).tolist(),
        settings,
    )


@pytest.fixture
def plan(tmp_path):
    """Writes a workbook of ranges with some values changed or added, and gives its path and their cells."""

    def edited(*rows):
        path = tmp_path / "plan.xlsx"
        write_example("ranges", path)
        book = openpyxl.load_workbook(path)
        cells = []
        sheet = book["Settings"]
        for table, key, value, *is_added in rows:
            own = [row for row in sheet.iter_rows(min_row=3) if (row[0].value, row[1].value) == (table, key)]
            if is_added or not own:
                sheet.append([table, key])
            cell = own[0][2] if own and not is_added else sheet.cell(sheet.max_row, 3)
            cells.append(cell)
            cell.value = value
        book.save(path)
        return path, [cell.coordinate for cell in cells]

    return edited


@pytest.mark.parametrize("kind", WORKBOOK_KINDS)
def test_a_workbook_is_the_problem_of_its_toml(kind, instances, tmp_path):
    assert write_example(kind, tmp_path / "plan.xlsx") == ["plan.xlsx"]
    problem = ds.load(tmp_path / "plan.xlsx")
    assert facts(problem) == facts(ds.load(instances / kind))
    assert problem.notes.warnings == []


@pytest.mark.parametrize("kind", [kind for kind in WORKBOOK_KINDS if kind in MODELS])
def test_every_note_is_of_a_key(kind):
    keys = {(key.table, key.name) for key in keys_of(kind)}
    every = notes()
    noted = {(table, name) for table in every.keys() - MODELS.keys() for name in every[table] if "." not in name}
    assert (noted | {("model", name) for name in every[kind]}) - keys <= {("model", "correlation")}


def test_choices_are_drop_down_lists(plan):
    sheet = openpyxl.load_workbook(plan()[0])["Settings"]
    lists = {sheet[f"B{str(rule.sqref)[1:]}"].value: rule.formula1 for rule in sheet.data_validations.dataValidation}
    assert (lists["distribution"], lists["allocation"]) == ('"pert,triangular"', '"weights,whole,partial,units"')
    assert "cvar" in lists["objective"]


def test_values_are_read_as_people_type_them(plan):
    path, _ = plan(
        ("rules", "include", "P05, P06"),
        ("rules", "requires", "P07; P08; P09", "added"),
        ("rules", "overrun_penalty.cost", "1,5"),
        ("goal", "alpha", "20%"),
        ("search", "bound", True),
        ("rules", "limits.1.sum", "count"),
        ("rules", "limits.1.max", 9),
        ("rules", "limits.1.items", "P01; P02"),
        ("rules", "limits.north.sum", "staff"),
        ("rules", "limits.north.min", 2),
    )
    problem = ds.load(path, ["rules.max_items=7"])
    rules = problem.rules
    assert (rules.include, rules.requires) == (("P05", "P06"), (("P02", "P01"), ("P07", "P08", "P09")))
    assert (rules.overrun_penalty, problem.goal.alpha, problem.search.bound, rules.max_items) == (
        {"cost": 1.5},
        0.2,
        True,
        7,
    )
    assert rules.limits == (ds.Limit(sum="count", max=9, items=["P01", "P02"]), ds.Limit(sum="staff", min=2))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("rules", "budget_confidence", 90)], "outside"),
        ([("goal", "objective", "median")], "objective"),
        ([("rules", "max_itmes", 3)], "did you mean 'max_items'"),
        ([("rules", "requires", "P05; Pxx", "added")], "no item 'Pxx'"),
        ([("rules", "budget.capex", 5)], "no column 'capex'"),
        ([("rules", "budget.staff", "lots")], "budget.staff"),
        ([("model", "items", "Projetcs")], "did you mean 'Projects'"),
        ([("model", "distribution", "beta")], "distribution"),
        ([("goal", "alpha", 0.2, "added")], "already set, in cell C"),
        ([("goal", "min_mean", "1,500")], "may be 1500 or 1.5"),
        ([("goal", "min_mean", "=A1*2")], "no saved result"),
        ([("rules", "limits.1.max", 4), ("rules", "limits.1.sum", "price")], "no column 'price'"),
    ],
)
def test_an_error_names_sheet_and_cell(plan, rows, cause):
    path, cells = plan(*rows)
    with pytest.raises(ds.InputError, match=f"plan.xlsx, sheet 'Settings', cell {cells[-1]}: .*{cause}"):
        ds.load(path)


def test_an_error_in_a_table_names_its_cell_and_an_unread_sheet_is_named(plan):
    path, _ = plan()
    book = openpyxl.load_workbook(path)
    book.create_sheet("Synergies")
    book.save(path)
    assert "'Synergies'" in ds.load(path).notes.warnings[0]
    book["Projects"]["D4"] = "tbc"
    book.save(path)
    with pytest.raises(ds.InputError, match=r"plan.xlsx, sheet 'Projects', cell D4"):
        ds.load(path)


def test_commands_take_it_and_no_result_replaces_it(tmp_path, capsys):
    def status(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return stop.value.code or 0

    path = tmp_path / "portfolios.xlsx"
    assert (status("new", "history", path), status("new", "history", path)) == (0, 2)
    before = path.read_bytes()
    quick = ["--workers", "0", "--set", "goal.objective=variance"]
    assert status("check", path) == status("backtest", path, "--every", 100, *quick) == 0
    assert (
        status("solve", path, "--out", tmp_path / "out", *quick)
        == status("evaluate", path, tmp_path / "out", *quick)
        == 0
    )
    assert status("solve", path, "--out", tmp_path, *quick) == status("solve", path, "--out", path, *quick) == 2
    assert status("report", tmp_path / "out", "--out", tmp_path) == 2
    with pytest.raises(ds.InputError, match="never overwrites"):
        ds.load_result(tmp_path / "out").to_excel(path)
    assert path.read_bytes() == before


@pytest.mark.skipif(not OFFICE, reason="LibreOffice is not on PATH")
def test_it_works_after_libreoffice_has_saved_it(plan, tmp_path):
    path, _ = plan(("goal", "min_mean", "=2*50"), ("search", "bound", True))
    write_example("history", tmp_path / "prices.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    files = [path, tmp_path / "prices.xlsx"]
    subprocess.run(
        [OFFICE, profile, "--headless", "--convert-to", "xlsx", "--outdir", tmp_path / "again", *files], check=True
    )
    saved = ds.load(tmp_path / "again" / "plan.xlsx")
    assert (saved.goal.min_mean, saved.search.bound, saved.rules.requires) == (100, True, (("P02", "P01"),))
    assert facts(ds.load(tmp_path / "again" / "prices.xlsx")) == facts(ds.load(tmp_path / "prices.xlsx"))


@pytest.mark.parametrize("order", [1, -1])
def test_keys_say_how_to_read_a_file_beside_the_workbook(order, tmp_path):
    (tmp_path / "export.csv").write_text("id,Score\nKiln,30\nDock,20\n")
    book = openpyxl.Workbook()
    book.active.title = "Settings"
    rows = [["model", "items", "export.csv"], ["model", "items.columns.mean", "Score"]]
    for row in [["table", "key", "value"], ["model", "kind", "moments"], *rows[::order]]:
        book.active.append(row)
    book.save(tmp_path / "plan.xlsx")
    assert ds.load(tmp_path / "plan.xlsx").model.mean.tolist() == [30, 20]
    book.active.append(rows[0])
    book.save(tmp_path / "plan.xlsx")
    with pytest.raises(ds.InputError, match=r"cell C5: model\.items is already set, in cell C"):
        ds.load(tmp_path / "plan.xlsx")
