"""An event's row: everything about it that is kept in clear."""

import json
import re
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, NamedTuple, Self

from sqlalchemy import Connection, RowMapping, bindparam, select

from retenda_book import answerers
from retenda_book.accounts import Account
from retenda_protocol.errors import RetendaError, StateError
from retenda_protocol.event import ALLOWED_IN, State, require, state_of
from retenda_protocol.list_sealing import seat_name
from retenda_protocol.market import Market
from retenda_protocol.messages import Json, Quote, Welcome
from retenda_protocol.terms import Terms, recall_terms, shown_to_subscribers
from retenda_server.credentials.tokens import Seat
from retenda_server.store.schema import events
from retenda_service.errors import NotFoundError

LIVE: tuple[State, ...] = ("draft", "running")
UNACKNOWLEDGED = ALLOWED_IN["acknowledge"]

_SELECT = select(events).where(events.c.id == bindparam("id"))
_SELECT_LOCKED = _SELECT.with_for_update()


class LeaseLostError(RetendaError):
    """Someone else writes this event now."""


class Lease(NamedTuple):
    event: str
    fence: int


@dataclass(slots=True)
class EventRecord:
    id: str
    number: int
    """The index of its first audit entry, which orders events by creation."""
    market: Market
    created_at: float
    stored_terms: str
    """The terms as JSON, just as they were created: a later release adds nothing to them."""
    minor_places: int
    """The decimal places of its currency, as they were then."""
    roster_id: int = 0
    """Differs for each roster that is uploaded. 0 before the first."""
    subscribers: int = 0
    standing: int = 0
    """Subscribers with a price list. It stays as it was when the lists were destroyed."""
    withdrawn: int | None = 0
    """The first release kept no count. A writer that takes up one of its events makes one."""
    answered: int = 0
    """In the open round."""
    closes_at: float | None = None
    """When the open round times out."""
    grace_until: float = 0.0
    """After an outage no round times out before this: not the open one, nor any that follows."""
    started_at: float | None = None
    settled_at: float | None = None
    closed_at: float | None = None
    log_size: int | None = None
    log_root: bytes | None = None
    """With `log_size`: the audit log as the settlement left it, for receipts."""
    needs_scrub: bool = False
    """Its key, or that of its price lists, is deleted but may still be in the database's files."""
    owner: str | None = None
    """The node that writes it."""
    fence: int = 0
    """Rises whenever the writer changes. A transaction under an older number fails."""
    version: int = 0
    """Rises with every change, so that a gateway can tell that it missed a notice."""
    trustee: str | None = None
    """As JSON: who keeps its book, if this server does not."""
    frozen_at: float | None = None
    """Set while a step's inputs are final, and the trustee's answer is yet to be committed."""
    frozen_by: str | None = None
    """Whose call to `start` froze the start, so that its entries can name them later."""
    trustee_holds: bool = False
    """The trustee has yet to be told that it can forget the event."""
    vault_holds: bool = False
    """A vault has a transit key for it, which is yet to be deleted."""
    expires_at: float | None = None
    """When what was kept falls due for erasure. None again once it has."""
    failure: str | None = None
    """Why it could not go on, if the server has had to end it."""

    @property
    def terms(self) -> Terms:
        return self.market.terms

    @property
    def shown_terms(self) -> Json:
        """What subscribers see. Many share this object, so it must not be changed."""
        return _shown_terms(self.stored_terms)

    @property
    def state(self) -> State:
        return state_of(self.market, acknowledged=self.closed_at is not None)

    @property
    def round(self) -> int:
        """The open round's number, or 0."""
        return self.market.open_round.round if self.market.open_round else 0

    @property
    def retain_until(self) -> float:
        assert self.settled_at is not None
        return self.terms.retain_until(self.settled_at)

    @property
    def trustee_card(self) -> Json | None:
        """As `welcome` shows it."""
        return json.loads(self.trustee) if self.trustee else None

    def require_open_roster(self) -> None:
        require("enrol", self.state)
        if self.frozen_at is not None:
            raise StateError("cannot change the roster of an event that is starting")

    def welcome(self, seat: Seat, account: Account) -> Welcome:
        units, sold, _, withdrawn, has_list, device, shared = account
        card = self.trustee_card
        name = seat_name(seat.position, seat.tag) if card else None
        terms, by = self.shown_terms, answerers.name_of(device)
        return Welcome(self.id, units, sold, terms, withdrawn, has_list, name, card, by, shared)

    def quote(self, now: float, closes_at: float | None = None) -> Quote | None:
        if self.market.open_round is None:
            return None
        number, phase, price_nanos, _ = self.market.open_round
        return Quote(number, phase, price_nanos, max(0.0, (closes_at or self.closes_at or 0) - now))

    def set_deadline(self, at: float) -> None:
        self.closes_at = min(max(at, self.grace_until), self.terms.latest_end)

    def to_row(self) -> dict[str, Any]:
        """Every column but `terms`, which never changes."""
        row = {name: getattr(self, name) for name in _PLAIN}
        return {**row, "state": self.state, "market": self.market.to_text()}

    @classmethod
    def from_row(cls, row: RowMapping) -> Self:
        market = Market.from_text(_terms(row["terms"]), row["market"])
        return cls(market=market, stored_terms=row["terms"], **{name: row[name] for name in _PLAIN})


_PLAIN = [
    field.name for field in fields(EventRecord) if field.name not in ("market", "stored_terms")
]


@lru_cache(maxsize=256)
def _terms(text: str) -> Terms:
    return recall_terms(json.loads(text))


@lru_cache(maxsize=256)
def _shown_terms(text: str) -> Json:
    return shown_to_subscribers(json.loads(text))


def is_event_id(text: str) -> bool:
    return re.fullmatch(r"[0-9a-f]{24}", text) is not None


def read_record(connection: Connection, event_id: str, *, lock: bool = False) -> EventRecord:
    query = _SELECT_LOCKED if lock else _SELECT
    found = is_event_id(event_id) and connection.execute(query, {"id": event_id}).mappings().first()
    if not found:
        raise NotFoundError("there is no event with that id")
    return EventRecord.from_row(found)
