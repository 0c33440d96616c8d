"""The trustee's rules. Every call blocks, and is safe to repeat.

It runs its own `Market` from the terms that it was given at creation, so it is never told a price.
It answers each step once, in order, and gives the same answer whenever it is asked again: two
answers that differed by one list would show that list. It gives the settlement only after its own
market has ended, and by then it has destroyed the event's private key and the lists.
"""

import hmac
import re
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from sqlalchemy import ColumnElement, Connection, func, select, update

from retenda_book import accounts, holders, list_rows, pages, seat_tree
from retenda_book.book import Entries, Step
from retenda_book.local import LocalBook
from retenda_book.pages import INT64, Pages
from retenda_book.sealing import Sealer
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, LimitError, StateError
from retenda_protocol.log import audit
from retenda_protocol.log.attestations import attest
from retenda_protocol.market.columns import Column, exact_sum
from retenda_protocol.market.market import Market
from retenda_protocol.terms.terms import recall_terms, shown_to_subscribers
from retenda_protocol.wire.list_sealing import stated_terms
from retenda_protocol.wire.receipts import ReceiptSigner
from retenda_service.database import Database
from retenda_service.errors import NotFoundError, UnavailableError
from retenda_service.logs import log
from retenda_trustee import history, records, runs
from retenda_trustee.opener import Opener
from retenda_trustee.records import Kept, events

_PRIVATE_KEY = "lists key"
"""A kind of page that is destroyed with the lists."""
_NEWEST = "newest"
"""A page with the time of the newest list that a step has been told of, as int64 microseconds."""


