"""A history's own means, against a history whose rows were shifted by hand."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.storage.fingerprint import fingerprint
from tests.oracles.markets import history_of, returns_of

QUICK = {"workers": 0, "top": 1, "folds": 0, "deep_runs": 200}
FRAME = returns_of(0).drop(columns="index")
VIEWS = {"A3": 0.004, "A1": -0.001}
EXPECTED = (FRAME.mean().to_dict() | VIEWS).values()


def shifted(frame, views):
    return frame.assign(**{name: frame[name] - frame[name].mean() + mean for name, mean in views.items()})


@settings(max_examples=3)
@given(st.dictionaries(st.sampled_from(list(FRAME)), st.floats(-0.01, 0.01), min_size=1))
def test_every_figure_is_that_of_the_shifted_rows(views):
    goal = ds.Goal("cdar", target=0.001, max_semideviation=1.0)
    own, by_hand = (
        ds.evaluate(ds.Problem(model, goal=goal), np.full(5, 0.2), workers=0).best
        for model in (history_of(FRAME, means=views), history_of(shifted(FRAME, views)))
    )
    assert own.figures == pytest.approx(by_hand.figures)


@pytest.mark.parametrize(
    "means",
    [
        VIEWS,
        pd.Series(VIEWS),
        pd.DataFrame({"mean": VIEWS}),
        {"id": ["a3", "A1", "A0"], "mean": ["0.4%", "-0.1%", None]},
        list(EXPECTED),
    ],
    ids=["mapping", "series", "frame", "columns", "vector"],
)
def test_the_forms_in_python(means):
    model = history_of(FRAME, means=means)
    assert model.mean == pytest.approx(list(EXPECTED))
    assert model.notes.warnings == []


@pytest.mark.parametrize("means", ['"views.csv"', '{ file = "views.csv" }', "{ A3 = 0.004, A1 = -0.001 }"])
def test_the_forms_in_a_problem_file(means, tmp_path):
    FRAME.to_csv(tmp_path / "returns.csv")
    (tmp_path / "views.csv").write_text("id;mean\nA3;0,4%\nA1;-0,1%\n")
    keys = f'[model]\nkind = "history"\nhistory = "returns.csv"\nvalues = "returns"\nmeans = {means}\n'
    (tmp_path / "problem.toml").write_text(keys)
    assert ds.load(tmp_path / "problem.toml").model.mean == pytest.approx(list(EXPECTED))


def test_a_sheet_of_a_workbook(tmp_path):
    keys = {"kind": "history", "history": "Returns", "values": "returns", "means": "Views"}
    sheets = {
        "Settings": [("table", "key", "value"), *(("model", key, value) for key, value in keys.items())],
        "Returns": [("date", *FRAME), *FRAME.itertuples()],
        "Views": [("id", "mean"), *VIEWS.items()],
    }
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(tuple(row))
    book.save(tmp_path / "problem.xlsx")
    assert ds.load(tmp_path / "problem.xlsx").model.mean == pytest.approx(list(EXPECTED))


def test_they_stand_after_shrinkage_and_exclusions():
    gappy = FRAME.copy()
    gappy.iloc[:10, 0] = np.nan
    problem = ds.Problem(history_of(gappy, means=VIEWS, mean_shrinkage="james-stein"), {"exclude": ["A0"]})
    shrunk = ds.Problem(history_of(gappy, mean_shrinkage="james-stein"), {"exclude": ["A0"]}).model.mean
    expected = [shrunk[0], -0.001, shrunk[2], 0.004, shrunk[4]]
    assert len(problem.model.outcomes) == len(FRAME)
    assert problem.model.mean == pytest.approx(expected)
    assert problem.model.outcomes.mean(axis=0) == pytest.approx(expected)


def test_folds_and_windows_choose_by_them_and_earn_what_was_recorded():
    worst = FRAME.mean().idxmin()
    problem = ds.Problem(history_of(FRAME, means={worst: 0.05}), goal=ds.Goal("mean"))
    result = ds.solve(problem, **QUICK | {"folds": 3})
    assert result.best.mean == pytest.approx(0.05)
    assert result.validation["mean"]["estimate"] == pytest.approx(FRAME[worst].mean())
    assert any("held-out figures cannot tell" in note for note in result.notes)

    backtest = ds.backtest(problem, window=40, every=10, workers=0)
    assert backtest.returns == pytest.approx(FRAME[worst].iloc[40:].tolist())
    assert any("backtest cannot tell" in warning for warning in backtest.warnings)


def test_other_means_are_another_run():
    prints = [fingerprint(ds.Problem(history_of(FRAME, means=each))) for each in (VIEWS, VIEWS | {"A1": 0.0}, None)]
    assert prints[0] != prints[1]
    assert prints[2] == fingerprint(ds.Problem(history_of(FRAME)))


def test_yearly_means_bring_a_warning():
    [warning] = history_of(FRAME, means={"A1": 0.08}).notes.warnings
    assert "'A1', 0.08, is for one period, so it comes to 416% a year" in warning
    assert "divide them by 52" in warning


def test_assets_that_items_leaves_out_are_passed_over():
    model = history_of(FRAME, means=VIEWS, items=["A0", "A3"])
    assert model.mean == pytest.approx([FRAME["A0"].mean(), 0.004])
    assert any("left out 'A1'" in warning for warning in model.notes.warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,mean\nA1,0.001\nA33,0.002\n", r"views.csv, line 3.*no item 'A33'"),
        ("id,mean\nA1,0.001\nA1,0.002\n", r"views.csv, line 3.*duplicate id"),
        ("id,mean\nA1,0.001\nA2,high\n", r"views.csv, line 3.*'high'"),
        ("id,weight\nA1,0.001\n", r"views.csv.*no column 'mean'"),
        ("id,mean\nA1,\n", r"views.csv.*no asset of the history has a mean"),
    ],
)
def test_a_bad_table_is_refused(text, message, tmp_path):
    (tmp_path / "views.csv").write_text(text)
    with pytest.raises(ds.InputError, match=message):
        history_of(FRAME, means=tmp_path / "views.csv")


@pytest.mark.parametrize(
    "means", [{}, {"A1": "high"}, {"A1": np.nan}, {"A1": 1e200}, {"A1": True}, 0.01, [0.01]], ids=str
)
def test_bad_numbers_are_refused(means):
    with pytest.raises(ds.InputError, match="means"):
        history_of(FRAME, means=means)
