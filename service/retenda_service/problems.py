"""Every error is an RFC 9457 problem that names its cause."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from retenda_files.rows import TableError
from retenda_protocol.errors import GoneError, InputError, LimitError, RetendaError, StateError
from retenda_protocol.terms.terms import TermsError
from retenda_service import errors

MEDIA_TYPE = "application/problem+json"

# The first class that fits decides.
_STATUS: dict[type[RetendaError], int] = {
    errors.UnauthorizedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    StateError: 409,
    GoneError: 410,
    LimitError: 413,
    InputError: 422,
    errors.TooManyRequestsError: 429,
    errors.UnavailableError: 503,
    errors.PausedError: 503,
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "20"},
    503: {"Retry-After": "1"},
}


class Fault(BaseModel):
    field: str | None = None
    row: int | None = None
    reason: str


class Problem(BaseModel):
    type: str
    title: str
    status: int
    detail: str
    errors: list[Fault] = []
    headings: list[str] = Field([], description="Those of a roster that lacks a wanted column.")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {code: {"description": HTTPStatus(code).phrase, "content": content} for code in statuses}


def problem(
    status: int,
    detail: str,
    faults: list[dict[str, Any]] | None = None,
    headers: Mapping[str, str] | None = None,
    headings: list[str] | None = None,
) -> Response:
    title = HTTPStatus(status).phrase
    body = {"type": "about:blank", "title": title, "status": status, "detail": detail}
    lists = {"errors": faults, "headings": headings}
    content = json.dumps(body | {name: items for name, items in lists.items() if items})
    return Response(content, status, {**_HEADERS.get(status, {}), **(headers or {})}, MEDIA_TYPE)


async def _explain(_request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return problem(error.status_code, error.detail, headers=error.headers)
    if isinstance(error, RequestValidationError):
        error = TermsError([(str(fault["loc"][1]), fault["msg"]) for fault in error.errors()])
    if isinstance(error, ClientDisconnect):
        return problem(400, "the request was cut off")
    faults: list[dict[str, Any]] = []
    headings: list[str] = []
    if isinstance(error, TermsError):
        faults = [{"field": field, "reason": reason} for field, reason in error.problems]
    if isinstance(error, TableError):
        faults = [{"row": row, "reason": reason} for row, reason in error.problems]
        headings = error.headings
    for kind, status in _STATUS.items():
        if isinstance(error, kind):
            return problem(status, str(error), faults, headings=headings)
    return problem(500, "the server failed; its log says where")


def handle_problems(app: FastAPI) -> None:
    for kind in (RetendaError, HTTPException, RequestValidationError, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _explain)
