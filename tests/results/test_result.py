import csv
import errno
import json
import os
from dataclasses import replace
from pathlib import Path

import openpyxl
import pyarrow.parquet as pq
import pytest

import distsim as ds
from tests.report.results import (
    AWKWARD_IDS,
    KINDS,
    evaluated,
    example,
    made_up_front,
    small_experiment,
    with_awkward_ids,
)

FORMAT_1 = Path(__file__).parents[1] / "report" / "fixtures" / "format-1"
FILES = {"result.json", "portfolios.parquet", "portfolios.csv", "holdings.csv", "portfolios.xlsx", "report.html"}


def rows_in(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_result_comes_back_whole_and_its_tables_agree(kind, tmp_path):
    result = example(kind, "frontier")
    result.save(tmp_path)
    assert set(contents(tmp_path)) == FILES | {"shortlist.csv"}
    loaded = ds.load_result(tmp_path)
    assert loaded.portfolios == result.portfolios
    assert (str(loaded), loaded.to_html()) == (str(result), result.to_html())

    figures = [portfolio.figures[result.objective] for portfolio in result.portfolios]
    assert pq.read_table(tmp_path / "portfolios.parquet")[result.objective].to_pylist() == figures
    rows = rows_in(tmp_path / "portfolios.csv")
    assert [float(row[result.objective]) for row in rows] == figures
    assert [json.loads(row["holdings"]) for row in rows] == [each.holdings for each in result.portfolios]
    first = {row["id"]: float(row["weight"]) for row in rows_in(tmp_path / "holdings.csv") if row["portfolio"] == "1"}
    assert first == result.best.holdings
    sheet = list(openpyxl.load_workbook(tmp_path / "portfolios.xlsx")["Holdings"].values)
    assert {row[0]: row[1] for row in sheet[1:] if row[1]} == pytest.approx(result.best.holdings)


def test_a_result_of_format_1_still_opens():
    result = ds.load_result(FORMAT_1)
    assert list(result.best.holdings) == ["3", "6", "7"]
    assert result.best.mean == pytest.approx(199.5, abs=0.05)
    assert result.table["quantile"][0].as_py() == pytest.approx(50.4, abs=0.05)
    assert list(result.comparison.portfolios[0].holdings) == ["9", "10", "11"]
    assert "Choose 3 of the 12 projects" in str(result)
    assert "Naive against calibrated" in result.to_html()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 1, "comm', "damaged"),
        ("[]", "no format number"),
        ('{"format": 2}', "upgrade"),
        ('{"format": 1, "command": "solve"}', "damaged"),
    ],
)
def test_a_file_that_is_no_result_is_named(tmp_path, text, cause):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(ds.InputError, match=cause):
        ds.load_result(tmp_path)


