import pytest
from hypothesis import given
from hypothesis import strategies as st

from distsim.report.document import spread_over
from distsim.report.numbers import aligned, number, percent, told_apart


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0007, "0.0007"),
        (12_000_000.4, "12,000,000"),
        (199.49, "199.5"),
        (-0.0, "0"),
        (1e-14, "1e-14"),
        (2.5e18, "2.5e+18"),
    ],
)
def test_a_number_has_sensible_digits(value, text):
    assert number(value) == text


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_number_is_short_and_reads_back_to_four_digits(value):
    text = number(value)
    assert len(text) <= 18
    assert float(text.replace(",", "")) == pytest.approx(value, rel=5.1e-4, abs=0)


def test_a_column_shares_its_decimals_but_shows_nothing_small_as_zero():
    assert aligned([1.5, 120.25, None]) == ["1.5", "120.2", "-"]
    assert aligned([12_000_000.0, 0.0007]) == ["12,000,000", "0.0007"]


def test_close_finalists_get_the_digits_that_separate_them():
    assert told_apart([0.00073311, 0.00073314]) == ["0.00073311", "0.00073314"]


def test_a_share_is_never_rounded_to_certainty():
    assert [percent(share) for share in (0, 1e-5, 0.5, 0.99999, 1)] == ["0.0%", "<0.1%", "50.0%", ">99.9%", "100.0%"]


@given(st.integers(1, 5000), st.integers(2, 600))
def test_a_sample_of_rows_is_distinct_and_has_both_ends(total, most):
    places = spread_over(total, most)
    assert (places[0], places[-1], len(set(places))) == (0, total - 1, min(total, most))
