"""What one cell holds: a count, a decimal number or a subject.

A refusal's message continues a sentence that the caller starts with the row and the column.
"""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from retenda_files.decoding import as_western
from retenda_protocol import limits
from retenda_protocol.errors import InputError

# White space, the invisible marks that come along with pasted text, and DOS's end-of-file mark.
SPACES = " \t\r\n\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202a\u202c\u202d\u202f\u3000\ufeff"

_NUMBER_CHARACTERS = 64
_PLAIN = str.maketrans("\xa0\u2007\u2009\u202f'’＇٬−．。٫，،", "        -...,,")
_OTHER_DIGIT = re.compile(r"(?![0-9])\d")
_NO_CENTS = re.compile(r"(?<=[0-9])(?:([.,])|:)[-–—－]{1,2}\Z")  # 12,- or 12.– or 12:-
_NUMBER = {
    mark: re.compile(
        # In threes, or the Indian way: 12,34,567.
        rf"([+-]?)([0-9]*|[1-9][0-9]{{0,2}}(?:[ {group}][0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}})"
        rf"(?:{re.escape(mark)}([0-9]*))?([eE][+-]?[0-9]{{1,3}})?"
    )
    for mark, group in ((".", ","), (",", r"\."))
}
_USUAL_COUNT = re.compile("([0-9]{1,18}|[1-9][0-9]{0,2}(?:[ \xa0\u202f][0-9]{3}){1,5})(?:[.,]00?)?")

_DAMAGED = (
    # A long id that was taken for a number: 4.9E+12 or 4915112345678.0.
    r"[+-]?[0-9](?:[.,][0-9]+[eE]\+?|[eE]\+)[0-9]{1,3}|[0-9]{7,}+[.,]0+"
    # A formula's error in any language: #WERT!, #¿NOMBRE?, #ДЕЛ/0!, #N/A, #NV or Err:502.
    r"|#(?:[¡¿]?[^\W\d_][^\n\d!?]{0,30}0?[!?！？]|[^\W\d_]\.?/[^\W\d_]\.?|##+|N/A [^\n]+"
    r"|NV|YOK|HIÁNYZIK|NEDOSTUPNÝ|NEN[IÍ]_K_DISPOZICI|GETTING_DATA|DATEN_ABRUFEN|Error|Fehler)"
    r"|(?:Err|Erro|Error|Errore|Erreur|Fehler|Fout|Błąd|Chyba|Ошибка) ?: ?5[0-9][0-9]"
)
_DAMAGED_SUBJECT = re.compile(_DAMAGED)
_DAMAGED_LINE = re.compile(f"\n(?:{_DAMAGED})\n")
_WRAPPED = re.compile('="((?:[^"]|"")*+)"')
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
# Unicode's Default_Ignorable_Code_Point, which is drawn as nothing.
_INVISIBLE = re.compile(
    "[\xad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e"
    "\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufff8\U0001bca0-\U0001bca3"
    "\U0001d173-\U0001d17a\U000e0000-\U000e0fff]"
)
_WIDE_SPACE = re.compile("[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000]")


def shown(text: str) -> str:
    """A user's text for a message: quoted, short, and safe to print and to encode."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def parse_decimal(text: str, mark: str | None = None) -> Decimal:
    """Read `0.5`, `0,5`, `1 234,5`, `12,-`, `5e-1` or `١٢٫٥`. `1,234` needs the decimal `mark`."""
    readings = _readings(text)
    if not readings:
        raise InputError(f"must be a number, not {shown(text)}" if text else "is empty")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if mark and "،" not in text:  # An Arabic comma is used both ways, whatever the file's mark.
        return readings[mark]
    small, large = (f"{value.normalize():f}" for value in sorted(readings.values(), key=abs))
    raise InputError(
        f"{shown(text)} could mean {small} or {large}: write it with no thousands separator, "
        "and not with exactly three decimals"
    )


def ascii_digits(text: str) -> str:
    """The text with the digits of every script, such as ٧ or ７, written as 0 to 9."""
    return text if text.isascii() else _OTHER_DIGIT.sub(lambda digit: str(int(digit[0])), text)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of a file, if its numbers show one and agree on it."""
    marks = {mark for readings in map(_readings, cells) if len(readings) == 1 for mark in readings}
    return marks.pop() if len(marks) == 1 else None


