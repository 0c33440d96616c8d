"""What a result means for its subscriber: the sum that is paid, or why nothing was sold."""

from contextlib import suppress
from typing import Literal

from retenda_client.journal import Journal
from retenda_protocol.money import format_payable

NoSale = Literal["withdrew", "no offer", "too dear", "not bought"]


def payable(amount_nanos: int, currency: object, stated: str | None = None) -> str:
    """The amount, rounded up. The server's `stated` sum is not signed, so it is checked first."""
    places = len((stated or "").partition(".")[2])
    if places <= 9 and stated == format_payable(amount_nanos, places):
        return stated
    from retenda_protocol.terms.terms import minor_unit_places  # Slow to load, and seldom needed.

    with suppress(ValueError):
        return format_payable(amount_nanos, minor_unit_places(str(currency)))
    return format_payable(amount_nanos, 9)


def why_nothing_sold(journal: Journal) -> NoSale:
    """The likely reason why nothing was sold. A journal does not show a cancelled event."""
    if journal.withdrew:
        return "withdrew"
    if journal.shared or journal.most_offered:
        return "not bought"
    return "too dear" if journal.offers else "no offer"
