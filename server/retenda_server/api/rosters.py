"""How subscribers get onto an event's roster."""

from collections.abc import Iterator

from fastapi import APIRouter, Request
from pydantic import BaseModel

from retenda_protocol import limits
from retenda_protocol.event import require
from retenda_protocol.messages import Json
from retenda_server.api.access import ADMIN, ThisNode
from retenda_server.api.bodies import read_body
from retenda_server.api.problems import documented
from retenda_server.api.shapes import Count, Subject, Units
from retenda_server.roster import read_roster
from retenda_server.store import commands
from retenda_server.store.pages import PAGE_SIZE, RosterBytes

router = APIRouter(prefix="/v1/events", tags=["events"], responses=documented(401, 403, 422, 503))


class RosterRow(BaseModel):
    subject: Subject
    units: Units


class RosterTotals(BaseModel):
    subscribers: Count
    units: Units


_ROSTER_BODY = {
    "text/csv": {"schema": {"type": "string"}, "example": "subject,units\n+4915100000001,6000\n"},
    "application/json": {
        "schema": {"type": "array", "items": RosterRow.model_json_schema()},
        "example": [{"subject": "+4915100000001", "units": 6000}],
    },
}


@router.put(
    "/{id}/roster",
    dependencies=ADMIN,
    response_model=RosterTotals,
    responses=documented(404, 409, 413),
    openapi_extra={"requestBody": {"required": True, "content": _ROSTER_BODY}},
)
async def put_roster(node: ThisNode, id: str, request: Request) -> Json:
    """All or nothing. A different roster makes earlier invitations invalid."""
    lane, store = node.context.lanes.requests, node.context.store
    require("enrol", (await lane(store.record, id)).state)
    steps = _encoded_pages(await read_body(request, limits.ROSTER_BYTES))
    roster: list[RosterBytes] = []
    # A step at a time: one long call in a thread would fight the event loop for the GIL.
    while (pages := await lane(next, steps, None)) is not None:
        roster += pages
    record = await lane(commands.enrol, store, id, node.node_id, roster)
    node.coordinator.commanded(record)
    return {"subscribers": record.subscribers, "units": record.market.units}


def _encoded_pages(body: bytearray) -> Iterator[list[RosterBytes]]:
    for page in read_roster(body, page_size=PAGE_SIZE):
        yield [RosterBytes.encode(page.subjects, page.units)] if page else []
