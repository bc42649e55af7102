"""Holdings in several blocks or currencies, among cash lines, totals and small print. The tables are made up."""

import pytest

import distsim as ds
from distsim.files.tables import Source

IDS = ["AAA", "BBB", "CCC"]
MODEL = ds.Moments([1, 2, 3], sd=[1, 1, 1], ids=IDS)
POSITIONS = "Account,Name,Symbol,Shares,Share Price,Total Value,\n1,ALDER,AAA,60,100,6000,\n1,CEDAR,CCC,100,40,4000,\n"
TRANSACTIONS = (
    "Account,Trade Date,Type,Name,Symbol,Shares,Share Price,Fees,Net Amount,\n"
    "1,2025-10-01,Buy,BIRCH,BBB,1,139,0,-139,\n"
)
HEADER = "Symbol,Description,Qty,Mkt Val\n"
FIRST_ACCOUNT = f"{HEADER}AAA,ALDER,50,5000\nCCC,CEDAR,25,1000\nAccount Total,--,--,6000\n"
SECOND_ACCOUNT = f"{HEADER}AAA,ALDER,10,1000\nCCC,CEDAR,75,3000\nAccount Total,--,--,4000\n"

# Each has 6,000 in AAA and 4,000 in CCC.
SAME_HOLDINGS = {
    "above transactions": f"{POSITIONS}\n\n{TRANSACTIONS}",
    "below transactions": f"{TRANSACTIONS}\nPositions\n{POSITIONS}",
    "under a heading, above transactions": f"{HEADER}Shares\nAAA,A,1,6000\nCCC,C,1,4000\n\n{TRANSACTIONS}",
    "below a summary": f"Account,Total Value,Gain\nMine,10000,12\n\n{POSITIONS}",
    "in sections without gaps": (
        "Trades,Header,Symbol,Quantity,Proceeds\nTrades,Data,BBB,3,-90\n"
        "Open,Header,Symbol,Quantity,Value\nOpen,Data,AAA,60,6000\nOpen,Data,CCC,100,4000\nOpen,Total,,,10000\n"
        "Fees,Header,Kind,Count,Amount\nFees,Data,Custody,1,-5\n"
    ),
    "two accounts": f"All accounts as of 08/18/2025\n\nMine\n{FIRST_ACCOUNT}\n\nOurs\n{SECOND_ACCOUNT}",
    "two accounts without titles": FIRST_ACCOUNT + SECOND_ACCOUNT,
    "transactions between accounts": f"{FIRST_ACCOUNT}\n{TRANSACTIONS}\n{SECOND_ACCOUNT}",
    "an account with nothing in it": f"{HEADER}AAA,A,1,6000\nCCC,C,1,4000\n\nOld\n{HEADER}Account Total,--,--,0\n",
    "an earlier statement below": f"At 2025-02-28\n{POSITIONS}\nAt 2025-01-31\n{POSITIONS.replace('6000', '900')}",
    "small print": f'{HEADER}AAA,A,1,6000\nCCC,C,1,4000\n"Holdings may change, and are no advice."\n',
    "small print split at its commas": f"{HEADER}AAA,A,1,6000\nCCC,C,1,4000\nHoldings may change, at any time\n",
    "headings": f"{HEADER}Shares\nAAA,A,1,6000\nBonds\nCCC,C,1,4000\n",
    "cash that nets to nothing": f"{HEADER}AAA,A,1,6000\nCCC,C,1,4000\nUSD,USD CASH,1,30\nHKD,HKD/USD,1,-30\n",
    "a trifle of debt": "Ticker,Asset Class,Value\nAAA,Equity,6000\nCCC,Equity,4000\nXTS,Cash Collateral,-3\n",
    "rates to the base": "Currency,FXRateToBase,Symbol,PositionValue\nUSD,1,AAA,6000\nJPY,0.008,CCC,500000\n",
    "rates, and signs": "Ccy,Rate to base,Symbol,Qty,Price\nUSD,1,AAA,60,$100\nJPY,0.008,CCC,100,¥5000\n",
    "rates that the weights explain": "id,Currency,FX Rate,Value,Weight\nAAA,USD,1,6000,60\nCCC,JPY,125,500000,40\n",
    "a second value in one currency": "id,Currency,Value,Value in USD\nAAA,USD,6000,6000\nCCC,JPY,500000,4000\n",
    "a header over the currency": "id,Value,,Value in EUR\nAAA,EUR,6000,6000\nCCC,JPY,500000,4000\n",
}
ONE_CURRENCY = {
    "the market's currency": "Ticker,Market Value,FX Rate,Market Currency\nAAA,6000,1,USD\nCCC,4000,125,JPY\n",
    "weights agree": "Ticker,Market Value,Weight (%),Currency,FX Rate\nAAA,6000,60,USD,1\nCCC,4000,40,JPY,125\n",
    "prices disagree": "id,Qty,Price,Währung,Kurswert\nAAA,60,100,EUR,6000\nCCC,100,5000,JPY,4000\n",
    "the header says so": "id,Currency,Value (EUR)\nAAA,EUR,6000\nCCC,JPY,4000\n",
    "nothing is held in the other": "id,Currency,Value\nAAA,EUR,6000\nBBB,JPY,0\nCCC,eur,4000\n",
}


