"""Funds' and statistics offices' downloads. The numbers are made up."""

import numpy as np
import pandas as pd
import pytest

import distsim as ds
from distsim.files.tables import Source

RNG = np.random.default_rng(1)
DAYS = pd.bdate_range("2023-01-02", periods=80, name="Date")
NAV = 50 * np.cumprod(1 + RNG.normal(0, 0.01, 80))
SHARES = np.round(2e6 * np.cumprod(1 + RNG.normal(0, 0.004, 80)), -3)


@pytest.mark.parametrize(
    "columns",
    [
        {"NAV": NAV, "Shares Outstanding": SHARES, "Total Net Assets": NAV * SHARES},
        {"NAV per Share": NAV, "Shares Outstanding (m)": SHARES / 1e6},
        {"Anteile": SHARES, "Kurs": NAV, "Vermögen (Mio.)": (NAV * SHARES / 1e6).round(3)},
    ],
)
def test_a_funds_size_is_no_asset(columns):
    model = ds.History(pd.DataFrame(columns, DAYS)[::-1])
    assert model.mean == pytest.approx([(NAV[1:] / NAV[:-1]).mean() - 1])
    assert model.notes.warnings == []


def test_a_cross_rate_is_an_asset():
    rate = SHARES / 2e6
    assert len(ds.History(pd.DataFrame({"X": NAV, "Y": rate, "Z": NAV * rate}, DAYS)).mean) == 3


@pytest.mark.parametrize("mark", ["…", "...", "..", ":", "n.a."])
def test_marks_for_no_price(mark, save):
    model = ds.History(save(f"Month,A,B\n2001M01,1,{mark}\n2001M02,8,2\n2001M03,12,2\n2001M04,9,3\n"))
    assert model.mean.tolist() == [0.125, 0.25]


@pytest.mark.parametrize(
    "text",
    [
        "date,A,B\n2024-01-01,8,1\n2024-01-02,12,#REF!\n2024-01-03,9,2\n",
        "id,2024-01-01,2024-01-02,2024-01-03\nA,8,12,9\nB,1,#REF!,2\n",
        "id,date,close\nA,2024-01-01,8\nA,2024-01-02,12\nA,2024-01-03,9\nB,2024-01-01,#REF!\nB,2024-01-02,2\n",
    ],
)
def test_an_asset_that_is_not_asked_for_stops_nothing(text, save):
    assert ds.History(save(text), items=["A"]).mean.tolist() == [0.125]
    with pytest.raises(ds.InputError, match="'#REF!' is not a number; leave the cell empty"):
        ds.History(save(text))


def test_skip_rows_looks_in_a_long_tables_column_of_ids(save):
    rows = [f"2024-01-0{day},{name},{price}" for name in "AB" for day, price in ((1, 8), (2, 12), (3, 9))]
    assert ds.History(Source(save("\n".join(["date,ticker,close", *rows])), skip_rows=["B"])).items.ids == ["A"]
