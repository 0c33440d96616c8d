"""Removes what is left of deleted keys and price lists. It carries on after a crash."""

from sqlalchemy import select, tuple_, update

from retenda_book import pages
from retenda_server.store.store import Store
from retenda_server.store.tables.schema import events
from retenda_service import statements

_AWAITS_THE_VAULT = events.c.vault_holds & (events.c.state == "closed")
_DUE = select(events.c.id, events.c.state).where(events.c.needs_scrub, ~_AWAITS_THE_VAULT)


def scrub(store: Store) -> bool:
    """The database's files. False if a reader is in the way for now."""
    due = store.query(statements.fetch, _DUE, {})
    if not due:
        return True
    for event_id, _ in due:
        is_more = True
        while is_more:
            with store.database.write() as connection:
                is_more = pages.sweep_lists(connection, event_id)
    if not store.database.scrub():
        return False
    with store.database.write() as connection:
        # An event that has been acknowledged meanwhile has one more key to remove.
        unchanged = tuple_(events.c.id, events.c.state).in_([tuple(row) for row in due])
        connection.execute(update(events).where(unchanged).values(needs_scrub=False))
    return True
