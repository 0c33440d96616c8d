"""Takes requests for erasure, and gives each a seat in the next event where that is possible."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from retenda_files.roster.lookalikes import are_alike, doubt
from retenda_protocol import limits
from retenda_protocol.errors import GoneError, InputError, StateError
from retenda_protocol.log import audit
from retenda_protocol.terms.periods import DAY
from retenda_server.credentials.tokens import Seat
from retenda_server.events import commands, intake
from retenda_server.events.commands import Prepared
from retenda_server.programmes import settling
from retenda_server.programmes.register import Register, changing, milliseconds
from retenda_server.store.records import Draft, EventRecord
from retenda_server.store.store import Store
from retenda_server.store.tables import event_rows, register_rows
from retenda_server.store.tables.programme_rows import Programme
from retenda_server.store.tables.register_rows import LinkRow
from retenda_server.trustee.link import Link
from retenda_service.errors import PausedError

_MOST_ALIKE = 16
# The first try may find that a draft must be made, and the second that it has started meanwhile.
_TRIES = 3
_NOT_OFFERED = "nothing is offered to {who}, whose data is listed for erasure: "
_TOO_LATE = "no event ends well before their due_by"
_RESPELT = (
    "{who} is in the register in a spelling that differs only in spaces, accents' encoding or "
    "unseen characters: the erasure has that of the latest request"
)


class Request(NamedTuple):
    subject: str
    units: int
    requested_at: float | None = None
    """None for now."""


class Reply(NamedTuple):
    seat: Seat | None
    due_by: int
    doubts: list[str]
    """Each has `{who}` in the place of the person, since a warning repeats no subject."""


class Filed(NamedTuple):
    replies: list[Reply]
    draft: EventRecord | None
    """The draft that took some of them."""


class _NeedsDraft(Exception):
    """Rolls the transaction back, so that a draft can be made outside it."""

    def __init__(self, programme: Programme, starts_at: float) -> None:
        self.programme, self.starts_at = programme, starts_at


class _DraftFailed(Exception):
    """Rolls back whatever a failed draft has written. The next try then seats nobody."""


def check_times(times: Sequence[float | None], now: float) -> None:
    for row, requested_at in enumerate(times, 1):
        if requested_at is not None and requested_at > now + limits.CLOCK_AHEAD_SECONDS:
            raise InputError(
                f"request {row} has a requested_at in the future, so none was taken: check its "
                "zone, and the clocks"
            )


def file(
    store: Store, programme_id: str, node_id: str, trustee: Link | None, requests: Sequence[Request]
) -> Filed:
    """Take these requests, each of another person, in one transaction. A repeat is harmless.

    A draft is made when it is first needed. That may wait for the trustee and the vault, so it is
    done between two tries of the transaction.
    """
    prepared, cause = None, "no draft stayed open"
    try:
        for _ in range(_TRIES):
            try:
                with changing(store, programme_id) as register:
                    return _file(register, requests, node_id, prepared, None)
            except _NeedsDraft as need:
                _discard(store, trustee, prepared)
                prepared = _prepare(store, trustee, need.programme, need.starts_at)
    except _DraftFailed as error:
        cause = str(error)
    finally:
        _discard(store, trustee, prepared)
    with changing(store, programme_id) as register:
        return _file(register, requests, node_id, None, cause)


def _file(
    register: Register,
    requests: Sequence[Request],
    node_id: str,
    prepared: Prepared | None,
    no_draft_because: str | None,
) -> Filed:
    if register.programme.stopped:
        raise StateError("the programme is stopped, and takes no requests until it is set again")
    numbers, doubts = _open_lines(register, requests)
    settling.catch_up(register, numbers)
    lines, waiting, repeated = [register.lines[number] for number in numbers], {}, 0
    for row, (line, request) in enumerate(zip(lines, requests, strict=True)):
        requested_at = (
            register.now if request.requested_at is None else milliseconds(request.requested_at)
        )
        if line.subject != request.subject:  # They differ only in ways that cannot be seen.
            doubts[row].append(_RESPELT)
            if requested_at > line.requested_at:
                line.subject = request.subject
        answer = line.request(requested_at, register.now, register.within)
        if answer == "new link":
            waiting[numbers[row]] = request
        elif answer == "as before":
            repeated += line.invitation is not None
        else:
            register.tallies[line.event, "revoked"] += answer == "revoked"
            _count(register, "", request)
    if no_draft_because is None:
        draft, unseated = _seat(register, waiting, node_id, prepared)
    else:
        draft, unseated = None, dict.fromkeys(waiting, no_draft_because)
    for number, request, own in zip(numbers, requests, doubts, strict=True):
        if number in unseated:
            register.lines[number].erase_all()
            _count(register, "", request)
            own.append(_NOT_OFFERED + unseated[number])
    if repeated:
        register.entries.append(audit.exported("invitations", repeated))
    replies = [Reply(n.invitation, n.due_by, d) for n, d in zip(lines, doubts, strict=True)]
    return Filed(replies, draft)


def _open_lines(
    register: Register, requests: Sequence[Request]
) -> tuple[list[int], list[list[str]]]:
    """The number of each person's line, which is made if need be, and the doubts about each."""
    connection, programme_id = register.connection, register.programme.id
    persons = [register.person(request.subject) for request in requests]
    rows = register_rows.of_persons(connection, persons)
    ours = [row for row in rows if row.programme == programme_id]
    known = dict(zip((row.person for row in ours), register.open(ours), strict=True))
    elsewhere = {row.person: row.programme for row in rows if row.programme != programme_id}
    likenesses = [register.likeness(request.subject) for request in requests]
    alike: dict[int | None, list[tuple[bytes, str]]] = {}
    for row in register_rows.alike(
        connection, programme_id, [*filter(None, likenesses)], _MOST_ALIKE
    ):
        alike.setdefault(row.likeness, []).append((row.person, register.peek(row).subject))
    numbers, doubts, asking = [], [], set(persons)
    for (subject, *_), person, likeness in zip(requests, persons, likenesses, strict=True):
        numbers.append(known.get(person) or register.add(subject))
        doubts.append(own := list[str]())
        if person in elsewhere:
            own.append(f"{{who}} has a line in the programme {elsewhere[person]} too")
        others = (other for whose, other in alike.get(likeness, ()) if whose not in asking)
        if any(are_alike(subject, other) for other in others):
            own.append(doubt("{who} and somebody in the register", subject))
    return numbers, doubts


