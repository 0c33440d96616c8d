"""Terms as people write them, brought to the one strict form that `parse_terms` takes."""

import re
import textwrap
from decimal import Decimal
from typing import Any

from retenda_files.cells import SPACES, parse_decimal, shown
from retenda_files.documents import match_keys, read_exact_document
from retenda_protocol import limits
from retenda_protocol.errors import InputError, LimitError
from retenda_protocol.terms.terms import Cost, Geometric, Linear, Terms, TermsError, parse_terms
from retenda_protocol.terms.texts import CONSENT_TEXTS

_PARTS = {
    "": [*Terms.model_fields],
    "cost": [*Cost.model_fields],
    "schedule": [*Linear.model_fields, *Geometric.model_fields],
}
_PRICES = ("start", "step", "ratio", "budget")
_COUNTS, _SWITCHES = (
    [name for name, field in Terms.model_fields.items() if field.annotation in (kind, kind | None)]
    for kind in (int, bool)
)
_NUMBERS = (*_PRICES, *_COUNTS, *Cost.model_fields, "round_seconds")
_CHOICES = ("kind", "rationing", "payment")


def read_terms(data: bytes) -> Terms:
    """Terms from TOML or JSON, or an InputError that names the line or the field at fault."""
    if len(data) > limits.DOCUMENT_BYTES:
        raise LimitError(f"terms must be at most {limits.DOCUMENT_BYTES:,} bytes")
    document = read_exact_document(data)
    return parse_terms(_strict_part(document, "") if isinstance(document, dict) else document)


def _strict_part(written: dict[str, Any], part: str) -> dict[str, Any]:
    strict: dict[str, Any] = {}
    for name, value in match_keys(written, _PARTS[part]).items():
        field = f"{part}.{name}" if part else name
        if part:
            _refuse_if_misplaced(name, part)
        if name not in _PARTS[part]:
            strict[name] = value  # Refused as unknown, beside whatever else is wrong.
        elif name in _PARTS and isinstance(value, dict):
            strict[name] = _strict_part(value, name)
        elif name in CONSENT_TEXTS and isinstance(value, dict):
            strict[name] = _by_language(value, name)
        else:
            try:
                strict[name] = _strict_value(name, value)
            except InputError as error:
                raise TermsError([(field, str(error))]) from None
    return strict


def _refuse_if_misplaced(key: str, table: str) -> None:
    if not match_keys({key: None}, _PARTS[""]).keys().isdisjoint(_PARTS[""]):
        reason = f"belongs at the top level: in TOML, write it above [{table}] and every table"
        raise TermsError([(f"{table}.{key}", reason)])


def _by_language(written: dict[str, Any], name: str) -> dict[str, object]:
    """A text's translations, with the locale `de_AT` respelled as the language tag `de-AT`."""
    texts: dict[str, object] = {}
    for key, text in written.items():
        _refuse_if_misplaced(key, name)
        tag = key.strip(SPACES).replace("_", "-")
        if tag.lower() in map(str.lower, texts):
            raise TermsError([(name, f"the language {shown(tag)} is given twice")])
        texts[tag] = _strict_value(name, text)
    return texts


def _unindented(text: str) -> str:
    """A text of several lines, without the indentation that only lays out the file."""
    first, newline, rest = text.partition("\n")
    # A text that starts right after its opening quotes has no indentation on that line.
    return textwrap.dedent(text) if text[:1].isspace() else first + newline + textwrap.dedent(rest)


def _strict_value(name: str, value: object) -> object:
    if isinstance(value, str):
        if name in CONSENT_TEXTS:
            return _unindented(value).strip(SPACES)
        text = value.strip(SPACES)
        if name in _NUMBERS:
            # In terms a point is always the decimal mark, so only a comma can leave a doubt.
            is_plain = re.fullmatch(r"[0-9]+\.[0-9]+", text) and name not in _COUNTS
            return _strict_number(name, Decimal(text) if is_plain else parse_decimal(text))
        if name in _CHOICES:
            return re.sub("[ _]", "-", text.lower())
        if name in _SWITCHES:
            return {"true": True, "false": False}.get(text.lower(), text)
        return text.upper() if name == "currency" else text
    if name in _NUMBERS and isinstance(value, int | Decimal) and not isinstance(value, bool):
        if name == "budget" and _could_be_thousands(Decimal(value)):
            raise InputError(
                f'could mean {value} or {int(value * 1000)}: write "{value}" in quotes for the '
                "first, or leave out the point"
            )
        return _strict_number(name, Decimal(value))
    return value


def _could_be_thousands(number: Decimal) -> bool:
    return number.as_tuple().exponent == -3 and 1 <= number < 1000


def _strict_number(name: str, number: Decimal) -> object:
    if name in _PRICES:
        if number < 0:
            raise InputError("must not be negative")
        if int(number.as_tuple().exponent) < -40:
            raise InputError("must have at most 9 decimal places")
        return f"{number.copy_abs():f}"
    if name in _COUNTS:
        if number != number.to_integral_value():
            raise InputError("must be a whole number")
        if _could_be_thousands(number):
            raise InputError(
                f"could mean {int(number)} or {int(number) * 1000}: leave out the point"
            )
        return int(number)
    return float(number)
