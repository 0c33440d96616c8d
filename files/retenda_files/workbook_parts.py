"""The rows of an .xlsx workbook, in short steps and bounded memory.

openpyxl finds the sheets. Its own reader of cells loads every shared string and style in one call,
which takes seconds, so those parts and the sheets are fed to a parser a piece at a time.
"""

import io
import re
import zipfile
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from defusedxml.expatreader import create_parser  # type: ignore[import-untyped]
from openpyxl.packaging.manifest import Manifest
from openpyxl.reader.workbook import WorkbookParser
from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils.cell import column_index_from_string
from openpyxl.xml import constants
from openpyxl.xml.functions import fromstring

from retenda_files.decoding import PIECE_BYTES
from retenda_files.rows import ROW_CHARACTERS
from retenda_protocol import limits
from retenda_protocol.errors import InputError, LimitError

_INDEX_BYTES = 1 << 20  # For what is read in one step: a list of parts or of sheets, or one tag.
_MOST_PACKING = 200  # Unpacked bytes for each packed one. Real sheets have about 10.
_DEPTH = 32
_STYLES = 1 << 16
_ESCAPE = re.compile("_x((?![dD][89a-fA-F])[0-9a-fA-F]{4})_")


class Cell(NamedTuple):
    kind: str
    """`s` for text, `n` number, `b` boolean, `d` date, `e` error, `f` formula with no result."""
    text: str
    number_format: str


class Row(NamedTuple):
    number: int
    cells: dict[int, Cell]
    """The cells that hold something, by column from 0."""
    is_hidden: bool


class Workbook:
    def __init__(self, data: bytes | bytearray) -> None:
        if len(data) > limits.WORKBOOK_BYTES:
            raise LimitError(_too_large(f"is larger than {limits.WORKBOOK_BYTES:,} bytes"))
        self._unpacked = 0
        self._strings, self._styles = _Strings(), _Styles()
        with _refusing_damage():
            self._archive = zipfile.ZipFile(_ShortReads(data))
            for name in self._archive.namelist():
                if name.endswith((constants.ARC_CONTENT_TYPES, "workbook.xml", ".xml.rels")):
                    self._check(name, _INDEX_BYTES if "worksheets/" not in name else None)
            listing: Any = fromstring(self._archive.read(constants.ARC_CONTENT_TYPES))
            manifest: Any = Manifest.from_tree(listing)
            self._parts = {part.ContentType: part.PartName[1:] for part in manifest.Override}
            index = WorkbookParser(self._archive, constants.ARC_WORKBOOK, keep_links=False)
            index.parse()
            self.sheets: dict[str, str] = {
                sheet.name: index.rels[sheet.id].target
                for sheet in index.sheets
                if sheet.state == "visible"
            }
            """The part that holds each visible sheet, by the sheet's name."""

    def prepare(self) -> Iterator[None]:
        """Read what the cells of all sheets refer to."""
        if part := self._parts.get(constants.SHARED_STRINGS):
            yield from self._parse(part, self._strings)
        if part := self._parts.get(constants.STYLES_TYPE):
            yield from self._parse(part, self._styles)

    def rows(self, sheet: str) -> Iterator[list[Row]]:
        """For each step, the rows with something in them that it has completed."""
        reader = _Sheet(self._strings, self._styles)
        for _ in self._parse(self.sheets[sheet], reader):
            rows, reader.rows = reader.rows, []
            yield rows

    def _check(self, name: str, most: int | None) -> None:
        """Refuse a part whose declared size is too large. zipfile never unpacks more than that."""
        part = self._archive.getinfo(name)
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise NotImplementedError
        self._unpacked += part.file_size
        most = most or max(_INDEX_BYTES, _MOST_PACKING * part.compress_size)
        if part.file_size > most or self._unpacked > limits.WORKBOOK_UNPACKED_BYTES:
            raise LimitError(_too_large("unpacks to more than can be read"))

    def _parse(self, name: str, reader: "_Part") -> Iterator[None]:
        parser = create_parser(forbid_dtd=True)
        parser.setContentHandler(reader)
        with _refusing_damage():
            self._check(name, None)
            with self._archive.open(name) as part:
                while piece := part.read(PIECE_BYTES):
                    reader.pending += len(piece)
                    if reader.pending > _INDEX_BYTES:
                        raise LimitError(_too_large("holds a cell or a tag that is too long"))
                    parser.feed(piece)
                    yield
            parser.close()
        yield


def _too_large(reason: str) -> str:
    return f"the workbook {reason}: save the sheet as CSV"


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # zipfile, zlib, expat and openpyxl raise a dozen kinds between them.
        raise InputError(
            "the file is a zip archive, but no .xlsx workbook or a damaged one: "
            "save the sheet as .xlsx or CSV, or unpack it"
        ) from None


