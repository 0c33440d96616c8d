"""The cookies of single sign-on, which no script can read and no other site can use."""

from hashlib import sha256
from typing import Literal, NamedTuple
from urllib.parse import quote, urlsplit

from fastapi import Request, Response

from retenda_server.api.invitations import public_base
from retenda_server.callers.sign_on import ATTEMPT_SECONDS, MOST_ATTEMPTS, SESSION_SECONDS
from retenda_service.errors import ForbiddenError


class Cookie(NamedTuple):
    name: str
    seconds: int
    same_site: Literal["lax", "strict"]

    def read(self, request: Request) -> str | None:
        return request.cookies.get(self._place(request)[0]) or None

    def write(self, request: Request, response: Response, value: str | None) -> None:
        """Set the cookie, or with None delete it."""
        name, path, secure = self._place(request)
        response.set_cookie(
            name,
            value or "",
            max_age=self.seconds if value else 0,
            path=path,
            secure=secure,
            httponly=True,
            samesite=self.same_site,
        )

    def _place(self, request: Request) -> tuple[str, str, bool]:
        base = urlsplit(public_base(request.state.node, request))
        secure = base.scheme == "https"
        # Browsers let no other host set a `__Host-` cookie, but allow the name only at the root.
        prefix = "" if not secure else "__Secure-" if base.path else "__Host-"
        return prefix + self.name, quote(base.path, safe="/%:@!$&'()*+,=") + "/", secure


# Lax, because the browser must bring it along when the provider sends it back.
_TICKET = Cookie("retenda-sign-in", ATTEMPT_SECONDS, "lax")
SESSION = Cookie("retenda-session", SESSION_SECONDS, "strict")


def tickets_of(request: Request) -> list[str]:
    """A ticket for each sign-in that this browser has begun, oldest first."""
    start = _TICKET._place(request)[0]
    tickets = (ticket for name, ticket in request.cookies.items() if name.startswith(start))
    return sorted(tickets, key=lambda ticket: ticket.partition(".")[0])


def keep_ticket(request: Request, response: Response, ticket: str) -> None:
    """Keep a ticket in a cookie of its own, so that no tab overwrites another's. The oldest go."""
    _cookie_for(ticket).write(request, response, ticket)
    for abandoned in tickets_of(request)[: 1 - MOST_ATTEMPTS]:
        drop_ticket(request, response, abandoned)


def drop_ticket(request: Request, response: Response, ticket: str) -> None:
    _cookie_for(ticket).write(request, response, None)


def _cookie_for(ticket: str) -> Cookie:
    return _TICKET._replace(name=f"{_TICKET.name}-{sha256(ticket.encode()).hexdigest()[:12]}")


def session_of(request: Request) -> str | None:
    """The session's secret, if the request has one. Only the console's own requests may.

    `SameSite` does not keep out another host or port of the same domain. But a page there cannot
    add a header without the server's leave, and the browser says where the request came from.
    """
    session, headers = SESSION.read(request), request.headers
    if session and (
        headers.get("x-requested-with") != "retenda"
        or headers.get("sec-fetch-site", "same-origin") != "same-origin"
    ):
        raise ForbiddenError(
            "a session works only from the console, with the header X-Requested-With: retenda"
        )
    return session
