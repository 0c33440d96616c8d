"""An event's life, as the operator leads it."""

from collections.abc import Sequence
from typing import Any

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from retenda_protocol.documents import Json
from retenda_protocol.log import audit
from retenda_protocol.market.event import State
from retenda_protocol.market.outlook import outlook
from retenda_protocol.money import format_money
from retenda_protocol.terms.terms import parse_terms
from retenda_protocol.times import format_time
from retenda_server.api import shapes
from retenda_server.api.access import ADMIN, AUDITOR, EVERY_ROLE, ActingStore, ThisNode, allow
from retenda_server.api.paging import CSV_TOO, Paging, split_off_next, stream_list
from retenda_server.api.shapes import Router
from retenda_server.events import commands
from retenda_server.events.doubts import doubts_about
from retenda_server.node import Node
from retenda_server.store.records import Closed, EventRecord, Frozen, Open
from retenda_server.store.tables import audit_log, event_rows
from retenda_server.store.tables.node_rows import Report
from retenda_service.bodies import read_json_body
from retenda_service.problems import documented

router = Router(prefix="/v1/events", tags=["events"], responses=documented(401, 403, 422, 503))

_TERMS_BODY = {
    "application/json": {
        "schema": {"$ref": "#/components/schemas/Terms"},
        "example": {
            "name": "Spring erasure requests",
            "cost": shapes.EXAMPLE_COST,
            "round_seconds": 3600,
        },
    }
}
_ACTION: dict[str, Any] = {
    "response_model": shapes.Event,
    "responses": documented(404, 409),
}


@router.post(
    "",
    status_code=201,
    dependencies=ADMIN,
    response_model=shapes.Event,
    responses=documented(413),
    openapi_extra={"requestBody": {"required": True, "content": _TERMS_BODY}},
)
async def create_event(node: ThisNode, store: ActingStore, request: Request) -> Response:
    """Create a draft from its terms."""
    terms = parse_terms(await read_json_body(request))
    record = await node.context.lanes.network(commands.create, store, terms, node.context.trustee)
    response = await _present(node, record)
    response.status_code = 201
    response.headers["Location"] = f"{router.prefix}/{record.id}"
    return response


@router.get(
    "", dependencies=EVERY_ROLE, response_model=shapes.Page[shapes.Event], responses=CSV_TOO
)
async def list_events(node: ThisNode, wanted: Paging, state: State | None = None) -> Response:
    """Oldest first."""
    context, reports = node.context, await _reports(node)

    def fetch(start: int, most: int) -> tuple[list[Json], int | None]:
        records = context.store.query(event_rows.listing, state, start, most + 1)
        return split_off_next([(r.number, _describe(node, r, reports)) for r in records], most)

    columns = list(shapes.Event.model_fields)
    return await stream_list(context.lanes.requests, wanted, columns, fetch, piece_items=128)


@router.get(
    "/{id}", dependencies=EVERY_ROLE, response_model=shapes.Event, responses=documented(404)
)
async def get_event(node: ThisNode, id: str) -> Response:
    return await _present(node, await node.context.lanes.requests(node.context.store.record, id))


@router.get(
    "/{id}/outlook", dependencies=AUDITOR, response_model=shapes.Outlook, responses=documented(404)
)
async def get_outlook(node: ThisNode, id: str) -> Json:
    """What the terms and the roster imply before anybody answers."""
    lane = node.context.lanes.requests
    record = await lane(node.context.store.record, id)
    seen = await lane(outlook, record.terms, record.market.units)
    return {
        "demand_curve": [{"price": format_money(p), "demand": n} for p, n in seen.demand_curve],
        "highest_quotation_price": _money(seen.highest_quotation_nanos),
        "highest_price": _money(seen.highest_price_nanos),
        "most_cost": format_money(seen.most_cost_nanos),
    }


@router.post("/{id}/start", dependencies=ADMIN, **_ACTION)
async def start_event(node: ThisNode, store: ActingStore, id: str) -> Response:
    """Open the first round. Repeating it changes nothing."""
    record = await node.context.lanes.writers(commands.start, store, id, node.node_id)
    node.coordinator.commanded(record)
    return await _present(node, record)


@router.post("/{id}/cancel", dependencies=ADMIN, **_ACTION)
async def cancel_event(node: ThisNode, store: ActingStore, id: str) -> Response:
    """Settle with every sale void: all erased, nothing paid. Repeating it changes nothing."""
    record = await node.context.lanes.writers(commands.cancel, store, id)
    node.coordinator.commanded(record)
    return await _present(node, record)


