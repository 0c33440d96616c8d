import hashlib
import json
import resource
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from websockets.sync.server import serve

from retenda_protocol.terms.terms import parse_terms
from retenda_protocol.wire.receipts import ReceiptSigner, open_receipt
from tests.support.cases import COST
from tests.support.servers import PATIENCE_SECONDS, RETENDA, environment, retenda, wait_until

ALONE = {"held_units": 54_000, "max_rounds": 2, "name": "Spring"}


def test_it_shows_terms_prices_offers_and_result_and_saves_the_receipt(server, tmp_path):
    event = server.open_event(ALONE, roster=1)
    server.operator().start(event.id)
    shown = retenda("join", event.links[0], "--lambda", 3, "--blur", cwd=tmp_path)
    assert shown.returncode == 0, shown.stderr
    for text in (
        "Spring",
        "365 days",
        "Round 1: 0.001 EUR a unit, offering 2,001 of",
        "owed 6.001 EUR",
    ):
        assert text in shown.stdout
    [saved] = tmp_path.glob("*.receipt.jws")
    assert open_receipt(saved.read_text().strip(), server.operator().keys())["retained"] == 4001
    (tmp_path / "mine.toml").write_text("lambda = 3")
    again = json.loads(
        retenda("join", event.links[0], "--preferences", "mine.toml", "--json", cwd=tmp_path).stdout
    )
    result = server.call("GET", "/v1/me", event.tokens[0]).json()["result"]
    assert again == result | {"payable": "6.01", "unchecked_units": 0}
    elsewhere = retenda("join", event.links[0], "--lambda", 3, "--out", "other", cwd=tmp_path)
    assert "4,001 units were sold before" in elsewhere.stderr
    assert "checks out" not in elsewhere.stdout


def test_a_device_that_is_stopped_can_still_withdraw(server, tmp_path):
    event = server.open_event(roster=2)
    server.operator().start(event.id)
    command = [*RETENDA, "join", event.links[0], "--lambda", "3"]
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment(), stderr=subprocess.PIPE
    ) as device:
        wait_until(lambda: server.operator().event(event.id)["answered"])
        device.send_signal(signal.SIGINT)
        assert b"Traceback" not in device.communicate()[1]
    assert (
        "You have withdrawn" in retenda("join", event.links[0], "--withdraw", cwd=tmp_path).stdout
    )
    assert server.call("GET", "/v1/me", event.tokens[0]).json()["welcome"]["withdrawn"]
    server.operator().cancel(event.id)
    late = retenda("join", event.links[1], "--withdraw", cwd=tmp_path)
    assert (late.returncode, "too late" in late.stderr) == (1, True)


@pytest.mark.parametrize("file", ["offers.json", "receipt.jws"])
def test_a_file_that_cannot_be_saved_ends_it_with_the_cause(server, tmp_path, file):
    event = server.open_event(ALONE, roster=1)
    server.operator().start(event.id)
    arguments = ["join", event.links[0], "--lambda", "3"]
    if file == "receipt.jws":
        retenda(*arguments, cwd=tmp_path)
        next(tmp_path.glob("*.jws")).unlink()
    result = subprocess.run(
        [*RETENDA, *arguments],
        cwd=tmp_path,
        env=environment() | {"PYTHONDONTWRITEBYTECODE": "1"},  # The limit would cut that short too.
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10)),
    )
    assert result.returncode == 1
    assert result.stderr.startswith("error: cannot write retenda-")
    assert result.stderr.endswith(f".{file}: File too large\n")
    if file == "offers.json":
        assert server.operator().event(event.id)["answered"] == 0


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs a device that is full")
def test_output_that_cannot_be_written_ends_it_with_the_cause(server, tmp_path):
    event = server.open_event(ALONE, roster=1)
    with Path("/dev/full").open("w") as full:
        result = subprocess.run(
            [*RETENDA, "join", event.links[0], "--lambda", "3"],
            cwd=tmp_path,
            env=environment() | {"PYTHONUNBUFFERED": ""},
            stdout=full,
            stderr=subprocess.PIPE,
            timeout=PATIENCE_SECONDS,
        )
    assert (result.returncode, result.stderr) == (1, b"error: No space left on device\n")


def test_every_form_of_a_link_has_the_same_journal(tmp_path):
    with dishonest_server(prices=["0.002"], amount="9.002") as link:
        for form in (f"{link}-", link, f"({link.replace('#', '%23')}-?utm_source=sms)."):
            assert retenda("join", form, "--lambda", 3, cwd=tmp_path).returncode == 0
    [journal] = tmp_path.glob("*.offers.json")
    assert journal.name == f"retenda-{hashlib.sha256(b'token-').hexdigest()[:12]}.offers.json"


