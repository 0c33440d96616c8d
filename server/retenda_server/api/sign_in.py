"""Signing in to the console through the operator's provider, and signing out."""

from html import escape
from urllib.parse import parse_qsl, urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from pydantic import BaseModel, Field

from retenda_protocol.documents import Json
from retenda_server.api import shapes
from retenda_server.api.access import ThisNode, allow, signed_in
from retenda_server.api.cookies import SESSION, drop_ticket, keep_ticket, session_of, tickets_of
from retenda_server.api.invitations import public_base
from retenda_server.api.paging import CSV_TOO, Paging, split_off_next, stream_list
from retenda_server.api.shapes import Router
from retenda_server.callers.roles import Role
from retenda_server.callers.sign_on import SignOn
from retenda_server.node import Node
from retenda_server.store.access import people
from retenda_service.bodies import read_body
from retenda_service.errors import ForbiddenError, NotFoundError, UnavailableError
from retenda_service.logs import log
from retenda_service.problems import documented

router = Router(tags=["access"])

# The callback's address holds the provider's code, so it must not be passed on as a referrer.
_PRIVATE = {"Referrer-Policy": "no-referrer"}
_FORM_BYTES = 32_768
_POLICY = "default-src 'none'; style-src 'self'; img-src 'self'; frame-ancestors 'none'"
_REFUSAL = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>You are not signed in · Retenda</title>
<link rel="icon" href="../static/icon.svg">
<link rel="stylesheet" href="../static/kit/theme.css">
<link rel="stylesheet" href="../static/kit/parts.css">
<link rel="stylesheet" href="../static/console/console.css">
<main><div class="card sign-in">
<h1>You are not signed in</h1>
<p>{cause}.</p>
<a class="button" href="../">Back to the console</a>
</div></main>
</html>
"""


class Session(BaseModel):
    sso: bool = Field(description="Whether this server offers single sign-on.")
    name: str | None = Field(description="The `sub` of whoever is signed in.")
    role: Role | None


class Person(BaseModel):
    by: str = Field(description="As the log gives it: the provider's `sub`.")
    name: str | None = Field(examples=["Ada Lovelace"])
    email: str | None = Field(examples=["ada@example.com"])


@router.get(
    "/v1/people",
    dependencies=allow("auditor"),
    response_model=shapes.Page[Person],
    responses=CSV_TOO | documented(401, 403, 422, 503),
)
async def list_people(node: ThisNode, wanted: Paging) -> Response:
    """Who has signed in, earliest first. What the provider has never given is null."""

    def fetch(start: int, most: int) -> tuple[list[Json], int | None]:
        return split_off_next(people.listing(node.context.store, start, most + 1), most)

    return await stream_list(node.context.lanes.requests, wanted, list(Person.model_fields), fetch)


@router.get("/v1/session", responses=documented(403, 503))
async def get_session(node: ThisNode, request: Request) -> Session:
    """Who has signed in with this browser. Send the header `X-Requested-With: retenda`."""
    name, role = await signed_in(node, request) or (None, None)
    return Session(sso=node.callers.sign_on is not None, name=name, role=role)


@router.delete("/v1/session", status_code=204, responses=documented(403, 503))
async def sign_out(node: ThisNode, request: Request, response: Response) -> None:
    """The session ends on this node at once, and on every other within a second."""
    if node.callers.sign_on and (session := session_of(request)):
        await node.callers.sign_on.end(session)
        SESSION.write(request, response, None)


@router.get("/auth/login", include_in_schema=False)
async def login(node: ThisNode, request: Request) -> Response:
    try:
        address, ticket = await _sign_on(node).begin(_callback_of(request))
    except UnavailableError as error:
        return _refusal(error)
    response = RedirectResponse(address, 303, _PRIVATE)
    keep_ticket(request, response, ticket)
    return response


@router.get("/auth/callback", include_in_schema=False)
async def callback(node: ThisNode, request: Request) -> Response:
    tickets, answer = tickets_of(request), request.query_params
    try:
        session, ticket = await _sign_on(node).finish(_callback_of(request), tickets, answer)
    except (ForbiddenError, UnavailableError) as error:
        return _refusal(error)
    response = RedirectResponse("../", 303, _PRIVATE)
    drop_ticket(request, response, ticket)
    SESSION.write(request, response, session)
    return response


@router.post("/auth/callback", include_in_schema=False)
async def callback_by_form(node: ThisNode, request: Request) -> Response:
    """Turn a posted answer into a GET, since a browser sends no ticket with another site's form."""
    _sign_on(node)
    form = dict(parse_qsl((await read_body(request, _FORM_BYTES)).decode(errors="replace")))
    answer = {name: form[name] for name in form if name in ("code", "state", "iss", "error")}
    return RedirectResponse(f"callback?{urlencode(answer)}", 303, _PRIVATE)


def _sign_on(node: Node) -> SignOn:
    if node.callers.sign_on is None:
        raise NotFoundError("this server has no single sign-on: RETENDA_OIDC_ISSUER is not set")
    return node.callers.sign_on


def _callback_of(request: Request) -> str:
    return f"{public_base(request.state.node, request)}/auth/callback"


def _refusal(error: ForbiddenError | UnavailableError) -> Response:
    """Say why the sign-in failed, as a page and not as JSON, since a person reads it."""
    cause = str(error)
    log.warning("a sign-in failed", cause=cause)
    return HTMLResponse(
        _REFUSAL.format(cause=escape(cause[0].upper() + cause[1:])),
        403 if isinstance(error, ForbiddenError) else 503,
        _PRIVATE | {"Content-Security-Policy": _POLICY},
    )