@pytest.fixture
def holding(tmp_path):
    """Makes the problem that holds what a text says."""

    def make(text, **keys):
        (file := tmp_path / "held.csv").write_text(text, encoding="utf-8")
        return ds.Problem(MODEL, trading=ds.Trading(holdings=Source(file, **keys)))

    return make


def money(problem):
    return pytest.approx((problem.rebalancing.current * problem.rebalancing.wealth).tolist())


@pytest.mark.parametrize("name", SAME_HOLDINGS)
def test_the_holdings_are_found(name, holding):
    assert money(holding(SAME_HOLDINGS[name])) == [6000, 0, 4000]


@pytest.mark.parametrize("name", ONE_CURRENCY)
def test_values_in_one_currency_are_taken_as_they_are(name, holding):
    problem = holding(ONE_CURRENCY[name])
    assert money(problem) == [6000, 0, 4000]
    assert problem.notes.warnings == []


@pytest.mark.parametrize(
    "text",
    [
        "id,Currency,Value\nAAA,USD,6000\nCCC,JPY,500000\n",
        "id,Market Currency,Shares,Price\nAAA,USD,60,100\nCCC,JPY,100,5000\n",
        "id,Currency,Shares,Price,Value\nAAA,GBP,60,10000,6000\nCCC,JPY,100,5000,500000\n",
        "id,Currency,Value,Weight\nAAA,USD,6000,0.6\nCCC,JPY,500000,0.4\n",
    ],
)
def test_currencies_without_rates_are_refused(text, holding):
    with pytest.raises(ds.InputError, match=r"held\.csv: column .* JPY, and such amounts cannot be added"):
        holding(text)


def test_what_is_left_out_is_named(holding):
    [other_table] = holding(SAME_HOLDINGS["above transactions"]).notes.warnings
    assert "left out a second table, from line 6 on" in other_table
    [other_table] = holding(SAME_HOLDINGS["below transactions"]).notes.warnings
    assert "left out another table, from line 1 on" in other_table
    [small_print] = holding(SAME_HOLDINGS["small print"]).notes.warnings
    assert "'Holdings may change, and are no advice.' (line 4)" in small_print


def test_transactions_are_not_taken_for_holdings_under_an_unknown_header(holding):
    text = f"Symbol,Saldo\nAAA,6000\nCCC,4000\n\n{TRANSACTIONS}"
    with pytest.raises(ds.InputError, match="say header_row = 1 or header_row = 5"):
        holding(text)
    assert money(holding(text, columns={"value": "Saldo"})) == [6000, 0, 4000]


def test_a_line_without_an_id_may_be_cash(holding):
    problem = holding("Product,Symbol,Value\nCASH & CASH FUND (EUR),,2000\nALDER,AAA,8000\n")
    assert problem.rebalancing.current == pytest.approx([0.8, 0, 0])


@pytest.mark.parametrize("row", ["NOK,NOKIA OYJ", "COWZ,CASH COWS FUND"])
def test_a_company_is_not_taken_for_cash(row, holding):
    with pytest.raises(ds.InputError, match=f"no item '{row.split(',')[0]}'"):
        holding(f"Symbol,Name,Value\nAAA,ALDER,8000\n{row},2000\n")


def test_an_item_is_never_a_total(tmp_path):
    (file := tmp_path / "held.csv").write_text("id,value\nAAA,100\nBBB,200\nSUM,300\n")
    model = ds.Moments([1, 2, 5], sd=[1, 1, 1], ids=["AAA", "BBB", "SUM"])
    assert money(ds.Problem(model, trading=ds.Trading(holdings=file))) == [100, 200, 300]


def test_skip_rows_looks_in_the_column_of_ids(holding):
    text = "Account,Symbol,Value\nZ1,SWEEP**,2000\nZ1,AAA,6000\nZ1,BBB,500\nZ2,CCC,4000\n"
    assert money(holding(text, skip_rows=["SWEEP**", "BBB"])) == [6000, 0, 4000]
    assert money(holding(text, skip_rows=["SWEEP**", "Z2"])) == [6000, 500, 0]


def test_every_id_of_several_companies_is_named(holding):
    text = "id,Name,Value\nAAA,ALDER,1\nBBB,BIRCH,2\nCCC,CEDAR,3\nAAA,BANCO,4\nBBB,BEECH,5\nCCC,Cedar,6\n"
    lots, namesakes = holding(text).notes.warnings
    assert "'CCC' has several rows" in lots
    assert "'AAA' is 'ALDER' and 'BANCO'; 'BBB' is 'BIRCH' and 'BEECH'" in namesakes
    assert 'skip_rows = ["BANCO", "BEECH"]' in namesakes
    assert money(holding(text, skip_rows=["BANCO", "BEECH"])) == [1, 2, 9]


def test_a_benchmark_is_not_added_to_a_second_version(tmp_path):
    (file := tmp_path / "index.csv").write_text("id,value\nAAA,3\nBBB,1\n\nLast year\nid,value\nAAA,1\nBBB,1\n")
    model = ds.Moments([1, 2, 3], sd=[1, 1, 1], ids=IDS, benchmark=file)
    assert model.benchmark.portfolio.holdings(IDS) == {"AAA": 0.75, "BBB": 0.25}
    assert "a second table" in model.notes.warnings[0]