def _seat(
    register: Register, waiting: dict[int, Request], node_id: str, prepared: Prepared | None
) -> tuple[EventRecord | None, dict[int, str]]:
    """Invite those of these lines for whom the next event ends in time, and has room.

    Returns the draft if it took anybody, and for each of the other lines why it got no seat.
    """
    if not waiting:
        return None, {}
    programme, store, now = register.programme, register.store, register.now / 1000
    periods = programme.periods
    starts_at = periods.next_start(programme.created_at, now)
    drafts = event_rows.of_programme(register.connection, programme.id, "draft")
    drafts += [prepared.record] if prepared else []
    earliest = now + periods.answer_days * DAY
    unstarted = (each for each in drafts if isinstance(each.stage, Draft))
    usable = (each for each in unstarted if earliest <= _start(each) <= starts_at + 0.01)
    draft = min(usable, key=_start, default=None)
    ends_by = draft.terms.latest_end if draft else starts_at + periods.event_seconds
    # The earliest `due_by` that this event can serve, less 10 ms that rounding may have added.
    in_time = milliseconds(ends_by + periods.event_seconds) - 10
    unseated = {n: _TOO_LATE for n in waiting if register.lines[n].due_by < in_time}
    if not (waiting := {n: each for n, each in waiting.items() if n not in unseated}):
        return None, unseated
    if draft is None:
        raise _NeedsDraft(programme, starts_at)
    total = draft.market.units
    for number, request in waiting.items():
        try:
            draft.terms.check_roster(total + request.units)
            total += request.units
        except InputError as error:
            unseated[number] = str(error)
    if not (waiting := {n: each for n, each in waiting.items() if n not in unseated}):
        return None, unseated
    if prepared and draft is prepared.record:
        commands.add(store, register.connection, prepared)
    subjects = [register.lines[number].subject for number in waiting]
    units = np.array([request.units for request in waiting.values()], np.int64)
    try:
        with store.change_in(register.connection, draft.id) as change:
            seats = intake.seat_for_programme(change, node_id, subjects, units)
    except StateError:  # It has been started or cancelled since it was read.
        raise _NeedsDraft(programme, starts_at) from None
    except (PausedError, GoneError, InputError) as error:
        raise _DraftFailed(str(error)) from None
    for (number, request), seat in zip(waiting.items(), seats, strict=True):
        line, consent_id = register.lines[number], store.keys.consents.id(seat)
        line.invite(seat, request.units)
        register.links[consent_id] = LinkRow(consent_id, programme.id, number, line.due_by)
        _count(register, draft.id, request)
    return change.record, unseated


def _prepare(
    store: Store, trustee: Link | None, programme: Programme, starts_at: float
) -> Prepared:
    ends_by = starts_at + programme.periods.event_seconds
    times = {"starts_at": starts_at, "ends_by": ends_by}
    moments = {name: datetime.fromtimestamp(at, UTC) for name, at in times.items()}
    try:
        prepared = commands.prepare(store, programme.terms.model_copy(update=moments), trustee)
    except (PausedError, InputError) as error:
        raise _DraftFailed(str(error)) from None
    prepared.record.programme = programme.id
    prepared.record.overdue_at = ends_by + programme.periods.overrun_seconds
    return prepared


def _discard(store: Store, trustee: Link | None, prepared: Prepared | None) -> None:
    """Have the trustee and the vault forget a draft that was prepared, unless it was stored."""
    if prepared is None or store.query(event_rows.versions, [prepared.record.id]):
        return
    with suppress(PausedError):
        if trustee and prepared.record.trustee:
            trustee.forget(prepared.record.id)
        if store.vault:
            store.vault.delete(prepared.record.id)


def _count(register: Register, event_id: str, request: Request) -> None:
    register.tallies[event_id, "requests"] += 1
    register.tallies[event_id, "units"] += request.units


def _start(draft: EventRecord) -> float:
    assert draft.terms.starts_at is not None
    return draft.terms.starts_at.timestamp()
