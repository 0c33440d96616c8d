"""The Python device against a scripted server, whose trustee is not always what it claims."""

import json
import threading
from base64 import b64encode
from contextlib import contextmanager

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from websockets.sync.server import serve

from retenda_client import Device, Preferences, RetendaError, VerificationError
from retenda_client.bayesian import Bayesian, Belief
from retenda_client.fetching import fetch
from retenda_protocol.terms.terms import parse_terms
from retenda_protocol.wire.receipts import ReceiptSigner
from tests.support.cases import COST

TRUSTEE, STRANGER = (ReceiptSigner(Ed25519PrivateKey.generate()) for _ in range(2))
POINT = ec.generate_private_key(ec.SECP256R1()).public_key()
SEAL_KEY = b64encode(POINT.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)).decode()


@contextmanager
def scripted(*, signer=TRUSTEE, trustee_path="/trustee", scheme="http", has_trustee=True):
    """Yields its address, and what devices have said to it after their hello."""
    heard = []

    def routes(connection, request):
        if request.path == "/trustee/v1/keys":
            return connection.respond(200, json.dumps({"keys": [TRUSTEE.public_jwk()]}))
        if request.path == "/moved/v1/keys":
            moved = connection.respond(307, "")
            moved.headers["Location"] = "/trustee/v1/keys"
            return moved
        return None if request.path == "/v1/ws" else connection.respond(404, "")

    def talk(socket):
        socket.recv()
        terms = parse_terms({"cost": COST}).for_subscribers() | {"trustee": has_trustee}
        card = {
            "name": "Fair Data",
            "url": f"{scheme}://{host}{trustee_path}",
            "seal_key": SEAL_KEY,
            "statement": signer.sign({"event": "e", "seal_key": SEAL_KEY}),
            "key": signer.public_jwk(),
        }
        welcome = {"type": "welcome", "event": "e", "units": 6000, "sold": 0, "terms": terms}
        socket.send(json.dumps(welcome | ({"seat": "1", "trustee": card} if has_trustee else {})))
        for text in socket:
            heard.append(json.loads(text))
            socket.send('{"type": "stored"}')

    with serve(talk, "127.0.0.1", 0, process_request=routes) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        host = f"127.0.0.1:{listener.socket.getsockname()[1]}"
        yield f"http://{host}", heard


@pytest.mark.parametrize(
    ("script", "pinned"),
    [({}, None), ({"trustee_path": "/moved/"}, None), ({"trustee_path": "/gone"}, TRUSTEE)],
)
async def test_a_list_is_sealed_once_the_trustees_keys_vouch(script, pinned):
    keys = pinned and {"keys": [pinned.public_jwk()]}
    with scripted(**script) as (url, heard):
        await Device(f"{url}/join#t", Preferences(3), trustee_keys=keys).leave()
    assert [set(message) for message in heard] == [{"type", "sealed"}]


@pytest.mark.parametrize(
    ("script", "pinned", "cause"),
    [
        ({"signer": STRANGER}, None, "not signed by any of its keys"),
        ({}, STRANGER, "not signed by any of its keys"),
        ({"has_trustee": False}, TRUSTEE, "the server names none"),
        ({"trustee_path": "/gone"}, None, "cannot get the trustee's keys .* HTTP 404"),
        ({"scheme": "ftp"}, None, "not https"),
    ],
)
async def test_otherwise_nothing_is_sent(script, pinned, cause):
    keys = pinned and {"keys": [pinned.public_jwk()]}
    with scripted(**script) as (url, heard), pytest.raises(VerificationError, match=cause):
        await Device(f"{url}/join#t", Preferences(3), trustee_keys=keys).run()
    assert heard == []


async def test_a_policy_that_must_answer_live_is_told_that_it_cannot():
    with scripted() as (url, heard), pytest.raises(RetendaError, match="has a trustee"):
        await Device(f"{url}/join#t", Bayesian(Preferences(3), Belief())).run()
    assert heard == []


def test_a_token_follows_no_redirect():
    with scripted() as (url, _):
        assert fetch(f"{url}/moved/v1/keys", None, token="t")[0] == 307
