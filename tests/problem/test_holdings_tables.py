"""Current holdings and benchmarks, as brokers and programs give them. The tables are made up."""

import pandas as pd
import pytest

import distsim as ds

MODEL = ds.Moments([1, 2, 3], sd=[1, 1, 1], ids=["AAA", "BBB", "CCC"])
SAVED = {
    "title, cash and total": (
        '"Positions for account ...123 as of 12/20/2026"\n\n'
        '"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","% of Account"\n'
        '"AAA","ALPHA INC","60","$100.00","$6,000.00","60%"\n"CCC","GAMMA CO","100","$30.00","$3,000.00","30%"\n'
        '"Cash & Cash Investments","--","--","--","$1,000.00","10%"\n"Account Total","--","--","--","$10,000.00",""\n'
    ),
    "account first, and two lots": (
        "Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value\n"
        "X1,Mine,AAA,ALPHA INC,40,$100.00,$4000.00\nX1,Mine,CCC,GAMMA CO,100,$30.00,$3000.00\n"
        "X2,Ours,AAA,ALPHA INC,20,$100.00,$2000.00\nX2,Ours,CASH,,,,$1000.00\n"
    ),
    "German": "Name;Kürzel;Stück;Kurswert (EUR)\nAlpha;AAA;60;6.000,00\nGamma;CCC;100;3.000,00\nKonto;Cash;;1.000,00\n",
    "quantity and price": "ticker,shares,price\naaa,60,100\nccc,100,30\ncash,1000,1\nSOLD,0,5\n",
}


def rebalancing_of(holdings):
    return ds.Problem(MODEL, trading=ds.Trading(holdings=holdings)).rebalancing


@pytest.mark.parametrize("name", SAVED)
def test_a_brokers_table(name, tmp_path):
    (file := tmp_path / "current.csv").write_text(SAVED[name], encoding="utf-8")
    problem = ds.Problem(MODEL, trading=ds.Trading(holdings=file))
    assert problem.rebalancing.current == pytest.approx([0.6, 0, 0.3])
    assert problem.rebalancing.wealth == 10_000
    assert "10.00% is cash" in problem.notes.warnings[-1]


@pytest.mark.parametrize(
    ("holdings", "wealth"),
    [
        ({"CCC": 0.25, "AAA": 0.75}, None),
        ({"CCC": 250, "AAA": 750}, 1_000),
        (pd.Series({"CCC": 0.25, "AAA": 0.75}), None),
        ([0.75, 0, 0.25], None),
        ({"id": ["AAA", "CCC"], "weight": [75, 25]}, None),
        ({"id": ["AAA", "CCC"], "weight": [0.7515, 0.2505]}, None),
        (pd.DataFrame({"value": [3.0, 1.0]}, ["AAA", "CCC"]), 4),
    ],
)
def test_from_python(holdings, wealth):
    trades = rebalancing_of(holdings)
    assert (trades.current, trades.wealth) == (pytest.approx([0.75, 0, 0.25]), wealth)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,weight\nAAA,0.5\nXYZ,0.3\nQQ,0.2\n", r"no item 'XYZ' \(line 3\), 'QQ' \(line 4\)"),
        ("id,weight\nAAA,0.5\nBBBB,0.5\n", "did you mean 'BBB'"),
        ("id,weight\nAAA,1.5\nBBB,-0.5\n", "line 3: 'BBB' is held short"),
        ("id,weight\nAAA,0.7\nBBB,0.6\n", "sum to 1.3"),
        ("id,quantity\nAAA,7\nBBB,6\n", "needs a column 'weight' or 'value'"),
        ("id,value\nAAA,700\nBBB,\n", "line 3, column 'value': a number is needed"),
        ("id,value\nAAA,0\n", "nothing is held"),
    ],
)
def test_a_faulty_table_is_refused(text, message, tmp_path):
    (file := tmp_path / "current.csv").write_text(text)
    with pytest.raises(ds.InputError, match=f"current.csv.*{message}"):
        rebalancing_of(file)


def test_a_problem_file_takes_a_benchmarks_weights_and_inline_holdings(tmp_path):
    (tmp_path / "items.csv").write_text("id,mean,sd\nA,1,1\nB,2,2\nC,3,3\n")
    (tmp_path / "index.csv").write_text("Ticker,Weight (%)\nA,50\nB,50\n")
    (tmp_path / "problem.toml").write_text(
        '[model]\nkind = "moments"\nitems = "items.csv"\nbenchmark = "index.csv"\n'
        '[goal]\nobjective = "tracking_error"\n[trading]\nholdings = { C = 1 }\nmax_trades = 2\n'
    )
    best = ds.solve(tmp_path, workers=0).best
    # With B and C: 0.25 + 4 (b - 0.5)² + 9 (1 - b)² is least at b = 11/13.
    assert best.holdings == pytest.approx({"B": 11 / 13, "C": 2 / 13})
    assert best.tracking_error**2 == pytest.approx(0.25 + 9 / 13)


def test_limits_without_holdings_are_warned_of():
    result = ds.solve(ds.Problem(MODEL, trading=ds.Trading(max_trades=1)), workers=0)
    assert len(result.best.holdings) == 3 and "is not held to max_trades" in result.warnings[0]
