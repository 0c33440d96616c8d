"""The events that the trustee has yet to forget."""

from sqlalchemy import select

from retenda_server.store.schema import events
from retenda_server.store.store import Store

# It keeps a settlement until `acknowledge`, so that a restored server can fetch it again.
_IS_DONE_WITH = events.c.state.in_(("cancelled", "closed"))


def held_by_trustee(store: Store, *, done_with: bool) -> list[str]:
    query = select(events.c.id).where(events.c.trustee_holds)
    with store.database.read() as connection:
        return list(connection.scalars(query.where(_IS_DONE_WITH if done_with else ~_IS_DONE_WITH)))


def release(store: Store, event_id: str) -> None:
    with store.change(event_id) as change:
        change.record.trustee_holds = False
