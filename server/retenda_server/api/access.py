"""Who is calling, as dependencies. They are coroutines, or FastAPI would run each in a thread."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer

from retenda_server.api.cookies import session_of
from retenda_server.callers.roles import Caller, Role
from retenda_server.credentials.tokens import Seat
from retenda_server.node import Node
from retenda_server.store.store import Store
from retenda_service.errors import ForbiddenError, UnauthorizedError

OPEN_ROUTES = frozenset(
    {
        "GET /healthz",
        "GET /readyz",
        "GET /v1/keys",
        "GET /v1/texts/{event}",
        "GET /v1/audit/checkpoint",
        "GET /v1/audit/proofs/inclusion",
        "GET /v1/audit/proofs/consistency",
        "GET /auth/login",
        "GET /auth/callback",
        "POST /auth/callback",
        "GET /v1/session",
        "DELETE /v1/session",
    }
)
"""Besides the pages and the OpenAPI document, anyone may call these and nothing else."""

_ABOUT_TOKENS = "A built-in token, a named token, or a subscriber's token."


def node_of(request: Request) -> Node:
    node: Node = request.scope["state"]["node"]
    return node


async def _node(request: Request) -> Node:
    return node_of(request)


ThisNode = Annotated[Node, Depends(_node)]


async def signed_in(node: Node, request: Request) -> Caller | None:
    """The person whose session the request carries."""
    sign_on = node.callers.sign_on
    return await sign_on.find(session) if sign_on and (session := session_of(request)) else None


class _Bearer(HTTPBearer):
    """Finds the caller. Each check is a subclass, since FastAPI is slow at nested dependencies."""

    def __init__(self) -> None:
        super().__init__(auto_error=False, description=_ABOUT_TOKENS, scheme_name="HTTPBearer")

    async def who(self, request: Request) -> Caller | Seat:
        node, given = node_of(request), await HTTPBearer.__call__(self, request)
        if given is None:
            if person := await signed_in(node, request):
                return person
            raise UnauthorizedError("a token is needed: send Authorization: Bearer …")
        token = given.credentials
        if found := node.keys.tokens.check(token) or await node.callers.with_token(token):
            return found
        raise UnauthorizedError("the token is not valid")


class _Operator(_Bearer):
    async def __call__(self, request: Request) -> Caller:  # type: ignore[override]
        if "retenda.caller" not in request.scope:
            request.scope["retenda.caller"] = await self.who(request)
        caller: Caller | Seat = request.scope["retenda.caller"]
        if isinstance(caller, Seat):
            raise ForbiddenError("a subscriber's token opens only /v1/me")
        return caller


class _Only(_Operator):
    def __init__(self, roles: tuple[Role, ...]) -> None:
        super().__init__()
        self.roles = roles

    async def __call__(self, request: Request) -> Caller:  # type: ignore[override]
        caller = await super().__call__(request)
        if caller.role not in self.roles:
            raise ForbiddenError(f"this needs a token with the role {' or '.join(self.roles)}")
        return caller


class _Subscriber(_Bearer):
    async def __call__(self, request: Request) -> Seat:  # type: ignore[override]
        if not isinstance(seat := await self.who(request), Seat):
            raise ForbiddenError("this needs a subscriber's token")
        node_of(request).gateway.count_request(seat)
        return seat


def allow(*roles: Role) -> list[Any]:
    """A route's `dependencies`: the admin may call it, and so may these roles."""
    return [Depends(_Only(("admin", *roles)))]


ThisCaller = Annotated[Caller, Depends(_Operator())]


async def _acting_store(request: Request, caller: ThisCaller) -> Store:
    return node_of(request).context.store.acting_as(caller.name)


ADMIN = allow()
AUDITOR = allow("auditor")
EVERY_ROLE = allow("auditor", "intake", "billing")
Desk = Annotated[Caller, Depends(_Only(("admin", "intake")))]
"""`allow("intake")` and `ThisCaller` in one, for a route that is called for every subscriber."""
ActingStore = Annotated[Store, Depends(_acting_store)]
"""The store, with the caller's name for whatever it logs."""
Subscriber = Annotated[Seat, Depends(_Subscriber())]


def guarded(router: APIRouter) -> APIRouter:
    """The same router, unless one of its routes does not say who may call it."""
    for route in router.routes:
        if not (isinstance(route, APIRoute) and (_is_open(route) or _checks(route.dependant))):
            raise TypeError(
                f"{route} does not say who may call it: give it `dependencies=allow(…)` or a "
                "`Subscriber`, or add it to `OPEN_ROUTES`"
            )
    return router


def _is_open(route: APIRoute) -> bool:
    methods = ("GET" if method == "HEAD" else method for method in route.methods or ["any"])
    return all(f"{method} {route.path}" in OPEN_ROUTES for method in methods)


def _checks(dependant: Dependant) -> bool:
    is_check = isinstance(dependant.call, _Only | _Subscriber)
    return is_check or any(map(_checks, dependant.dependencies))
