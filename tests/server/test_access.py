import re

import pytest

ANYONE = {
    "/healthz",
    "/readyz",
    "/v1/keys",
    "/v1/audit/checkpoint",
    "/v1/audit/proofs/inclusion",
    "/v1/audit/proofs/consistency",
}
AUDITOR = {
    "/v1/events",
    "/v1/events/{id}",
    "/v1/events/{id}/rounds",
    "/v1/events/{id}/outlook",
    "/v1/audit/entries",
    "/v1/audit/export",
    "/v1/role",
    "/metrics",
}


def allowed(method, path):
    if path in ANYONE:
        return {"none", "wrong", "forged", "subscriber", "auditor", "admin"}
    if path.startswith("/v1/me"):
        return {"subscriber"}
    return {"auditor", "admin"} if method == "get" and path in AUDITOR else {"admin"}


@pytest.mark.parametrize("kind", ["none", "wrong", "forged", "subscriber", "auditor", "admin"])
def test_every_route_opens_to_its_own_kinds_of_token_and_no_other(server, kind):
    paths = server.http.get("/openapi.json").json()["paths"]
    assert set(paths) > ANYONE | AUDITOR
    for path, methods in paths.items():
        for method in methods:
            event = server.open_event()
            real = event.tokens[0]
            # Another position under the same MAC.
            forged = real[:27] + ("B" if real[27] == "A" else "A") + real[28:]
            tokens = {"wrong": "nonsense", "forged": forged, "subscriber": real}
            token = (tokens | {"auditor": server.auditor, "admin": server.admin}).get(kind)
            reply = server.call(method, re.sub("{id}", event.id, path), token)
            if kind in allowed(method, path):
                assert reply.status_code not in (401, 403, 404, 500), (method, path)
            else:
                assert reply.status_code == (401 if kind in ("none", "wrong", "forged") else 403)
                assert reply.headers["content-type"] == "application/problem+json"
                assert "token" in reply.json()["detail"]
                assert server.operator().event(event.id)["state"] == "draft"


def test_a_token_outside_ascii_is_refused_like_any_other(server):
    reply = server.http.get("/v1/events", headers={"Authorization": "Bearer é".encode()})
    assert (reply.status_code, reply.headers["www-authenticate"]) == (401, "Bearer")
