"""A programme: its settings, the request desk's routes, the two lists, and the report."""

import json
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

from fastapi import Request, Response
from fastapi.responses import JSONResponse, StreamingResponse

from retenda_book.pages import PAGE_SIZE
from retenda_files.cells import SPACES, parse_subject
from retenda_files.roster.lookalikes import MOST_WARNINGS
from retenda_files.roster.reader import RosterPage
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError
from retenda_protocol.log.audit import Owed
from retenda_protocol.times import format_milliseconds, format_time
from retenda_server.api import programme_shapes as shapes
from retenda_server.api.access import ADMIN, AUDITOR, EVERY_ROLE, ActingStore, ThisNode, allow
from retenda_server.api.erasures import IDS_BODY, Acknowledged, read_ids
from retenda_server.api.invitations import public_base
from retenda_server.api.paging import (
    CSV_TOO,
    Paging,
    RegisterPaging,
    Wanted,
    as_json,
    split_off_next,
    stream_list,
)
from retenda_server.api.rosters import ROSTER_BODY, Heading, read_upload
from retenda_server.api.shapes import EXAMPLE_COST, Page, Router
from retenda_server.events.doubts import doubts_about
from retenda_server.node import Node
from retenda_server.programmes import commands, owed, report, requests, revocation, subscribers
from retenda_server.store.store import Store
from retenda_server.store.tables import programme_rows
from retenda_server.store.tables.programme_rows import Programme
from retenda_service.bodies import read_json_body
from retenda_service.problems import documented

router = Router(
    prefix="/v1/programmes", tags=["programmes"], responses=documented(401, 403, 422, 503)
)


def _body(content: Json, *statuses: int) -> dict[str, Any]:
    extra = {"requestBody": {"required": True, "content": content}}
    return {"responses": documented(413, *statuses), "openapi_extra": extra}


_SCHEMA = shapes.WantedProgramme.model_json_schema(ref_template="#/components/schemas/{model}")
del _SCHEMA["$defs"]  # The document has them already.
_EXAMPLE = {"terms": {"cost": EXAMPLE_COST, "model_units": 600_000}}
_SETTINGS = {"application/json": {"schema": _SCHEMA, "example": _EXAMPLE}}
_PERSON = {"application/json": {"schema": shapes.Person.model_json_schema()}}


@router.post(
    "", status_code=201, dependencies=ADMIN, response_model=shapes.Programme, **_body(_SETTINGS)
)
async def create_programme(node: ThisNode, store: ActingStore, request: Request) -> Response:
    context, document = node.context, await read_json_body(request)
    made = await context.lanes.network(commands.create, store, document, context.trustee)
    return JSONResponse(_describe(node, made), 201, {"Location": f"{router.prefix}/{made.id}"})


@router.get("", dependencies=EVERY_ROLE, response_model=Page[shapes.Programme], responses=CSV_TOO)
async def list_programmes(node: ThisNode, wanted: Paging) -> Response:
    """Oldest first."""
    store = node.context.store

    def fetch(start: int, most: int) -> tuple[list[Json], int | None]:
        found = store.query(programme_rows.listing, start, most + 1)
        return split_off_next([(each.number, _describe(node, each)) for each in found], most)

    columns = list(shapes.Programme.model_fields)
    return await stream_list(node.context.lanes.requests, wanted, columns, fetch)


@router.get(
    "/{id}", dependencies=EVERY_ROLE, response_model=shapes.Programme, responses=documented(404)
)
async def get_programme(node: ThisNode, id: str) -> Response:
    found = await node.context.lanes.requests(node.context.store.query, programme_rows.read, id)
    return JSONResponse(_describe(node, found))


@router.put("/{id}", dependencies=ADMIN, response_model=shapes.Programme, **_body(_SETTINGS, 404))
async def put_programme(node: ThisNode, store: ActingStore, id: str, request: Request) -> Response:
    """For drafts that are not yet made. A stopped programme takes requests again."""
    context, document = node.context, await read_json_body(request)
    changed = await context.lanes.network(commands.change, store, id, document, context.trustee)
    return JSONResponse(_describe(node, changed))


@router.post(
    "/{id}/stop", dependencies=ADMIN, response_model=shapes.Programme, responses=documented(404)
)
async def stop_programme(node: ThisNode, store: ActingStore, id: str) -> Response:
    """Take no more requests. All else goes on."""
    stopped = await node.context.lanes.requests(commands.stop, store, id)
    return JSONResponse(_describe(node, stopped))


@router.post(
    "/{id}/requests",
    dependencies=allow("intake"),
    response_model=shapes.AllFiled,
    **_body(ROSTER_BODY, 404, 409),
)
async def file_requests(
    node: ThisNode,
    store: ActingStore,
    id: str,
    request: Request,
    subject_column: Heading = None,
    units_column: Heading = None,
) -> Response:
    """One request or many, as a roster. Each may have `requested_at`, which is otherwise now."""
    context, base = node.context, public_base(node, request)
    columns = (subject_column, units_column)
    pages, warnings = await read_upload(
        context.lanes.requests, request, columns, _requests, with_times=True
    )
    requests.check_times([each.requested_at for each in chain(*pages)], store.clock())
    pieces, doubts = [], list[str]()
    for number, page in enumerate(pages):
        filed = await context.lanes.network(
            requests.file, store, id, node.node_id, context.trustee, page
        )
        if filed.draft:
            node.coordinator.follow(filed.draft)
        for row, reply in enumerate(filed.replies, number * PAGE_SIZE + 1):
            doubts += [
                each.replace("{who}", f"subscriber {row} of this request") for each in reply.doubts
            ]
        del doubts[MOST_WARNINGS + 1 :]
        pieces.append(as_json(list(map(partial(_filed, node, base), page, filed.replies)), ()))
    doubts[MOST_WARNINGS:] = ["there are more doubts than these"] if doubts[MOST_WARNINGS:] else []
    text = '{"items":[' + ",".join(pieces) + f'],"warnings":{json.dumps(warnings + doubts)}}}'
    return Response(text, media_type="application/json")


