"""A subscriber's routes, for a device that cannot keep a socket open."""

import asyncio

from fastapi import APIRouter, Request

from retenda_book.accounts import Account
from retenda_protocol import limits
from retenda_protocol.errors import GoneError, InputError, StateError
from retenda_protocol.event import require
from retenda_protocol.messages import Json, Stored, Withdrawn, read_offer, read_standing
from retenda_server.api import shapes
from retenda_server.api.access import Subscriber, ThisNode
from retenda_server.credentials.tokens import Seat
from retenda_server.gateway.admission import HAS_WITHDRAWN, MustBeSealedError, list_content
from retenda_server.gateway.announcer import REPLACED_ROSTER
from retenda_server.gateway.courier import Courier, Parcel
from retenda_server.node import Node
from retenda_server.store import statements
from retenda_server.store.records import EventRecord
from retenda_service.bodies import read_json_body
from retenda_service.errors import NotFoundError, UnauthorizedError, UnavailableError
from retenda_service.problems import documented

router = APIRouter(
    prefix="/v1/me", tags=["subscriber"], responses=documented(401, 403, 410, 429, 503)
)

_COMMIT_SECONDS = 10
_OFFER_BODY = {"application/json": {"schema": shapes.Offer.model_json_schema()}}
_STANDING_BODY = {"application/json": {"schema": shapes.Standing.model_json_schema()}}


@router.get("", response_model=shapes.Me)
async def get_me(node: ThisNode, seat: Subscriber) -> Json:
    context = node.context
    record, account = await _account(node, seat)
    quote, result = record.quote(context.clock()), None
    if record.settled_at is not None:
        read = statements.read_results
        result = (await context.lanes.requests(read, context.store, record, [seat])).get(seat)
    return {
        "welcome": record.welcome(seat, account).to_json(),
        "quote": quote and quote.to_json(),
        "result": result and result.to_json(),
    }


@router.put(
    "/offer",
    response_model=shapes.Offer,
    responses=documented(409, 413, 422),
    openapi_extra={"requestBody": {"required": True, "content": _OFFER_BODY}},
)
async def put_offer(node: ThisNode, seat: Subscriber, request: Request) -> Json:
    """Answers once the offer would survive a crash. A later one in the round replaces it."""
    body = await read_json_body(request, limits.FRAME_BYTES)
    if not isinstance(body, dict):
        raise InputError("the body must be a JSON object with round and total")
    offer = read_offer(body)
    record, account = await _account(node, seat)
    if record.trustee:
        raise MustBeSealedError
    if not 0 <= offer.total <= account.units:
        raise InputError(f"total must be from 0 to {account.units}")
    if not 0 < offer.round == record.round:
        raise StateError("late: that round is not open")
    if account.withdrawn:
        raise StateError(HAS_WITHDRAWN)
    courier = _courier(node, record)
    parcel = courier.offer(offer.round, seat.position, offer.total)
    await _durable(courier, parcel, seat.position, parcel.late_offers)
    return offer._asdict()


@router.put(
    "/standing",
    responses=documented(409, 413, 422),
    openapi_extra={"requestBody": {"required": True, "content": _STANDING_BODY}},
)
async def put_standing(node: ThisNode, seat: Subscriber, request: Request) -> Json:
    """Leave a price list, in place of any earlier one. Answers once it would survive a crash."""
    body = await read_json_body(request)
    if not isinstance(body, dict):
        raise InputError("the body must be a JSON object with steps")
    record, account = await _account(node, seat)
    content = list_content(record, seat, account.units, account.withdrawn, read_standing(body))
    courier = _courier(node, record)
    parcel = courier.stand(record.roster_id, seat, content)
    await _durable(courier, parcel, seat.position, parcel.late_lists)
    return Stored().to_json()


@router.post("/withdraw", responses=documented(409))
async def withdraw(node: ThisNode, seat: Subscriber) -> Json:
    """Final for the event: voids your sales. Answers once it would survive a crash."""
    record, account = await _account(node, seat)
    if not account.withdrawn:
        require("withdraw", record.state)
        courier = _courier(node, record)
        parcel = courier.withdraw(record.roster_id, seat.position)
        await _durable(courier, parcel, seat.position, parcel.late_withdrawals)
    return Withdrawn().to_json()


async def _account(node: Node, seat: Seat) -> tuple[EventRecord, Account]:
    context = node.context
    try:
        read = statements.read_accounts
        record, accounts = await context.lanes.requests(read, context.store, seat.event, [seat])
    except NotFoundError as error:
        raise UnauthorizedError(str(error)) from None
    if record.state == "closed":
        raise GoneError
    if seat not in accounts:
        raise UnauthorizedError(REPLACED_ROSTER)
    return record, accounts[seat]


def _courier(node: Node, record: EventRecord) -> Courier:
    courier = node.gateway.room(record.id).courier
    courier.learn(record)
    return courier


async def _durable(courier: Courier, parcel: Parcel, position: int, late: set[int]) -> None:
    unknown = UnavailableError("it is not known whether that was committed: send it again")
    courier.hurry()
    try:
        async with asyncio.timeout(_COMMIT_SECONDS):
            await parcel.delivered.wait()
    except TimeoutError:
        raise unknown from None
    if position in late:
        raise unknown if parcel.is_in_doubt else StateError("late: the round closed first")
