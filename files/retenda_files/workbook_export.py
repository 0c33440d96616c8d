"""An .xlsx workbook of one sheet, in which texts stay texts and amounts are numbers.

It is made piece by piece. The libraries for this either hold a whole sheet in memory or put it
into a temporary file, where its subjects would lie in clear.
"""

import io
import re
from collections.abc import Iterable, Sequence
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from retenda_protocol import limits
from retenda_protocol.errors import LimitError

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_AMOUNTS = frozenset({"amount", "payable", "price", "paid", "voided_amount"})
_WIDTHS = {"subject": 26, "consent": 30, "id": 38, "event": 28, "since": 26}
_EXACT_DIGITS = 15
_INSTEAD = "Export it as CSV or JSON instead, and load that into a database, with subjects as text"
# What XML cannot hold is written as _xHHHH_, and so is a "_" that would be read as such a code.
_CODED = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
# Style 1 is for text, and style 2 + n for a number with n decimal places.
_FORMATS = ["@", "0", *(f"0.{'0' * places}" for places in range(1, 10))]


def _relations(**targets: str) -> str:
    links = "".join(
        f'<Relationship Id="{kind}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for kind, target in targets.items()
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _part_type(name: str, kind: str) -> str:
    media_type = f"{MEDIA_TYPE.removesuffix('sheet')}{kind}+xml"
    return f'<Override PartName="/xl/{name}.xml" ContentType="{media_type}"/>'


_PARTS = {
    "[Content_Types].xml": (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f"{_part_type('workbook', 'sheet.main')}{_part_type('styles', 'styles')}"
        f"{_part_type('worksheets/sheet1', 'worksheet')}</Types>"
    ),
    "_rels/.rels": _relations(officeDocument="xl/workbook.xml"),
    "xl/workbook.xml": (
        f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><bookViews><workbookView/></bookViews>'
        '<sheets><sheet name="Retenda" sheetId="1" r:id="worksheet"/></sheets></workbook>'
    ),
    "xl/_rels/workbook.xml.rels": _relations(
        worksheet="worksheets/sheet1.xml", styles="styles.xml"
    ),
    "xl/styles.xml": (
        f"<styleSheet {_MAIN}><numFmts>"
        + "".join(f'<numFmt numFmtId="{n}" formatCode="{f}"/>' for n, f in enumerate(_FORMATS, 164))
        + '</numFmts><fonts><font><sz val="11"/><name val="Calibri"/></font></fonts>'
        '<fills><fill><patternFill patternType="none"/></fill>'
        '<fill><patternFill patternType="gray125"/></fill></fills><borders><border/></borders>'
        '<cellStyleXfs><xf numFmtId="0"/></cellStyleXfs><cellXfs><xf numFmtId="0" xfId="0"/>'
        + "".join(
            f'<xf numFmtId="{n}" xfId="0" applyNumberFormat="1"/>'
            for n, _ in enumerate(_FORMATS, 164)
        )
        + '</cellXfs><cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
        "</styleSheet>"
    ),
}


def require_room(rows: int) -> None:
    if rows >= limits.SHEET_ROWS:
        raise LimitError(
            f"a sheet holds {limits.SHEET_ROWS - 1:,} rows under its headings, and this list has "
            f"more. {_INSTEAD}"
        )


class _Outlet(io.RawIOBase):
    """Collects the archive's bytes. It cannot seek, so zipfile never rewrites what was sent."""

    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, piece: bytes) -> int:  # type: ignore[override]
        self.pieces.append(bytes(piece))
        return len(piece)

    def close(self) -> None:
        """Stay open: an abandoned archive still writes here when it is garbage collected."""


class WorkbookWriter:
    """Makes a workbook in pieces: what each call of `add` returns, then what `finish` returns.

    With `expected_rows`, a list that is too large is refused at its first piece.
    """

    def __init__(self, columns: Sequence[str], expected_rows: int = 0) -> None:
        self._columns, self._expected_rows = columns, expected_rows
        self._rows = self._bytes = 0
        self._outlet = _Outlet()
        self._archive = ZipFile(self._outlet, "w", ZIP_DEFLATED, compresslevel=1)
        for name, part in _PARTS.items():
            self._archive.writestr(name, _DECLARATION + part)
        self._sheet = self._archive.open("xl/worksheets/sheet1.xml", "w")
        widths = "".join(
            f'<col min="{n}" max="{n}" width="{_WIDTHS.get(name, 16)}" customWidth="1"/>'
            for n, name in enumerate(columns, 1)
        )
        self._sheet.write(
            f'{_DECLARATION}<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0">'
            '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
            f"</sheetView></sheetViews><cols>{widths}</cols><sheetData>"
            f"{_row(1, columns, [False] * len(columns))}".encode()
        )

    def __del__(self) -> None:
        self._sheet.close()  # An abandoned archive raises an error if a part is still open.

    def add(self, rows: Iterable[Sequence[object]]) -> bytes:
        are_amounts = [name in _AMOUNTS for name in self._columns]
        lines = [_row(n, row, are_amounts) for n, row in enumerate(rows, self._rows + 2)]
        piece = "".join(lines).encode()
        self._rows, self._bytes = self._rows + len(lines), self._bytes + len(piece)
        require_room(all_rows := max(self._rows, self._expected_rows))
        # The rows so far give an estimate of the whole sheet's size.
        if self._bytes * all_rows > limits.SHEET_BYTES * self._rows:
            raise LimitError(f"this list is too large for a workbook. {_INSTEAD}")
        self._sheet.write(piece)
        return self._take()

    def finish(self) -> bytes:
        # Otherwise a spreadsheet offers to make a number of each phone number.
        self._sheet.write(
            f'</sheetData><ignoredErrors><ignoredError sqref="A1:A{self._rows + 1}" '
            'numberStoredAsText="1"/></ignoredErrors></worksheet>'.encode()
        )
        self._sheet.close()
        self._archive.close()
        return self._take()

    def _take(self) -> bytes:
        pieces, self._outlet.pieces = self._outlet.pieces, []
        return b"".join(pieces)


def _row(number: int, values: Sequence[object], are_amounts: Sequence[bool]) -> str:
    """A row's XML. Each column is named by one letter, so there can be 26 at most."""
    cells = [
        f'<c r="{chr(letter)}{number}" {_cell(value, is_amount)}</c>'
        for letter, (value, is_amount) in enumerate(zip(values, are_amounts, strict=True), ord("A"))
        if value is not None
    ]
    return f'<row r="{number}">{"".join(cells)}</row>'


def _cell(value: object, is_amount: bool) -> str:
    text = str(value)
    if isinstance(value, bool):
        return f't="b"><v>{value:d}</v>'
    if isinstance(value, float):
        return f's="0"><v>{text}</v>'
    # A spreadsheet would round a longer number, so that one is a text.
    if (is_amount or isinstance(value, int)) and len(text.replace(".", "")) <= _EXACT_DIGITS:
        return f's="{2 + len(text.partition(".")[2])}"><v>{text}</v>'
    if len(text) > limits.CELL_CHARACTERS:
        raise LimitError(
            f"a workbook's cell holds {limits.CELL_CHARACTERS:,} characters, and a value of this "
            f"list, such as a receipt, has more. {_INSTEAD}"
        )
    coded = _CODED.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text))
    return f's="1" t="inlineStr"><is><t xml:space="preserve">{coded}</t></is>'
