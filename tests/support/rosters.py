"""Rosters written in each format, and read to their end."""

import io
import json
from pathlib import Path

import openpyxl
import pytest

from retenda_files.roster.reader import RosterError, read_roster

SAMPLES = Path(__file__).parents[1] / "rosters"
HEADER = ("subject", "units")


def workbook(*sheets):
    """Each sheet is a list of rows. A cell is a value, or a value and its number format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"Page {number}")
        for row, cells in enumerate(rows, 1):
            for column, cell in enumerate(cells, 1):
                value, shown_as = cell if isinstance(cell, tuple) else (cell, None)
                written = sheet.cell(row, column, value)
                written.number_format = shown_as or written.number_format
    return saved(book)


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def as_csv(pairs):
    return "".join(f"{subject};{units}\n" for subject, units in [HEADER, *pairs]).encode()


def as_json(pairs):
    return json.dumps([{"subject": subject, "units": units} for subject, units in pairs]).encode()


def as_workbook(pairs):
    return workbook([HEADER, *pairs])


def read(data, **options):
    pages = [page for page in read_roster(data, page_size=1000, **options) if page]
    return [pair for p in pages for pair in zip(p.subjects, p.units.tolist(), strict=True)]


def warnings_of(data):
    warnings = []
    read(data, warnings=warnings)
    return warnings


def refusal(data, **options):
    with pytest.raises(RosterError) as caught:
        read(data, **options)
    return caught.value