class Keeper:
    def __init__(
        self, database: Database, secret_key: str, name: str, clock: Callable[[], float]
    ) -> None:
        def derive(purpose: bytes) -> bytes:
            return hmac.digest(secret_key.encode(), b"retenda trustee " + purpose, "sha256")

        self.name, self._database, self._clock = name, database, clock
        self.signer = ReceiptSigner(Ed25519PrivateKey.from_private_bytes(derive(b"signing")))
        self._wrapping, self._opener = Sealer(derive(b"event keys")), Opener()
        with database.write() as connection:
            records.prepare(connection, self.signer.public_jwk()["kid"])

    def create(self, event_id: str, terms: object, proofs: bool = False) -> Json:
        """Take on an event. Returns its public key, and a signed statement of that and the terms.

        With `proofs`, the statement also tells subscribers to expect a proof of their result.
        """
        if not re.fullmatch(r"[0-9a-f]{24}", event_id):
            raise InputError("an event's id is 24 hexadecimal digits")
        if not isinstance(terms, dict):
            raise InputError("the terms must be a JSON object")
        market = Market(recall_terms(terms), 0)
        with self._database.write() as connection:
            with suppress(NotFoundError):
                kept = records.read(connection, event_id)
                if kept.terms != terms:
                    raise StateError("the event was created with other terms")
                return kept.card
            if _count_events(connection) >= limits.TRUSTEE_EVENTS:
                raise LimitError(f"the trustee keeps at most {limits.TRUSTEE_EVENTS:,} events")
            key = pages.create_key(connection, self._wrapping, event_id)
            stated = stated_terms(shown_to_subscribers(terms | market.terms.to_json()))
            card = self._new_card(Pages(connection, event_id, key), event_id, stated, proofs)
            runs.open_run(connection, event_id)
            self._save(connection, Kept(event_id, terms, card, market))
        return card

    def progress(self, event_id: str) -> Json:
        """Which step and batch come next. Asking also keeps the event from being forgotten."""
        with self._reading(event_id) as (kept, _):
            is_due = self._forget_at(kept) > kept.forget_at + 3600
        if is_due:
            with self._writing(event_id):
                pass  # Saving it moves `forget_at` on.
        return {"next_step": kept.next_step, "batches": kept.batches, "roster": kept.roster}

    def put_units(self, event_id: str, roster: str, body: bytes) -> None:
        units = _rows(body, 1)[:, 0]
        if ((units < 0) | (units > limits.UNITS_PER_SUBSCRIBER)).any():
            raise InputError(f"a seat's units must be from 0 to {limits.UNITS_PER_SUBSCRIBER:,}")
        total = exact_sum(units)
        with self._writing(event_id) as (kept, sealed):
            kept.require_next(0)
            kept.market.terms.check_roster(total)
            sealed.drop("units")
            LocalBook().enrol(sealed, 0, units)
            kept.market = Market(kept.market.terms, total)
            kept.roster, kept.seats = roster, len(units)

    def put_lists(self, event_id: str, step: int, batch: int, body: bytes) -> int:
        """Open and store a batch of sealed lists, and return how many it had.

        One that does not open, or breaks the rules, counts as empty.
        """
        rows = _rows(body, list_rows.SEALED_WIDTH)
        with self._reading(event_id) as (kept, sealed):
            _require_batch(kept, step, batch)
            if rows[:, 0].min() < 0 or rows[:, 0].max() >= kept.seats:
                raise InputError("a list is for a seat that the event does not have")
            if len(np.unique(rows[:, 0])) < len(rows):
                raise InputError("a batch must have at most one list for a seat")
            [(_, private_key)] = sealed.of_lists().read(_PRIVATE_KEY)
            units = sealed.column_at("units", rows[:, 0])
        contents = list_rows.sealed_contents(rows)
        plain = self._opener.open(private_key, event_id, contents)
        opened = np.hstack([rows[:, : list_rows.HEAD], _rows(plain, 2 * limits.LIST_STEPS)])
        is_good = list_rows.columns_of(opened).keep_the_rules(units)
        opened[~is_good, list_rows.HEAD :] = 0
        new = history.rows_for_lists(step, contents, is_good)
        with self._writing(event_id) as (kept, sealed):
            _require_batch(kept, step, batch)
            known = history.earlier(sealed, rows[:, 0])
            unseen = opened[history.is_unseen(new, known)]
            changed = LocalBook().take(sealed, kept.market, Entries(lists=unseen)).changed
            seat_tree.note(sealed, known, new[np.isin(rows[:, 0], changed)])
            kept.batches = batch + 1
        return len(rows)

    def step(
        self,
        event_id: str,
        step: int,
        batches: int,
        out_of_time: bool,
        withdrawn: bytes,
        newest: int | None = None,
    ) -> Json:
        """Start, or close a round.

        `withdrawn` has a bit for each seat, and `newest` is the time of the step's latest list.
        A server that was restored from a backup asks again, perhaps with lists or withdrawals that
        have come since. It gets the old answer, and is told that this has `missed` them.
        """
        book = LocalBook(lookahead_bytes=0)
        with self._database.read() as connection:
            if answer := records.answer_to(connection, event_id, step):
                sealed = self._pages(connection, event_id)
                is_news = newest is not None and _is_news(sealed, withdrawn, newest)
                return answer | {"missed": True} if is_news else answer
        # The lists are read in this transaction, so that none can be swapped under the round.
        with self._database.write() as connection:
            if answer := records.answer_to(connection, event_id, step):
                return answer
            kept, sealed = records.read(connection, event_id), self._pages(connection, event_id)
            self._require_step(kept, step, batches, out_of_time, withdrawn)
            leaving = _newly_withdrawn(sealed, kept.seats, withdrawn)
            book.take(sealed, kept.market, Entries(withdrawals=leaving.tolist()))
            history.note_withdrawals(sealed, step, leaving)
            take_step = book.close_round if step else book.start
            made = take_step(sealed, kept.market, out_of_time=out_of_time)
            if newest is None:  # A server of version 0.1.0 does not say.
                sealed.drop(_NEWEST)
            elif step == 0 or newest > (_read_newest(sealed) or 0):
                sealed.write(_NEWEST, [(0, newest.to_bytes(8, "little"))])
            answer = self._attest(event_id, made)
            records.save_answer(connection, event_id, step, answer)
            runs.note(connection, event_id, steps=step + 1)
            kept.market, kept.next_step, kept.batches = made.market, step + 1, 0
            if made.market.ending:
                kept.needs_scrub = pages.destroy_lists(connection, event_id)
            self._save(connection, kept)
        if kept.needs_scrub:
            self._database.scrub()
        return answer

    def settlement(self, event_id: str) -> bytes:
        with self._disclosing(event_id) as (kept, sealed):
            return accounts.encode_totals(accounts.load(sealed), 0, kept.seats)

    def proof(self, event_id: str) -> Json:
        with self._disclosing(event_id) as (kept, sealed):
            if not kept.card.get("proofs"):
                raise StateError("the event was created without proofs")
            return history.prove(sealed, kept, self.signer)

    def stood(self, event_id: str, first_page: int) -> bytes:
        numbers = range(first_page, first_page + seat_tree.PAGES_AT_ONCE)
        with self._disclosing(event_id) as (_, sealed):
            return seat_tree.stood_on(sealed, numbers).tobytes()

    def record(self, event_id: str) -> Json:
        with self._database.read() as connection:
            return runs.one(connection, self.signer, event_id, self._clock())

    def list_records(self, start: int, most: int) -> Json:
        with self._database.read() as connection:
            return runs.page(connection, self.signer, start, most, self._clock())

    def forget(self, event_id: str) -> None:
        with suppress(NotFoundError, StateError), self._database.write() as connection:
            records.read(connection, event_id)
            pages.destroy(connection, event_id)
            records.forget(connection, event_id)

    def tend(self) -> None:
        """Forget abandoned events, and remove what is left of deleted keys and lists."""
        for event_id in self._ids(events.c.forget_at <= self._clock()):
            self.forget(event_id)
            log.warning("destroyed an abandoned event", event_id=event_id)
        for event_id in self._ids(events.c.needs_scrub):
            is_more = True
            while is_more:
                with self._database.write() as connection:
                    is_more = pages.sweep_lists(connection, event_id)
                    terms = connection.scalar(select(events.c.terms).filter_by(id=event_id))
            if self._database.scrub():
                # An event that was forgotten meanwhile has lost its terms, and needs another scrub.
                unchanged = update(events).filter_by(id=event_id, terms=terms)
                with self._database.write() as connection:
                    connection.execute(unchanged.values(needs_scrub=False))

    def count_events(self) -> int:
        with self._database.read() as connection:
            return _count_events(connection)

    def close(self) -> None:
        self._opener.close()
        self._database.close()

    def _new_card(self, sealed: Pages, event_id: str, terms: Json, proofs: bool) -> Json:
        key = ec.generate_private_key(ec.SECP256R1())
        number = key.private_numbers().private_value
        sealed.of_lists().write(_PRIVATE_KEY, [(0, number.to_bytes(32))])
        point = key.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
        claims: Json = {"name": self.name, "seal_key": b64encode(point).decode()}
        claims |= {"proofs": True} if proofs else {}
        statement = self.signer.sign({"event": event_id, "terms": terms, **claims})
        return {**claims, "statement": statement, "key": self.signer.public_jwk()}

    def _require_step(
        self, kept: Kept, step: int, batches: int, out_of_time: bool, withdrawn: bytes
    ) -> None:
        kept.require_next(step)
        if not kept.seats:
            raise StateError("the seats' units have not come")
        if kept.batches < batches:
            raise StateError(f"only {kept.batches} of the {batches} batches of lists have come")
        if len(withdrawn) != -(-kept.seats // 8):
            raise InputError("the body must have one bit for each seat")
        ends_at = kept.market.terms.latest_end
        if out_of_time and self._clock() < ends_at - limits.TRUSTEE_CLOCK_SECONDS:
            raise StateError("ends_by has not come, by the trustee's clock")

    def _attest(self, event_id: str, made: Step) -> Json:
        closed = made.closed and attest(self.signer, event_id, audit.round_closed(made.closed))
        ended = made.market.ending and attest(self.signer, event_id, audit.ended(made.market))
        return {"round": closed, "settled": ended}

    def _forget_at(self, kept: Kept) -> float:
        idle_at = self._clock() + limits.TRUSTEE_IDLE_DAYS * 86_400
        overdue_at = kept.market.terms.latest_end + limits.TRUSTEE_OVERDUE_SECONDS
        return idle_at if kept.market.ending else min(idle_at, overdue_at)

    def _save(self, connection: Connection, kept: Kept) -> None:
        kept.forget_at = self._forget_at(kept)
        records.save(connection, kept)

    def _ids(self, condition: ColumnElement[bool]) -> list[str]:
        with self._database.read() as connection:
            return list(connection.scalars(select(events.c.id).where(condition)))

    def _pages(self, connection: Connection, event_id: str) -> Pages:
        return Pages(connection, event_id, pages.read_key(connection, self._wrapping, event_id))

    @contextmanager
    def _reading(self, event_id: str) -> Iterator[tuple[Kept, Pages]]:
        with self._database.read() as connection:
            yield records.read(connection, event_id), self._pages(connection, event_id)

    @contextmanager
    def _disclosing(self, event_id: str) -> Iterator[tuple[Kept, Pages]]:
        """Open an ended event, to read figures of single seats.

        First the public record notes that the settlement was given, and the key of the lists must
        be gone from the database's files.
        """
        with self._database.write() as connection:
            if not (kept := records.read(connection, event_id)).market.ending:
                raise StateError("there is no settlement yet: the event has not ended")
            runs.note(connection, event_id, settlement=True)
        if kept.needs_scrub and not self._database.scrub():
            raise UnavailableError(
                "the settlement waits until the key of the lists is out of the trustee's files, "
                "which a backup or another long reader prevents for now"
            )
        with self._reading(event_id) as opened:
            yield opened

    @contextmanager
    def _writing(self, event_id: str) -> Iterator[tuple[Kept, Pages]]:
        with self._database.write() as connection:
            kept = records.read(connection, event_id)
            yield kept, self._pages(connection, event_id)
            self._save(connection, kept)


def _count_events(connection: Connection) -> int:
    return connection.scalar(select(func.count()).where(events.c.forget_at.is_not(None))) or 0


def _is_news(sealed: Pages, withdrawn: bytes, newest: int) -> bool:
    """Whether there is a withdrawal or a list here that no answered step has had."""
    leaving = _newly_withdrawn(sealed, accounts.count_seats(sealed), withdrawn)
    known_newest = _read_newest(sealed)
    return len(leaving) > 0 or (known_newest is not None and newest > known_newest)


def _newly_withdrawn(sealed: Pages, seats: int, withdrawn: bytes) -> Column:
    is_gone = np.unpackbits(np.frombuffer(withdrawn, np.uint8), count=seats) == 1
    return np.flatnonzero(is_gone & (holders.all_flags(sealed, seats) != holders.WITHDRAWN))


def _read_newest(sealed: Pages) -> int | None:
    """The time of the newest list so far. None if either side was version 0.1.0 until now."""
    return next((int.from_bytes(plain, "little") for _, plain in sealed.read(_NEWEST)), None)


def _require_batch(kept: Kept, step: int, batch: int) -> None:
    kept.require_next(step)
    if not step:
        raise StateError("lists come after the start")
    if batch > kept.batches:
        raise StateError(f"batch {batch} is out of order: the next one is {kept.batches}")


def _rows(body: bytes, width: int) -> Column:
    if not body or len(body) % (8 * width):
        raise InputError(f"the body must be one or more rows of {8 * width:,} bytes")
    return np.frombuffer(body, INT64).reshape(-1, width)
