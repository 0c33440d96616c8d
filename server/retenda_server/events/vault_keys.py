"""What becomes of events as the vault loses, regains and deletes their keys."""

from contextlib import suppress

from retenda_book import pages
from retenda_protocol.errors import GoneError, StateError
from retenda_server.credentials.vault import KeyFaultError, KeyMissingError
from retenda_server.events import transitions
from retenda_server.store.store import Store
from retenda_server.store.tables import event_rows
from retenda_service.errors import PausedError


def review(store: Store, grace_seconds: float) -> None:
    """Find keys that are missing or back again, and finish the deletions that are due."""
    keys = store.event_keys
    in_memory, states = keys.in_memory(), store.query(event_rows.held_by_vault)
    keys.forget(in_memory - states.keys())
    for event_id, state in states.items():
        if state == "closed":
            with suppress(PausedError):
                delete(store, event_id)
        elif keys.is_due(event_id) and (wrapped := _wrapped_key(store, event_id)):
            held_up = keys.held_up.get(event_id)
            if not keys.ask_if_due(event_id, wrapped) and held_up:
                # The key is back. Devices were kept out, so the round gets its time again.
                with store.change(event_id) as change:
                    transitions.give_time_back(
                        change.record, held_up.since, change.now, grace_seconds
                    )
                keys.release(event_id)


def require_not_lost(store: Store, event_id: str) -> None:
    """Raise if the vault has lost the key. It is asked afresh, as memory may predate the loss."""
    if isinstance(fault := _fault_of(store, event_id), KeyFaultError):
        raise fault
    store.event_keys.require_usable(event_id)


def delete(store: Store, event_id: str) -> None:
    """Delete a closed event's key in the vault. Raises `PausedError` if the vault does not."""
    keys = store.event_keys
    try:
        keys.require_vault().delete(event_id)
    except KeyMissingError as error:
        keys.hold_up(event_id, error)
        raise
    except PausedError:
        keys.forget([event_id])
        raise
    keys.forget([event_id])
    with store.change(event_id) as change:
        change.record.vault_holds = False


def declare_deleted(store: Store, event_id: str) -> None:
    """Leave the proof of deletion for a key that the vault has lost, or no longer accepts."""
    keys, record = store.event_keys, store.record(event_id)
    if record.state != "closed":
        fault = _fault_of(store, event_id) if record.vault_holds else None
        if fault and not isinstance(fault, KeyFaultError):
            raise fault
        if fault is None and _can_be_read(store, event_id):
            raise StateError("this event's key is not lost, so there is nothing to give up")
    if record.vault_holds:
        keys.require_vault().delete(event_id, even_if_missing=True)
        keys.forget([event_id])


def _can_be_read(store: Store, event_id: str) -> bool:
    with suppress(GoneError):
        store.query(store.event_key, event_id)
        return True
    return False


def _fault_of(store: Store, event_id: str) -> PausedError | None:
    wrapped = _wrapped_key(store, event_id)
    return store.event_keys.ask(event_id, wrapped) if wrapped else None


def _wrapped_key(store: Store, event_id: str) -> bytes | None:
    """The event's key as it is stored, or None if the event has been closed meanwhile."""
    with suppress(GoneError):
        return store.query(pages.read_wrapped_key, event_id)
    return None
