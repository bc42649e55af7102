import pytest

from distsim.errors import InputError
from distsim.files.tables import read_cashflows


@pytest.mark.parametrize(
    "text",
    [
        "id,period,cash,rate\nA,0,-100,.05\nB,10,70,.1\nA,2,60,.05\nB,2,5,.1\n",
        "ID;Period;Cash;Rate\nA;Year 0;(100);5%\nA;Year 2;60;5%\nB;Year 2;5;10%\nB;Year 10;70;10%\n",
        "id,period,cash,rate\n,-,$,%\nA,0,-100,5\nB,10,70,10\nA,2,60,5\nB,2,5,10\n",
        "id,rate,0,2,10\nA,.05,-100,60,\nB,.1,,5,70\n",
        "Plan\n\nid,Year 10,Year 2,Year 0,rate,group\nA,-,60,-100,.05,x\nB,70,5,-,.1,y\n",
        "id,t0,cash_2,P10,rate\nA,-100,60,0,.05\nB,0,5,70,.1\n",
    ],
)
def test_long_and_wide_agree(text, save, notes):
    schedule = read_cashflows(save(text), "cashflows", notes)
    assert (schedule.ids, schedule.periods.tolist()) == (["A", "B"], [0, 2, 10])
    assert schedule.cash.tolist() == [[-100, 60, 0], [0, 5, 70]]
    assert schedule.rates[:, 1].tolist() == [0.05, 0.1]
    assert not notes.warnings


def test_two_spellings_are_one_project_unless_they_share_a_period(save, notes):
    assert read_cashflows(save("id,period,cash\nA,0,-5\na,0,9\n"), "cashflows", notes).ids == ["A", "a"]
    assert read_cashflows(save("id,period,cash\nA,0,-5\na,1,9\n"), "cashflows", notes).cash.tolist() == [[-5, 9]]
    assert notes.warnings == ["table.csv: 'a' is taken for 'A'"]


def test_payments_just_before_period_1_are_period_0(save, notes):
    assert read_cashflows(save("id,Initial,1\nA,-5,9\n"), "cashflows", notes).cash.tolist() == [[-5, 9]]
    assert "'Initial' is counted as the cash of period 0" in notes.warnings[0]
    assert read_cashflows(save("id,Initial,1\nA,5,9\n"), "cashflows", notes).cash.tolist() == [[9]]


@pytest.mark.parametrize(
    ("headers", "first"),
    [("FY27,FY28,FY29", 2027), ("2027A,2028F,2029E", 2027), ("FY 2027/28,FY'28,2029 Plan", 2027), ("FY9,FY10,FY11", 9),
     ("Year 0 ($m),Year 1 ($m),Year 2 ($m)", 0), ("Año 0,Año 1,Año 2", 0), ("Year,,\n,0,1,2", 0)],
)  # fmt: skip
def test_period_headers(headers, first, save, notes):
    schedule = read_cashflows(save(f"id,{headers}\nA,-9,5,7\nB,-8,4,6\n"), "cashflows", notes)
    assert (schedule.periods.tolist(), notes.warnings) == ([first, first + 1, first + 2], [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,period,cash\nA,1,5\nA,1,6\n", "line 3: duplicate period 1 for 'A', also on line 2"),
        ("id,period,cash\nA,-1,5\n", "'-1' is not a period"),
        ("id,period,cash\nA,1,\n", "column 'cash': a number is needed"),
        ("id,period,cash,rate\nA,1,5,8\n", "write 8% or 0.08"),
        ("id,year,amount\nA,1,5\n", "columns = "),
        ("id,1,Year 1\nA,1,5\n", "the same period"),
        ("id,1,2\nA,1,5\nB,,\n", "line 3: 'B' has no cash flow"),
    ],
)
def test_bad_schedules(text, message, save, notes):
    with pytest.raises(InputError, match=message):
        read_cashflows(save(text), "cashflows", notes)
