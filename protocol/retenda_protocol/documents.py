"""The JSON objects that the parties exchange, and how a field is read from one that is not trusted.

An error names the field and never repeats its value, which may be a token or an offer.
"""

import json
from typing import Any, TypeVar

from retenda_protocol import limits
from retenda_protocol.errors import InputError
from retenda_protocol.money import parse_money

Json = dict[str, Any]
_T = TypeVar("_T")


def read_object(text: str | bytes) -> Json:
    try:
        message = json.loads(text if isinstance(text, str) else text.decode())
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict):
        raise InputError("a message must be a JSON object")
    return message


def read_field(message: Json, name: str, kind: type[_T]) -> _T:
    value = message.get(name)
    if type(value) is not kind:  # Not isinstance: true is no integer.
        wanted = {int: "an integer", str: "a string", dict: "an object"}[kind]
        raise InputError(f"{name} must be {wanted}")
    return value


def read_count(message: Json, name: str) -> int:
    value = read_field(message, name, int)
    if not 0 <= value <= limits.UNITS_PER_EVENT:
        raise InputError(f"{name} is out of range")
    return value


def read_number(message: Json, name: str) -> float:
    value = message.get(name)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= 1e308:
        raise InputError(f"{name} must be a finite number")
    return float(value)


def read_money(message: Json, name: str) -> int:
    try:
        return parse_money(message.get(name))
    except InputError as error:
        raise InputError(f"{name} {error}") from None
