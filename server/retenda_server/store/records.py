"""All that is kept in clear about an event. Only `events/transitions.py` changes its stage."""

import json
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from retenda_protocol.documents import Json
from retenda_protocol.errors import RetendaError
from retenda_protocol.market.event import ALLOWED_IN, State, state_of
from retenda_protocol.market.market import Market
from retenda_protocol.terms.terms import Terms, shown_to_subscribers
from retenda_protocol.wire.messages import Quote
from retenda_service.errors import UnavailableError

LIVE: tuple[State, ...] = ("draft", "running")
UNACKNOWLEDGED = ALLOWED_IN["acknowledge"]


class LeaseLostError(RetendaError):
    """Someone else writes this event now."""


class InDoubtError(UnavailableError):
    def __init__(self) -> None:
        super().__init__("it is not known whether that was committed: send it again")


class Lease(NamedTuple):
    event: str
    fence: int


class Draft(NamedTuple):
    """Its roster is open."""


class Starting(NamedTuple):
    """It will end with no round, and waits for its trustee to attest that."""

    frozen_at: float
    frozen_by: str | None
    """Whose call started it, so that its entries in the log can name them."""


class Open(NamedTuple):
    """A round takes answers until it times out at `closes_at`."""

    closes_at: float
    answered: int = 0


class Frozen(NamedTuple):
    """The round's inputs are final, and it waits for the trustee's sums."""

    closes_at: float
    answered: int
    frozen_at: float


class Ended(NamedTuple):
    """It is settled or cancelled. Receipts name the audit log as that left it."""

    settled_at: float
    log_size: int
    log_root: bytes


class Closed(NamedTuple):
    """All that it held about individuals is deleted."""

    settled_at: float
    log_size: int
    log_root: bytes
    closed_at: float


Stage = Draft | Starting | Open | Frozen | Ended | Closed


@dataclass(slots=True)
class EventRecord:
    id: str
    number: int
    """The index of its first audit entry, which orders events by creation."""
    created_at: float
    stored_terms: str
    """The terms as JSON, just as they were created: a later release adds nothing to them."""
    minor_places: int
    """The decimal places of its currency, as they were then."""
    trustee: str | None
    """As JSON: who keeps its book, if this server does not."""

    # Where it stands.
    market: Market
    stage: Stage
    started_at: float | None = None
    grace_until: float = 0.0
    """After an outage no round times out before this: not the open one, nor any that follows."""
    failure: str | None = None
    """Why it could not go on, if the server has had to end it."""

    asked_settlement: bool = False
    """Whether its trustee may have been asked for the settlement."""
    programme: str | None = None
    """The programme that has made it, and that will close it."""
    overdue_at: float | None = None
    """From then on it takes no more steps, and its programme cancels it."""

    # Its roster.
    roster_id: int = 0
    """Differs for each roster that is uploaded. 0 before the first."""
    subscribers: int = 0
    standing: int = 0
    """Subscribers with a price list. It stays as it was when the lists were destroyed."""
    withdrawn: int | None = 0
    """Subscribers who have withdrawn. None in an event of format 1, until a writer counts them."""

    # Who writes it.
    owner: str | None = None
    fence: int = 0
    """Rises whenever the writer changes. A transaction under an older number fails."""
    version: int = 0
    """Rises with every change, so that a gateway can tell that it missed a notice."""

    # What is left to do once it has ended.
    needs_scrub: bool = False
    """Its key, or that of its price lists, is deleted but may still be in the database's files."""
    trustee_holds: bool = False
    """The trustee has yet to be told that it can forget the event."""
    vault_holds: bool = False
    """A vault has a transit key for it, which is yet to be deleted."""
    expires_at: float | None = None
    """When what was kept falls due for erasure. None again once it has."""

    @property
    def terms(self) -> Terms:
        return self.market.terms

    @property
    def shown_terms(self) -> Json:
        """What subscribers see. Many share this object, so it must not be changed."""
        return _shown_terms(self.stored_terms)

    @property
    def trustee_card(self) -> Json | None:
        """The trustee's name, address and keys, as `welcome` shows them."""
        return json.loads(self.trustee) if self.trustee else None

    @property
    def state(self) -> State:
        """The stage, in the fewer words that callers and the log know."""
        return state_of(self.market, acknowledged=isinstance(self.stage, Closed))

    @property
    def round(self) -> int:
        """The open round's number, or 0."""
        return self.market.open_round.round if self.market.open_round else 0

    @property
    def closes_at(self) -> float | None:
        return self.stage.closes_at if isinstance(self.stage, Open | Frozen) else None

    @property
    def frozen_at(self) -> float | None:
        return self.stage.frozen_at if isinstance(self.stage, Starting | Frozen) else None

    @property
    def ended(self) -> Ended | Closed | None:
        return self.stage if isinstance(self.stage, Ended | Closed) else None

    @property
    def has_results(self) -> bool:
        """Whether subscribers can get their results. A programme keeps them past the closing."""
        return isinstance(self.stage, Ended) or bool(self.ended and self.programme)

    @property
    def is_gone(self) -> bool:
        """Whether nothing is left to show a subscriber."""
        return isinstance(self.stage, Closed) and not self.programme

    @property
    def retain_until(self) -> float:
        assert self.ended is not None
        return self.terms.retain_until(self.ended.settled_at)

    def quote(self, now: float, closes_at: float | None = None) -> Quote | None:
        if self.market.open_round is None:
            return None
        number, phase, price_nanos, _ = self.market.open_round
        return Quote(number, phase, price_nanos, max(0.0, (closes_at or self.closes_at or 0) - now))


@lru_cache(maxsize=256)
def _shown_terms(text: str) -> Json:
    return shown_to_subscribers(json.loads(text))
