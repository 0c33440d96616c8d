"""Every change of an event's stage. No other module of the server makes one.

    from             by           to
    Draft            start        Open, or Ended if no round is needed (with a trustee, Starting)
    Starting         start        Ended
    Open             close_round  Open for the next round, or Ended (with a trustee, Frozen)
    Frozen           close_round  Open for the next round, or Ended
    all of these     cancel       Ended
    Ended            close        Closed

`Market` decides the prices and when to end, and the book who sells what. Each function here runs
inside one transaction. An event can have to wait for two things:

Its trustee. The wait begins as `start` or `close_round` freezes the step, which makes its inputs
final. `coordinator/runner.py` then asks the trustee, and ends the wait by calling the same function
again. It gives up with `cancel` once `ends_by` has passed, or no answer could finish the event.

Its key. The wait begins as `credentials/event_keys.py` finds that the vault withholds the key. The
stage stays as it is, and whatever needs the key raises `PausedError`. Once the key is back,
`vault_keys.review` ends the wait with `give_time_back`. The operator can end it with `give_up`.

A programme waits for neither once its event is overdue: `programmes/settling.py` then calls
`cancel_overdue` or, if the event has settled but cannot be read, `give_up_settlement`.
"""

import math
from contextlib import suppress

from retenda_book import pages
from retenda_book.book import Book, Entries, Turnout
from retenda_book.pages import Pages
from retenda_protocol.documents import Json
from retenda_protocol.errors import StateError
from retenda_protocol.log import audit
from retenda_protocol.market.event import require
from retenda_protocol.market.market import Market
from retenda_protocol.times import format_time
from retenda_server.consents import revocation
from retenda_server.credentials.vault import KeyDeletedError
from retenda_server.store.records import (
    LIVE,
    Closed,
    Draft,
    Ended,
    EventRecord,
    Frozen,
    Open,
    Stage,
    Starting,
)
from retenda_server.store.store import Change, View
from retenda_server.store.tables import audit_log
from retenda_service.errors import PausedError

MAY_FOLLOW: dict[type[Stage], tuple[type[Stage], ...]] = {
    Draft: (Starting, Open, Ended),
    Starting: (Ended,),
    Open: (Open, Frozen, Ended),
    Frozen: (Open, Frozen, Ended),
    Ended: (Closed,),
    Closed: (),
}


def require_draft(record: EventRecord) -> None:
    require("enrol", record.state)
    if isinstance(record.stage, Starting):
        raise StateError("cannot change the roster of an event that is starting")


def require_single(record: EventRecord) -> None:
    if record.programme:
        raise StateError(
            f"this event belongs to the programme {record.programme}, which fills its roster from "
            "requests, and closes it"
        )


def is_overdue(view: View) -> bool:
    return view.now >= (view.record.overdue_at or math.inf)


def _require_not_overdue(change: Change) -> None:
    if is_overdue(change):
        raise PausedError("the event is overdue, and its programme is about to cancel it")


def resize(record: EventRecord, subscribers: int, units: int) -> None:
    """Give a draft the totals of its roster."""
    require_draft(record)
    record.terms.check_roster(units)
    record.subscribers, record.market = subscribers, Market(record.terms, units)


def start(change: Change, book: Book) -> None:
    record = change.record
    require("start", record.state)
    _require_not_overdue(change)
    if not record.subscribers:
        raise StateError("cannot start an event that has no roster")
    if isinstance(record.stage, Starting) and record.stage.frozen_by:
        change.store = change.store.acting_as(record.stage.frozen_by)
    _log_roster(change)
    step = book.start(change.pages(), record.market, out_of_time=_is_out_of_time(change))
    if step is not None:
        record.started_at = change.now
        record.withdrawn = max(record.withdrawn or 0, step.withdrawn)
        change.log(audit.started(step.withdrawn), at=record.frozen_at)
        _advance(change, step.market, step.end_attestation)
    elif isinstance(record.stage, Draft):
        _move(record, Starting(change.now, change.store.actor))


def take(record: EventRecord, book: Book, sealed: Pages, entries: Entries) -> None:
    """Put what subscribers have said into the book, and keep the record's counts in step."""
    growth = book.take(sealed, record.market, entries)
    record.standing += growth.standing
    if record.withdrawn is not None:
        record.withdrawn += growth.withdrawn


def count_answers(record: EventRecord, turnout: Turnout) -> None:
    assert isinstance(record.stage, Open)
    _move(record, record.stage._replace(answered=turnout.answered))


