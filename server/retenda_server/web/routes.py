"""Serves the pages from memory, under a policy that lets them load and reach only this server."""

import gzip
import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from fastapi import APIRouter, Request, Response

from retenda_server.errors import NotFoundError

router = APIRouter(include_in_schema=False)

STATIC = Path(__file__).with_name("static")

# Not `mimetypes`: on Windows it asks the registry, which may call a script text/plain.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # With these two the browser refuses to turn any string into markup or code.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    # Revalidated on each use, so that the modules of two releases never meet.
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
}


class _File(NamedTuple):
    media_type: str
    plain: bytes
    gzipped: bytes
    etag: str


@router.api_route("/", methods=["GET", "HEAD"])
async def console_page(request: Request) -> Response:
    return _serve(request, "console.html")


@router.api_route("/join", methods=["GET", "HEAD"])
async def subscriber_page(request: Request) -> Response:
    return _serve(request, "join.html")


@router.api_route("/static/{name:path}", methods=["GET", "HEAD"])
async def static_file(request: Request, name: str) -> Response:
    if name not in _names():
        raise NotFoundError("no such file")
    return _serve(request, name)


def _serve(request: Request, name: str) -> Response:
    file = _load(name)
    headers = {**_HEADERS, "ETag": file.etag}
    if file.etag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(file.gzipped, 200, {**headers, "Content-Encoding": "gzip"}, file.media_type)
    return Response(file.plain, 200, headers, file.media_type)


@cache
def _names() -> frozenset[str]:
    """A request is looked up here, so it never names a path on the disk."""
    files = (path for path in STATIC.rglob("*") if path.suffix in _MEDIA_TYPES)
    return frozenset(path.relative_to(STATIC).as_posix() for path in files)


@cache
def _load(name: str) -> _File:
    path = STATIC / name
    plain = path.read_bytes()
    etag = f'W/"{hashlib.sha256(plain).hexdigest()[:24]}"'
    return _File(_MEDIA_TYPES[path.suffix], plain, gzip.compress(plain, mtime=0), etag)
