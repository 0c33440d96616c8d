"""Other people's HTTP clients and JOSE libraries."""

import asyncio
import http.client
import json
import shutil
import socket
import subprocess
import sys
from types import SimpleNamespace

import httpx
import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from starlette.responses import RedirectResponse

from retenda_protocol.errors import VerificationError
from retenda_protocol.wire.receipts import ReceiptSigner, open_receipt
from retenda_server.api.locations import RelativeLocations
from tests.support.cases import COST, LINEAR
from tests.support.servers import ADMIN, PATIENCE_SECONDS, Server, environment, wait_until

TERMS = json.dumps({"name": "Upgraded", "cost": COST, "schedule": LINEAR}).encode()
SIZED = b"Content-Length: %d\r\n" % len(TERMS)
CHUNKS = b"5\r\n%b\r\n%x\r\n%b\r\n0\r\n\r\n" % (TERMS[:5], len(TERMS) - 5, TERMS[5:])
JAVA = """
import java.net.URI;
import java.net.http.*;

class Post {
    public static void main(String[] given) throws Exception {
        var request = HttpRequest.newBuilder(URI.create(given[0]))
            .header("Authorization", "Bearer " + given[1])
            .POST(HttpRequest.BodyPublishers.ofString(given[2])).build();
        var reply = HttpClient.newHttpClient().send(request, HttpResponse.BodyHandlers.ofString());
        System.out.print(reply.body());
    }
}
"""


def head(framing, upgrade=b"h2c"):
    return (
        b"POST /v1/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer %b\r\n"
        b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: %b\r\nHTTP2-Settings: AAMAAABk\r\n%b\r\n"
    ) % (ADMIN.encode(), upgrade, framing)


@pytest.fixture
def wire(server):
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE_SECONDS) as client:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with client.makefile("rb") as replies:

            def status():
                line, headers = replies.readline(), http.client.parse_headers(replies)
                replies.read(int(headers.get("content-length", 0)))
                return int(line.split()[1])

            yield client.sendall, status


def output_of(*command, **options):
    return subprocess.run(
        command, capture_output=True, check=True, timeout=PATIENCE_SECONDS, **options
    ).stdout


@pytest.mark.parametrize("upgrade", [b"h2c", b"TLS/1.2, HTTP/1.1"])
@pytest.mark.parametrize("piece", [1, 50, 10_000])
def test_an_upgrade_is_ignored_and_the_connection_goes_on(wire, upgrade, piece):
    send, status = wire
    sized = head(SIZED, upgrade) + TERMS
    for request in (sized, head(b"Transfer-Encoding: chunked\r\n", upgrade) + CHUNKS, sized):
        for start in range(0, len(request), piece):
            send(request[start : start + piece])
        assert status() == 201


def test_an_upgrade_is_ignored_with_expect_and_in_a_pipeline(wire):
    send, status = wire
    send(head(SIZED + b"Expect: 100-continue\r\n"))
    assert status() == 100
    send(TERMS + head(SIZED) + TERMS + head(b"").replace(b"POST", b"GET"))
    assert [status(), status(), status()] == [201, 201, 200]


def test_connect_is_refused_though_it_offers_an_upgrade(wire):
    send, status = wire
    send(head(b"").replace(b"POST", b"CONNECT"))
    assert status() in (400, 405)


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_curl_posts_with_http2(server):
    options = ("--silent", "--http2", "--noproxy", "*", "--oauth2-bearer", ADMIN, "--data", TERMS)
    reply = json.loads(output_of("curl", *options, f"{server.url}/v1/events"))
    assert reply["terms"]["name"] == "Upgraded"


@pytest.mark.skipif(not shutil.which("javac"), reason="no JDK is installed")
def test_javas_default_client_posts(server, tmp_path):
    (tmp_path / "Post.java").write_text(JAVA)
    reply = output_of("java", tmp_path / "Post.java", f"{server.url}/v1/events", ADMIN, TERMS)
    assert json.loads(reply)["terms"]["name"] == "Upgraded"


def test_the_servers_own_addresses_stay_under_the_public_path(tmp_path):
    public = "https://localhost/consent"
    with Server(tmp_path, public_url=public) as server:
        moved = server.call("GET", "/v1/events/?limit=1").headers["location"]
        created = server.call("POST", "/v1/events", content=TERMS)
        assert server.http.get("/openapi.json").json()["servers"] == [{"url": "/consent"}]
    for base in (public, server.url):
        assert httpx.URL(f"{base}/v1/events/").join(moved) == f"{base}/v1/events?limit=1"
        found = httpx.URL(f"{base}/v1/events").join(created.headers["location"])
        assert found == f"{base}/v1/events/{created.json()['id']}"


def test_a_redirect_to_another_host_is_left_as_it_is():
    elsewhere = "https://sso.example/authorize?state=1"
    node = SimpleNamespace(context=SimpleNamespace(settings=SimpleNamespace(public_url=None)))
    app = RelativeLocations(RedirectResponse(elsewhere))
    scope = {"type": "http", "path": "/a", "raw_path": b"/a", "headers": [(b"host", b"node")]}
    sent = asyncio.Queue()
    asyncio.run(app(scope | {"state": {"node": node}}, None, sent.put))
    assert (b"location", elsewhere.encode()) in sent.get_nowait()["headers"]


def test_pyjwt_verifies_a_receipt_by_the_published_keys(server):
    event = server.open_event({"max_rounds": 1}, roster=1)
    server.operator().start(event.id)
    server.call("PUT", "/v1/me/offer", event.tokens[0], json={"round": 1, "total": 500})
    receipt = wait_until(lambda: server.call("GET", "/v1/me", event.tokens[0]).json().get("result"))
    receipt, keys = receipt["receipt"], server.operator().keys()
    key = jwt.PyJWKSet.from_dict(keys)[jwt.get_unverified_header(receipt)["kid"]]
    assert jwt.decode(receipt, key, algorithms=["EdDSA"]) == open_receipt(receipt, keys)


def test_receipts_verify_both_ways_between_releases(release):
    program = """
import json, sys
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from retenda_protocol.receipts import ReceiptSigner, open_receipt
signer = ReceiptSigner(Ed25519PrivateKey.from_private_bytes(bytes(32)))
opened = open_receipt(sys.argv[1], {"keys": [json.loads(sys.argv[2])]})
print(json.dumps([opened, signer.sign({"by": "old"}), signer.public_jwk()]))
"""
    signer = ReceiptSigner(Ed25519PrivateKey.from_private_bytes(bytes(32)))
    new, new_key = signer.sign({"by": "new"}), signer.public_jwk()
    command = (sys.executable, "-c", program, new, json.dumps(new_key))
    opened, old, old_key = json.loads(output_of(*command, env=environment(release)))

    assert opened == {"by": "new"}
    assert (old_key["alg"], new_key["alg"]) == ("Ed25519", "EdDSA")
    assert open_receipt(old, {"keys": [new_key]}) == {"by": "old"}
    assert open_receipt(new, {"keys": [old_key]}) == {"by": "new"}
    with pytest.raises(VerificationError):
        open_receipt(new, {"keys": [new_key | {"alg": "ES256"}]})
