"""The trustee's routes. `docs/protocol.md` describes them."""

import asyncio
import hmac
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Depends, FastAPI, Path, Query, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    ProcessCollector,
    generate_latest,
)

from retenda_book import list_rows
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.terms.terms import RULES
from retenda_service.bodies import read_body, read_json_body
from retenda_service.errors import UnauthorizedError
from retenda_service.problems import handle_problems
from retenda_trustee.keeper import Keeper

_T = TypeVar("_T")
_Number = Annotated[int, Path(ge=0, le=limits.SUBSCRIBERS)]

_BATCH_BYTES = 8 * list_rows.SEALED_WIDTH * list_rows.SEATS_PER_PAGE * list_rows.PAGES_AT_ONCE
_TERMS_BYTES = 8 * limits.DOCUMENT_BYTES  # The server may have escaped every character.


def build_app(keeper: Keeper, token: str, threads: Executor, lifespan: Any) -> FastAPI:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    events_kept = Gauge("retenda_trustee_events", "Events that it keeps.", registry=registry)
    lists_taken = Counter("retenda_trustee_lists", "Lists that it was sent.", registry=registry)
    steps_asked = Counter("retenda_trustee_steps", "Steps that it answered.", registry=registry)

    async def run(work: Callable[..., _T], *arguments: object) -> _T:
        return await asyncio.get_running_loop().run_in_executor(threads, work, *arguments)

    async def check_token(request: Request) -> None:
        given = request.headers.get("authorization", "").encode("latin-1")
        if not hmac.compare_digest(given, f"Bearer {token}".encode()):
            raise UnauthorizedError("the token is not this trustee's RETENDA_TRUSTEE_TOKEN")

    app = FastAPI(openapi_url=None, lifespan=lifespan)
    guarded = APIRouter(dependencies=[Depends(check_token)])

    @app.api_route("/healthz", methods=["GET", "HEAD"])
    async def healthz() -> Json:
        return {"status": "ok"}

    @app.api_route("/readyz", methods=["GET", "HEAD"])
    async def readyz() -> Json:
        await run(keeper.count_events)
        return {"status": "ok"}

    @app.get("/v1/keys")
    async def keys() -> Response:
        """The trustee's public keys, which a page from any origin may read."""
        key_set = {"keys": [keeper.signer.public_jwk()]}
        return JSONResponse(key_set, headers={"Access-Control-Allow-Origin": "*"})

    @app.get("/v1/records")
    async def records(
        cursor: Annotated[int, Query(ge=0, le=2**53)] = 0,
        limit: Annotated[int, Query(ge=1, le=limits.TRUSTEE_RECORDS_AT_ONCE)] = 1000,
    ) -> Json:
        return await run(keeper.list_records, cursor, limit)

    @app.get("/v1/records/{id}")
    async def record(id: str) -> Json:
        return await run(keeper.record, id)

    @guarded.get("/metrics")
    async def metrics() -> Response:
        events_kept.set(await run(keeper.count_events))
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    @guarded.get("/v1/name")
    async def name() -> Json:
        return {"name": keeper.name, "rules": RULES}

    @guarded.put("/v1/events/{id}")
    async def create(id: str, request: Request, proofs: bool = False) -> Json:
        return await run(keeper.create, id, await read_json_body(request, _TERMS_BYTES), proofs)

    @guarded.get("/v1/events/{id}")
    async def progress(id: str) -> Json:
        return await run(keeper.progress, id)

    @guarded.put("/v1/events/{id}/units", status_code=204)
    async def put_units(
        id: str, roster: Annotated[str, Query(min_length=1, max_length=64)], request: Request
    ) -> None:
        await run(keeper.put_units, id, roster, await read_body(request, 8 * limits.SUBSCRIBERS))

    @guarded.put("/v1/events/{id}/steps/{step}/lists/{batch}", status_code=204)
    async def put_lists(id: str, step: _Number, batch: _Number, request: Request) -> None:
        body = await read_body(request, _BATCH_BYTES)
        lists_taken.inc(await run(keeper.put_lists, id, step, batch, body))

    @guarded.post("/v1/events/{id}/steps/{step}")
    async def take_step(
        id: str,
        step: _Number,
        request: Request,
        batches: int = 0,
        out_of_time: bool = False,
        newest: Annotated[int | None, Query(ge=0, lt=2**63)] = None,
    ) -> Json:
        withdrawn = await read_body(request, limits.SUBSCRIBERS // 8)
        answer = await run(keeper.step, id, step, batches, out_of_time, withdrawn, newest)
        steps_asked.inc()
        return answer

    @guarded.get("/v1/events/{id}/settlement")
    async def settlement(id: str) -> Response:
        return Response(await run(keeper.settlement, id), media_type="application/octet-stream")

    @guarded.get("/v1/events/{id}/proof")
    async def proof(id: str) -> Json:
        return await run(keeper.proof, id)

    @guarded.get("/v1/events/{id}/stood/{page}")
    async def stood(id: str, page: _Number) -> Response:
        return Response(await run(keeper.stood, id, page), media_type="application/octet-stream")

    @guarded.delete("/v1/events/{id}", status_code=204)
    async def forget(id: str) -> None:
        await run(keeper.forget, id)

    app.include_router(guarded)
    handle_problems(app)
    return app
