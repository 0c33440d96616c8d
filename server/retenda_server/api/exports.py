"""The two lists that name subjects. The audit log records each request for one."""

from collections.abc import Callable, Sequence
from typing import Literal

from fastapi import APIRouter, Request, Response

from retenda_book.pages import PAGE_SIZE
from retenda_protocol.messages import Json
from retenda_protocol.money import format_money, format_payable
from retenda_server.api import shapes
from retenda_server.api.access import ADMIN, ActingStore, ThisNode, allow
from retenda_server.api.invitations import invitation, public_base
from retenda_server.api.lists import CSV_TOO, Paging, Wanted, stream_list
from retenda_server.node import Node
from retenda_server.store import commands, statements
from retenda_server.store.records import EventRecord
from retenda_server.store.statements import Line
from retenda_server.store.store import Store
from retenda_service.problems import documented

router = APIRouter(
    prefix="/v1/events/{id}",
    tags=["events"],
    responses=documented(401, 403, 404, 410, 422, 503) | CSV_TOO,
)

_RECEIPTS_AT_ONCE = 128


@router.get("/invitations", dependencies=ADMIN, response_model=shapes.Page[shapes.Invitation])
async def list_invitations(
    node: ThisNode, store: ActingStore, id: str, request: Request, wanted: Paging
) -> Response:
    """Each link is that subscriber's whole credential: send it to them alone."""
    base = public_base(node, request)

    def describe(_record: EventRecord, line: Line) -> Json:
        return invitation(node, base, line.subject, line.seat)

    columns = list(shapes.Invitation.model_fields)
    return await _export(node, store, id, "invitations", wanted, columns, describe, PAGE_SIZE)


@router.get(
    "/settlement",
    dependencies=allow("billing"),
    response_model=shapes.Page[shapes.SettlementLine],
    responses=documented(409),
)
async def list_settlement(
    node: ThisNode,
    store: ActingStore,
    id: str,
    request: Request,
    wanted: Paging,
    receipts: bool = False,
    links: bool = False,
) -> Response:
    """Who is paid what, and how many units of whose to erase, in roster order."""
    base = public_base(node, request)

    def describe(record: EventRecord, line: Line) -> Json:
        units, retained, amount_nanos, *_ = line.account
        shown = {
            "subject": line.subject,
            "retained": retained,
            "erased": units - retained,
            "amount": format_money(amount_nanos),
            "payable": format_payable(amount_nanos, record.minor_places),
        }
        if receipts or links:
            receipt = statements.result(store, record, line).receipt
            shown |= {"receipt": receipt} if receipts else {}
            shown |= {"receipt_link": f"{base}/receipt#{receipt}"} if links else {}
        shown["consent"] = node.keys.consents.id(line.seat)
        return shown

    is_wanted = {"receipt": receipts, "receipt_link": links}
    columns = [name for name in shapes.SettlementLine.model_fields if is_wanted.get(name, True)]
    piece_items = _RECEIPTS_AT_ONCE if receipts or links else PAGE_SIZE
    return await _export(node, store, id, "settlement", wanted, columns, describe, piece_items)


async def _export(
    node: Node,
    store: Store,
    event_id: str,
    what: Literal["invitations", "settlement"],
    wanted: Wanted,
    columns: Sequence[str],
    describe: Callable[[EventRecord, Line], Json],
    piece_items: int,
) -> Response:
    lane = node.context.lanes.requests
    record = await lane(commands.log_export, store, event_id, what, wanted.start, wanted.most)

    def fetch(start: int, most: int) -> tuple[list[Json], int | None]:
        positions = range(start, min(start + most, record.subscribers))
        lines = statements.read_lines(store, record, positions)
        items = [describe(record, line) for line in lines]
        return items, positions.stop if positions.stop < record.subscribers else None

    return await stream_list(lane, wanted, columns, fetch, piece_items)
