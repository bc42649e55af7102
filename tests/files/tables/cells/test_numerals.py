from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from distsim.errors import InputError
from distsim.files.tables import Notes, Source, read_table


def number(cell):
    return read_table({"x": [cell]}, "items", Notes()).numbers("x")[0]


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1 234,5", 1234.5), ("1\u202f234", 1234), ("1'234.5", 1234.5),
     ("1,234,567", 1234567), ("1.234.567", 1234567), ("12,34,567", 1234567), ("0,123", 0.123), ("−5", -5),
     ("(5.5)", -5.5), ("5-", -5), ("-$5", -5), ("$-5", -5), ("$ (1,200.00)", -1200), ("12,50 €", 12.5),
     ("EUR 7", 7), ("1.1%", 0.011), ("(2,5 %)", -0.025), ("1,5E-3", 0.0015), ("+.5", 0.5), ("$ -", 0)],
)  # fmt: skip
def test_spellings(cell, value):
    assert number(cell) == value


@pytest.mark.parametrize("cell", ["1,23,4", "1.2.3", "--5", "(5", "(-5)", "5%%", "1 2", "22K", "0x10", "-", "1/2", "$"])
def test_what_is_not_a_number(cell):
    with pytest.raises(InputError, match="not a number"):
        number(cell)


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [('id,x\nA,"1,234"\n', 1234, 1.234), ("id;x\nA;1,234\n", 1234, 1.234), ("id;x\n1.5;1.234\n", 1.234, 1234)],
)
def test_an_ambiguous_number_names_the_key_that_settles_it(text, with_point, with_comma, save, notes):
    path = save(text)
    with pytest.raises(InputError, match=r"line 2, column 'x'.*ambiguous.*decimal = \"\.\".*decimal = \",\""):
        read_table(path, "items", notes).numbers("x")
    assert read_table(Source(path, decimal="."), "items", notes).numbers("x") == [with_point]
    assert read_table(Source(path, decimal=","), "items", notes).numbers("x") == [with_comma]


@pytest.mark.parametrize(
    ("text", "value"),
    [("id;x;y\nA;1.234;0,5\n", 1234), ("id;x;y\nA;1.234;0.5\n", 1.234), ('id,x,y\nA,"1,234",0.5\n', 1234),
     ('id,x,y\nA,1.234,"0,5"\n', 1234), ("id,x\nA,1.234\n", 1.234)],
)  # fmt: skip
def test_other_cells_settle_the_decimal_mark(text, value, save, notes):
    assert read_table(save(text), "items", notes).numbers("x") == [value]


def test_one_column_cannot_mix_decimal_marks(save, notes):
    with pytest.raises(InputError, match=r"line 3.*'0,7' is not a number with decimal"):
        read_table(save("id;x\nA;0.5\nB;0,7\n"), "items", notes).numbers("x")


def test_mixed_currencies_are_pointed_out(notes):
    read_table({"cost": ["$5", "€6"]}, "items", notes).numbers("cost")
    assert "mixes $, €" in notes.warnings[0]


@given(st.integers(0, 10**17), st.integers(0, 99))
def test_grouped_percentages_are_correctly_rounded(whole, cents):
    exact = float((whole + Fraction(cents, 100)) / 100)
    english = f"{whole:,}.{cents:02}%"
    assert number(english) == number(english.translate(str.maketrans(",.", ".,"))) == exact
