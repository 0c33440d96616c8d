"""A subscriber's preferences file. No message here repeats a value: they are secret."""

from contextlib import suppress

from retenda_files.cells import SPACES, parse_decimal, shown
from retenda_files.documents import match_keys, read_document
from retenda_protocol import limits
from retenda_protocol.errors import InputError, LimitError
from retenda_protocol.offers.supply import Preferences

_FIELDS = {"lambda": "lam", "k": "k", "theta": "theta", "others": "others"}


def read_preferences(data: bytes) -> Preferences:
    """TOML or JSON with `lambda` (or `λ`) and perhaps `k`, `theta` (or `θ`) and `others`."""
    if len(data) > limits.DOCUMENT_BYTES:
        raise LimitError(f"preferences must be at most {limits.DOCUMENT_BYTES:,} bytes")
    document = read_document(data)
    if not isinstance(document, dict):
        raise InputError("preferences must be keys with values, such as lambda = 12.5")
    values: dict[str, float] = {}
    for key, value in match_keys(document, _FIELDS).items():
        if key not in _FIELDS:
            raise InputError(f"{shown(key)} is not one of the keys lambda, k, theta and others")
        values[_FIELDS[key]] = _number(key, value)
    if "lam" not in values:
        raise InputError("lambda is required: it says what privacy is worth to you")
    return Preferences(**values)


def _number(key: str, value: object) -> float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, str):
        with suppress(InputError):
            return float(parse_decimal(value.strip(SPACES)))
    raise InputError(f"{key} must be a number such as 0.5, with no quotes or thousands separator")
