"""How subscribers get onto a roster."""

import json
import secrets
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from retenda_book.book import Entries
from retenda_book.pages import INT64, PAGE_SIZE, Pages
from retenda_files.roster.lookalikes import MORE, MOST_WARNINGS, are_alike, doubt
from retenda_protocol import limits
from retenda_protocol.errors import InputError, LimitError, StateError
from retenda_protocol.log import audit
from retenda_protocol.market.columns import Column, exact_sum
from retenda_server.credentials.tokens import Seat, new_tags
from retenda_server.events import transitions
from retenda_server.events.books import book_of
from retenda_server.events.wrong_tries import WrongTries
from retenda_server.store.pages import rosters, subject_index
from retenda_server.store.pages.rosters import RosterBytes
from retenda_server.store.pages.subject_index import ABSENT, SubjectIndex
from retenda_server.store.records import LIVE, EventRecord
from retenda_server.store.store import Change, Store


def enrol(store: Store, event_id: str, node_id: str, roster: Sequence[RosterBytes]) -> EventRecord:
    """Replace the roster. Sending the same one again keeps its invitations valid."""
    with store.change(event_id) as change:
        record = change.record
        transitions.require_single(record)
        transitions.require_draft(record)
        sealed = change.pages()
        if rosters.holds(sealed, roster):
            return record
        # Withdrawing is final for the event, so it outlasts rosters, even one that omits someone.
        withdrawn = sorted({*rosters.withdrawn_earlier(sealed), *rosters.withdrawn_now(sealed)})
        index, units = rosters.replace(sealed, roster, withdrawn), rosters.units_of(roster)
        transitions.resize(record, 0, 0)
        record.standing = record.withdrawn = 0
        _seat(change, sealed, units, index, np.arange(len(units)))
        _begin_roster(change, node_id)
        change.log(audit.roster(record.subscribers, record.market.units))
    return record


class Added(NamedTuple):
    record: EventRecord
    positions: list[int]
    tags: list[int]
    warnings: list[str]


def add(
    store: Store,
    event_id: str,
    node_id: str,
    roster: Sequence[RosterBytes],
    *,
    may_export: bool = False,
) -> Added:
    """Seat those who have no seat yet. No earlier seat changes, so the writer keeps its lease.

    After the start it still answers for those who have a seat, since a caller whose reply was lost
    will ask again. Tries with wrong units are limited, unless the caller `may_export` every link.
    """
    with store.change(event_id) as change:
        record = change.record
        transitions.require_single(record)
        if record.state not in LIVE:
            transitions.require_draft(record)
        sealed, first = change.pages(), record.subscribers
        index = rosters.index_for(sealed, record, roster)
        positions = index.find()
        known = np.flatnonzero(positions != ABSENT)
        units = rosters.units_of(roster)[known]
        wrong = known[_find_wrong_units(change, sealed, positions[known], units, may_export)]
        if not len(wrong):
            warnings = _lookalike_warnings(sealed, roster, index, positions)
            if len(new := np.flatnonzero(positions == ABSENT)):
                _append(change, sealed, node_id, roster, index, new)
                positions[new] = np.arange(first, record.subscribers)
            if len(known):
                change.log(audit.exported("invitations", len(known)))
            seated = positions.tolist()
            return Added(record, seated, rosters.tags_of(sealed, record, seated), warnings)
    # Only now, when the tries have been committed, does the caller learn that they were wrong.
    raise StateError(
        f"subscriber {wrong[0] + 1} of this request is on the roster with other units, so nobody "
        "was added"
    )


def add_newcomers(
    store: Store, node_id: str, event_id: str, people: Sequence[RosterBytes]
) -> list[Added | None]:
    """One transaction for many callers, who each add one subscriber.

    It seats those for whom there is nothing to log, refuse or warn of. Each of the others gets
    None, and must go through `add` alone.
    """
    added: list[Added | None] = [None] * len(people)
    with suppress(InputError, LimitError, StateError):
        with store.change(event_id) as change:
            record = change.record
            transitions.require_single(record)
            transitions.require_draft(record)
            sealed, first = change.pages(), record.subscribers
            index = rosters.index_for(sealed, record, people)
            alike = _lookalikes(sealed, index, lambda row: json.loads(people[row].subjects)[0])
            doubtful = {row for _, row, _ in alike} | _repeated(index.keys)
            new = [n for n, at in enumerate(index.find()) if at == ABSENT and n not in doubtful]
            tags = _append(change, sealed, node_id, people, index, np.array(new)) if new else []
        for position, (row, tag) in enumerate(zip(new, tags, strict=True), first):
            added[row] = Added(record, [position], [tag], [])
    return added


def _repeated(keys: subject_index.Keys) -> set[int]:
    """The rows whose subject is, or looks like, that of an earlier row."""
    firsts: dict[int | bytes, int] = {}
    names = (likeness or digest for digest, likeness in keys[["digest", "likeness"]].tolist())
    return {row for row, name in enumerate(names) if firsts.setdefault(name, row) != row}


