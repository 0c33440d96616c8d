"""Named tokens, each of which gives one system one role."""

from fastapi import Request, Response
from pydantic import BaseModel, Field

from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError
from retenda_server.api import shapes
from retenda_server.api.access import ADMIN, ActingStore, ThisNode
from retenda_server.api.paging import CSV_TOO, Paging, split_off_next, stream_list
from retenda_server.api.shapes import Router
from retenda_server.callers import named_tokens
from retenda_server.callers.roles import Role
from retenda_service.bodies import read_json_body
from retenda_service.problems import documented

router = Router(
    prefix="/v1/tokens",
    tags=["access"],
    dependencies=ADMIN,
    responses=documented(401, 403, 422, 503),
)


class WantedToken(BaseModel):
    name: str = Field(pattern=f"^{named_tokens.NAME.pattern}$", examples=["invoicing"])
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
    body = await read_json_body(request)
    if not isinstance(body, dict) or body.keys() - WantedToken.model_fields.keys():
        raise InputError("the body must be an object with a name and a role, and nothing else")
    return await node.callers.create_token(store, body.get("name"), body.get("role"))


@router.get("", response_model=shapes.Page[Token], responses=CSV_TOO)
async def list_tokens(node: ThisNode, wanted: Paging) -> Response:
    """Oldest first. The two tokens from the server's settings are not among them."""

    def fetch(start: int, most: int) -> tuple[list[Json], int | None]:
        return split_off_next(named_tokens.listing(node.context.store, start, most + 1), most)

    return await stream_list(node.context.lanes.requests, wanted, list(Token.model_fields), fetch)


@router.delete("/{name}", status_code=204, responses=documented(404))
async def delete_token(node: ThisNode, store: ActingStore, name: str) -> None:
    """It stops working on this node at once, and on every other within a second."""
    await node.callers.delete_token(store, name)
