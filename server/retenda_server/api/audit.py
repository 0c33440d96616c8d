"""The audit log, its proofs, and the keys and texts that check it and a receipt."""

import json
from base64 import b64encode
from collections.abc import AsyncIterator, Callable
from typing import Annotated, Literal

from fastapi import Query, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse, StreamingResponse

from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError
from retenda_protocol.log import merkle
from retenda_protocol.log.audit import EXPORT_FORMAT, Kind, describe_leaf
from retenda_protocol.times import MUST_BE_A_TIME, format_time, parse_time
from retenda_protocol.wire.receipt_links import texts_body
from retenda_server.api import shapes
from retenda_server.api.access import AUDITOR, ThisNode, node_of
from retenda_server.api.paging import CSV_TOO, Paging, split_off_next, stream_list
from retenda_server.api.shapes import Router
from retenda_server.node import Node
from retenda_server.store.store import Store
from retenda_server.store.tables import audit_log
from retenda_service.problems import documented

router = Router(prefix="/v1", tags=["audit"], responses=documented(422, 503))

Size = Annotated[int, Query(ge=0, le=2**53)]
Moment = Annotated[str | None, Query(description="An RFC 3339 time. The bound is inclusive.")]

_EXPORT_PIECE = 512


@router.get(
    "/audit/entries",
    dependencies=AUDITOR,
    response_model=shapes.Page[shapes.AuditEntry],
    responses=documented(401, 403) | CSV_TOO,
)
async def list_entries(
    node: ThisNode,
    wanted: Paging,
    event: Annotated[str | None, Query(pattern=r"^[ -~]{0,64}$")] = None,
    kind: Kind | None = None,
    since: Moment = None,
    until: Moment = None,
    order: Literal["oldest", "newest"] = "oldest",
) -> Response:
    only = audit_log.Filter(event, kind, _time("since", since), _time("until", until))

    def fetch(start: int, most: int) -> tuple[list[Json], int | None]:
        store = node.context.store
        if order == "oldest":
            leaves = store.query(audit_log.leaves, only, start, most + 1)
        else:  # The cursor is one more than an index, which leaves 0 for the log's end.
            end = start or store.query(audit_log.log_size)
            latest = store.query(audit_log.latest_leaves, only, end, most + 1)
            leaves = [(index + 1, leaf) for index, leaf in latest]
        return split_off_next([(cursor, describe_leaf(leaf)) for cursor, leaf in leaves], most)

    columns = list(shapes.AuditEntry.model_fields)
    return await stream_list(node.context.lanes.requests, wanted, columns, fetch)


@router.get(
    "/audit/export",
    dependencies=AUDITOR,
    response_model=shapes.AuditExport,
    responses=documented(401, 403),
)
async def export_log(node: ThisNode) -> Response:
    """A checkpoint and every entry under it, as one file for `retenda audit verify`."""
    lane, store = node.context.lanes.requests, node.context.store
    head = await lane(store.query, audit_log.head)

    def entries(indexes: range) -> list[Json]:
        leaves = store.query(audit_log.leaves, audit_log.Filter(), indexes.start, len(indexes))
        return [describe_leaf(leaf) for _, leaf in leaves]

    def leaf_hashes(indexes: range) -> list[str]:
        return _hashes(store, [merkle.Span(index, index + 1) for index in indexes], head.size)

    async def array(read: Callable[[range], list[Json] | list[str]]) -> AsyncIterator[str]:
        for start in range(0, head.size, _EXPORT_PIECE):
            items = await lane(read, range(start, min(start + _EXPORT_PIECE, head.size)))
            yield ("," if start else "") + ",".join("\n" + json.dumps(item) for item in items)

    async def pieces() -> AsyncIterator[str]:
        keys = {"note_key": str(node.keys.note_key), "checkpoint": node.keys.sign_checkpoint(head)}
        yield json.dumps({"format": EXPORT_FORMAT, **keys}).removesuffix("}")
        for name, read in (("entries", entries), ("leaf_hashes", leaf_hashes)):
            yield f',\n"{name}": ['
            async for piece in array(read):
                yield piece
            yield "]"
        yield "}\n"

    return StreamingResponse(pieces(), media_type="application/json")


@router.get("/audit/checkpoint", response_class=PlainTextResponse)
async def get_checkpoint(node: ThisNode) -> str:
    """The log's size and root, as a C2SP checkpoint."""
    return node.keys.sign_checkpoint(
        await node.context.lanes.requests(node.context.store.query, audit_log.head)
    )


@router.get("/audit/proofs/inclusion", response_model=shapes.Proof)
async def prove_inclusion(node: ThisNode, index: Size, size: Size) -> Json:
    """RFC 9162, section 2.1.3."""
    return await _proof(node, merkle.inclusion_spans(index, size), size)


@router.get("/audit/proofs/consistency", response_model=shapes.Proof)
async def prove_consistency(node: ThisNode, old: Size, new: Size) -> Json:
    """RFC 9162, section 2.1.4."""
    return await _proof(node, merkle.consistency_spans(old, new), new)


@router.get("/keys", response_model=shapes.KeySet)
async def get_keys(request: Request) -> Response:
    keys = node_of(request).keys
    return JSONResponse({"keys": [keys.receipts.public_jwk()], "note_key": str(keys.note_key)})


@router.get("/texts/{event}", response_model=shapes.ReceiptTexts, responses=documented(404))
async def get_texts(node: ThisNode, event: str) -> Response:
    """A receipt link's claim `texts` is the SHA-256 of this body. A closed event answers too."""
    record = await node.context.lanes.requests(node.context.store.record, event)
    return Response(texts_body(record.shown_terms), media_type="application/json")


async def _proof(node: Node, spans: list[merkle.Span], size: int) -> Json:
    return {"hashes": await node.context.lanes.requests(_hashes, node.context.store, spans, size)}


def _hashes(store: Store, spans: list[merkle.Span], size: int) -> list[str]:
    return [b64encode(each).decode() for each in store.query(audit_log.hashes, spans, size)]


def _time(name: str, text: str | None) -> str | None:
    if text is None:
        return None
    try:
        # An unescaped "+" in a query string arrives as a space.
        return format_time(parse_time(text[:11] + text[11:].replace(" ", "+")).timestamp())
    except (ValueError, OverflowError):
        raise InputError(f"{name} {MUST_BE_A_TIME}") from None
