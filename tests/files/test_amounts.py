"""Numbers in other scripts and customs read alike in every kind of file."""

import pytest

from retenda_client.list_file import read_price_list
from retenda_client.preferences import read_preferences
from retenda_files.cells import parse_decimal
from retenda_protocol.errors import InputError
from tests.support.rosters import as_csv, as_json, read, refusal

WHOLE = {"١٢": 12, "۱۲۳": 123, "１２": 12, "१२": 12, "\u061c٥": 5, "١٬٥٠٠": 1500}
WHOLE |= {"12,-": 12, "12.–": 12, "12,--": 12, "12:-": 12, "1.200,-": 1200, "1'200.-": 1200}
WHOLE |= {"1,00,000": 100_000, "१,००,०००": 100_000}
FRACTIONS = {"١٢٫٥": 12.5, "١٫٥٠٠": 1.5, "۰،۵": 0.5, "１２．５０": 12.5}


@pytest.mark.parametrize(("text", "value"), (WHOLE | FRACTIONS).items())
def test_an_amount_in_a_list_or_in_preferences(text, value):
    plain = read_price_list(f'[["{value}", 7]]'.encode())
    assert read_price_list(f"price;total\n{text};٧".encode()) == plain
    assert read_price_list(f'[["{text}", "۷"]]'.encode()) == plain
    assert read_preferences(f'lambda = "{text}"'.encode()).lam == value


@pytest.mark.parametrize(("text", "value"), WHOLE.items())
def test_a_count_in_a_roster(text, value):
    assert read(as_csv([("٠٧", text)])) == read(as_json([("٠٧", text)])) == [("٠٧", value)]


@pytest.mark.parametrize("text", ["12-", ",-", "12,5,-", "1,00,00", "5²", "١,٥٠٠", "١٫٥٫٠"])
def test_what_is_no_number_or_could_be_two_is_refused(text):
    with pytest.raises(InputError):
        parse_decimal(text)


def test_a_price_with_an_arabic_comma_is_not_taken_for_thousands():
    with pytest.raises(InputError, match="two things"):
        read_price_list('[["١،٥٠٠", 7]]'.encode())


@pytest.mark.parametrize("row", ["a,٦,٠٠٠", "a,６,０００", "a,٦,٥٠٠,"])
def test_split_thousands_are_refused_in_any_digits(row):
    [(_, reason)] = refusal(f"subject,units,plan\n{row}".encode()).problems
    assert "split over two" in reason or "put quotes" in reason
