"""Each subscriber's result, with the receipt that is their proof of consent."""

from base64 import b64encode
from collections.abc import Sequence

from retenda_book import answerers
from retenda_protocol.errors import GoneError
from retenda_protocol.money import format_money, format_payable
from retenda_protocol.times import format_time
from retenda_protocol.wire.messages import Result
from retenda_server.credentials.tokens import Seat
from retenda_server.store.pages.occupants import Occupant, read_seats
from retenda_server.store.records import EventRecord
from retenda_server.store.store import Store


def read_results(store: Store, event_id: str, seats: Sequence[Seat]) -> dict[Seat, Result]:
    """The result of each seat. Seats that are no longer on the roster are left out."""
    with store.view(event_id) as view:
        record, seated = view.record, read_seats(view, seats)
    if not record.has_results:
        raise GoneError
    return {seat: result(store, record, occupant) for seat, occupant in seated.items()}


def result(store: Store, record: EventRecord, occupant: Occupant) -> Result:
    """A seat's result. Its receipt is signed anew each time, and Ed25519 makes it the same."""
    assert record.ended is not None
    units, retained, amount_nanos, *_ = occupant.account
    claims = {
        "event": record.id,
        "subject": occupant.subject,
        "retained": retained,
        "erased": units - retained,
        "amount": format_money(amount_nanos),
        "currency": record.terms.currency,
        "retain_until": format_time(record.retain_until),
        "operator_name": record.terms.operator_name,
        "purpose": record.terms.purpose,
        "consent": store.keys.consents.id(occupant.seat),
        "log": {"size": record.ended.log_size, "root": b64encode(record.ended.log_root).decode()},
    }
    if record.trustee and (record.market.ending == "cancelled" or record.failure):
        # A device excuses the lack of a trustee's proof only if the operator has signed this.
        claims["cancelled"] = True
    if record.terms.instalments:
        claims["instalments"] = record.terms.instalments
    return Result(
        retained,
        units - retained,
        amount_nanos,
        store.keys.receipts.sign(claims),
        format_payable(amount_nanos, record.minor_places),
        answerers.name_of(occupant.account.device),
        occupant.account.shared,
        occupant.proof,
    )
