"""A refusal that advises a key is mended by that key, at the first try."""

import inspect
import re
import tomllib

import numpy as np
import pytest

import distsim as ds
from distsim.files.tables import Source

SOURCE_KEYS = set(inspect.signature(Source).parameters) - {"file"}
ADVICE = re.compile(
    rf"\b({'|'.join([*SOURCE_KEYS, 'values', 'percent'])}) = (\{{.*?\}}|\[.*?\]|\"[^\"]*\"|\d+|true|false)"
)
USERS_HEADER = "Preis"  # where the advice leaves it to the user to name the column
MODEL = ds.Moments([1, 2], sd=[1, 1], ids=["A", "B"])


def holdings(source):
    return ds.Problem(MODEL, trading=ds.Trading(holdings=source)).rebalancing.current.tolist()


def items(source):
    return ds.Moments(items=source).mean.tolist()


def history(source, **keys):
    return ds.History(source, **keys).mean.tolist()


def dated(header, *columns):
    rows = [
        ",".join(map(str, [f"2024-01-{day:02}", *cells])) for day, cells in enumerate(zip(*columns, strict=True), 1)
    ]
    return "\n".join([header, *rows])


PRICES = [8, 12, 9]  # a mean return of 1/8
NAV = np.array([50, 51, 49.5, 52, 50.5, 53, 52.5, 54])
SHARES = np.array([200, 203, 201, 207, 210, 208, 215, 213]) * 10_000
NAV_MEAN = (NAV[1:] / NAV[:-1]).mean() - 1

# By name: the reader, the file, what is read under each piece of advice in turn, and any keys given from the start.
CASES = {
    "an unknown id in a later column": (holdings, "acct,sym,value\nZ,SWEEP**,9\nZ,A,3\nZ,B,1", [[0.75, 0.25]]),
    "a row without an id": (holdings, "acct,name,sym,value\nZ,T-BILL,,9\nZ,a,A,3\nZ,b,B,1", [[0.75, 0.25]]),
    "a row named by its account": (holdings, "acct,sym,value\nZ,,9\nZ,A,3\nZ,B,1", [[0.75, 0.25]]),
    "a row without words": (holdings, "sym,value\nA,3\n,9\nB,1", [[0.75, 0.25]]),
    "a dash for an id": (holdings, "sym,name,value\nA,a,3\n-,RIGHTS,9\nB,b,1", [[0.75, 0.25]]),
    "faults of every kind": (holdings, "id,n,value\nA,1,3\nB,1,-1\nX,1,5\nY,1,-2\nZ,1,n/a\nCash,1,-2", [[1, 0]]),
    "an unknown id above a total": (holdings, "id,value\nA,3\nB,1\nX,5\nTotal,9", [[0.75, 0.25]]),
    "one more row to skip": (holdings, "id,value\nA,3\nB,1\nX,5\nY,2", [[0.75, 0.25]], {"skip_rows": ["X"]}),
    "an unknown id among percentages": (holdings, "id,weight\nA,50\nB,30\nX,20", [[0.5, 0.3]]),
    "money headed as weights": (holdings, "id,allocation\nA,300\nB,100", [[0.75, 0.25]]),
    "two tables of holdings": (holdings, "id,value\nA,3\nB,1\n\nid,n,value\nA,1,1\nB,1,1", [[0.75, 0.25], [0.5, 0.5]]),
    "an unknown header of amounts": (holdings, "id,Preis\nA,3\nB,1", [[0.75, 0.25]]),
    "a short position among percentages": (holdings, "id,weight (%)\nA,110\nB,-10", [[1, 0]]),
    "two columns of currencies": (holdings, "id,ccy,cost ccy,value\nA,USD,USD,3\nB,JPY,JPY,1", [[0.75, 0.25]]),
    "currencies": (holdings, "id,ccy,value\nA,USD,3\nB,JPY,1", [[0.75, 0.25]]),
    "rates that may run either way": (
        holdings,
        "id,ccy,fx rate,value\nA,USD,1,6\nB,GBP,2,2",
        [[0.6, 0.4], [6 / 7, 1 / 7], [0.75, 0.25]],
    ),
    "a decimal mark": (items, "id;mean;sd\nA;1,234;1\nB;2;1", [[1234, 2], [1.234, 2]]),
    "a note among items": (items, "id,mean,sd\nA,1,1\nsee below,,\nB,2,1", [[1, 2]]),
    "two notes among items": (items, "id,mean,sd\nA,1,1\nsee below,,\nB,2,1\nlater,,\nC,3,1", [[1, 2, 3]]),
    "a note above a total": (items, "id,mean,sd\nA,1,4\nsee below,,\nB,2,5\nTotal,3,9", [[1, 2]]),
    "day or month": (history, "date,A\n01/02/2024,8\n02/03/2024,12\n03/04/2024,9", [[1 / 8], [1 / 8]]),
    "returns as prices": (history, dated("date,A", [0.1, -0.2, 0.4]), [[0.1]]),
    "percentages as prices": (history, dated("date,A", ["10%", "-20%", "40%"]), [[0.1]]),
    "prices as returns": (history, dated("date,A", PRICES), [[1 / 8], [29 / 3]], {"values": "returns"}),
    "returns in percent": (history, dated("date,A", [10, -20, 40]), [[0.1], [10]], {"values": "returns"}),
    "a column that is no price": (history, dated("date,A,flag", PRICES, [0, 0, 1]), [[1 / 8]]),
    "two such columns": (history, dated("date,A,x,y", PRICES, [0, 0, 1], [0, 1, 0]), [[1 / 8]]),
    "one more such column": (
        history,
        dated("date,A,x,y", PRICES, [0, 0, 1], [0, 1, 0]),
        [[1 / 8]],
        {"skip_columns": ["x"]},
    ),
    "a fund's size": (history, dated("Tag,Anteile,Preis,Vermögen", SHARES, NAV, SHARES * NAV), [[NAV_MEAN]]),
}


def advice_in(message):
    """Lists each `key = value` that a message offers, as a problem file would read it."""
    message = message.replace("its header", USERS_HEADER)
    return [tomllib.loads(found[0]) for found in ADVICE.finditer(message)]


def read(reader, file, keys):
    of_source = {key: value for key, value in keys.items() if key in SOURCE_KEYS}
    of_model = {key: value for key, value in keys.items() if key not in SOURCE_KEYS}
    return reader(Source(file, **of_source), **of_model)


def followed(reader, file, keys):
    with pytest.raises(ds.InputError, match=file.name) as refusal:
        read(reader, file, keys)
    return [pytest.approx(read(reader, file, keys | advice)) for advice in advice_in(str(refusal.value))]


@pytest.mark.parametrize("name", CASES)
def test_advice_works_when_followed(name, save):
    reader, text, expected, *keys = CASES[name]
    assert followed(reader, save(text), dict(*keys)) == expected


def test_advice_on_a_sheet_works(workbook):
    rows = [("id", "mean", "sd"), ("A", 1, 1), ("B", 2, 1)]
    assert followed(items, workbook(First=rows, Second=rows[:2]), {}) == [[1, 2]]


def test_items_above_a_wider_table_are_read_under_their_header_row(save):
    file = save("name,mean,sd\nA,1,1\nB,2,1\n\nname,year,kind,cost\nA,2027,capex,5\n")
    assert items(Source(file, header_row=1)) == [1, 2]
