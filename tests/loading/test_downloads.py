"""Price histories as vendors and spreadsheets save them. All prices are generated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distsim as ds

DAYS = pd.bdate_range("2024-01-15", periods=14)
RANDOM = np.random.default_rng(3)
CLOSE, OTHER, THIRD = (50 * np.exp(RANDOM.normal(0, 0.012, (3, 14)).cumsum(axis=1))).round(2)
OPEN, HIGH, LOW = ((CLOSE + step).round(2) for step in (-0.1, 0.3, -0.2))
VOLUME = RANDOM.integers(2_000, 9_000, 14)
BAR = [OPEN, HIGH, LOW, CLOSE]
EPOCH = DAYS.as_unit("s").astype("int64")


def csv(header, *columns):
    return header + "\n" + pd.DataFrame(dict(enumerate(columns))).to_csv(index=False, header=False)


def mean(prices):
    return pytest.approx((prices[1:] / prices[:-1] - 1).mean(), abs=1e-12)


def means(loaded):
    return dict(zip(loaded.ids, loaded.model.mean.tolist(), strict=True))


def spanish(values, ending=""):
    return [f"{value:.2f}{ending}".replace(".", ",") for value in values]


ONE_ASSET = {
    "polish": csv("Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen", DAYS, *BAR, VOLUME),
    "japanese": csv("日付,始値,高値,安値,終値", DAYS.strftime("%Y/%m/%d"), *BAR),
    "korean": csv("날짜,시가,고가,저가,종가,거래량", DAYS, *BAR, VOLUME),
    "chinese": csv("日期,开盘,最高,最低,收盘,成交量", DAYS, *BAR, VOLUME / 7),
    "fund": csv("Data,a,b,c,d,e", DAYS, CLOSE, CLOSE, CLOSE, CLOSE, 0 * VOLUME),
    "terminal": csv("Date,PX_LAST,PX_VOLUME", DAYS, CLOSE, VOLUME),
    "coin": csv("snapped_at,price,market_cap,total_volume", DAYS.strftime("%F %T UTC"), CLOSE, 1000 * CLOSE, VOLUME),
    "spanish": csv(
        "Fecha,Último,Apertura,Máximo,Mínimo,Vol.,% var.",
        DAYS.strftime("%d.%m.%Y"),
        *map(spanish, (CLOSE, OPEN, HIGH, LOW)),
        spanish(VOLUME / 100, "M"),
        spanish(CLOSE - 50, "%"),
    ),
    "angled": csv(
        "<DATE>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<TICKVOL>,<VOL>,<SPREAD>", DAYS, *BAR, VOLUME, [0] * 14, [5] * 14
    ),
    "numbered": csv("date,1. open,2. high,3. low,4. close,5. volume", DAYS, *BAR, VOLUME),
    "units": csv("Date,Open (USD),Close (USD)", DAYS, OPEN, CLOSE),
}


@pytest.mark.parametrize("form", ONE_ASSET)
def test_the_fields_of_a_download_are_one_asset(form, problem):
    loaded = problem("history", history={"ZED": ONE_ASSET[form]})
    assert (means(loaded), loaded.notes.warnings) == ({"ZED": mean(CLOSE)}, [])
    assert any("not used: " in line for line in ds.check(loaded).understood)


@given(seed=st.integers(0, 1000), order=st.permutations(range(4)), newest_first=st.booleans())
def test_the_close_is_found_in_any_order_of_columns(seed, order, newest_first):
    ticks = 50 * np.exp(np.random.default_rng(seed).normal(0, 0.004, 60 * 12).cumsum()).reshape(60, 12)
    quotes = np.column_stack([ticks[:, 0], ticks.max(axis=1), ticks.min(axis=1), ticks[:, -1]])
    frame = pd.DataFrame(quotes[:, order], pd.bdate_range("2024-01-01", periods=60), list("абвг"))
    assert ds.History(frame[::-1] if newest_first else frame).mean.tolist() == [mean(ticks[:, -1])]


@given(seed=st.integers(0, 1000), assets=st.integers(2, 8), periods=st.sampled_from([10, 14, 60]))
def test_related_assets_stay_assets(seed, assets, periods):
    rng = np.random.default_rng(seed)
    moves = rng.normal(0, 0.01, (periods, assets)) + rng.normal(0, 0.01, (periods, 1))
    model = ds.History(pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), pd.bdate_range("2024", periods=periods)))
    assert (len(model.mean), model.notes.warnings) == (assets, [])


def test_a_nameless_price_beside_a_volume_is_asked_about(problem, advice):
    history = csv("날짜,종가,거래량", DAYS, CLOSE, VOLUME)
    with pytest.raises(ds.InputError, match="'거래량' leaps about like a volume") as error:
        problem("history", history=history)
    assert means(problem("history", advice(error.value, "model.columns"), history=history)) == {"history": mean(CLOSE)}
    assert problem("history", history=history, items="id\n종가\n거래량\n").ids == ["종가", "거래량"]


def test_another_asset_beside_a_close_is_named(problem):
    assert (
        "'SPX' is not used" in problem("history", history=csv("Date,Close,SPX", DAYS, CLOSE, OTHER)).notes.warnings[0]
    )


@pytest.mark.parametrize("stamps", [EPOCH, EPOCH * 1000, EPOCH * 1.0, (DAYS - pd.Timestamp("1899-12-30")).days])
def test_numbers_that_are_dates_join_files(stamps, problem):
    first = csv("Open time,Open,Close,Close time", stamps, OPEN, CLOSE, stamps + 1)
    loaded = problem("history", history={"A": first, "B": csv("when,B", stamps[4:], 2 * CLOSE[4:])})
    assert means(loaded) == {"A": mean(CLOSE[4:]), "B": mean(CLOSE[4:])}


@pytest.mark.parametrize("dates", [DAYS.strftime("%Y.%m.%d"), EPOCH])
def test_a_first_row_of_data_is_no_header(dates, problem):
    rows = csv("", dates, ["00:00"] * 14, *BAR, VOLUME)
    with pytest.raises(ds.InputError, match="the first row holds data; add a header"):
        problem("history", history=rows)
    assert means(problem("history", history="d,t,o,h,l,c,v" + rows)) == {"history": mean(CLOSE)}


@pytest.mark.parametrize("counter", [range(500, 514), range(14, 0, -1), DAYS.year, DAYS.day, EPOCH])
def test_a_counter_is_no_asset(counter, problem):
    history = csv("No,date,A,B", counter, DAYS, CLOSE, OTHER)
    loaded = problem("history", history=history)
    assert means(loaded) == {"A": mean(CLOSE), "B": mean(OTHER)}
    assert "left out 'No'" in loaded.notes.warnings[0]
    assert problem("history", history=history, items="id\nNo\nA\n").ids == ["No", "A"]


@pytest.mark.parametrize(
    ("top", "bottom"),
    [("", '"Made-up notice: do not copy this table."\n'), ("\n16:00,51.00,900", ""), ("\n,ZED,ZED", ""),
     ("", "Average,50,100\n"), ("", "Prices are late, given as they are, with no warranty, by us\n")],
)  # fmt: skip
def test_stray_rows_are_left_out_with_a_warning(top, bottom, problem):
    loaded = problem("history", history=csv("date,close,volume" + top, DAYS, CLOSE, VOLUME) + bottom)
    assert means(loaded) == {"history": mean(CLOSE)}
    assert "left out" in loaded.notes.warnings[0]


@pytest.mark.parametrize("header", ["A,,B,\nDate,Close,Date,Close", "Date,A,Date,B", "from,A,since,B", "A,,B,"])
def test_blocks_side_by_side_keep_their_own_dates(header, problem):
    history = csv(header, DAYS, CLOSE, [*DAYS[2:].strftime("%F"), "", ""], [*OTHER[2:], "", ""])
    assert means(problem("history", history=history)) == {"A": mean(CLOSE[2:]), "B": mean(OTHER[2:])}


def test_daily_returns_are_compounded_to_the_months_of_the_others(problem):
    daily = pd.Series(RANDOM.normal(0, 0.01, 260).round(4), pd.bdate_range("2023-01-02", periods=260))
    monthly = (1 + daily).resample("BME").prod() - 1
    files = {"s": csv("date,STOCK", daily.index, daily.values), "f": csv("date,FUND", monthly.index, monthly.values)}
    outcomes = problem("history", history=files, values="returns").model.outcomes
    assert outcomes == pytest.approx(np.column_stack([monthly, monthly]))
    files["s"] = csv("date,STOCK", daily.index[10:], daily.values[10:])
    assert len(problem("history", history=files, values="returns").model.outcomes) == 11
    files["f"] = csv("date,FUND", monthly.index - pd.Timedelta(days=14), monthly.values)
    with pytest.raises(
        ds.InputError, match=r"every day, and 'FUND' every 3\d days, so their returns cannot be compared"
    ):
        problem("history", history=files, values="returns")


def test_an_excluded_asset_cuts_no_dates(problem):
    history = csv("date,A,B,GONE", DAYS, CLOSE, OTHER, [*THIRD[:5], *[""] * 9])
    loaded = problem("history", 'rules.exclude=["GONE"]', history=history)
    assert (loaded.model.mean[:2].tolist(), loaded.notes.warnings) == ([mean(CLOSE), mean(OTHER)], [])
    without_rule = ds.Problem(loaded.model)
    assert (len(without_rule.model.outcomes), len(without_rule.notes.warnings)) == (4, 1)
    assert len(ds.Problem(without_rule.model, loaded.rules).model.outcomes) == 13
    assert len(problem("history", history=history, items="id,exclude\nA,\nB,\nGONE,x\n").model.outcomes) == 13
    apart = csv("date,NEW,GONE", DAYS, [*[""] * 6, *CLOSE[6:]], [*THIRD[:5], *[""] * 9])
    assert problem("history", 'rules.exclude=["GONE"]', history=apart).model.mean[0] == mean(CLOSE[6:])


def test_a_price_that_has_stopped_is_flagged(problem):
    history = csv("date,A,GONE", DAYS, CLOSE, THIRD[np.minimum(np.arange(14), 2)])
    assert "'GONE' has not moved in its last 11 of 13 periods" in problem("history", history=history).notes.warnings[0]
    assert problem("history", 'rules.exclude=["GONE"]', history=history).notes.warnings == []


def test_cash_stays_riskless_under_shrinkage(problem):
    risky = problem("history", history=csv("date,A,B", DAYS, CLOSE, OTHER), shrinkage="ledoit-wolf")
    both = problem("history", history=csv("date,A,B,cash", DAYS, CLOSE, OTHER, [1] * 14), shrinkage="ledoit-wolf")
    assert both.model.covariance.dense() == pytest.approx(np.pad(risky.model.covariance.dense(), (0, 1)))
    assert "'cash' never moves" in both.notes.warnings[0]
