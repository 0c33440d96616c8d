"""One whole event, with every byte between the server and the trustee recorded."""

import json
import socket
import sqlite3
import threading
from base64 import b64decode, b64encode
from contextlib import closing, contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from types import SimpleNamespace

import pytest

from retenda_book import pages
from retenda_protocol.log import audit
from retenda_protocol.log.checkpoints import Checkpoint
from retenda_protocol.log.verification import EntryError, verify_log
from retenda_protocol.money import parse_money
from retenda_server.store.databases import opening
from retenda_service.sqlite import Sqlite
from tests.support.lists import body_for, ended
from tests.support.rfc9162 import tree_hash
from tests.support.servers import Server, retenda

SECRET_KEY = "the operator knows its own secret key"
ROSTER = [{"subject": f"subscriber-{n}@example.org", "units": 9_000_000} for n in range(2)]
# Each first step is sold. The second, which the price never reaches, is nobody's business.
LISTS = [[[f"0.00073194{n}", 100 + n], [f"0.91827364{n}", 7_654_321 + n]] for n in range(2)]


@contextmanager
def wiretap(port):
    """Yields its own port, and what has passed up to `port` and down from it."""
    up, down = bytearray(), bytearray()

    def carry(source, sink, record):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                record += data
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    class Tap(BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as far:
                threading.Thread(target=carry, args=(self.request, far, up), daemon=True).start()
                carry(far, self.request, down)

    with ThreadingTCPServer(("127.0.0.1", 0), Tap) as tap:
        tap.daemon_threads = True
        threading.Thread(target=tap.serve_forever, daemon=True).start()
        yield tap.server_address[1], up, down
        tap.shutdown()


def opened_pages(server, event_id, copy):
    """All that the server's secret key opens."""
    with closing(sqlite3.connect(server.data_dir / "retenda.db")) as live:
        with closing(sqlite3.connect(copy)) as backup:
            live.backup(backup)
        kinds = [*live.execute("SELECT DISTINCT kind FROM pages WHERE event = ?", [event_id])]
    with closing(Sqlite(copy)) as database:
        wrapping = opening.prepare(database, SECRET_KEY).wrapping
        with database.write() as connection:
            sealed = pages.Pages(
                connection, event_id, pages.read_key(connection, wrapping, event_id)
            )
            return b"".join(
                plain
                for (kind,) in kinds
                for _, plain in (sealed.of_lists() if kind.startswith("lists") else sealed).read(
                    kind
                )
            )


@pytest.fixture(scope="module")
def seen(tmp_path_factory, trustee):
    """What the operator could gather of an event with a trustee, and of one without."""
    folder, gathered = tmp_path_factory.mktemp("curious"), {}
    with wiretap(trustee.port) as (port, up, down):
        settings = trustee.for_server | {"trustee_url": f"http://127.0.0.1:{port}"}
        with Server(folder, secret_key=SECRET_KEY, **settings) as server:
            for has_trustee in True, False:
                event = server.open_event({"max_rounds": 2, "trustee": has_trustee}, ROSTER)
                found = b""
                for token, steps in zip(event.tokens, LISTS, strict=True):
                    body = body_for(server, token, steps)
                    assert server.call("PUT", "/v1/me/standing", token, json=body).is_success
                    found += b64decode(body.get("sealed", ""))
                found += opened_pages(server, event.id, folder / f"{has_trustee}-before.db")
                server.operator().start(event.id)
                assert ended(server, event)["retained"] == 201
                found += opened_pages(server, event.id, folder / f"{has_trustee}-after.db")
                found += server.files() + server.log.encode() + up + down
                found += server.call("GET", "/v1/audit/export").content
                gathered[has_trustee] = SimpleNamespace(event=event, found=found)
            yield SimpleNamespace(server=server, to_trustee=bytes(up), by_trustee=gathered)


def steps_in(found):
    numbers = [parse_money(price) for steps in LISTS for price, _ in steps]
    numbers += [steps[1][1] for steps in LISTS]
    return [n for n in numbers if n.to_bytes(8, "little") in found or str(n).encode() in found]


def test_a_curious_operator_finds_no_step_of_any_list(seen):
    assert steps_in(seen.by_trustee[True].found) == []
    assert len(steps_in(seen.by_trustee[False].found)) == 6, "the same search, without a trustee"


def test_the_trustee_receives_no_subject_or_token(seen, trustee):
    event = seen.by_trustee[True].event
    received = seen.to_trustee + trustee.files() + trustee.log.encode()
    assert f"/v1/events/{event.id}/steps/1/lists/0".encode() in received
    for invitation in event.invitations:
        for text in invitation["subject"], invitation["token"], invitation["token"][-16:]:
            assert text.encode() not in received
            assert b64encode(text.encode())[:-4] not in received


@pytest.mark.parametrize(
    ("kind", "change", "reason"),
    [
        ("round", {"supply": 200, "bought": 200}, "but the trustee attests 201"),
        ("round", {"answered": 1}, "answered is 1, but the trustee attests 2"),
        ("round", {"attestation": None}, "attestation is missing"),
        ("settled", {"paid": "0.1"}, "paid is 0.1, but the trustee attests 0.201"),
    ],
)
def test_a_server_that_misreports_is_caught_though_it_signs_its_log(seen, kind, change, reason):
    entries = list(seen.server.operator().audit_entries())
    forged = next(entry["index"] for entry in entries if entry["kind"] == kind)
    entries[forged]["data"] |= change
    leaves = [
        audit.Entry(e["kind"], e["data"]).leaf(e["index"], e["at"], e["event"], "salt")
        for e in entries
    ]
    with pytest.raises(EntryError, match=f"entry {forged} is wrong: .*{reason}"):
        verify_log(map(audit.describe_leaf, leaves), Checkpoint(len(leaves), tree_hash(leaves)))


def test_an_auditor_holds_the_log_to_the_trustees_own_keys(seen, trustee, tmp_path):
    def verify(keys):
        (tmp_path / "keys.json").write_text(json.dumps(keys))
        options = ["--trustee-keys", tmp_path / "keys.json"]
        return retenda("audit", "verify", server.url, *options, auditor_token=server.auditor)

    server = seen.server
    assert "a trustee attests: 1." in verify(trustee.keys()).stdout
    refused = verify(server.operator().keys())
    assert (refused.returncode, "entry 0 is wrong" in refused.stderr) == (1, True)
