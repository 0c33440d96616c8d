"""Serves the pages from memory, under a policy that lets them load and reach only this server."""

import gzip
import hashlib
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from fastapi import APIRouter, Request, Response
from starlette.convertors import PathConvertor, register_url_convertor

from retenda_server.web.inlining import whole_page
from retenda_service.errors import NotFoundError

router = APIRouter(include_in_schema=False)

STATIC = Path(__file__).with_name("static")

# Not `mimetypes`: on Windows it asks the registry, which may call a script text/plain.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
# The pages that subscribers open, in great numbers and on slow links.
_SERVED_WHOLE = ("join.html", "receipt.html")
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
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    # Revalidated on each use, so that the modules of two releases never meet.
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
}
_PAGES_VARY = "Accept-Encoding, User-Agent"
_HOST = re.compile(r"[A-Za-z0-9.-]+(:[0-9]+)?")
_TOKEN_IN_QUERY = re.compile(r"#(.*[A-Za-z0-9_-]{32}.*)", re.DOTALL)


class _Anything(PathConvertor):
    regex = r"[\s\S]*"  # A mail client may leave a line break in a link.


register_url_convertor("anything", _Anything())


class _File(NamedTuple):
    media_type: str
    plain: bytes
    gzipped: bytes
    etag: str
    policy: str


@router.api_route("/", methods=["GET", "HEAD"])
async def console_page(request: Request) -> Response:
    return _serve(request, "console.html")


@router.api_route("/join", methods=["GET", "HEAD"])
@router.api_route("/receipt", methods=["GET", "HEAD"])
async def subscriber_page(request: Request) -> Response:
    if _TOKEN_IN_QUERY.search(_unescaped(request.scope["query_string"])):
        return await mangled_link(request)
    return _serve(request, f"{_page_named(request)}.html")


@router.api_route("/join{_:anything}", methods=["GET", "HEAD"])
@router.api_route("/receipt{_:anything}", methods=["GET", "HEAD"])
async def mangled_link(request: Request) -> Response:
    """Sends `/join/` to the page, and puts a token or receipt whose # was escaped behind a #."""
    scope, page = request.scope, _page_named(request)
    raw_rest = scope["raw_path"].partition(f"/{page}".encode())[2]
    slashes, mark, fragment = _unescaped(raw_rest).partition("#")
    if not mark and (found := _TOKEN_IN_QUERY.search(_unescaped(scope["query_string"]))):
        fragment = found[1]
    # Keep the token out of the access log, which an ASGI server writes from these.
    scope.update(path=f"/{page}", raw_path=f"/{page}".encode(), query_string=b"")
    if slashes.strip("/"):
        raise NotFoundError("no such page")
    # Relative, because a proxy may serve all this under a path that the server does not see.
    location = "../" * raw_rest.count(b"/") + page
    if fragment:
        location += "#" + quote(fragment, safe="=&?")
    return Response(
        status_code=302, headers={"Location": location, "Referrer-Policy": "no-referrer"}
    )


def _page_named(request: Request) -> str:
    return "join" if request.scope["route"].path.startswith("/join") else "receipt"


def _unescaped(part: bytes) -> str:
    return unquote(re.sub(rb"%(?:25)+", b"%", part))


@router.api_route("/static/{name:path}", methods=["GET", "HEAD"])
async def static_file(request: Request, name: str) -> Response:
    if name not in _names():
        raise NotFoundError("no such file")
    return _serve(request, name)


def _serve(request: Request, name: str) -> Response:
    file = _load(name)
    headers = {**_HEADERS, "ETag": file.etag, "Content-Security-Policy": file.policy}
    if file.media_type == "text/html":
        policy = _with_sockets(file.policy, request)
        headers |= {"Content-Security-Policy": policy, "Vary": _PAGES_VARY}
    if file.etag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(file.gzipped, 200, {**headers, "Content-Encoding": "gzip"}, file.media_type)
    return Response(file.plain, 200, headers, file.media_type)


def _with_sockets(policy: str, request: Request) -> str:
    """Name this server's sockets for WebKit, which before 15.4 does not count them as 'self'."""
    if "AppleWebKit/605" not in request.headers.get("user-agent", ""):
        return policy
    public = urlsplit(request.state.node.context.settings.public_url or "").netloc
    hosts = sorted(filter(_HOST.fullmatch, {request.headers.get("host", ""), public}))
    sockets = "".join(f" ws://{host} wss://{host}" for host in hosts)
    return policy.replace("connect-src 'self'", f"connect-src 'self'{sockets}")


@cache
def _names() -> frozenset[str]:
    """The files that can be served. A request must name one, so it can reach no other path."""
    files = (path for path in STATIC.rglob("*") if path.suffix in _MEDIA_TYPES)
    return frozenset(path.relative_to(STATIC).as_posix() for path in files)


@cache
def _load(name: str) -> _File:
    path, policy = STATIC / name, "; ".join(_POLICY)
    if name in _SERVED_WHOLE:
        page = whole_page(path)
        plain = page.html.encode()
        for tag, sources in page.sources.items():
            policy = policy.replace(f"{tag}-src 'self'", " ".join([f"{tag}-src 'self'", *sources]))
    else:
        plain = path.read_bytes()
    etag = f'W/"{hashlib.sha256(plain).hexdigest()[:24]}"'
    return _File(_MEDIA_TYPES[path.suffix], plain, gzip.compress(plain, mtime=0), etag, policy)
