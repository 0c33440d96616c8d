import json
from base64 import urlsafe_b64encode
from hashlib import sha256

import pytest
from more_itertools import sliced
from typer.testing import CliRunner

from retenda_cli.subscribing.receipt import app
from retenda_operator import Operator
from retenda_protocol.wire.receipts import open_receipt

PURPOSES = {tag: f"Zweck für {tag} " + "x" * 900 for tag in ("en", "de", "fr", "es")}
TEXTS = {"operator_name": "Example Mobile", "purpose": PURPOSES}


def closed_line(server, texts):
    event = server.open_event(texts, roster=1)
    server.operator().cancel(event.id)
    (line,) = server.operator().settlement(event.id, receipts=True, links=True)
    server.operator().acknowledge(event.id)
    return line


@pytest.fixture(scope="module")
def line(server):
    return closed_line(server, TEXTS)


def verify(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_a_link_names_its_texts_by_a_digest_and_does_not_grow_with_them(server, line):
    keys = server.operator().keys()
    claims = open_receipt(line["receipt"], keys)
    assert {name: claims.pop(name) for name in TEXTS} == TEXTS
    served = server.call("GET", f"/v1/texts/{claims['event']}", None)
    assert served.json() == TEXTS | {"unit": "record"}
    digest = urlsafe_b64encode(sha256(served.content).digest()).decode().rstrip("=")
    assert open_receipt(line["receipt_link"].split("#")[1], keys) == claims | {"texts": digest}
    bare = closed_line(server, {})["receipt_link"]
    assert len(line["receipt_link"]) <= len(bare) < 600
    event_id = open_receipt(bare.split("#")[1], keys)["event"]
    assert (
        server.operator().texts(event_id)
        == b'{"operator_name":null,"purpose":null,"unit":"record"}'
    )
    assert server.call("GET", f"/v1/texts/{'0' * 24}", None).status_code == 404


def test_a_wrapped_link_shows_its_texts_and_a_cut_one_is_named(line):
    shown = verify("\n> ".join(sliced(line["receipt_link"], 72)))
    assert (shown.exit_code, "Example Mobile" in shown.stdout) == (0, True)
    assert json.loads(verify(line["receipt_link"], "--json").stdout)["texts"] == TEXTS | {
        "unit": "record"
    }
    for length in (30, 76, 400, -1):
        assert "has been cut short" in str(verify(line["receipt_link"][:length]).exception)


def test_other_texts_are_refused_and_missing_ones_are_noted(server, line, monkeypatch, tmp_path):
    (tmp_path / "keys.json").write_text(json.dumps(server.operator().keys()))
    offline = verify(line["receipt_link"].split("#")[1], "--keys", tmp_path / "keys.json")
    assert (offline.exit_code, "could not be fetched" in offline.stderr) == (0, True)
    monkeypatch.setattr(Operator, "texts", lambda *_: b'{"operator_name":"X","purpose":null}')
    assert "not those that the receipt names" in str(verify(line["receipt_link"]).exception)
