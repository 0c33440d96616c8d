import io
from decimal import Decimal

import openpyxl
import pytest
from openpyxl.utils.escape import unescape

from retenda_files.workbook_export import WorkbookWriter
from retenda_protocol import limits
from retenda_protocol.errors import LimitError
from tests.support.rosters import read

SUBJECTS = ["+447700900123", "007", "89441000300000000001", "Zoë 語", "=1+1", "'a", "1E5", "<a&b>"]


def written(columns, rows):
    writer = WorkbookWriter(columns)
    return b"".join([*(writer.add([row]) for row in rows), writer.finish()])


def cells(column, values):
    data = written([column], [[value] for value in values])
    return [row[0] for row in openpyxl.load_workbook(io.BytesIO(data)).active.iter_rows(min_row=2)]


def test_texts_stay_texts():
    texts = [*SUBJECTS, "a_x0041_b", "\uffff\x01", " a "]
    found = [(unescape(c.value), c.data_type, c.number_format) for c in cells("subject", texts)]
    assert found == [(text, "s", "@") for text in texts]
    pairs = [(subject, 2**n + 5) for n, subject in enumerate(SUBJECTS)]
    assert read(written(["subject", "units"], pairs)) == pairs


def test_an_amount_is_a_number_with_its_places_unless_it_would_be_rounded():
    amounts = ["5.888", "0", "6.00", "0.000000001", "123456.123456789"]
    found = [
        (Decimal(str(c.value)), c.data_type, len(c.number_format[2:]))
        for c in cells("amount", amounts)
    ]
    assert found == [(Decimal(text), "n", len(text.partition(".")[2])) for text in amounts]
    assert cells("amount", ["1234567.123456789"])[0].value == "1234567.123456789"


def test_an_empty_list_has_its_headings():
    sheet = openpyxl.load_workbook(io.BytesIO(written(["id", "event"], []))).active
    assert list(sheet.values) == [("id", "event")]


def test_what_a_sheet_cannot_hold_is_refused_with_what_to_do(monkeypatch):
    WorkbookWriter(["a"], 1_048_575).add([["x"]])
    for rows, text in ((1_048_576, "x"), (1, "x" * 32_768), (1_000_000, "x" * 3000)):
        with pytest.raises(LimitError, match="as CSV or JSON instead"):
            WorkbookWriter(["a"], rows).add([[text]])
    monkeypatch.setattr(limits, "SHEET_ROWS", 3)
    with pytest.raises(LimitError, match="holds 2 rows"):
        written(["a"], [[1]] * 3)
