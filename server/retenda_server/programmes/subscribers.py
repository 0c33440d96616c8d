"""What a subscriber, or the desk on their behalf, can see of where they stand.

A link of a single event is passed on to `consents`. A programme's link leads to its line, for as
long as that lasts.
"""

from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.log import audit
from retenda_protocol.money import format_payable
from retenda_protocol.terms.terms import minor_unit_places
from retenda_protocol.times import format_milliseconds, format_time
from retenda_server.consents import revocation
from retenda_server.consents.revocation import ConsentState
from retenda_server.credentials.tokens import Seat
from retenda_server.programmes import settling
from retenda_server.programmes.instalments import Sale
from retenda_server.programmes.lines import Line
from retenda_server.programmes.register import Register, changing, reading
from retenda_server.store.records import EventRecord
from retenda_server.store.store import Store
from retenda_server.store.tables import event_rows, register_rows
from retenda_server.store.tables.register_rows import LinkRow
from retenda_service.errors import NotFoundError, TooManyRequestsError

NO_LINE = "the register has no line for that subject, in that spelling"
_HOUR = 3600


def consent(store: Store, seat: Seat) -> tuple[EventRecord, ConsentState, Json]:
    """Where a link's consent stands and, in a programme, what is due and what it has earned."""
    if link := link_of(store, seat):
        with reading(store, link.programme) as register:
            if numbers := register.open_numbered([link.line]):
                settling.catch_up(register, numbers)
                line = register.lines[link.line]
                record = event_rows.read(register.connection, seat.event)
                due_by = line.erasure.due_by if line.erasure else link.due_by
                shown = {"due_by": format_milliseconds(due_by)}
                if sale := _sale(line, link):
                    shown |= _earnings(sale, register.now, record.minor_places)
                return record, consent_state(line, link, seat), shown
    return *revocation.read_consent(store, seat), {}


def look_up(store: Store, programme_id: str, subject: str) -> Json:
    """A person's `status`. A lookup is logged and counted even if it finds nobody."""
    with changing(store, programme_id) as register:
        _count_lookup(register, store.actor or "")
        register.entries.append(audit.looked_up())
        if (number := register.open_subject(subject)) is not None:
            settling.catch_up(register, [number])
            return status(register, register.lines[number])
    raise NotFoundError(NO_LINE)


def _count_lookup(register: Register, caller: str) -> None:
    now, programme = register.now / 1000, register.programme
    programme.lookups = {
        by: each for by, each in programme.lookups.items() if now < each[0] + _HOUR
    }
    since, count = programme.lookups.get(caller, (now, 0))
    if count >= limits.LOOKUPS_PER_HOUR:
        raise TooManyRequestsError(
            f"a caller may look up {limits.LOOKUPS_PER_HOUR} people in an hour: the next lookup is "
            f"allowed at {format_time(since + _HOUR)}"
        )
    programme.lookups[caller] = since, count + 1


def status(register: Register, line: Line) -> Json:
    latest, terms = line.consents[-1] if line.consents else None, register.programme.terms
    places, erasure = minor_unit_places(terms.currency), line.erasure
    return {
        "state": line.state,
        "requested_at": format_milliseconds(line.requested_at),
        "due_by": format_milliseconds(erasure.due_by if erasure else line.due_by),
        "erased_at": format_milliseconds(line.erased_at) if line.erased_at >= 0 else None,
        "event": line.event or None,
        "keep": line.consent.keep if line.consent else 0,
        "consent": line.consent and line.consent.id,
        "retain_until": line.consent and format_milliseconds(line.consent.until),
        "unpaid": format_payable(sum(payment.nanos for payment in line.payments), places),
        "currency": terms.currency,
    } | (_earnings(latest, register.now, places) if latest else {"earned": None, "forgone": None})


def _earnings(sale: Sale, now: int, places: int) -> dict[str, str]:
    earned = sale.earned_nanos(now)
    nanos = {"earned": earned, "forgone": sale.payable_nanos - earned}
    return {name: format_payable(each, places) for name, each in nanos.items()}


def consent_state(line: Line, link: LinkRow, seat: Seat) -> ConsentState:
    """Where a link's consent stands. Devices know no "replaced", so that reads as "expired"."""
    if sale := _sale(line, link):
        return "given" if not sale.ending else "revoked" if sale.ending == "revoked" else "expired"
    return "pending" if line.awaited == seat else "none"


def _sale(line: Line, link: LinkRow) -> Sale | None:
    return next((each for each in line.consents if each.id == link.consent), None)


def link_of(store: Store, seat: Seat) -> LinkRow | None:
    consent_id = store.keys.consents.id(seat)
    return store.query(register_rows.links, [consent_id]).get(consent_id)
