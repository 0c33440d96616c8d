"""Money is an integer count of nanos, 10⁻⁹ of the currency, and travels as a decimal string."""

import re

from retenda_protocol.errors import InputError

NANOS = 10**9

_DECIMAL = re.compile(r"([0-9]{1,40})(?:\.([0-9]{1,40}))?")


def parse_money(text: object) -> int:
    """Read `"0.003"` as 3,000,000 nanos. Floats, signs and exponents are refused."""
    match = _DECIMAL.fullmatch(text) if isinstance(text, str) else None
    if match is None:
        raise InputError('must be a decimal string such as "0.003", with no sign or exponent')
    fraction = (match[2] or "").rstrip("0")
    if len(fraction) > 9:
        raise InputError("must have at most 9 decimal places")
    return int(match[1] + fraction.ljust(9, "0"))


def format_money(nanos: int, places: int = 0) -> str:
    """Write an amount exactly, with at least `places` decimal places."""
    if nanos < 0:
        return "-" + format_money(-nanos, places)
    digits = str(nanos).zfill(10)
    fraction = digits[-9:].rstrip("0").ljust(places, "0")
    return f"{digits[:-9]}.{fraction}" if fraction else digits[:-9]


def format_payable(nanos: int, places: int) -> str:
    """Round up to the currency's minor unit, so that nobody gets less than was promised."""
    digits = str(-(-nanos // 10 ** (9 - places))).zfill(places + 1)
    return f"{digits[:-places]}.{digits[-places:]}" if places else digits


def scale_up(nanos: int, ratio: str) -> int:
    """The step of a geometric schedule: times a decimal ratio, rounded up to 9 places."""
    return -(-nanos * parse_money(ratio) // NANOS)
