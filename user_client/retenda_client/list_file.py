"""A price list that a subscriber wrote. No message here repeats a value: they are secret."""

import re
from collections.abc import Sequence

from retenda_files.cells import SPACES, decimal_mark, parse_count, parse_decimal
from retenda_files.decoding import decode
from retenda_files.documents import match_keys, read_exact_document
from retenda_files.table import TableError, is_workbook, read_table
from retenda_protocol import limits
from retenda_protocol.errors import InputError
from retenda_protocol.money import NANOS
from retenda_protocol.offers.price_lists import PriceList

_COLUMNS = ("price", "total")
_DOCUMENT = re.compile(r"^\s*[\[{]|^\W*steps\W*[=:]", re.IGNORECASE | re.MULTILINE)
_SHAPE = 'a list looks like [["0.002", 1200], ["0.004", 3300]], or is a table of price and total'


def read_price_list(data: bytes) -> PriceList:
    """JSON or TOML with the steps, or a table with the columns `price` and `total`."""
    if not is_workbook(data) and _DOCUMENT.search(decode(data)):
        pairs = _pairs_of_document(read_exact_document(data))
        # The protocol writes a price with a point, so there "1.500" is never 1500.
        mark = (
            None if any(re.search("[,，]", str(cell)) for pair in pairs for cell in pair) else "."
        )
    else:
        pairs = _pairs_of_table(data)
        mark = decimal_mark(str(cell) for pair in pairs for cell in pair)
    steps = (_step(number, *pair, mark=mark) for number, pair in enumerate(pairs, 1))
    return PriceList.checked(steps, limits.UNITS_PER_SUBSCRIBER)


def _pairs_of_document(document: object) -> Sequence[Sequence[object]]:
    if isinstance(document, dict):
        document = match_keys(document, ["steps"]).get("steps")
    if not isinstance(document, list):
        raise InputError(_SHAPE)
    pairs = []
    for number, step in enumerate(document, 1):
        if isinstance(step, dict):
            step = [match_keys(step, _COLUMNS).get(name) for name in _COLUMNS]
        if not isinstance(step, list) or len(step) != 2:
            raise InputError(f"step {number} must be a price and a total: {_SHAPE}")
        pairs.append(step)
    return pairs


def _pairs_of_table(data: bytes) -> Sequence[Sequence[object]]:
    batches = list(read_table(data, _COLUMNS, count="total"))
    if problems := [problem for batch in batches for problem in batch.problems]:
        raise TableError(problems)
    pairs = [pair for batch in batches for pair in zip(*batch.columns, strict=True)]
    if not pairs:  # Far likelier to be a mistake than a wish to take the offer back.
        raise InputError("the table has no steps")
    return pairs


def _step(number: int, price: object, total: object, *, mark: str | None) -> tuple[int, int]:
    try:
        numerator, denominator = parse_decimal(str(price).strip(SPACES), mark).as_integer_ratio()
    except InputError:
        raise InputError(
            f"step {number}: the price must be a number such as 0.002, with no currency, "
            "and none that could mean two things, as 1,500 can"
        ) from None
    nanos, finer = divmod(numerator * NANOS, denominator)
    if finer:
        raise InputError(f"step {number}: the price must have at most 9 decimal places")
    try:
        return nanos, parse_count(str(total).strip(SPACES), mark)
    except InputError:
        raise InputError(f"step {number}: the total must be a whole number such as 1200") from None