def parse_count(text: str, mark: str | None = None) -> int:
    """Read `6000`, `6000.0` or `6 000` as 6000."""
    if usual := _USUAL_COUNT.fullmatch(text):  # Much quicker than the general way.
        return int("".join(usual[1].split()))
    value = parse_decimal(text, mark)
    if value < 0:
        raise InputError(f"must not be negative, as {shown(text)} is")
    if value != int(value):
        raise InputError(f"must be a whole number, not {shown(text)}")
    if int(value.as_tuple().exponent) > 0:
        raise InputError(f"{shown(text)} may have been rounded: write out all its digits")
    return int(value)


def parse_subject(text: str) -> str:
    """The subject exactly as written, unless something has damaged it."""
    if not subject_key(text):
        raise InputError("holds only invisible characters" if text else "is empty")
    if len(text) > limits.SUBJECT_CHARACTERS:
        raise InputError(f"is longer than {limits.SUBJECT_CHARACTERS} characters")
    if _CONTROL.search(text):
        raise InputError(f"{shown(text)} holds a line break or a control character")
    if "\ufffd" in text:
        raise InputError(f"{shown(text)} has lost a character: export it again as UTF-8")
    if _DAMAGED_SUBJECT.fullmatch(text):
        raise InputError(
            f"{shown(text)} is what a spreadsheet made of it, not the original: "
            "export it again with the column formatted as text"
        )
    return text


def subject_key(subject: str) -> str:
    """The form under which two subjects are the same person, as nobody could tell them apart.

    It has no invisible characters, one kind of space, and composed letters (NFC).
    """
    if subject.isascii():
        return subject
    if not subject.isprintable():
        subject = _WIDE_SPACE.sub(" ", subject)
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", subject)).strip()


def subject_keys(subjects: list[str]) -> list[str]:
    """The keys of many trimmed subjects. One test finds the usual case, where none differs."""
    joined = "|".join(subjects)
    return subjects if subject_key(joined) == joined else list(map(subject_key, subjects))


def are_plain_subjects(cells: list[str]) -> bool:
    """A quick test of a whole column. If it holds, `parse_subject` would refuse no cell."""
    joined = "".join(cells)
    return (
        all(cells)
        and joined.isprintable()
        and (joined.isascii() or ("\ufffd" not in joined and not _INVISIBLE.search(joined)))
        and max(map(len, cells), default=0) <= limits.SUBJECT_CHARACTERS
        and not _DAMAGED_LINE.search("\n".join(["", *cells, ""]))
    )


def trim(cell: str) -> str:
    """A cell's text, fully decoded, and without the spaces or the `="…"` round it."""
    return unwrap(as_western(cell).strip(SPACES))


def unwrap(cell: str) -> str:
    """The text inside `="007"`, with which an export keeps a spreadsheet from making a number."""
    wrapped = cell.startswith('="') and _WRAPPED.fullmatch(cell)
    return wrapped[1].replace('""', '"').strip(SPACES) if wrapped else cell


def number_as_cell(number: str) -> str:
    """Respell a number from JSON or a workbook, such as 6.000, so that it has only one reading."""
    if len(number) > 40 or len(number.lower().partition("e")[2]) > 4:
        return number
    whole, _, fraction = f"{Decimal(number):f}".partition(".")
    return f"{whole}.{fraction:0<4}" if fraction.strip("0") else whole


def _readings(text: str) -> dict[str, Decimal]:
    """The value under each decimal mark with which the text is a number."""
    if len(text) > _NUMBER_CHARACTERS:
        return {}
    plain = text if text.isascii() else ascii_digits(_INVISIBLE.sub("", text))
    plain = _NO_CENTS.sub(r"\1", plain.translate(_PLAIN))
    readings = {}
    for mark, pattern in _NUMBER.items():
        if (match := pattern.fullmatch(plain)) and (match[2] or match[3]):
            sign, whole, fraction, exponent = match.groups("")
            digits = whole.replace(" ", "").replace(",", "").replace(".", "")
            if digits == whole or not exponent:  # Nobody groups thousands before an exponent.
                readings[mark] = Decimal(f"{sign}{digits}.{fraction}{exponent}")
    if "٫" in text:  # The Arabic decimal separator never sets off thousands.
        return dict.fromkeys(_NUMBER, readings["."]) if "." in readings else {}
    return readings