def close_round(change: Change, book: Book, sealed: Pages) -> None:
    record = change.record
    _require_not_overdue(change)
    step = book.close_round(sealed, record.market, out_of_time=_is_out_of_time(change))
    if step is not None:
        assert step.closed is not None
        entry = audit.round_closed(step.closed).attested(step.round_attestation)
        change.log(entry, at=record.frozen_at)
        _advance(change, step.market, step.end_attestation)
        if record.ended and record.trustee and not record.programme:
            revocation.revoke_overtaken(change, sealed)
    elif isinstance(record.stage, Open):
        _move(record, Frozen(*record.stage, frozen_at=change.now))


def note_asking_for_settlement(record: EventRecord) -> None:
    """Commit it before asking, since `cancel` must log all that the trustee was asked for."""
    record.asked_settlement = True


def give_time_back(record: EventRecord, since: float, now: float, grace_seconds: float) -> None:
    """After a wait that began at `since`, let the open round have the time that it had left."""
    record.grace_until = max(record.grace_until, now + grace_seconds)
    if isinstance(stage := record.stage, Open | Frozen):
        unused = min(stage.closes_at - since, record.terms.round_seconds)
        closes_at = _deadline(record, max(stage.closes_at, now + unused))
        _move(record, stage._replace(closes_at=closes_at))


def cancel(change: Change, book: Book | None, cause: str | None = None) -> None:
    """Void every sale. `cause` says why, where it is not the operator's own wish.

    With no book it needs no key and leaves the pages unchanged, so the caller must close the event.
    """
    record = change.record
    require("cancel", record.state)
    _log_roster(change)
    market = record.market.cancel()
    with suppress(KeyDeletedError):  # No page can be read any more, so none needs changing.
        market = book.cancel(change.pages(), record.market) if book else market
    record.failure = cause
    # The log names the last step that the trustee may have been asked, a frozen one included.
    last_step = record.round if record.frozen_at else record.market.rounds or None
    asked = {"asked_step": last_step, "asked_settlement": record.asked_settlement}
    _advance(change, market, more=asked if record.trustee else None)


def cancel_overdue(change: Change) -> None:
    """Cancel a programme's event that should have ended long ago. It needs no key or trustee."""
    change.hand_to(None)
    cause = "the event could not go on, and was cancelled: it had not ended long after its ends_by"
    cancel(change, None, cause)


def give_up(change: Change, book: Book) -> None:
    """Stop waiting for a key that is now declared deleted. A live event is cancelled."""
    record = change.record
    if record.state in LIVE:
        change.hand_to(None)
        cancel(change, book)
    if record.state != "closed":
        record.failure = "the vault had lost the event's key, and it was given up"


def give_up_settlement(record: EventRecord) -> None:
    """Note that a programme could not read the settlement, so none of its sales count."""
    if record.market.retained and not record.failure:
        record.failure = (
            "its key was lost before its settlement had been read, so all of its data is erased"
        )


def close(change: Change) -> None:
    """Delete the event's key and pages. Its consents must have been marked before."""
    record = change.record
    require("acknowledge", record.state)
    assert isinstance(record.stage, Ended)
    pages.destroy(change.connection, record.id)
    record.needs_scrub = True
    _move(record, Closed(*record.stage, closed_at=change.now))
    change.log(audit.acknowledged())


def _advance(
    change: Change, market: Market, attestation: str | None = None, more: Json | None = None
) -> None:
    """Follow a market that has just opened a round, or has just ended."""
    record = change.record
    record.market = market
    if market.open_round:
        _move(record, Open(_deadline(record, change.store.clock() + market.terms.round_seconds)))
    else:
        kind, data = audit.ended(market).attested(attestation)
        head = change.log(audit.Entry(kind, data | (more or {})))
        _move(record, Ended(change.now, head.size, head.root))
        record.owner = None
        record.needs_scrub = pages.destroy_lists(change.connection, record.id)
        if market.retained and not record.programme:
            record.expires_at = record.retain_until


def _move(record: EventRecord, stage: Stage) -> None:
    if type(stage) not in MAY_FOLLOW[type(record.stage)]:
        raise AssertionError(f"{type(stage).__name__} cannot follow {type(record.stage).__name__}")
    record.stage = stage


def _deadline(record: EventRecord, wanted: float) -> float:
    return min(max(wanted, record.grace_until), record.terms.latest_end)


def _is_out_of_time(change: Change) -> bool:
    """Whether `ends_by` has come. A frozen step goes by when it was frozen, not by its answer."""
    record = change.record
    return audit.out_of_time(record.terms, format_time(record.frozen_at or change.now))


def _log_roster(change: Change) -> None:
    """Log the roster's totals, unless the log has them.

    Additions are not logged one by one, since the totals would show each subscriber's units.
    """
    record = change.record
    entry = audit.roster(record.subscribers, record.market.units)
    logged = audit_log.last_data(change.connection, record.id, "roster") or audit.roster(0, 0).data
    if not entry.data.items() <= logged.items():
        change.log(entry)
