import csv
import io
import json

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from retenda_files import decoding, table
from retenda_files.cells import SPACES
from retenda_files.json_table import read_json_table
from retenda_files.rows import ROW_CHARACTERS
from retenda_files.table import read_table
from retenda_protocol.errors import InputError, LimitError

NAMES = ("subject", "units")


def rows_of(batches):
    rows = []
    for batch in batches:
        rows += [*zip(batch.rows, *batch.columns, strict=True), *batch.problems]
    return sorted(rows)


def read(text):
    return rows_of(read_table(text.encode(), NAMES))


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("subject\tunits\na\t1", 2),
        ("subject|units\na|1", 2),
        ("sep=;\nsubject;units\na;1", 2),
        ("sep=:\r\nsubject:units\r\na:1", 2),
        ("Subject and units, March;;\n;;\n UNITS ;Plan; Subject\n1;gold;a", 4),
        ('"Two\nlines"\nsubject,"note\n(free)",units\na,"x\ny",1', 3),
        ('"subject" , "units" \n "a" , "1" ', 2),
        ("subject,units\n\n , \n,,,\na,1\n\n\x1a", 5),
        (",subject,units,\n,a,1,a note", 2),
        ("subject,units\na,1,,", 2),
        ("subject,units,note\na,1", 2),
        ("subject,units\nsubject,units\n\u200ba\xa0,1\n\ufeffsubject,units", 3),
    ],
)
def test_layouts_and_their_row_numbers(text, row):
    assert read(text) == [(row, "a", "1")]


def test_a_missing_optional_column_is_empty():
    batches = read_table(b"k,subject\n0.5,a", ["subject"], ["theta", "k"])
    assert rows_of(batches) == [(2, "a", "", "0.5")]


def test_a_code_page_matters_only_in_the_columns_that_are_read():
    data = "subject,units,name\na,1,Иванов\nИванов,2,x".encode("cp1251")
    good, (row, reason) = rows_of(read_table(data, NAMES))
    assert (good, row) == ((2, "a", "1"), 3)
    assert "save the file as UTF-8" in reason


@pytest.mark.parametrize(
    "text",
    [
        "subject,units\na,6,000",
        "subject,units,\na,6,000",
        "subject,units,note\na,6,000,",
        "name,subject,units\nLee, Ann,007,6000",
    ],
)
def test_an_unquoted_delimiter_does_not_shift_cells_unnoticed(text):
    [(row, reason)] = read(text)
    assert row == 2
    assert "put quotes round" in reason


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "empty"),
        ("```csv\nsubject,units\na,1\n```", "Markdown fence"),
        ('// March\n[\n {"subject": "a", "units": 1}]', "nothing may stand above JSON"),
        ("a,1\nb,2", "no header row names the columns subject, units.*'a,1'"),
        ("Title\nsubject;count\na;1", "row 2: the header has no column units"),
        ("subject,units,Units\na,1,2", "row 1: two columns are named units"),
        ('subject,units,note\na,1,"open\nb,2,x', "row 2: a quote"),
        ('subject,units,note\na,1,"open\nb,2,x\nc,3,"y"', "row 2: a quote"),
    ],
)
def test_refused_tables(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("start", ["", "subject,units\n", 'subject,units\n"\n', '[{"subject":"'])
def test_an_endless_row_is_refused_before_it_is_all_read(start):
    # Reading as far as the zero byte would give another error.
    data = (start + "x" * 3 * ROW_CHARACTERS + "\0").encode()
    with pytest.raises(LimitError, match="65,536 characters"):
        list(read_json_table(data, NAMES, ()) if "[" in start else read_table(data, NAMES))


CELLS = st.text('ab ,;\t"\r\n\\}]é😀', min_size=1, max_size=6).filter(lambda c: c.strip(SPACES))


@given(st.lists(st.tuples(CELLS, CELLS), max_size=8), st.sampled_from(",;\t"), st.integers(4, 9))
@example([(";", '" ,'), ('"" ,', 'a," ,')], ",", 4)
def test_what_was_written_is_read_wherever_the_pieces_end(rows, delimiter, piece_bytes):
    written = io.StringIO()
    csv.writer(written, delimiter=delimiter).writerows([NAMES, *rows])
    listed = json.dumps([dict(zip(NAMES, row, strict=True)) for row in rows], indent=1)
    trimmed = [[cell.strip(SPACES) for cell in row] for row in rows]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoding, "PIECE_BYTES", piece_bytes)
        patch.setattr(table, "PIECE_BYTES", piece_bytes)
        from_csv = read(written.getvalue())
        from_json = rows_of(read_json_table(listed.encode(), NAMES, ()))
    assert from_csv == [(number, *row) for number, row in enumerate(trimmed, 2)]
    assert from_json == [(number, *row) for number, row in enumerate(trimmed, 1)]
