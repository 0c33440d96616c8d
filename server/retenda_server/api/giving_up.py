"""The way out for an event whose key the vault has lost."""

from fastapi import APIRouter

from retenda_server.api.access import ADMIN, ActingStore, ThisNode
from retenda_server.store import commands, vault_keys
from retenda_service.problems import documented

router = APIRouter(prefix="/v1/events", tags=["events"], responses=documented(401, 403, 422, 503))


@router.post("/{id}/give-up", status_code=204, dependencies=ADMIN, responses=documented(404, 409))
async def give_up_event(node: ThisNode, store: ActingStore, id: str) -> None:
    """Close it for good, cancelling it first if need be. Repeating it changes nothing."""
    record = await node.context.lanes.network(commands.give_up, store, id)
    node.coordinator.commanded(record)
    if record.vault_holds:
        await node.context.lanes.network(vault_keys.delete, store, id)
