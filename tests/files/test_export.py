import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from retenda_files.export import csv_lines, csv_table


@pytest.mark.parametrize(
    "cell", ["+4915112345678", "+49 151 1234", "007", "-0.5", "6.35", -3, 1e-5]
)
def test_phone_numbers_and_numbers_are_untouched(cell):
    assert csv_lines([[cell, None]]) == f"{cell},\r\n"


@pytest.mark.parametrize(
    "cell", ["=1+1", "+1+1", "+49-151", "-2+3", "@SUM(A1)", " =1", "＝1", "+1 A1", "'a"]
)
def test_what_could_run_gets_an_apostrophe(cell):
    assert csv_lines([[cell]]) == f"'{cell}\r\n"


def test_other_locales_list_separators_are_quoted():
    assert csv_lines([["a;=1", "a\t=1"], ['"', "+1\n"]]) == '"a;=1","a\t=1"\r\n"""","\'+1\n"\r\n'


@given(st.lists(st.lists(st.text("=+-@'\",; \t\r\n1a."), min_size=2, max_size=3), max_size=3))
def test_no_cell_can_run_and_one_rule_restores_them_all(rows):
    read = list(csv.reader(io.StringIO(csv_lines(rows), newline="")))
    assert [[cell.removeprefix("'") for cell in row] for row in read] == rows
    for cell in (cell for row in read for cell in row):
        assert not cell.lstrip().startswith(tuple("=+-@")) or re.fullmatch(r"[+-][0-9 .]+", cell)


CELLS = st.text("=+-@'\",; \t\r\n1a.é", max_size=3) | st.sampled_from(["+49151", "a", "6.35"])


@given(st.lists(st.tuples(CELLS, st.integers(), CELLS | st.none()), max_size=3))
def test_columns_give_the_same_lines_as_rows(rows):
    assert csv_table(list(zip(*rows, strict=True)) or [[]]) == csv_lines(rows)
