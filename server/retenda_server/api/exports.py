"""The two lists that name subjects. The audit log records each request for one."""

from collections.abc import Callable, Sequence
from itertools import repeat
from operator import sub
from typing import Annotated, Literal

from fastapi import Query, Request, Response

from retenda_book.pages import PAGE_SIZE
from retenda_files.workbook_export import WorkbookWriter
from retenda_protocol.documents import Json
from retenda_protocol.money import format_money, format_payable
from retenda_protocol.wire.receipt_links import receipt_link
from retenda_server.api import shapes
from retenda_server.api.access import ADMIN, ActingStore, ThisNode, allow
from retenda_server.api.invitations import invitations, public_base
from retenda_server.api.paging import CSV_TOO, Paging, Table, Wanted, rows_of, stream_list
from retenda_server.api.shapes import Router
from retenda_server.consents import marks, results
from retenda_server.events import exports
from retenda_server.node import Node
from retenda_server.store.pages import occupants
from retenda_server.store.pages.occupants import Columns
from retenda_server.store.records import EventRecord
from retenda_server.store.store import Store
from retenda_service.problems import documented

router = Router(
    prefix="/v1/events/{id}",
    tags=["events"],
    responses=documented(401, 403, 404, 410, 413, 422, 503),
)

_ROWS_AT_ONCE, _RECEIPTS_AT_ONCE = 4 * PAGE_SIZE, 128
_SAMPLE_ROWS = 16


@router.get(
    "/invitations",
    dependencies=ADMIN,
    response_model=shapes.Page[shapes.Invitation],
    responses=CSV_TOO,
)
async def list_invitations(
    node: ThisNode, store: ActingStore, id: str, request: Request, wanted: Paging
) -> Response:
    """Each link is that subscriber's whole credential: send it to them alone."""
    base = public_base(node, request)

    def describe(_record: EventRecord, read: Columns) -> Table:
        tokens = node.keys.tokens.issue_all(id, read.tags, read.positions)
        return invitations(base, read.subjects, tokens)

    columns = list(shapes.Invitation.model_fields)
    return await _export(node, store, id, "invitations", wanted, columns, describe, _ROWS_AT_ONCE)


@router.get(
    "/settlement",
    dependencies=allow("billing"),
    response_model=shapes.Page[shapes.SettlementLine],
    responses=documented(409) | CSV_TOO,
)
async def list_settlement(
    node: ThisNode,
    store: ActingStore,
    id: str,
    request: Request,
    wanted: Paging,
    receipts: bool = False,
    links: bool = False,
    revocations: bool = False,
    preview: Annotated[
        bool, Query(description="It is only to be looked at, so it does not count as `exported`.")
    ] = False,
) -> Response:
    """Who is paid what, and how many units of whose to erase, in roster order."""
    base = public_base(node, request)

    def describe(record: EventRecord, read: Columns) -> Table:
        units, retained, amounts_nanos, *_ = read.accounts
        shown: Table = {
            "subject": read.subjects,
            "retained": retained,
            "erased": list(map(sub, units, retained)),
            "amount": list(map(format_money, amounts_nanos)),
            "payable": list(map(format_payable, amounts_nanos, repeat(record.minor_places))),
            "consent": node.keys.consents.ids(id, read.tags, read.positions),
        }
        if receipts or links:
            signed = [results.result(store, record, each).receipt for each in read.rows()]
            shown["receipt"] = signed
            if links:
                shown["receipt_link"] = [
                    receipt_link(base, r, node.keys.receipts, record.shown_terms) for r in signed
                ]
        if revocations:
            shown["revoked"] = marks.revoked_among(store, id, read.seats())
        return shown

    is_wanted = {"receipt": receipts, "receipt_link": links, "revoked": revocations}
    columns = [name for name in shapes.SettlementLine.model_fields if is_wanted.get(name, True)]
    piece_items = _RECEIPTS_AT_ONCE if receipts or links else _ROWS_AT_ONCE
    return await _export(
        node, store, id, "settlement", wanted, columns, describe, piece_items, preview
    )


@router.get("/exported", dependencies=allow("billing"), response_model=shapes.Exported)
async def get_exported(node: ThisNode, id: str) -> Json:
    """Ask before `acknowledge`, which destroys the settlement whether or not anybody has it."""
    lane, store = node.context.lanes.requests, node.context.store
    return {"settlement": await lane(exports.has_exported_settlement, store, id)}


async def _export(
    node: Node,
    store: Store,
    event_id: str,
    what: Literal["invitations", "settlement"],
    wanted: Wanted,
    columns: Sequence[str],
    describe: Callable[[EventRecord, Columns], Table],
    piece_items: int,
    preview: bool = False,
) -> Response:
    lane = node.context.lanes.requests

    def try_workbook(record: EventRecord) -> None:
        """Refuse a workbook that would be too large, judging by its first rows."""
        positions = range(wanted.start, record.subscribers)
        sample = describe(record, occupants.read_columns(store, record, positions[:_SAMPLE_ROWS]))
        WorkbookWriter(columns, len(positions)).add(rows_of(sample, columns))

    record = await lane(
        exports.log_export,
        store,
        event_id,
        what,
        wanted.start,
        wanted.most,
        preview=preview,
        try_first=try_workbook if wanted.as_workbook else None,
    )

    def fetch(start: int, most: int) -> tuple[Table, int | None]:
        positions = range(start, min(start + most, record.subscribers))
        items = describe(record, occupants.read_columns(store, record, positions))
        return items, positions.stop if positions.stop < record.subscribers else None

    return await stream_list(lane, wanted, columns, fetch, piece_items)
