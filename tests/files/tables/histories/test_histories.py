from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from distsim.errors import InputError
from distsim.files.tables import Source, read_history

DAYS = [date(2024, 1, 31), date(2024, 3, 1), date(2024, 12, 2)]
RETURNS = [[0.5, -0.5], [-0.25, 1.0]]
WIDE = "date,A,B\n{0},8,20\n{1},12,10\n{2},9,20\n"
LAYOUTS = {
    "wide": WIDE,
    "newest first": "Date,A,B\n{2},9,20\n{1},12,10\n{0},8,20\n",
    "dates last": "A,B,Datum\n8,20,{0}\n12,10,{1}\n9,20,{2}\n",
    "row numbers and remarks": ",date,A,B,Remarks\n0,{0},8,20,\n1,{1},12,10,split?\n2,{2},9,20,\n",
    "dates across": "id,{0},{1},{2}\nA,8,12,9\nB,20,10,20\n",
    "long": "symbol,date,close,adjusted\nA,{0},1,8\nB,{0},1,20\nB,{2},1,20\nA,{1},1,12\nB,{1},1,10\nA,{2},1,9\n",
    "long, own names": "Fund,When,Quote\nA,{0},8\nB,{0},20\nB,{2},20\nA,{1},12\nB,{1},10\nA,{2},9\n",
    "yfinance": "Price,Adj Close,Adj Close,Close,Close\nTicker,A,B,A,B\nDate,,,,\n"
    "{0},8,20,1,1\n{1},12,10,1,1\n{2},9,20,1,1\n",
    "yfinance by ticker": "Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,\n"
    "{0},1,8,1,20\n{1},1,12,1,10\n{2},1,9,1,20\n",
    "quantmod": "Index,A.Volume,A.Adjusted,B.Volume,B.Adjusted\n{0},1,8,1,20\n{1},1,12,1,10\n{2},1,9,1,20\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, save, notes):
    returns = read_history(Source(save(LAYOUTS[layout].format(*DAYS)), columns={"id": "Ticker"}), "history", notes)
    assert (returns.ids, returns.periods) == (["A", "B"], ["2024-03-01", "2024-12-02"])
    assert returns.values.tolist() == RETURNS


@pytest.mark.parametrize(
    "pattern",
    ["%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%Y", "%d.%m.%y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%b %d, %Y",
     "%A, %d %B %Y", "%d%b%Y", "%Y-%m-%d 00:00:00-05:00", "%Y-%m-%dT23:30:00.000Z", "%m/%d/%Y 4:00 PM", "%Y年%m月%d日"],
)  # fmt: skip
def test_date_spellings(pattern, save, notes):
    text = LAYOUTS["newest first"].format(*(f'"{day:{pattern}}"' for day in DAYS))
    returns = read_history(save(text), "history", notes)
    assert (returns.periods, returns.values.tolist()) == (["2024-03-01", "2024-12-02"], RETURNS)


@pytest.mark.parametrize(
    "labels",
    [("202312", "202401", "202402"), ("Dec-23", "Jan-24", "Feb-24"), ("12/2023", "1/2024", "2/2024"),
     ("Q4 2023", "Q1 2024", "Q2 2024"), ("T9", "T10", "T11"), ("45322", "45352", "45628"), ("2022", "2023", "2024"),
     ("1. März 2024", "1. Mai 2024", "1. Okt. 2024"), ("2024-01-02 09:30", "2024-01-02 10:30", "2024-01-02 11:30")],
)  # fmt: skip
def test_other_periods_are_put_in_order(labels, save, notes):
    path = save(LAYOUTS["newest first"].format(*labels))
    assert read_history(path, "history", notes).values.tolist() == RETURNS


def test_ambiguous_dates_name_the_key_that_settles_them(save, notes):
    path = save(WIDE.format("03/04/2024", "04/03/2024", "05/05/2024"))
    with pytest.raises(InputError, match=r"line 2.*'03/04/2024' is ambiguous.*\"dmy\" if it is 03 April.*\"mdy\""):
        read_history(path, "history", notes)
    assert read_history(Source(path, date_format="mdy"), "history", notes).values.tolist() == RETURNS
    for date_format in ("dmy", "%d/%m/%Y"):
        assert read_history(Source(path, date_format=date_format), "history", notes).values[0, 1] == 1


def test_one_file_an_asset(save, workbook, notes):
    first = save("Date,Open,Close,Adj Close\n{},1,1,8\n{},1,1,12\n2024-06-01,1,1,5\n{},1,1,9\n".format(*DAYS), "A.csv")
    book = workbook(B=[["Date", "Price"], *zip(DAYS, (20, 10, 20), strict=True)])
    returns = read_history([first, Source(book, "B")], "history", notes)
    assert (returns.ids, returns.values.tolist()) == (["A", "B"], RETURNS)
    assert "A.csv: prices are taken from 'Adj Close'" in notes.understood
    assert "dropping 1: 'B'" in notes.warnings[0]
    assert read_history({"Acme": first}, "history", notes).ids == ["Acme"]
    assert not read_history(Source(first, columns={"price": "Open"}), "history", notes).values.any()


def test_a_first_column_of_numbers_is_an_asset_unless_it_counts_rows(save, notes):
    assert read_history(save("T,B\n10,5\n12,2\n11,3\n"), "history", notes).ids == ["T", "B"]
    assert read_history(save("t,B\n1,5\n2,2\n3,3\n"), "history", notes).ids == ["B"]
    assert read_history(save("n,B\n1,5\n2,2\n3,3\n4,4\n"), "history", notes).ids == ["B"]
    assert "column 'n' is taken for the dates" in notes.warnings[-1]


def test_tickers_that_look_like_headers(save, notes):
    path = save("date,LOW,ID,NAV,DAY,GE\n{},1,2,3,4,5\n{},2,3,4,5,6\n{},3,4,5,6,7\n".format(*DAYS))
    assert read_history(path, "history", notes).ids == ["LOW", "ID", "NAV", "DAY", "GE"]


def test_frames_and_arrays(notes):
    prices = {"A": [8.0, 12.0, 9.0], "B": [20.0, 10.0, 20.0]}
    frame = pd.DataFrame(prices, pd.DatetimeIndex(DAYS, tz="Asia/Tokyo"))
    stacked = pd.concat({"Close": frame, "Volume": frame * 0}, axis=1)
    long = frame.stack().rename_axis(["date", "ticker"]).to_frame("close")
    stamps = [datetime(day.year, day.month, day.day, 16) for day in DAYS]
    for data in (frame, frame[::-1], stacked, long, pl.DataFrame({"date": stamps, **prices}), prices,
                 frame.to_numpy(), [frame["A"], frame["B"]], dict(frame.items())):  # fmt: skip
        assert read_history(data, "history", notes).values.tolist() == RETURNS


def test_items_pick_the_assets_before_dates_are_matched(save, notes):
    path = save("date,A,Late,B,Empty\n{},8,,20,\n{},12,1,10,\n{},9,1,20,\n".format(*DAYS))
    assert read_history(path, "history", notes, ids=["B", "A"]).values[:, ::-1].tolist() == RETURNS
    assert "left out Late, Empty" in notes.warnings[0]
    with pytest.raises(InputError, match="no series for the item 'C'"):
        read_history(path, "history", notes, ids=["A", "C"])


@pytest.mark.parametrize(
    ("text", "values", "message"),
    [
        (WIDE.replace("12", "0"), "prices", "line 3, column 'A': the price of 'A' is 0"),
        (WIDE.replace("12", "-3"), "prices", "is -3, but a price must be above zero"),
        ("date,A\n{0},.1\n{1},-.1\n{2},.2\n", "prices", 'say values = "returns"'),
        ("date,A\n{0},1%\n{1},2%\n{2},3%\n", "prices", 'say values = "returns"'),
        (WIDE, "returns", 'looks like prices.*values = "prices"'),
        ("date,A\n{0},1.5\n{1},-2.5\n{2},.2\n", "returns", "line 3.*percent = true"),
        ("date,A,B\n{0},1,\n{1},2,\n{2},3,\n", "prices", "the column for 'B' is empty"),
        ("date,A,B\n{0},1,\n{1},2,\n{2},,3\n", "prices", "no dates in common.*'A' runs.*'B' runs from 2024-12-02"),
        ("date,A\n{0},1\n{1},2\n", "prices", "at least 3 dates"),
        (WIDE + "{0},1,1\n", "prices", "line 5.*duplicate date.*line 2"),
        (WIDE + "2024-02-30,1,1\n", "prices", "line 5.*not a date"),
        (WIDE.removeprefix("date,A,B"), "prices", "add a header"),
        (".01,.02\n.02,-.03\n-.03,.04\n", "returns", "add a header"),
        (WIDE.replace("12", "1e200"), "prices", "too large"),
        (WIDE.replace("B", "A"), "prices", "duplicate id 'A'"),
        ("date,A\n13/01/2024,1\n01/14/2024,2\n", "prices", "line 3.*with the day first"),
        ("date,A\n03/04,1\n04/04,2\n05/04,2\n", "prices", "date_format"),
        ("date,Open,High,Low\n{0},1,1,1\n", "prices", "cannot tell which.*columns = "),
    ],
)
def test_bad_histories(text, values, message, save, notes):
    with pytest.raises(InputError, match=message):
        read_history(save(text.format(*DAYS)), "history", notes, values)


def test_percent_and_missing_codes(save, notes):
    text = "Monthly\n,A\n202401,50\n202402,-99.99\n202403,-25\n\nAnnual\n,A\n2024,12\n"
    assert read_history(save(text), "history", notes, "returns", True).values.tolist() == [[0.5], [-0.25]]
    assert "a second table" in notes.warnings[0]
    signed = save("t,A\nT1,50%\nT2,-25%\n")
    assert read_history(signed, "history", notes, "returns", True).values.tolist() == [[0.5], [-0.25]]
    assert read_history(np.array([70, -30]), "history", notes, "returns", False).values.mean() == 20


@pytest.mark.parametrize(
    ("files", "keys", "shape", "asset", "mean"),
    [
        (["pypfopt_stock_prices.csv"], {}, (895, 20), "GOOG", 0.00070997768),
        (["yfinance_multiheader_3tickers.csv"], {}, (1254, 3), "AAPL", 0.00084904107),
        (["german_semicolon_decimal_comma_dax.csv"], {}, (6696, 1), "german", 0.00035798586),
        (["investing_bitcoin.csv", "investing_sp500.csv"], {}, (2317, 2), "investing_bitcoin", 0.0032253657),
        (["tidyquant_long_format.csv"], {}, (108, 12), "BBAS3.SA", 0.018345607),
        (
            ["french_10_Industry_Portfolios.CSV"],
            {"values": "returns", "percent": True},
            (1134, 10),
            "NoDur",
            0.009675485,
        ),
    ],
)
def test_files_as_people_saved_them(files, keys, shape, asset, mean, shared, notes):
    returns = read_history([shared / "data/as-saved" / file for file in files], "history", notes, **keys)
    assert returns.values.shape == shape
    assert returns.values[:, [name.startswith(asset) for name in returns.ids]].mean() == pytest.approx(mean, rel=1e-7)
