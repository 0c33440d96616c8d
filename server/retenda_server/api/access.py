"""Who is asking. These are coroutines so that FastAPI does not send each to a thread."""

from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from retenda_server.callers.callers import Caller, Role
from retenda_server.credentials.tokens import Seat
from retenda_server.node import Node
from retenda_server.store.store import Store
from retenda_service.errors import ForbiddenError, UnauthorizedError

_bearer = HTTPBearer(
    auto_error=False, description="The admin token, the auditor token, or a subscriber's token."
)


async def _node(request: Request) -> Node:
    node: Node = request.state.node
    return node


ThisNode = Annotated[Node, Depends(_node)]


async def _bearer_of(
    node: ThisNode, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> Caller | Seat:
    if given is None:
        raise UnauthorizedError("a token is needed: send Authorization: Bearer …")
    token = given.credentials
    if found := node.callers.with_token(token) or node.keys.tokens.check(token):
        return found
    raise UnauthorizedError("the token is not valid")


Anyone = Annotated[Caller | Seat, Depends(_bearer_of)]


async def _operator(caller: Anyone) -> Caller:
    if isinstance(caller, Seat):
        raise ForbiddenError("a subscriber's token opens only /v1/me")
    return caller


ThisCaller = Annotated[Caller, Depends(_operator)]


def allow(*roles: Role) -> list[Any]:
    """A route's `dependencies`: the admin may call it, and so may these roles."""

    async def check(caller: ThisCaller) -> None:
        if caller.role not in ("admin", *roles):
            raise ForbiddenError(
                f"this needs a token with the role {' or '.join(('admin', *roles))}"
            )

    return [Depends(check)]


async def _acting_store(node: ThisNode, caller: ThisCaller) -> Store:
    return node.context.store.acting_as(caller.name)


async def _subscriber(node: ThisNode, caller: Anyone) -> Seat:
    if not isinstance(caller, Seat):
        raise ForbiddenError("this needs a subscriber's token")
    node.gateway.count_request(caller)
    return caller


ADMIN = allow()
AUDITOR = allow("auditor")
ActingStore = Annotated[Store, Depends(_acting_store)]
"""The store, with the caller's name for whatever it logs."""
Subscriber = Annotated[Seat, Depends(_subscriber)]
