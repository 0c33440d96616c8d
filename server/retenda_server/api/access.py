"""Who is asking. These are coroutines so that FastAPI does not send each to a thread."""

import hmac
from typing import Annotated, Literal

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from retenda_server.credentials.tokens import Seat
from retenda_server.node import Node
from retenda_service.errors import ForbiddenError, UnauthorizedError

_bearer = HTTPBearer(
    auto_error=False, description="The admin token, the auditor token, or a subscriber's token."
)


async def _node(request: Request) -> Node:
    node: Node = request.state.node
    return node


ThisNode = Annotated[Node, Depends(_node)]


async def _caller(
    node: ThisNode, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> Literal["admin", "auditor"] | Seat:
    if given is None:
        raise UnauthorizedError("a token is needed: send Authorization: Bearer …")
    token = given.credentials
    if hmac.compare_digest(token.encode(), node.secrets.admin_token.encode()):
        return "admin"
    if hmac.compare_digest(token.encode(), node.secrets.auditor_token.encode()):
        return "auditor"
    if seat := node.keys.tokens.check(token):
        return seat
    raise UnauthorizedError("the token is not valid")


Caller = Annotated[Literal["admin", "auditor"] | Seat, Depends(_caller)]


async def _admin(caller: Caller) -> None:
    if caller != "admin":
        raise ForbiddenError("this needs the admin token")


async def _auditor(caller: Caller) -> None:
    if isinstance(caller, Seat):
        raise ForbiddenError("this needs the auditor token or the admin token")


async def _subscriber(node: ThisNode, caller: Caller) -> Seat:
    if not isinstance(caller, Seat):
        raise ForbiddenError("this needs a subscriber's token")
    node.gateway.count_request(caller)
    return caller


ADMIN = [Depends(_admin)]
AUDITOR = [Depends(_auditor)]
Subscriber = Annotated[Seat, Depends(_subscriber)]
