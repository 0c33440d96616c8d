"""Who may call each route. A new route fails here until it has its line in `WHO`."""

import pytest
from fastapi import APIRouter

from retenda_server.api import erasures
from retenda_server.api.access import ThisCaller
from retenda_server.app import build_app

STRANGERS = {"none", "wrong", "forged", "deleted"}
ROLES = {"admin", "auditor", "intake", "billing"}
ANYONE = STRANGERS | ROLES | {"subscriber"}
WHO = {
    "GET /healthz": ANYONE,
    "GET /readyz": ANYONE,
    "GET /v1/keys": ANYONE,
    "GET /v1/texts/{event}": ANYONE,
    "GET /v1/audit/checkpoint": ANYONE,
    "GET /v1/audit/proofs/inclusion": ANYONE,
    "GET /v1/audit/proofs/consistency": ANYONE,
    "GET /v1/session": ANYONE,
    "DELETE /v1/session": ANYONE,
    "GET /v1/role": ROLES,
    "GET /v1/events": ROLES,
    "GET /v1/events/{id}": ROLES,
    "GET /v1/events/{id}/rounds": {"admin", "auditor"},
    "GET /v1/events/{id}/outlook": {"admin", "auditor"},
    "GET /v1/events/{id}/forecast": {"admin", "auditor"},
    "GET /v1/audit/entries": {"admin", "auditor"},
    "GET /v1/audit/export": {"admin", "auditor"},
    "GET /v1/people": {"admin", "auditor"},
    "GET /v1/trustee": {"admin", "auditor"},
    "GET /metrics": {"admin", "auditor"},
    "POST /v1/events/{id}/subscribers": {"admin", "intake"},
    "GET /v1/events/{id}/exported": {"admin", "billing"},
    "GET /v1/events/{id}/settlement": {"admin", "billing"},
    "POST /v1/events/{id}/acknowledge": {"admin", "billing"},
    "GET /v1/erasures": {"admin", "billing"},
    "POST /v1/erasures/acknowledge": {"admin", "billing"},
    "POST /v1/erasures/{id}/acknowledge": {"admin", "billing"},
    "POST /v1/programmes": {"admin"},
    "GET /v1/programmes": ROLES,
    "GET /v1/programmes/{id}": ROLES,
    "PUT /v1/programmes/{id}": {"admin"},
    "POST /v1/programmes/{id}/stop": {"admin"},
    "POST /v1/programmes/{id}/requests": {"admin", "intake"},
    "POST /v1/programmes/{id}/revocations": {"admin", "intake"},
    "POST /v1/programmes/{id}/lookups": {"admin", "intake"},
    "GET /v1/programmes/{id}/erasures": {"admin", "billing"},
    "GET /v1/programmes/{id}/payments": {"admin", "billing"},
    "POST /v1/programmes/{id}/erasures/acknowledge": {"admin", "billing"},
    "POST /v1/programmes/{id}/payments/acknowledge": {"admin", "billing"},
    "GET /v1/programmes/{id}/report": {"admin", "auditor"},
    "POST /v1/terms": {"admin"},
    "POST /v1/events": {"admin"},
    "PUT /v1/events/{id}/roster": {"admin"},
    "GET /v1/events/{id}/invitations": {"admin"},
    "POST /v1/events/{id}/start": {"admin"},
    "POST /v1/events/{id}/cancel": {"admin"},
    "POST /v1/events/{id}/give-up": {"admin"},
    "POST /v1/tokens": {"admin"},
    "GET /v1/tokens": {"admin"},
    "DELETE /v1/tokens/{name}": {"admin"},
    "GET /v1/me": {"subscriber"},
    "PUT /v1/me/offer": {"subscriber"},
    "PUT /v1/me/standing": {"subscriber"},
    "POST /v1/me/withdraw": {"subscriber"},
    "GET /v1/me/consent": {"subscriber"},
    "POST /v1/me/revoke": {"subscriber"},
}


@pytest.fixture(scope="module")
def named(server):
    """A named token of each role, and one that has been used and deleted."""
    tokens = {
        role: server.call("POST", "/v1/tokens", json={"name": f"walk-{role}", "role": role}).json()[
            "token"
        ]
        for role in ROLES
    }
    doomed = server.call("POST", "/v1/tokens", json={"name": "doomed", "role": "admin"}).json()
    assert server.call("GET", "/v1/role", doomed["token"]).status_code == 200
    assert server.call("DELETE", "/v1/tokens/doomed").status_code == 204
    return tokens | {"deleted": doomed["token"]}


@pytest.mark.parametrize("kind", [*sorted(ANYONE), "built-in admin", "built-in auditor"])
def test_every_route_opens_to_its_own_kinds_of_token_and_no_other(server, named, kind):
    paths = server.http.get("/openapi.json").json()["paths"]
    routes = [f"{method.upper()} {path}" for path, methods in paths.items() for method in methods]
    assert set(routes) <= set(WHO)
    assert "DELETE /v1/tokens/{name}" in routes
    event = server.open_event()
    real = event.tokens[0]
    tokens = named | {"built-in admin": server.admin, "built-in auditor": server.auditor}
    # Another position under the same MAC.
    forged = real[:27] + ("B" if real[27] == "A" else "A") + real[28:]
    token = (tokens | {"wrong": "nonsense", "forged": forged, "subscriber": real}).get(kind)
    allowed = [route for route in routes if kind.removeprefix("built-in ") in WHO[route]]

    def call(route):
        method, path = route.split()
        return server.call(method, path.format(id=event.id, event=event.id, name="nobody"), token)

    before = server.call("GET", "/v1/audit/entries", params={"event": event.id}).json()
    for route in sorted(set(routes) - set(allowed)):
        reply = call(route)
        assert reply.status_code == (401 if kind in STRANGERS else 403), route
        assert reply.headers["content-type"] == "application/problem+json"
        assert "token" in reply.json()["detail"]
    assert server.call("GET", "/v1/audit/entries", params={"event": event.id}).json() == before
    # Last, since it closes the event.
    for route in sorted(allowed, key=lambda route: route.endswith("acknowledge")):
        assert call(route).status_code not in (401, 403, 405, 500), route


def test_a_token_outside_ascii_is_refused_like_any_other(server):
    for token in ("é", "retenda_é"):
        reply = server.http.get("/v1/events", headers={"Authorization": f"Bearer {token}".encode()})
        assert (reply.status_code, reply.headers["www-authenticate"]) == (401, "Bearer")


async def checks_nothing():
    pass


async def takes_any_role(caller: ThisCaller):
    pass


@pytest.mark.parametrize(
    ("method", "path", "endpoint"),
    [
        ("GET", "/v1/forgotten", checks_nothing),
        ("GET", "/v1/forgotten", takes_any_role),
        ("POST", "/v1/keys", checks_nothing),
    ],
)
def test_the_app_refuses_a_route_that_declares_nothing(monkeypatch, method, path, endpoint):
    router = APIRouter()
    router.add_api_route(path, endpoint, methods=[method])
    monkeypatch.setattr(erasures, "router", router)
    with pytest.raises(TypeError, match=f"{path}.* does not say who may call it"):
        build_app(None)
