"""How subscribers get onto an event's roster."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from retenda_book.pages import PAGE_SIZE
from retenda_files.roster.reader import RosterPage, read_roster
from retenda_protocol import limits
from retenda_protocol.event import require
from retenda_protocol.messages import Json
from retenda_server.api.access import ADMIN, ActingStore, ThisNode
from retenda_server.api.shapes import Count, Subject, Units
from retenda_server.store import commands
from retenda_server.store.rosters import RosterBytes
from retenda_service.bodies import read_body
from retenda_service.problems import documented

router = APIRouter(prefix="/v1/events", tags=["events"], responses=documented(401, 403, 422, 503))


class RosterRow(BaseModel):
    subject: Subject
    units: Units


class RosterTotals(BaseModel):
    subscribers: Count
    units: Units
    warnings: list[str] = Field(description="Doubts about a roster that was accepted all the same.")


_Heading = Annotated[
    str | None, Query(description="The column's heading, or the key in JSON, if it is another.")
]
_ROSTER_BODY = {
    "text/csv": {"schema": {"type": "string"}, "example": "subject,units\n+4915100000001,6000\n"},
    "application/json": {
        "schema": {"type": "array", "items": RosterRow.model_json_schema()},
        "example": [{"subject": "+4915100000001", "units": 6000}],
    },
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet": {},
}


@router.put(
    "/{id}/roster",
    dependencies=ADMIN,
    response_model=RosterTotals,
    responses=documented(404, 409, 413),
    openapi_extra={"requestBody": {"required": True, "content": _ROSTER_BODY}},
)
async def put_roster(
    node: ThisNode,
    store: ActingStore,
    id: str,
    request: Request,
    subject_column: _Heading = None,
    units_column: _Heading = None,
) -> Json:
    """All or nothing. A different roster makes earlier invitations invalid."""
    lane = node.context.lanes.requests
    require("enrol", (await lane(store.record, id)).state)
    warnings: list[str] = []
    steps = _encoded_pages(
        read_roster(
            await read_body(request, limits.ROSTER_BYTES),
            page_size=PAGE_SIZE,
            subject_column=subject_column,
            units_column=units_column,
            warnings=warnings,
        )
    )
    roster: list[RosterBytes] = []
    # A step at a time: one long call in a thread would fight the event loop for the GIL.
    while (pages := await lane(next, steps, None)) is not None:
        roster += pages
    record = await lane(commands.enrol, store, id, node.node_id, roster)
    node.coordinator.commanded(record)
    return {"subscribers": record.subscribers, "units": record.market.units, "warnings": warnings}


def _encoded_pages(pages: Iterator[RosterPage | None]) -> Iterator[list[RosterBytes]]:
    for page in pages:
        yield [RosterBytes.encode(page.subjects, page.units)] if page else []
