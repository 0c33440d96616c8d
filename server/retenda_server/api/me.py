"""A subscriber's routes, for a device that cannot keep a socket open.

Those that are called for every subscriber return finished responses, which FastAPI
does not validate again.
"""

import asyncio
from functools import partial

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from retenda_book import answerers
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, StateError
from retenda_protocol.times import format_time
from retenda_protocol.wire.messages import Withdrawn, read_device, read_offer, read_standing
from retenda_server.api import shapes
from retenda_server.api.access import Subscriber, ThisNode, node_of
from retenda_server.api.shapes import Router
from retenda_server.credentials.tokens import Seat
from retenda_server.events import answers
from retenda_server.gateway.courier import Courier, Parcel
from retenda_server.node import Node
from retenda_server.programmes import revocation, subscribers
from retenda_server.store.records import EventRecord, InDoubtError
from retenda_service.bodies import read_json_body
from retenda_service.problems import documented

router = Router(prefix="/v1/me", tags=["subscriber"], responses=documented(401, 403, 410, 429, 503))

_COMMIT_SECONDS = 10
_OFFER_BODY = {"application/json": {"schema": shapes.Offer.model_json_schema()}}
_STANDING_BODY = {"application/json": {"schema": shapes.Standing.model_json_schema()}}


@router.get("", response_model=shapes.Me)
async def get_me(seat: Subscriber, request: Request) -> Response:
    node = node_of(request)
    record, occupant, result = await node.gateway.seats.read(seat)
    quote = record.quote(node.context.clock())
    return JSONResponse(
        {
            "welcome": answers.welcome(record, occupant).to_json(),
            "quote": quote and quote.to_json(),
            "result": result and result.to_json(),
        }
    )


@router.put(
    "/offer",
    response_model=shapes.Offer,
    responses=documented(409, 413, 422),
    openapi_extra={"requestBody": {"required": True, "content": _OFFER_BODY}},
)
async def put_offer(seat: Subscriber, request: Request) -> Response:
    """Answers once the offer would survive a crash. A later one in the round replaces it."""
    node, body = node_of(request), await read_json_body(request, limits.FRAME_BYTES)
    if not isinstance(body, dict):
        raise InputError("the body must be a JSON object with round and total")
    offer = read_offer(body)
    record, occupant, _ = await node.gateway.seats.read(seat)
    try:
        answers.check_offer(record, occupant.account.units, occupant.account.withdrawn, *offer)
    except answers.LateError as error:
        raise StateError(f"late: {error}") from None
    courier = _courier(node, record)
    parcel = courier.offer(offer.round, seat.position, offer.total, _device(body))
    await _durable(courier, parcel, seat.position, parcel.late_offers)
    return JSONResponse(offer._asdict())


@router.put(
    "/standing",
    responses=documented(409, 413, 422),
    openapi_extra={"requestBody": {"required": True, "content": _STANDING_BODY}},
)
async def put_standing(seat: Subscriber, request: Request) -> Response:
    """Leave a price list, in place of any earlier one. Answers once it would survive a crash."""
    node, body = node_of(request), await read_json_body(request)
    if not isinstance(body, dict):
        raise InputError("the body must be a JSON object with steps")
    record, occupant, _ = await node.gateway.seats.read(seat)
    content = answers.checked_list(
        record, seat, occupant.account.units, occupant.account.withdrawn, read_standing(body)
    )
    courier = _courier(node, record)
    parcel = courier.leave_list(record.roster_id, seat, content, _device(body))
    await _durable(courier, parcel, seat.position, parcel.late_lists)
    return JSONResponse(parcel.stored().to_json())


@router.post("/withdraw", responses=documented(409))
async def withdraw(node: ThisNode, seat: Subscriber) -> Json:
    """Final for the event: voids your sales. Answers once it would survive a crash."""
    return (await _withdraw(node, seat)).to_json()


@router.get("/consent", response_model=shapes.Consent)
async def get_consent(seat: Subscriber, request: Request) -> Response:
    """Where your consent stands. It answers in a closed event too."""
    context = node_of(request).context
    record, state, more = await context.lanes.requests(subscribers.consent, context.store, seat)
    until = record.ended and format_time(record.retain_until)
    shown = {"event": record.id, "terms": record.shown_terms, "state": state, "retain_until": until}
    return JSONResponse(shown | more)


@router.post("/revoke", response_model=shapes.Revoked)
async def revoke(node: ThisNode, seat: Subscriber) -> Json:
    """Withdraw or, after the settlement, take your consent back. No amount changes for that."""
    state = await revocation.revoke_link(node.context, seat, partial(_withdraw, node, seat))
    return {"state": state}


async def _withdraw(node: Node, seat: Seat) -> Withdrawn:
    record, occupant, _ = await node.gateway.seats.read(seat)
    if occupant.withdrawal:
        return occupant.withdrawal
    answers.check_withdrawal(record)
    courier = _courier(node, record)
    parcel = courier.withdraw(record.roster_id, seat.position)
    await _durable(courier, parcel, seat.position, parcel.late_withdrawals)
    return parcel.withdrawn()


def _device(body: Json) -> int:
    return answerers.number_of(read_device(body))


def _courier(node: Node, record: EventRecord) -> Courier:
    courier = node.gateway.room(record.id).courier
    courier.learn(record)
    return courier


async def _durable(courier: Courier, parcel: Parcel, position: int, late: set[int]) -> None:
    """Wait until the writer has the parcel. Raises if this seat is then among the `late`."""
    courier.hurry()
    try:
        async with asyncio.timeout(_COMMIT_SECONDS):
            await parcel.delivered.wait()
    except TimeoutError:
        raise InDoubtError from None
    if position in late:
        raise InDoubtError if parcel.is_in_doubt else StateError("late: the round closed first")
