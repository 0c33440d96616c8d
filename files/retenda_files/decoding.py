"""From bytes to text, a piece at a time.

A file that is neither UTF-8 nor UTF-16 does not say which code page it is in. Its bytes above
127 therefore stay undecided, as the surrogates of PEP 383, until `as_western` is asked for the
text that is really used. A Polish name in a column that nobody reads then refuses nothing, and a
Russian subject is refused instead of turning into accented vowels.

charset-normalizer is not used, because it takes a roster with a few accented names among its digits
for some other code page, and so changes subjects silently.
"""

import codecs
import re
from collections.abc import Generator, Iterator

from retenda_protocol.errors import InputError

# Small enough that whatever a reader does with one piece takes a few milliseconds.
PIECE_BYTES = 16 * 1024
_SCAN_BYTES = 1 << 20

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook (.xlsx, .ods) or a zip archive, not text: "
    "save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Office document (.xls), not text: save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"%PDF-": "a PDF, not text",
    b"{\\rtf": "rich text (RTF): save it as plain text",
}

_UNDECIDED = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = dict(enumerate(bytes(range(128, 256)).decode("cp1252", "replace"), 0xDC80))
_LETTER = "[A-Za-zÀ-ÖØ-öø-ÿŠšŒœŽžŸ]"
_UTF8_SEQUENCE = re.compile("[\udcc2-\udcdf][\udc80-\udcbf]|[\udce0-\udcf4][\udc80-\udcbf]{2}")
# What other code pages look like through Windows-1252, and Western European text does not.
_NOT_WESTERN = re.compile(
    "\ufffd"  # A byte that it does not define.
    "|[^\x00-\x7f\xa0„“”‘’«»…]{3}"  # Cyrillic, Greek, Hebrew, Arabic, Chinese, Japanese.
    "|[a-z][À-ÖØ-ÞŠŒŽŸ]|[A-Z][À-ÖØ-ÞŠŒŽŸ][a-z]"  # Mac Roman: JosŽ, MŸller.
    f"|{_LETTER}[„“”‘«»…©®™°²€¡¿]{_LETTER}"  # DOS: J”rg.
    f"|[‚ƒ†‡ˆ‰¢£¤¥¦¨¬¯±³¶¸¹¼½¾˜]{_LETTER}|{_LETTER}[‚ƒ†‡ˆ‰¢£¤¥¦¨¬¯±³¶¸¹¼½¾˜]"  # Polish: Micha³.
)


def decode(data: bytes | bytearray) -> str:
    """The whole of a small file, with its line ends as `\\n`. It may hold undecided bytes."""
    # Windows turns \r\n into \r\r\n when a program writes it in text mode.
    return re.sub(r"\r{1,2}\n|\r", "\n", "".join(decode_pieces(data)))


def decode_pieces(data: bytes | bytearray) -> Iterator[str]:
    """The text in pieces, each a short step of work. A step that gave no text yields ""."""
    encoding, start = yield from _detect(data)
    errors = "surrogateescape" if encoding == "ascii" else "strict"
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    line = 1
    for offset in range(start, len(data), PIECE_BYTES):
        end = offset + PIECE_BYTES
        try:
            piece = decoder.decode(data[offset:end], final=end >= len(data))
        except UnicodeDecodeError as error:
            line += error.object[: error.start].decode(encoding).count("\n")
            raise InputError(
                f"the file starts as {encoding.upper()}, but line {line} is damaged, cut short "
                "or in another encoding: save it again as UTF-8"
            ) from None
        if "\0" in piece:
            line += piece.count("\n", 0, piece.index("\0"))
            raise InputError(f"the file is binary, not text: line {line} holds a zero byte")
        line += piece.count("\n")
        # Some tools add a byte-order mark to a file that already has one.
        yield piece.lstrip("\ufeff") if offset == start else piece


def as_western(text: str) -> str:
    """Read undecided bytes as Windows-1252, or refuse them if they do not look like it."""
    if text.isascii() or not _UNDECIDED.search(text):
        return text
    western = text.translate(_WINDOWS_1252)
    if _UTF8_SEQUENCE.search(text):
        raise InputError(
            "is in a file that mixes encodings or has an unknown one: save it as UTF-8"
        )
    if _NOT_WESTERN.search(western):
        raise InputError("is not UTF-8 and does not look like Windows-1252: save the file as UTF-8")
    return western


def legible(text: str) -> str:
    """Read undecided bytes as Windows-1252 without a check. Use it for headings and messages."""
    return text if text.isascii() else text.translate(_WINDOWS_1252)


def _detect(data: bytes | bytearray) -> Generator[str, None, tuple[str, int]]:
    """The encoding, and the offset at which the text starts."""
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"the file is {kind}")
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding, len(mark)

    # In UTF-16, every digit, delimiter and Latin letter has a zero byte, always on the same side.
    head = data[:1024]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 4 * min(even, odd)):
        return ("utf-16-be" if even > odd else "utf-16-le"), 0

    decoder = codecs.getincrementaldecoder("utf-8")()
    for offset in range(0, len(data), _SCAN_BYTES):
        end = offset + _SCAN_BYTES
        try:
            decoder.decode(data[offset:end], final=end >= len(data))
        except UnicodeDecodeError:
            return "ascii", 0
        if end < len(data):
            yield ""
    return "utf-8", 0
