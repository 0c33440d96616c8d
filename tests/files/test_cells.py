from decimal import Decimal

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from retenda_files.cells import (
    are_plain_subjects,
    decimal_mark,
    parse_count,
    parse_decimal,
    parse_subject,
)
from retenda_protocol.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "6000",
        "06000",
        "+6000",
        "6000.0",
        "6000,00",
        "6000.000",
        "6 000",
        "6\xa0000",
        "6\u202f000,0",
        "6'000",
        "6,000.00",
        "6.000,00",
        "6.000E+03",
        "6.000000000000000000e+03",
        "６０００",
    ],
)
def test_spellings_of_a_count(text):
    assert parse_count(text) == 6000


@pytest.mark.parametrize("text", ["1,234,567", "1.234.567", "12,34,567", "1 234 567"])
def test_two_separators_leave_no_doubt(text):
    assert parse_count(text) == 1_234_567


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("-5", "negative"),
        ("−5", "negative"),
        ("2.5", "whole number"),
        ("2,5", "whole number"),
        ("6,000", "could mean 6 or 6000"),
        ("1.234", "could mean 1.234 or 1234"),
        ("1.23457E+11", "may have been rounded"),
        ("60 00", "must be a number"),
        ("1_000", "must be a number"),
        ("²", "must be a number"),
        ("NaN", "must be a number"),
        ("9" * 5000, "must be a number"),
    ],
    ids=lambda value: value[:20],
)
def test_refused_counts(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_count(text)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("0,125", None, "0.125"),
        (".5", None, "0.5"),
        ("1 234,5", None, "1234.5"),
        ("2,85E-04", None, "0.000285"),
        ("1.234", ".", "1.234"),
        ("1.234", ",", "1234"),
    ],
)
def test_decimals(text, mark, value):
    assert parse_decimal(text, mark) == Decimal(value)


def test_a_file_shows_its_decimal_mark_only_if_its_numbers_agree():
    assert decimal_mark(["12", "1.200", "0,5"]) == ","
    assert decimal_mark(["12", "1.200"]) is None
    assert decimal_mark(["0.5", "0,5"]) is None


@pytest.mark.parametrize("text", ["+4915112345678", "007", "12E45", "1.10", "=1+1", "a b", "Zoë"])
def test_subjects_stay_as_written(text):
    assert parse_subject(text) == text


@pytest.mark.parametrize(
    "text", ["4.9E+12", "4,91511E+12", "5e+12", "4.9E12", "4915112345678.0", "#N/A", "#####"]
)
def test_what_a_spreadsheet_made_of_a_subject_is_refused(text):
    with pytest.raises(InputError, match="spreadsheet"):
        parse_subject(text)
    assert not are_plain_subjects(["a", text])


@given(st.lists(st.text("45.E+\n\t\ufffd\u2028aé", max_size=6), max_size=3))
@example(["x" * 257])
def test_the_quick_test_passes_no_subject_that_would_be_refused(cells):
    if are_plain_subjects(cells):
        assert [parse_subject(cell) for cell in cells] == cells