class _ShortReads(io.BytesIO):
    """Refuses a long read, with which zipfile would load a list of parts of any length."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size and size > 2 * _INDEX_BYTES:
            raise LimitError(_too_large("has too many parts"))
        return super().read(size)


class _Part(ContentHandler):
    """Keeps the path of open elements, and the text of values."""

    def __init__(self) -> None:
        super().__init__()
        self.pending = 0
        """About how many bytes were fed since an element last opened."""
        self._path = [""]
        self._text = ""

    def opened(self, tag: str, attributes: AttributesImpl) -> None:
        """An element starts, and is not yet on the path."""

    def closed(self, tag: str) -> None:
        """An element has ended."""

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        self.pending = 0
        self.opened(tag := name.rpartition(":")[2], attrs)
        self._path.append(tag)
        if len(self._path) > _DEPTH:
            raise LimitError(_too_large("is nested too deeply"))

    def endElement(self, name: str) -> None:
        self.closed(self._path.pop())

    def characters(self, content: str) -> None:
        # `rPh` is the guide to pronunciation that Japanese Excel keeps beside a name.
        if self._path[-1] in ("t", "v") and self._path[-2] != "rPh":
            self._text += content
            if len(self._text) > ROW_CHARACTERS:
                raise LimitError(_too_large("holds a cell that is too long"))

    def _take_text(self) -> str:
        text, self._text = self._text, ""
        return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


class _Strings(_Part):
    """The shared strings, in one buffer, as millions of objects would slow garbage collection."""

    def __init__(self) -> None:
        super().__init__()
        self._joined, self._ends = bytearray(), array("I", [0])

    def closed(self, tag: str) -> None:
        if tag == "si":
            self._joined += self._take_text().encode()
            self._ends.append(len(self._joined))

    def at(self, index: int) -> str:
        return self._joined[self._ends[index] : self._ends[index + 1]].decode()


class _Styles(_Part):
    def __init__(self) -> None:
        super().__init__()
        self._codes = dict(BUILTIN_FORMATS)
        self._formats: list[int] = []

    def opened(self, tag: str, attributes: AttributesImpl) -> None:
        if (self._path[-1], tag) == ("numFmts", "numFmt"):
            self._codes[int(attributes["numFmtId"])] = attributes["formatCode"][:255]
        elif (self._path[-1], tag) == ("cellXfs", "xf"):
            self._formats.append(int(attributes.get("numFmtId", "0")))
        if max(len(self._codes), len(self._formats)) > _STYLES:
            raise LimitError(_too_large("has too many styles"))

    def number_format(self, style: int) -> str:
        # The built-in formats that openpyxl does not list are East Asian dates.
        return self._codes.get(self._formats[style], "yyyy") if self._formats else "General"


class _Sheet(_Part):
    def __init__(self, strings: _Strings, styles: _Styles) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self._strings, self._styles = strings, styles
        self._row = Row(0, {}, is_hidden=False)
        self._column = self._style = self._characters = 0
        self._kind, self._is_formula = "n", False

    def opened(self, tag: str, attributes: AttributesImpl) -> None:
        if tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = column_index_from_string(letters) if letters else self._column + 1
            self._kind, self._style = attributes.get("t", "n"), int(attributes.get("s", "0"))
            self._text, self._is_formula = "", False
        elif tag == "f":
            self._is_formula = True
        elif tag == "row" and self._path[-1] == "sheetData":
            number = int(attributes.get("r") or self._row.number + 1)
            if not self._row.number < number < 1 << 31:
                raise ValueError("rows are out of order")
            self._row = Row(number, {}, attributes.get("hidden") in ("1", "true"))
            self._column = self._characters = 0

    def closed(self, tag: str) -> None:
        if tag == "c" and (cell := self._cell()):
            self._row.cells[self._column - 1] = cell
            self._characters += len(cell.text) + 1
            if self._characters > ROW_CHARACTERS:
                raise LimitError(
                    f"row {self._row.number} is longer than {ROW_CHARACTERS:,} characters"
                )
        elif tag == "row" and self._path[-1] == "sheetData" and self._row.cells:
            self.rows.append(self._row)

    def _cell(self) -> Cell | None:
        kind, text = self._kind, self._take_text()
        if not text:
            return Cell("f", "", "") if self._is_formula and kind != "str" else None
        if kind == "n":
            return Cell(kind, text, self._styles.number_format(self._style))
        if kind == "s":
            text = self._strings.at(int(text))
        return Cell(kind if kind in ("b", "d", "e") else "s", text, "")