def test_a_full_disk_leaves_the_earlier_result(tmp_path, monkeypatch):
    evaluated().save(tmp_path)
    before, written = contents(tmp_path), []

    def fill_up(descriptor):
        written.append(descriptor)
        if len(written) == len(FILES):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(ds.DistsimError, match=r"result\.json: cannot be written: No space"):
        evaluated(2.0).save(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_another_run_is_replaced_only_on_request(tmp_path):
    with_awkward_ids("frontier").save(tmp_path)
    with_awkward_ids("frontier").save(tmp_path)
    before = contents(tmp_path)
    for other in (evaluated(), small_experiment()):
        with pytest.raises(ds.InputError, match="holds another result"):
            other.save(tmp_path)
    assert contents(tmp_path) == before
    evaluated().save(tmp_path, overwrite=True)
    assert set(contents(tmp_path)) == FILES


def test_ids_stay_text_in_csv_and_xlsx_and_the_shortlist_reads_back(tmp_path):
    result = with_awkward_ids("frontier")
    result.save(tmp_path)
    for name in ("holdings.csv", "shortlist.csv"):
        assert not [row for row in rows_in(tmp_path / name) if row["id"].startswith(("=", "+", "-", "@"))]
    book = openpyxl.load_workbook(tmp_path / "portfolios.xlsx")
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert [row[0] for row in book["Holdings"].values][1:] == [item.replace("\x1b", r"\x1b") for item in AWKWARD_IDS]

    header, *lines = (tmp_path / "shortlist.csv").read_text("utf-8").splitlines()
    (tmp_path / "items.csv").write_text("\n".join([f"{header},mean", *(f"{line},1" for line in lines)]), "utf-8")
    assert sorted(ds.Moments(items=tmp_path / "items.csv").items.ids) == sorted(AWKWARD_IDS)


def test_the_shortlist_is_what_the_front_holds():
    front = example("risks", "frontier")
    held = [item for portfolio in front.portfolios for item in portfolio.holdings]
    shares = {row["id"]: row["share"] for row in front.shortlist().to_pylist()}
    assert shares == {item: held.count(item) / len(front.portfolios) for item in held}
    with pytest.raises(ds.InputError, match="from a frontier"):
        evaluated().shortlist()


def test_a_figure_that_is_not_finite_is_saved_as_null(tmp_path):
    result = evaluated()
    result.best.figures["cvar"] = float("-inf")
    result.save(tmp_path)
    saved = json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    assert saved["portfolios"][0]["cvar"] is None
    assert "CVaR" in ds.load_result(tmp_path).to_html()


def test_a_workbook_that_leaves_portfolios_out_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("distsim.report.render.workbook.MOST_HOLDINGS", 200)
    book = openpyxl.load_workbook(made_up_front(50, 21).to_excel(tmp_path / "front.xlsx"))
    assert book["Holdings"].max_column == 11
    assert "Holdings has 10 of the 50 portfolios" in str(list(book["Summary"].values))


def test_plots_are_plotly_figures_of_the_results_own_numbers():
    best, front = example("moments", "solve"), example("moments", "frontier")
    assert list(front.plot().data[0].y) == [portfolio.mean for portfolio in front.portfolios]
    assert sorted(best.plot_holdings().data[0].x) == sorted(best.best.holdings.values())
    assert [trace.x[0] for trace in best.plot().data[1:]] == [best.best.cvar, best.best.quantile, best.best.mean]
    risks, covers = example("risks", "solve"), example("coverage", "frontier")
    others = (
        best.plot_finalists,
        best.plot_comparison,
        best.plot_convergence,
        front.plot_holdings,
        front.plot_comparison,
    )
    for draw in (*others, risks.plot_budgets, covers.plot, covers.plot_holdings, covers.plot_core_items):
        assert draw().data
    with pytest.raises(ds.InputError, match="nothing for plot_frontier to draw; it has plot_holdings"):
        best.plot_frontier()


def test_pandas_and_the_notebook():
    result = with_awkward_ids("solve")
    frame = result.to_pandas()
    assert (frame["holdings"][0], frame["mean"][0]) == (result.best.holdings, result.best.mean)
    assert "&lt;script&gt;" in result._repr_html_()
    assert "<script" not in result._repr_html_()


def test_a_run_stopped_before_any_portfolio_still_prints_and_saves(tmp_path):
    empty = replace(evaluated(), command="solve", status="interrupted", portfolios=[], sections=[])
    assert "stopped before" in str(ds.load_result(empty.save(tmp_path)))


def test_an_experiment_is_saved_loaded_and_drawn(tmp_path):
    study = small_experiment()
    loaded = ds.load_result(study.save(tmp_path))
    assert loaded.table.equals(study.table)
    assert [list(box.x) for box in loaded.plot().data] == [
        each for each in study.samples("mean")["pharma"].values() if each
    ]
    assert openpyxl.load_workbook(loaded.to_excel(tmp_path / "study.xlsx"))["Cells"].max_row == 16
    assert len(loaded.to_pandas()) == 15
