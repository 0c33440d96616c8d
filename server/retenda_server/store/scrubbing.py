"""Removes what is left of deleted keys and price lists. It carries on after a crash."""

from contextlib import suppress

from sqlalchemy import select, tuple_, update

from retenda_book import pages
from retenda_server.store.schema import events
from retenda_server.store.store import Store
from retenda_service.errors import PausedError

_AWAITS_THE_VAULT = events.c.vault_holds & (events.c.state == "closed")


def delete_from_vault(store: Store, event_id: str) -> None:
    """The transit key of a closed event. Raises `PausedError` if the vault does not delete it."""
    store.event_keys.delete_from_vault(event_id)
    with store.change(event_id) as change:
        change.record.vault_holds = False


def delete_all_from_vault(store: Store) -> None:
    """Those that are due. One that is refused stays due, and its event shows as `destroying`."""
    with store.database.read() as connection:
        due = connection.scalars(select(events.c.id).where(events.c.needs_scrub, _AWAITS_THE_VAULT))
        event_ids = due.all()
    for event_id in event_ids:
        with suppress(PausedError):
            delete_from_vault(store, event_id)


def scrub(store: Store) -> bool:
    """The database's files. False if a reader is in the way for now."""
    with store.database.read() as connection:
        due = connection.execute(
            select(events.c.id, events.c.state).where(events.c.needs_scrub, ~_AWAITS_THE_VAULT)
        ).all()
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
