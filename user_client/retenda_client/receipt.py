"""The device's check of its result."""

from retenda_client.journal import Journal
from retenda_protocol.errors import InputError, VerificationError
from retenda_protocol.messages import Json, Result, Welcome
from retenda_protocol.money import format_money, parse_money
from retenda_protocol.receipts import open_receipt


def check_receipt(result: Result, welcome: Welcome, journal: Journal, key_set: object) -> Json:
    """The receipt's claims, or a `VerificationError` with the reason that it does not hold."""
    claims = open_receipt(result.receipt, key_set)
    try:
        signed = (claims["retained"], claims["erased"], parse_money(claims["amount"]))
    except (KeyError, InputError):
        raise VerificationError("the receipt is incomplete") from None
    if claims.get("event") != welcome.event:
        raise VerificationError("the receipt is for another event")
    if claims.get("currency") != welcome.terms.get("currency", claims.get("currency")):
        raise VerificationError("the receipt is in another currency than the terms")
    if signed != (result.retained, result.erased, result.amount_nanos):
        raise VerificationError("the receipt does not say what the result says")
    if result.retained + result.erased != welcome.units:
        raise VerificationError(f"the receipt does not account for all {welcome.units} units")
    offered = 0 if journal.withdrew else journal.most_sold(welcome.units)
    if result.retained > offered:
        raise VerificationError(
            f"the operator kept {result.retained} units, but only {offered} were offered "
            "from this device. If you also took part from another, check the receipt there"
        )
    uniform = welcome.terms.get("payment") == "uniform"
    owed_nanos = journal.least_owed_nanos(result.retained, uniform=uniform)
    if result.amount_nanos < owed_nanos:
        raise VerificationError(
            f"underpaid: the operator paid {format_money(result.amount_nanos)}, "
            f"but the quoted prices promise at least {format_money(owed_nanos)}"
        )
    return claims
