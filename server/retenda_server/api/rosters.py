"""How subscribers get onto an event's roster."""

import json
from collections.abc import Callable
from itertools import chain
from typing import Annotated, TypeVar

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from retenda_book.pages import PAGE_SIZE
from retenda_files import workbook_export
from retenda_files.roster.reader import RosterPage, read_roster
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_server.api.access import ADMIN, ActingStore, Desk, ThisNode, node_of
from retenda_server.api.invitations import invitations, public_base
from retenda_server.api.paging import as_json
from retenda_server.api.shapes import Count, Invitation, Router, Subject, Units
from retenda_server.events import intake, transitions
from retenda_server.runtime.lanes import Lane
from retenda_server.store.pages import rosters
from retenda_server.store.pages.rosters import RosterBytes
from retenda_service.bodies import read_body
from retenda_service.problems import documented

router = Router(prefix="/v1/events", tags=["events"], responses=documented(401, 403, 422, 503))


class RosterRow(BaseModel):
    subject: Subject
    units: Units


class RosterTotals(BaseModel):
    subscribers: Count
    units: Units
    warnings: list[str] = Field(description="Doubts about a roster that was accepted all the same.")


class Invitations(BaseModel):
    items: list[Invitation]
    warnings: list[str] = Field(description="Doubts about rows that were accepted all the same.")


_T = TypeVar("_T")
# A body this short is read in less time than it takes to hand it to a thread.
_READ_ON_THE_LOOP_BYTES = 256
Heading = Annotated[
    str | None, Query(description="The column's heading, or the key in JSON, if it is another.")
]
ROSTER_BODY = {
    "text/csv": {"schema": {"type": "string"}, "example": "subject,units\n+4915100000001,6000\n"},
    "application/json": {
        "schema": {"type": "array", "items": RosterRow.model_json_schema()},
        "example": [{"subject": "+4915100000001", "units": 6000}],
    },
    workbook_export.MEDIA_TYPE: {},
}


@router.put(
    "/{id}/roster",
    dependencies=ADMIN,
    response_model=RosterTotals,
    responses=documented(404, 409, 413),
    openapi_extra={"requestBody": {"required": True, "content": ROSTER_BODY}},
)
async def put_roster(
    node: ThisNode,
    store: ActingStore,
    id: str,
    request: Request,
    subject_column: Heading = None,
    units_column: Heading = None,
) -> Json:
    """All or nothing. A different roster makes earlier invitations invalid."""
    lane = node.context.lanes.requests
    transitions.require_draft(await lane(store.record, id))
    roster, warnings = await read_upload(lane, request, (subject_column, units_column), _encoded)
    record = await lane(intake.enrol, store, id, node.node_id, roster)
    node.coordinator.commanded(record)
    return {"subscribers": record.subscribers, "units": record.market.units, "warnings": warnings}


@router.post(
    "/{id}/subscribers",
    response_model=Invitations,
    responses=documented(404, 409, 413, 429),
    openapi_extra={"requestBody": {"required": True, "content": ROSTER_BODY}},
)
async def add_subscribers(
    caller: Desk,
    id: str,
    request: Request,
    subject_column: Heading = None,
    units_column: Heading = None,
) -> Response:
    """Add one subscriber or many to a draft, all or nothing. Earlier invitations stand.

    The same subject with the same units gets the same invitation again. Tries with other units
    are logged and limited.
    """
    node = node_of(request)
    store = node.context.store.acting_as(caller.name)
    lane, base = node.context.lanes.requests, public_base(node, request)
    roster, warnings = await read_upload(lane, request, (subject_column, units_column), _encoded)
    is_one = len(rosters.units_of(roster[:1])) == 1
    added = (await node.add_newcomer(id, roster[0]) if is_one else None) or await lane(
        intake.add, store, id, node.node_id, roster, may_export=caller.role == "admin"
    )
    node.coordinator.follow(added.record)
    warnings += added.warnings

    def render(number: int) -> str:
        span = slice(number * PAGE_SIZE, (number + 1) * PAGE_SIZE)
        tokens = node.keys.tokens.issue_all(id, added.tags[span], added.positions[span])
        table = invitations(base, json.loads(roster[number].subjects), tokens)
        items = as_json(table, list(table))
        end = f'],"warnings":{json.dumps(warnings)}}}' if number == len(roster) - 1 else ""
        return ("," if number else '{"items":[') + items + end

    if len(roster) == 1:
        return Response(render(0), media_type="application/json")
    pieces = (await lane(render, number) for number in range(len(roster)))
    return StreamingResponse(pieces, media_type="application/json")


async def read_upload(
    lane: Lane,
    request: Request,
    columns: tuple[str | None, str | None],
    convert: Callable[[RosterPage], _T],
    *,
    with_times: bool = False,
) -> tuple[list[_T], list[str]]:
    """The converted pages of the roster in a request's body, and the doubts about it."""
    warnings: list[str] = []
    body = await read_body(request, limits.ROSTER_BYTES)
    read = read_roster(
        body,
        page_size=PAGE_SIZE,
        subject_column=columns[0],
        units_column=columns[1],
        warnings=warnings,
        with_times=with_times,
    )
    steps = ([convert(page)] if page else [] for page in read)
    if len(body) <= _READ_ON_THE_LOOP_BYTES:
        return list(chain.from_iterable(steps)), warnings
    roster: list[_T] = []
    # A step at a time: one long call in a thread would fight the event loop for the GIL.
    while (pages := await lane(next, steps, None)) is not None:
        roster += pages
    return roster, warnings


def _encoded(page: RosterPage) -> RosterBytes:
    return RosterBytes.encode(page.subjects, page.units)