def seat_for_programme(
    change: Change, node_id: str, subjects: list[str], units: Column
) -> list[Seat]:
    """Seat these people in a draft. No index is kept, since the register knows who has a seat."""
    record, sealed, first = change.record, change.pages(), change.record.subscribers
    tags = _open_seats(record, sealed, units)
    rosters.append(sealed, first, subjects)
    if not first:
        _begin_roster(change, node_id)
    return [Seat(record.id, tag, position) for position, tag in enumerate(tags.tolist(), first)]


def _find_wrong_units(
    change: Change, sealed: Pages, positions: Column, units: Column, may_export: bool
) -> Column:
    """Which of these seats have other units. Each is counted, and their number is logged."""
    if not len(positions):
        return positions
    tries = None if may_export else WrongTries(sealed, change.store.actor or "", change.now)
    if tries:
        tries.require_allowed(positions)
    if len(wrong := np.flatnonzero(units != sealed.column_at("units", positions))):
        change.log(audit.wrong_units(len(wrong)))
        if tries:
            tries.count(positions[wrong])
    return wrong


def _begin_roster(change: Change, node_id: str) -> None:
    # The id is random: after a restore a counter would repeat, and let an old roster's batches in.
    change.record.roster_id = 2**30 + secrets.randbits(30)
    change.hand_to(node_id)


def _append(
    change: Change,
    sealed: Pages,
    node_id: str,
    roster: Sequence[RosterBytes],
    index: SubjectIndex,
    rows: Column,
) -> list[int]:
    """Seat the subscribers in these rows after all others. Returns their tags."""
    transitions.require_draft(change.record)
    first = change.record.subscribers
    given = [subject for page in roster for subject in json.loads(page.subjects)]
    rosters.append(sealed, first, [given[row] for row in rows.tolist()])
    tags: list[int] = _seat(change, sealed, rosters.units_of(roster)[rows], index, rows).tolist()
    if not first:
        _begin_roster(change, node_id)
    return tags


def _seat(
    change: Change, sealed: Pages, units: Column, index: SubjectIndex, rows: Column
) -> Column:
    """Open the seats of the subjects in these rows, which have just been written. Returns tags."""
    record, first = change.record, change.record.subscribers
    tags = _open_seats(record, sealed, units)
    index.add(rows, first)
    if earlier := list(rosters.withdrawn_earlier(sealed)):
        gone = subject_index.among(index.keys[rows], subject_index.keys_of(earlier)) + first
        transitions.take(record, book_of(record), sealed, Entries(withdrawals=gone.tolist()))
    return tags


def _open_seats(record: EventRecord, sealed: Pages, units: Column) -> Column:
    """Add a seat and an account for each of these units. Returns the seats' tags."""
    first, tags = record.subscribers, np.frombuffer(new_tags(len(units)), INT64)
    if first + len(units) > limits.SUBSCRIBERS:
        raise LimitError(f"a roster may have at most {limits.SUBSCRIBERS:,} subscribers")
    transitions.resize(record, first + len(units), record.market.units + exact_sum(units))
    sealed.extend("tags", first, tags)
    book_of(record).enrol(sealed, first, units)
    return tags


def _lookalikes(
    pages: Pages, index: SubjectIndex, subject_in: Callable[[int], str], but: Container[int] = ()
) -> Iterator[tuple[int, int, str]]:
    """A seat's position, with the row and subject that look like it, for all seats `but` these."""
    seated_on = lru_cache(1)(partial(rosters.subjects_on, pages))
    for position, row in sorted(pair for pair in index.suspects() if pair[0] not in but):
        subject = subject_in(row)
        if are_alike(subject, seated_on(position // PAGE_SIZE)[position % PAGE_SIZE]):
            yield position, row, subject


def _lookalike_warnings(
    pages: Pages, roster: Sequence[RosterBytes], index: SubjectIndex, positions: Column
) -> list[str]:
    """Warn of each subscriber whose subject looks like one on the roster, without quoting either.

    The request's own seats, `positions`, are skipped, since reading it has compared those already.
    """
    given_on = cache(lambda number: json.loads(roster[number].subjects))
    found: dict[int, str] = {}
    for position, row, subject in _lookalikes(
        pages,
        index,
        lambda row: given_on(row // PAGE_SIZE)[row % PAGE_SIZE],
        set(positions.tolist()),
    ):
        pair = f"subscriber {row + 1} of this request and subscriber {position + 1} of the roster"
        found.setdefault(row, doubt(pair, subject))
        if len(found) > MOST_WARNINGS:
            break
    warnings = [found[row] for row in sorted(found)]
    return warnings if len(found) <= MOST_WARNINGS else [*warnings[:MOST_WARNINGS], MORE]