def test_the_bayesian_policy_learns_the_final_price_once(server, tmp_path):
    event = server.open_event(ALONE, roster=1)
    server.operator().start(event.id)
    for _ in range(2):
        options = ["--lambda", 3, "--policy", "bayesian", "--belief", "belief.json"]
        assert retenda("join", event.links[0], *options, cwd=tmp_path).returncode == 0
    belief = json.loads((tmp_path / "belief.json").read_text())
    assert (belief["median"], belief["events"]) == ("0.002", 1)


@contextmanager
def dishonest_server(*, prices=("0.001", "0.002"), signer=None, receipt=(), **result):
    """λ = 3 offers 3,001 and then 4,501 units, for which it is owed 6.001."""
    published = ReceiptSigner(Ed25519PrivateKey.generate())
    result = {"retained": 4501, "erased": 1499, "amount": "6.001"} | result
    claims = {"event": "e", "currency": "EUR", **result, **dict(receipt)}

    def keys(connection, request):
        if request.path == "/v1/keys":
            return connection.respond(200, json.dumps({"keys": [published.public_jwk()]}))
        return None

    def talk(socket):
        socket.recv()
        terms = parse_terms({"cost": COST}).for_subscribers()
        socket.send(
            json.dumps({"type": "welcome", "event": "e", "units": 6000, "sold": 0, "terms": terms})
        )
        for number, price in enumerate(prices, 1):
            quote = {"type": "quote", "round": number, "phase": "quotation", "closes_in": 9}
            socket.send(json.dumps(quote | {"price": price}))
        socket.send(
            json.dumps({"type": "result", **result, "receipt": (signer or published).sign(claims)})
        )

    with serve(talk, "127.0.0.1", 0, process_request=keys) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{listener.socket.getsockname()[1]}/join#token"


@pytest.mark.parametrize(
    ("lie", "reason"),
    [
        ({}, None),
        (
            {"amount": "6.000999999"},
            "paid 6.000999999, but the quoted prices promise at least 6.001",
        ),
        (
            {"retained": 4502, "erased": 1498, "amount": "99"},
            "kept 4502 units, but only 4501 were offered",
        ),
        ({"erased": 0}, "does not account for all 6000 units"),
        ({"signer": ReceiptSigner(Ed25519PrivateKey.generate())}, "signature"),
        ({"receipt": {"amount": "1"}}, "does not say what the result says"),
        ({"receipt": {"event": "other"}}, "another event"),
        ({"prices": ("0.002", "0.001")}, "price falls, from 0.002 to 0.001"),
    ],
)
def test_a_dishonest_server_is_caught_and_its_receipt_kept(tmp_path, lie, reason):
    with dishonest_server(**lie) as link:
        result = retenda("join", link, "--lambda", 3, cwd=tmp_path)
    assert result.returncode == (1 if reason else 0), result.stderr
    assert (reason or "") in result.stderr
    assert len(list(tmp_path.glob("*.receipt.jws"))) == ("prices" not in lie)


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        (["{url}/join#wrong", "--lambda", 1], 1, "unauthorized"),
        (["{url}/elsewhere/join#wrong", "--lambda", 1], 1, "HTTP 404"),
        (["nonsense", "--lambda", 1], 1, "invitation link looks like"),
        (["{url}/join#t"], 2, "--lambda"),
        (["{url}/join#t", "--lambda", "nan"], 2, "lambda must be"),
        (["{url}/join#t", "--preferences", "missing.toml"], 1, "cannot read missing.toml"),
    ],
)
def test_wrong_use_names_its_cause(server, tmp_path, arguments, code, cause):
    result = retenda("join", *(str(a).format(url=server.url) for a in arguments), cwd=tmp_path)
    assert (result.returncode, cause in result.stderr, "Traceback" in result.stderr) == (
        code,
        True,
        False,
    )


def test_it_loads_none_of_the_heavy_libraries(server, tmp_path):
    event = server.open_event(roster=1)
    server.operator().cancel(event.id)
    command = [
        sys.executable,
        "-X",
        "importtime",
        *RETENDA[1:],
        "join",
        event.links[0],
        "--lambda",
        "1",
    ]
    imports = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stderr
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in imports.splitlines()}
    assert "websockets" in loaded
    assert not loaded & {"fastapi", "sqlalchemy", "numpy"}
