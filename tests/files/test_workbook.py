import io
import random
import zipfile
from datetime import date

import openpyxl
import pytest

from retenda_files.roster.reader import read_roster
from retenda_files.terms import read_terms
from retenda_protocol.errors import InputError, LimitError
from retenda_simulate import read_population
from tests.support.rosters import HEADER, as_workbook, read, refusal, saved, warnings_of, workbook
from tests.support.saved_files import EXAMPLES

SHEET = "xl/worksheets/sheet1.xml"
SMALL = as_workbook([("a", 6000)])


def edited(data, part, old, new):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        assert old in source.read(part)
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, content.replace(old, new, 1) if name == part else content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("cell", "subject"),
    [
        (100234, "100234"),
        ((7700900001, "00000000000"), "07700900001"),
        ((447700900001, '"+"0'), "+447700900001"),
        ((639980001, "0#\\ ##\\ ##\\ ##\\ ##"), "06 39 98 00 01"),
        (("8944500102198304826", "@"), "8944500102198304826"),
        (" Ann ", "Ann"),
    ],
)
def test_a_subject_reads_as_the_sheet_shows_it(cell, subject):
    assert read(as_workbook([(cell, (6000, "#,##0.00"))])) == [(subject, 6000)]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ((8944500102198304826, 1), "lost digits"),
        ((10**15, 1), "lost digits"),
        (((447701000000, "0.00E+00"), 1), "lost digits"),
        ((1.5, 1), "lost digits"),
        ((date(2030, 1, 2), 1), "date"),
        (("a", date(2030, 1, 2)), "date"),
        (("#REF!", 1), "error"),
        (("a", "#N/A"), "error"),
        (("a", "=1+1"), "formula"),
        (("a", 1.234), "whole number"),
        (("a", True), "TRUE"),
    ],
)
def test_refused_cells(cells, cause):
    [(row, reason)] = refusal(workbook([["Title"], [], HEADER, cells])).problems
    assert (row, cause in reason) == (4, True)


def test_a_formula_reads_as_its_result_and_unused_cells_refuse_nothing():
    data = workbook([[None, *HEADER, "x"], [date(2030, 1, 2), "a", "=0.1*60000", "#REF!"]])
    data = edited(data, SHEET, b"<v />", b"<v>5999.9999999999991</v>")
    assert read(data) == [("a", 6000)]


def test_shared_strings_are_read_without_their_phonetic_guides():
    data = edited(SMALL, SHEET, b't="inlineStr"><is><t>a</t></is>', b't="s"><v>1</v>')
    kind = b"application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    listed = b'<Override PartName="/xl/s.xml" ContentType="%s"/><Override' % kind
    file = io.BytesIO(edited(data, "[Content_Types].xml", b"<Override", listed))
    with zipfile.ZipFile(file, "a") as archive:
        runs = "<r><t>山</t></r><r><t>田_x0041_</t></r><rPh><t>ヤマダ</t></rPh>"
        archive.writestr("xl/s.xml", f"<sst><si><t/></si><si>{runs}</si></sst>")
    assert read(file.getvalue()) == [("山田A", 6000)]


def test_the_one_sheet_that_holds_the_table_is_read():
    table = [HEADER, ("a", 1)]
    assert read(workbook([["Read me"]], [HEADER], table)) == [("a", 1)]
    assert "'Page 1' and 'Page 2'" in str(refusal(workbook(table, table)))
    book = openpyxl.load_workbook(io.BytesIO(workbook([HEADER, ("b", 2)], table)))
    book["Page 2"].sheet_state = "hidden"
    book["Page 1"].row_dimensions[2].hidden = True
    assert read(saved(book)) == [("b", 2)]
    assert "row 2 is hidden" in warnings_of(saved(book))[0]


def test_long_numbers_as_subjects_are_warned_of():
    [warning] = warnings_of(as_workbook([(7700900001, 1), (7700900002, 1)]))
    assert "0 or +" in warning


def test_a_long_sheet_is_read_in_steps():
    steps = list(read_roster(as_workbook([(f"s{n}", 1) for n in range(3000)]), page_size=5000))
    assert (len(steps) > 15, len(steps[-1].subjects)) == (True, 3000)


@pytest.mark.parametrize(
    ("part", "filling"),
    [
        (SHEET, b" " * 20_000_000),
        (SHEET, b"<a>" * 100),
        (SHEET, b'<a b="' + random.Random(1).randbytes(1 << 20).hex().encode() + b'"/>'),
        ("xl/workbook.xml", b" " * 3_000_000),
    ],
    ids=["packed", "deep", "long", "index"],
)
def test_a_workbook_that_would_fill_the_memory_is_refused(part, filling):
    with pytest.raises(LimitError):
        read(edited(SMALL, part, b"<sheet", filling + b"<sheet"))


def test_a_damaged_workbook_is_refused_or_still_right():
    entity = b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'
    assert "damaged" in str(refusal(edited(SMALL, SHEET, b"<worksheet", entity)))
    assert "damaged" in str(refusal(edited(SMALL, SHEET, b"</sheetData>", b"")))
    for at in range(4, len(SMALL), 23):
        try:
            subscribers = read(SMALL[:at] + bytes([SMALL[at] ^ 0x55]) + SMALL[at + 1 :])
        except InputError:
            continue
        assert subscribers == [("a", 6000)]


@pytest.mark.parametrize("names", [("λ", "κ", "θ"), ("Λ", "K", "Θ"), ("𝜆", "k", "ϑ")])
def test_greek_letters_name_columns(names):
    rows = [("units", *names), (10, 1.125, 0.5, 3)]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    for data in (text.encode(), workbook(rows)):
        population = read_population(data)
        assert (population.lam[0], population.k[0], population.theta[0]) == (1.125, 0.5, 3)


def test_greek_letters_name_the_costs():
    terms = (EXAMPLES / "terms.toml").read_text()
    greek = terms.replace("\nalpha", "\nα").replace("\nbeta", "\nΒ")
    assert greek != terms
    assert read_terms(greek.encode()) == read_terms(terms.encode())
