import pytest
from hypothesis import given
from hypothesis import strategies as st

from retenda_protocol.errors import InputError
from retenda_protocol.money import format_money, format_payable, parse_money


@given(st.integers(0, 10**36))
def test_an_amount_survives_being_written_and_read(nanos):
    assert parse_money(format_money(nanos)) == nanos


def test_trailing_zeros_mean_nothing():
    assert parse_money("6.350") == parse_money("6.350000000000") == 6_350_000_000


@pytest.mark.parametrize(
    "text", ["", "1e-3", "-1", "+1", ".5", "1.", "0.0000000001", "NaN", "١", "1\n", 0.5, 1, None]
)
def test_anything_but_a_plain_decimal_string_is_refused(text):
    with pytest.raises(InputError):
        parse_money(text)


@pytest.mark.parametrize(
    ("amount", "places", "payable"),
    [
        ("6.35", 2, "6.35"),
        ("6.350000001", 2, "6.36"),
        ("0", 2, "0.00"),
        ("0.1", 0, "1"),
        ("1.2341", 3, "1.235"),
    ],
)
def test_payable_rounds_up_to_the_minor_unit(amount, places, payable):
    assert format_payable(parse_money(amount), places) == payable
