"""What the trustee keeps in clear. All that concerns single seats is in the book's sealed pages."""

import json
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection, bindparam, delete, insert, select

from retenda_book.pages import key_table, page_table
from retenda_protocol.documents import Json
from retenda_protocol.errors import StateError
from retenda_protocol.market.market import Market
from retenda_protocol.terms.terms import recall_terms
from retenda_service.errors import NotFoundError, StartupError

FORMAT = 2

metadata = sa.MetaData()
key_table.to_metadata(metadata)
page_table.to_metadata(metadata)

# One row: the id of the signing key, which tells a wrong secret key at start-up.
identity = sa.Table("identity", metadata, sa.Column("kid", sa.Text, primary_key=True))

# `Kept` explains the columns. A forgotten event keeps its id alone, so that it is never run again.
events = sa.Table(
    "events",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("terms", sa.Text),
    sa.Column("card", sa.Text),
    sa.Column("market", sa.Text),
    sa.Column("roster", sa.Text),
    sa.Column("seats", sa.Integer),
    sa.Column("next_step", sa.Integer),
    sa.Column("batches", sa.Integer),
    sa.Column("forget_at", sa.Double, index=True),
    sa.Column("needs_scrub", sa.Boolean, index=True),
)

answers = sa.Table(
    "answers",
    metadata,
    sa.Column("event", sa.Text, primary_key=True),
    sa.Column("step", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("answer", sa.Text, nullable=False),
)

# Each event's public record, as the module `runs` describes it. What version 0.1.0 did not record
# is null.
runs = sa.Table(
    "runs",
    metadata,
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("event", sa.Text, nullable=False, unique=True),
    sa.Column("steps", sa.Integer),
    sa.Column("settlement", sa.Boolean),
)


@dataclass(slots=True)
class Kept:
    id: str
    terms: Json
    card: Json
    market: Market
    roster: str = ""
    """The server's opaque name for the roster whose units it has sent."""
    seats: int = 0
    next_step: int = 0
    """Step 0 starts the event, and step n closes round n."""
    batches: int = 0
    """The batches of lists that have come for the next step."""
    forget_at: float = 0.0
    needs_scrub: bool = False
    """Its private key is deleted, but may still be in the database's files."""

    def require_next(self, step: int) -> None:
        if self.market.ending:
            raise StateError("the event has ended")
        if step != self.next_step:
            raise StateError(f"step {step} is out of order: the next one is {self.next_step}")


def prepare(connection: Connection, kid: str) -> None:
    stored_format = connection.exec_driver_sql("PRAGMA user_version").scalar_one()
    if stored_format > FORMAT:
        raise StartupError("the database is from a newer release of Retenda. Upgrade Retenda")
    if not stored_format:
        metadata.create_all(connection)
        connection.execute(insert(identity), {"kid": kid})
    elif stored_format == 1:
        runs.create(connection)
        known = select(events.c.id, events.c.next_step).order_by(events.c.id)
        connection.execute(insert(runs).from_select(["event", "steps"], known))
    connection.exec_driver_sql(f"PRAGMA user_version = {FORMAT}")
    if connection.scalar(select(identity.c.kid)) != kid:
        raise StartupError("the secret key is not the one that this database was created with")


_READ = select(events).where(events.c.id == bindparam("id"))


def read(connection: Connection, event_id: str) -> Kept:
    row = connection.execute(_READ, {"id": event_id}).mappings().first()
    if row is None:
        raise NotFoundError("the trustee has no event with that id")
    if row["terms"] is None:
        raise StateError("the trustee has destroyed all that it held of this event")
    terms, card = json.loads(row["terms"]), json.loads(row["card"])
    market = Market.from_text(recall_terms(terms), row["market"])
    return Kept(**{**row, "terms": terms, "card": card, "market": market})


def save(connection: Connection, kept: Kept) -> None:
    row: dict[str, Any] = {column.name: getattr(kept, column.name) for column in events.c}
    row |= {"terms": json.dumps(kept.terms), "card": json.dumps(kept.card)}
    _replace(connection, row | {"market": kept.market.to_text()})


def forget(connection: Connection, event_id: str) -> None:
    connection.execute(delete(answers).filter_by(event=event_id))
    _replace(connection, {"id": event_id, "needs_scrub": True})


def answer_to(connection: Connection, event_id: str, step: int) -> Json | None:
    text = connection.scalar(select(answers.c.answer).filter_by(event=event_id, step=step))
    return None if text is None else json.loads(text)


def save_answer(connection: Connection, event_id: str, step: int, answer: Json) -> None:
    row = {"event": event_id, "step": step, "answer": json.dumps(answer)}
    connection.execute(insert(answers), row)


def _replace(connection: Connection, row: dict[str, Any]) -> None:
    connection.execute(insert(events).prefix_with("OR REPLACE"), row)
