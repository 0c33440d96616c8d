"""What is due for erasure, because a consent was taken back or has expired."""

from typing import Literal

from fastapi import Request, Response
from pydantic import BaseModel, Field

from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, LimitError
from retenda_protocol.times import format_time
from retenda_server.api import shapes
from retenda_server.api.access import ActingStore, ThisNode, allow
from retenda_server.api.paging import CSV_TOO, Paging, split_off_next, stream_list
from retenda_server.api.shapes import Router
from retenda_server.consents import erasures
from retenda_service.bodies import read_json_body
from retenda_service.problems import documented

router = Router(
    prefix="/v1/erasures",
    tags=["erasures"],
    dependencies=allow("billing"),
    responses=documented(401, 403, 422, 503),
)

_EXAMPLE_ID = "d4f1c09b7a2e85d36c7e01a9b54f2c8d3"


class Erasure(BaseModel):
    id: str = Field(examples=[_EXAMPLE_ID])
    event: shapes.EventId
    reason: Literal["revoked", "expired"] = Field(
        description="`expired` concerns all that the event has kept."
    )
    since: shapes.Time
    age_seconds: float = Field(examples=[86400.0])
    consent: shapes.ConsentId | None = Field(description="Of a revocation, as in the settlement.")
    row: int | None = Field(
        description="Its line of the settlement, from 1, not counting the headings.", examples=[3]
    )
    spreadsheet_row: int | None = Field(
        description="The row in which a spreadsheet shows that line, unless it has been sorted. "
        "Go by `consent`.",
        examples=[4],
    )


class Ids(BaseModel):
    ids: list[str] = Field(max_length=limits.ERASURES_AT_ONCE, examples=[[_EXAMPLE_ID]])


class Acknowledged(BaseModel):
    acknowledged: shapes.Count = Field(description="How many left the list with this call.")


IDS_BODY = {"application/json": {"schema": Ids.model_json_schema()}}


@router.get("", response_model=shapes.Page[Erasure], responses=CSV_TOO)
async def list_erasures(node: ThisNode, wanted: Paging) -> Response:
    """In the order in which they were recorded."""
    store = node.context.store

    def fetch(start: int, most: int) -> tuple[list[Json], int | None]:
        due, now = erasures.list_due(store, start, most + 1), store.clock()
        return split_off_next([(number, _describe(each, now)) for number, each in due], most)

    return await stream_list(node.context.lanes.requests, wanted, list(Erasure.model_fields), fetch)


@router.post(
    "/acknowledge",
    response_model=Acknowledged,
    responses=documented(404, 413),
    openapi_extra={"requestBody": {"required": True, "content": IDS_BODY}},
)
async def acknowledge_erasures(node: ThisNode, store: ActingStore, request: Request) -> Json:
    """Confirm "erased" for several. Repeating it changes nothing."""
    ids = await read_ids(request)
    return {"acknowledged": await node.context.lanes.requests(erasures.acknowledge, store, ids)}


@router.post("/{id}/acknowledge", response_model=Acknowledged, responses=documented(404))
async def acknowledge_erasure(node: ThisNode, store: ActingStore, id: str) -> Json:
    """Confirm "erased", which takes it off the list. Repeating it changes nothing."""
    return {"acknowledged": await node.context.lanes.requests(erasures.acknowledge, store, [id])}


def _describe(erasure: erasures.Erasure, now: float) -> Json:
    age_seconds = round(max(0.0, now - erasure.since), 3)
    return erasure._asdict() | {
        "since": format_time(erasure.since),
        "age_seconds": age_seconds,
        "spreadsheet_row": erasure.row and erasure.row + 1,
    }


async def read_ids(request: Request) -> list[str]:
    body = await read_json_body(request)
    ids = body.get("ids") if isinstance(body, dict) else None
    if not isinstance(ids, list) or not all(isinstance(each, str) for each in ids):
        raise InputError("the body must be a JSON object with ids, a list of texts")
    if len(ids) > limits.ERASURES_AT_ONCE:
        raise LimitError(f"at most {limits.ERASURES_AT_ONCE:,} ids can be acknowledged at once")
    return ids
