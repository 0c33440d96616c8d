"""Named tokens, each of which gives one system one role."""

import re
from typing import get_args

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError
from retenda_protocol.terms.terms import TermsError
from retenda_server.api import shapes
from retenda_server.api.access import ADMIN, ActingStore, ThisNode
from retenda_server.api.paging import CSV_TOO, Paging, split_off_next, stream_list
from retenda_server.callers.roles import Role
from retenda_server.store.access import named_tokens
from retenda_service.bodies import read_json_body
from retenda_service.errors import NotFoundError
from retenda_service.problems import documented

router = APIRouter(
    prefix="/v1/tokens",
    tags=["access"],
    dependencies=ADMIN,
    responses=documented(401, 403, 422, 503),
)

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_BUILT_IN = ("admin", "auditor")


class WantedToken(BaseModel):
    name: str = Field(pattern=f"^{_NAME.pattern}$", examples=["invoicing"])
    role: Role


class Token(WantedToken):
    created_at: shapes.Time
    created_by: str = Field(examples=["admin"])


class NewToken(Token):
    token: str = Field(description="Shown this once.")


_BODY = {
    "application/json": {
        "schema": WantedToken.model_json_schema(),
        "example": {"name": "invoicing", "role": "billing"},
    }
}


@router.post(
    "",
    status_code=201,
    response_model=NewToken,
    responses=documented(409, 413),
    openapi_extra={"requestBody": {"required": True, "content": _BODY}},
)
async def create_token(node: ThisNode, store: ActingStore, request: Request) -> Json:
    """Make a token. The log gives its name as `by` for whatever is done with it."""
    wanted = _checked(await read_json_body(request))
    return await node.callers.create_token(store, wanted.name, wanted.role)


@router.get("", response_model=shapes.Page[Token], responses=CSV_TOO)
async def list_tokens(node: ThisNode, wanted: Paging) -> Response:
    """Oldest first. The two tokens from the server's settings are not among them."""

    def fetch(start: int, most: int) -> tuple[list[Json], int | None]:
        return split_off_next(named_tokens.listing(node.context.store, start, most + 1), most)

    return await stream_list(node.context.lanes.requests, wanted, list(Token.model_fields), fetch)


@router.delete("/{name}", status_code=204, responses=documented(404))
async def delete_token(node: ThisNode, store: ActingStore, name: str) -> None:
    """It stops working on this node at once, and on every other within a second."""
    if name in _BUILT_IN:
        raise InputError(f"that token is a setting: change RETENDA_{name.upper()}_TOKEN instead")
    if not _NAME.fullmatch(name):
        raise NotFoundError("no such token")
    await node.callers.delete_token(store, name)


def _checked(body: object) -> WantedToken:
    if not isinstance(body, dict) or body.keys() - WantedToken.model_fields.keys():
        raise InputError("the body must be an object with a name and a role, and nothing else")
    name, faults = body.get("name"), []
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        allowed = "1 to 64 of A-Z, a-z, 0-9, '.', '_' and '-', and begin with a letter or digit"
        faults.append(("name", f"must be {allowed}"))
    elif name.lower().rstrip("._-") in _BUILT_IN:
        faults.append(("name", "must not be admin or auditor, which name the built-in tokens"))
    if body.get("role") not in get_args(Role):
        faults.append(("role", f"must be one of {', '.join(get_args(Role))}"))
    if faults:
        raise TermsError(faults)
    return WantedToken(**body)
