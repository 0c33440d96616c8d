"""TOML and JSON documents, as plain values that are safe to compute with and to write out again."""

import json
import math
import re
import tomllib
from collections.abc import Callable, Iterable
from datetime import date, time
from decimal import Decimal
from typing import Any

from retenda_files.cells import SPACES, shown
from retenda_files.decoding import as_western, decode
from retenda_files.headings import name_key
from retenda_files.json_table import HALF_A_PAIR, JSON_START, SURROGATE, json_fault
from retenda_protocol.errors import InputError, LimitError

DEPTH = 32
NUMBER_DIGITS = 100

_TOO_DEEP = f"the document is nested more than {DEPTH} levels deep"
_QUOTED = r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
# tomllib needs memory quadratic in the parts of a dotted key.
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+(?:[\w-]++|{_QUOTED})[ \t]*+){{{DEPTH}}}")
# Finds comments, pasted spaces and Greek keys. Strings match too, so that they are left alone.
_TYPED = re.compile(
    r'"""(?s:\\.?|[^"]|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?s:.*?)(?:'{3,5}|\Z)|'[^'\n]*+'?"
    r"|(?P<blank>#.*|[\xa0\udca0\u2009\u200b\u202f\ufeff])|(?P<key>[Α-ωϐϑϰϴ𝚨-𝟋]++)"
)
# An offer or a price list as programs write it. It is too plain to need the slower checks.
_STEP = rb'\["[0-9.]{1,40}+", ?[0-9]{1,20}+\]'
_FIELD = rb'"[a-z]++": ?(?:[0-9]{1,20}+|\[(?:%b,? ?)*+\])' % _STEP
_FLAT_JSON = re.compile(rb"\{(?:%b,? ?)*+\}" % _FIELD)
_HINTED_CHARACTERS = 1200  # Enough for the longest text of the terms, with its key.
_HINTS = (
    (r"^```", "remove the Markdown fence round the document"),
    (r'^[^"]*=\s*"(?!"")(?:[^"\\“”]|\\.)*+$', 'close the quote, or put """ round several lines'),
    (r'"\s*:\s*"(?:[^"\\“”]|\\.)*+$', "close the quote, and write a line break as \\n"),
    (r"[“”„‘’]", 'use straight quotes (")'),
    (r"[=:]\s*-?[0-9]+(?:[, '][0-9]|\.[0-9]+[.,][0-9])|[=:]\s*[.−]", "write a number as 1234.5"),
    (r"^\s*(?://|/\*|;)", "JSON has no comments, and those of TOML start with #"),
    (r"=\s*(?:True|False|TRUE|FALSE|yes|no)\b", "write true or false"),
    (r"=\s*[A-Za-z]", "put text in quotes"),
)


def read_document(data: bytes) -> object:
    """TOML or JSON, told apart by content. A TOML date or time becomes its ISO 8601 text."""
    return _read(data, float, toml=True)


def read_exact_document(data: bytes) -> object:
    """As `read_document`, but a number with a point or an exponent is a Decimal, as written."""
    return _read(data, Decimal, toml=True)


def read_json(data: bytes) -> object:
    """JSON only. Whatever the bytes, the only failure is an InputError."""
    if _FLAT_JSON.fullmatch(data):
        return _parse_json(data.decode(), float)
    return _read(data, float, toml=False)


def match_keys(document: dict[str, Any], known: Iterable[str]) -> dict[str, Any]:
    """Respell keys that differ from a known one only in case, spaces, hyphens or Greek letters."""
    spellings = {name_key(name): name for name in known}
    pairs = (
        (spellings.get(re.sub("[ -]", "_", name_key(key)), key), value)
        for key, value in document.items()
    )
    return _without_repeats(pairs)


def _read(data: bytes, number: Callable[[str], object], *, toml: bool) -> object:
    text = decode(data).rstrip(SPACES)
    if not text:
        raise InputError("the document is empty")
    is_toml = toml and not (text.lstrip().startswith("{") or JSON_START.match(text))
    text = _decided(_TYPED.sub(_retype, text) if toml else text)
    try:
        return _checked((_parse_toml if is_toml else _parse_json)(text, number), ())
    except InputError:
        raise
    except RecursionError:
        raise LimitError(_TOO_DEEP) from None
    except (ValueError, ArithmeticError):
        raise LimitError(f"a number has more than {NUMBER_DIGITS} digits") from None


def _retype(match: re.Match[str]) -> str:
    """Blank out comments, whatever their encoding, and pasted spaces. Quote λ and θ for TOML."""
    return " " if match["blank"] else f'"{match[0]}"' if match["key"] else match[0]


def _decided(text: str) -> str:
    """The text with its undecided bytes read as Windows-1252. A refusal names the line."""
    lines = text.split("\n")
    for index, line in enumerate(lines):
        try:
            lines[index] = as_western(line)
        except InputError as error:
            raise InputError(f"line {index + 1} {error}") from None
    return "\n".join(lines)


def _parse_json(text: str, number: Callable[[str], object]) -> object:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_float=number)
    except json.JSONDecodeError as error:
        reason = json_fault(error)
        if text[: error.pos].rstrip().endswith(",") and text[error.pos :].startswith(("}", "]")):
            reason = "a comma must not come last"
        raise _invalid("JSON", text, error.lineno, reason) from None


def _parse_toml(text: str, number: Callable[[str], object]) -> object:
    if _LONG_KEY.search(text):
        raise LimitError(_TOO_DEEP)
    try:
        return tomllib.loads(text, parse_float=number)
    except tomllib.TOMLDecodeError as error:
        reason, _, place = str(error).rpartition(" (at ")
        line = re.match("line ([0-9]+)", place)
        if reason.startswith("Cannot overwrite"):
            reason = "this key is given twice"
        raise _invalid(
            "TOML", text, int(line[1]) if line else text.count("\n") + 1, reason
        ) from None


def _invalid(language: str, text: str, line: int, reason: str) -> InputError:
    # The line itself is never quoted: in a preferences file it is a secret.
    source = text.split("\n")[line - 1][:_HINTED_CHARACTERS]
    hints = [f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, source)]
    reason = reason[:1].lower() + reason[1:200]
    return InputError(f"line {line} is not valid {language}: {reason}{hints[0] if hints else ''}")


def _without_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    document = {}
    for key, value in pairs:
        if key in document:
            raise InputError(f"the key {shown(key)} is given twice")
        document[key] = value
    return document


def _checked(value: object, path: tuple[str, ...]) -> object:
    if len(path) > DEPTH:
        raise LimitError(_TOO_DEEP)
    if isinstance(value, dict):
        for key in value:
            _checked(key, path)
        return {key: _checked(item, (*path, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_checked(item, (*path, str(index))) for index, item in enumerate(value)]
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, str) and SURROGATE.search(value):
        reason = HALF_A_PAIR
    elif isinstance(value, float | Decimal) and not math.isfinite(value):
        reason = "must be a finite number, not NaN or infinity"
    elif isinstance(value, int) and abs(value) >= 10**NUMBER_DIGITS:
        reason = f"has more than {NUMBER_DIGITS} digits"
    else:
        return value
    raise InputError(f"{'.'.join(path)[:200] or 'the document'}: {reason}")
