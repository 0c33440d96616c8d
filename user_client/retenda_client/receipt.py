"""The device's check of its result."""

from contextlib import suppress

from retenda_client.journal import Journal
from retenda_client.outcome import payable
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, VerificationError
from retenda_protocol.money import format_money, parse_money
from retenda_protocol.times import parse_time
from retenda_protocol.wire.messages import Result, Welcome
from retenda_protocol.wire.receipts import open_receipt

_DAY_SECONDS = 86_400
_ELSEWHERE = "If you also took part from another device, check the receipt there"


def check_receipt(
    result: Result, welcome: Welcome, journal: Journal, key_set: object, *, now: float | None = None
) -> Json:
    """The receipt's claims, or a `VerificationError` with the reason that it does not hold.

    How long the consent lasts is checked only given `now`, in seconds since the epoch.
    """
    claims = open_receipt(result.receipt, key_set)
    signed = figures_of(claims)
    if claims.get("event") != welcome.event:
        raise VerificationError("the receipt is for another event")
    if claims.get("currency") != welcome.terms.get("currency", claims.get("currency")):
        raise VerificationError("the receipt is in another currency than the terms")
    if signed != (result.retained, result.erased, result.amount_nanos):
        raise VerificationError("the receipt does not say what the result says")
    if result.retained + result.erased != welcome.units:
        raise VerificationError(f"the receipt does not account for all {welcome.units} units")
    _check_consent(claims, welcome.terms, now)
    # A withdrawal that came after a trustee's last round leaves the sale, and revokes its consent.
    if (
        result.retained
        and journal.withdrew
        and (welcome.trustee is None or journal.withdrew_in_draft)
    ):
        raise VerificationError(
            f"the operator kept {result.retained} units, but none were offered: "
            "it had confirmed your withdrawal"
        )
    offered = journal.most_sold(welcome.units)
    if result.retained > offered:
        raise VerificationError(
            f"the operator kept {result.retained} units, but only {offered} were offered "
            f"from this device. {_ELSEWHERE}"
        )
    uniform = welcome.terms.get("payment") == "uniform"
    bought_out = not result.erased and welcome.terms.get("buyout") is not False
    owed_nanos = journal.least_owed_nanos(result.retained, uniform=uniform, bought_out=bought_out)
    if result.amount_nanos < owed_nanos:
        paid, owed = format_money(result.amount_nanos), format_money(owed_nanos)
        promise = (
            f"your price list asks at least {owed}. {_ELSEWHERE}"
            if journal.lists
            else f"the quoted prices promise at least {owed}"
        )
        raise VerificationError(f"underpaid: the operator paid {paid}, but {promise}")
    return claims


def payable_of(claims: Json) -> str:
    """The sum that is paid for a receipt."""
    _, _, amount_nanos = figures_of(claims)
    return payable(amount_nanos, claims.get("currency"))


def figures_of(claims: Json) -> tuple[int, int, int]:
    """The units that a receipt says were retained and erased, and its amount in nanos."""
    retained, erased = claims.get("retained"), claims.get("erased")
    with suppress(InputError):
        if isinstance(retained, int) and isinstance(erased, int):
            return retained, erased, parse_money(claims.get("amount"))
    raise VerificationError("the receipt is incomplete")


def _check_consent(claims: Json, terms: Json, now: float | None) -> None:
    """The receipt must have the terms' operator, purpose and instalments, and last no longer."""
    for name in ("operator_name", "purpose"):
        if name in claims and claims[name] != terms.get(name):
            raise VerificationError(f"the receipt's {name} is not the one that the terms showed")
    if claims.get("instalments") != terms.get("instalments"):
        raise VerificationError("the receipt's instalments are not those that the terms showed")
    days = terms.get("retention_days")
    if "retain_until" not in claims or now is None or not isinstance(days, int):
        return
    try:
        until = parse_time(claims["retain_until"]).timestamp()
    except InputError as error:
        raise VerificationError(f"the receipt's retain_until {error}") from None
    # The settlement was no later than now, give or take a day for a clock that is wrong.
    if until - now > (days + 1) * _DAY_SECONDS:
        raise VerificationError(
            f"the receipt's retain_until, {claims['retain_until']}, is more than the {days} days "
            "away that the terms showed"
        )