@router.post(
    "/{id}/revocations",
    dependencies=allow("intake"),
    response_model=shapes.WhereTheyStand,
    **_body(_PERSON, 404),
)
async def revoke_for(node: ThisNode, store: ActingStore, id: str, request: Request) -> Json:
    """Somebody takes it all back, at any stage. Repeating it changes nothing."""
    subject = await _read_subject(request)
    return await node.context.lanes.requests(revocation.revoke_subject, store, id, subject)


@router.post(
    "/{id}/lookups",
    dependencies=allow("intake"),
    response_model=shapes.WhereTheyStand,
    **_body(_PERSON, 404, 429),
)
async def look_up(node: ThisNode, store: ActingStore, id: str, request: Request) -> Json:
    """Where somebody stands. It is logged and limited."""
    subject = await _read_subject(request)
    return await node.context.lanes.requests(subscribers.look_up, store, id, subject)


@router.get(
    "/{id}/erasures",
    dependencies=allow("billing"),
    response_model=Page[shapes.DueErasure],
    responses=documented(404) | CSV_TOO,
)
async def list_due_erasures(
    node: ThisNode, store: ActingStore, id: str, wanted: RegisterPaging
) -> Response:
    """The most urgent first."""
    read = partial(owed.erasures, store, id)
    return await _stream(node, store, id, "erasures", wanted, read)


@router.get(
    "/{id}/payments",
    dependencies=allow("billing"),
    response_model=Page[shapes.Payment],
    responses=documented(404) | CSV_TOO,
)
async def list_payments(
    node: ThisNode, store: ActingStore, id: str, request: Request, wanted: RegisterPaging
) -> Response:
    """A payment never changes once it is listed."""
    read = partial(owed.payments, store, id, public_base(node, request))
    return await _stream(node, store, id, "payments", wanted, read)


@router.post(
    "/{id}/erasures/acknowledge",
    dependencies=allow("billing"),
    response_model=Acknowledged,
    **_body(IDS_BODY, 404),
)
async def acknowledge_due_erasures(
    node: ThisNode, store: ActingStore, id: str, request: Request
) -> Json:
    """Confirm "erased". Repeating it changes nothing."""
    return await _acknowledge(node, store, id, "erasures", request)


@router.post(
    "/{id}/payments/acknowledge",
    dependencies=allow("billing"),
    response_model=Acknowledged,
    **_body(IDS_BODY, 404),
)
async def acknowledge_payments(
    node: ThisNode, store: ActingStore, id: str, request: Request
) -> Json:
    """Confirm "paid". Repeating it changes nothing."""
    return await _acknowledge(node, store, id, "payments", request)


@router.get(
    "/{id}/report", dependencies=AUDITOR, response_model=shapes.Report, responses=documented(404)
)
async def get_report(node: ThisNode, id: str) -> Json:
    """Sums by event and in all."""
    return await node.context.lanes.requests(report.report, node.context.store, id)


def _describe(node: Node, programme: Programme) -> Json:
    now, terms = node.context.clock(), programme.terms
    has_trustee = node.context.trustee is not None and terms.trustee is not False
    return {
        "terms": terms.to_json(),
        **programme.periods.to_json(),
        "id": programme.id,
        "stopped": programme.stopped,
        "created_at": format_time(programme.created_at),
        "next_start": format_time(programme.periods.next_start(programme.created_at, now)),
        "warnings": doubts_about(terms.model_copy(update={"trustee": has_trustee}), 0, now),
    }


def _requests(page: RosterPage) -> list[requests.Request]:
    return list(map(requests.Request, page.subjects, page.units.tolist(), page.times))


def _filed(node: Node, base: str, request: requests.Request, reply: requests.Reply) -> Json:
    token = reply.seat and node.keys.tokens.issue(reply.seat)
    return {
        "subject": request.subject,
        "token": token,
        "link": token and f"{base}/join#{token}",
        "event": reply.seat and reply.seat.event,
        "due_by": format_milliseconds(reply.due_by),
    }


async def _read_subject(request: Request) -> str:
    body = await read_json_body(request)
    if not isinstance(body, dict) or not isinstance(subject := body.get("subject"), str):
        raise InputError("the body must be a JSON object with subject, a text")
    try:
        return parse_subject(subject.strip(SPACES).encode(errors="replace").decode())
    except InputError as error:
        raise InputError(f"subject {error}") from None


async def _acknowledge(node: Node, store: Store, id: str, what: Owed, request: Request) -> Json:
    ids = await read_ids(request)
    count = await node.context.lanes.requests(owed.acknowledge, store, id, what, ids)
    return {"acknowledged": count}


async def _stream(
    node: Node,
    store: Store,
    programme_id: str,
    what: Owed,
    wanted: Wanted,
    read: Callable[[int, int], owed.Numbered],
) -> StreamingResponse:
    def fetch(start: int, most: int) -> tuple[list[Json], int | None]:
        items, following = split_off_next(read(start, most + 1), most)
        owed.log_reading(store, programme_id, what, len(items))
        return items, following

    columns = list((shapes.DueErasure if what == "erasures" else shapes.Payment).model_fields)
    return await stream_list(node.context.lanes.requests, wanted, columns, fetch)
