"""Reading a terms file, for clients such as the console that cannot parse TOML."""

from fastapi import Request

from retenda_files.terms import read_terms
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.terms.terms import Terms
from retenda_server.api.access import ADMIN
from retenda_server.api.shapes import Router
from retenda_service.bodies import read_body
from retenda_service.problems import documented

router = Router(tags=["events"])

_EXAMPLE = "[cost]\na = 2\nA1 = 0.1\nA2 = 5e-5\nA3 = 0\nT0 = 3e-4\nalpha = 1500\nbeta = 1\n"
_FILE = {"text/plain": {"schema": {"type": "string"}, "example": _EXAMPLE}}


@router.post(
    "/v1/terms",
    dependencies=ADMIN,
    response_model=Terms,
    responses=documented(401, 403, 413, 422),
    openapi_extra={"requestBody": {"required": True, "content": _FILE}},
)
async def check_terms(request: Request) -> Json:
    """A TOML or JSON file in, the checked terms out. Nothing is stored."""
    return read_terms(bytes(await read_body(request, limits.DOCUMENT_BYTES))).to_json()
