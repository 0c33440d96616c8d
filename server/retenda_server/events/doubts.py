"""What is allowed in a draft's terms, but is unlikely to be what the operator wants."""

from retenda_protocol.market.market import Market
from retenda_protocol.market.outlook import keeps_little
from retenda_protocol.market.schedules import opening_price
from retenda_protocol.terms.terms import Terms
from retenda_protocol.wire.fineness import is_too_fine


def doubts_about(terms: Terms, units: int, now: float) -> list[str]:
    warnings = []
    if terms.starts_at and terms.starts_at.timestamp() <= now:
        warnings.append(
            "starts_at is in the past, so the event starts as soon as it has one subscriber, "
            "and nobody can be added after that"
        )
    if missing := terms.missing_texts():
        warnings.append(
            f"the terms have no {', '.join(missing)}, so subscribers are not told in full "
            "who asks for their consent, and what for"
        )
    if keeps_little(terms, units):
        warnings.append(
            "the operator would keep little of the gain, since these terms pay nearly all that a "
            'unit saves: the schedule {"kind": "ladder"} with the payment as-quoted starts low'
        )
    market = Market(terms, units)
    # Fineness is judged at a seller's price. None is known, so take a tenth of the opening one.
    if terms.trustee and is_too_fine(
        terms.to_json(), opening_price(market.curve, market.held) // 10
    ):
        warnings.append(
            "the schedule is so fine that the sums of its rounds could give price lists away, and "
            "subscribers are told so: take larger steps, or the ladder"
        )
    return warnings