@router.post("/{id}/acknowledge", dependencies=allow("billing"), **_ACTION)
async def acknowledge_event(node: ThisNode, store: ActingStore, id: str) -> Response:
    """Confirm "paid and erased", which destroys all that is held about individuals."""
    record = await node.context.lanes.network(commands.acknowledge, store, id)
    node.coordinator.commanded(record)
    await node.context.lanes.network(commands.finish_destroying, store, record)
    return await _present(node, record)


@router.post("/{id}/give-up", status_code=204, dependencies=ADMIN, responses=documented(404, 409))
async def give_up_event(node: ThisNode, store: ActingStore, id: str) -> None:
    """Close it for good, cancelling it first if need be. Repeating it changes nothing."""
    record = await node.context.lanes.network(commands.give_up, store, id)
    node.coordinator.commanded(record)


@router.get(
    "/{id}/rounds",
    dependencies=AUDITOR,
    response_model=shapes.Page[shapes.Round],
    responses=documented(404) | CSV_TOO,
)
async def list_rounds(node: ThisNode, id: str, wanted: Paging) -> Response:
    """The rounds that have closed, straight from the audit log."""

    def fetch(start: int, most: int) -> tuple[list[Json], int | None]:
        with node.context.store.view(id) as view:
            leaves = audit_log.leaves(
                view.connection, audit_log.Filter(id, "round"), start, most + 1
            )
        return split_off_next([(n, audit.describe_leaf(leaf)["data"]) for n, leaf in leaves], most)

    columns = list(shapes.Round.model_fields)
    return await stream_list(node.context.lanes.requests, wanted, columns, fetch)


async def _reports(node: Node) -> list[Report]:
    """Every node's report: this one's as it is now, and the others' from their last heartbeats."""
    peers = await node.context.lanes.requests(node.leases.peers) if node.leases.clustered else []
    return [node.coordinator.report(), *(peer.report for peer in peers)]


async def _present(node: Node, record: EventRecord) -> Response:
    """The event as a finished response, or FastAPI would validate its stored terms as new ones."""
    return JSONResponse(_describe(node, record, await _reports(node)))


def _describe(node: Node, record: EventRecord, reports: Sequence[Report]) -> Json:
    now = node.context.clock()
    market, quote, open_round = record.market, record.quote(now), record.market.open_round
    stage, settled_at = record.stage, record.ended and record.ended.settled_at
    closed_at = stage.closed_at if isinstance(stage, Closed) else None
    waiting_since = None if closed_at else settled_at
    saving_nanos = None if market.ending in (None, "cancelled") else market.saving_nanos
    failures = (report.failures[record.id] for report in reports if record.id in report.failures)
    return {
        "id": record.id,
        "state": record.state,
        "terms": record.terms.to_json(),
        "subscribers": record.subscribers,
        "units": market.units,
        "connected": sum(report.connected.get(record.id, 0) for report in reports),
        "round": record.round or market.rounds,
        "phase": open_round and open_round.phase,
        "price": open_round and format_money(open_round.price_nanos),
        "demand": open_round and open_round.demand,
        "answered": stage.answered if isinstance(stage, Open | Frozen) else None,
        "closes_in": quote and round(quote.closes_in, 3),
        "retained": market.retained,
        "paid": format_money(market.paid_nanos),
        "ending": market.ending,
        "failure": next(failures, record.failure),
        "destroying": record.needs_scrub,
        "created_at": format_time(record.created_at),
        "started_at": record.started_at and format_time(record.started_at),
        "settled_at": settled_at and format_time(settled_at),
        "closed_at": closed_at and format_time(closed_at),
        "unacknowledged_seconds": waiting_since and round(max(0.0, now - waiting_since), 3),
        "standing": record.standing,
        "withdrawn": record.withdrawn,
        "warnings": doubts_about(record.terms, market.units, now)
        if record.state == "draft"
        else [],
        "trustee": _trustee(node, card) if (card := record.trustee_card) else None,
        "programme": record.programme,
        "saving": _money(saving_nanos),
        "gain": None if saving_nanos is None else format_money(saving_nanos - market.paid_nanos),
    }


def _trustee(node: Node, card: Json) -> Json:
    unset = {"in_reach": False, "failure": "RETENDA_TRUSTEE_URL is not set"}
    reach = node.trustee_watch.describe() if node.trustee_watch else unset
    return reach | {"name": card["name"], "url": card["url"]}


def _money(nanos: int | None) -> str | None:
    return None if nanos is None else format_money(nanos)
