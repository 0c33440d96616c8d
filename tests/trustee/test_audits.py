"""An auditor holds the log to a real trustee's records."""

import json
import shutil
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from retenda_operator import auditor, trustee_copies
from retenda_operator.auditor import BeyondLogError, audit_export, audit_server
from retenda_operator.trustee_copies import fetch_copy
from retenda_protocol.errors import RetendaError, VerificationError
from retenda_protocol.log import audit
from retenda_protocol.log.checkpoints import Checkpoint, NoteKey
from retenda_protocol.log.verification import EntryError
from tests.support.lists import ended, leave
from tests.support.rfc9162 import tree_hash
from tests.support.servers import Server, Trustee, retenda
from tests.trustee.asking import Asking, units_of


@contextmanager
def started(folder):
    with Trustee(folder / "t") as trustee, Server(folder / "s", **trustee.for_server) as server:
        yield server, trustee


@pytest.fixture
def pair(tmp_path):
    with started(tmp_path) as both:
        yield both


def settle(server, event=None):
    event = event or server.open_event({"max_rounds": 2}, 1)
    leave(server, event.tokens[0], [["0.001", 100]])
    server.operator().start(event.id)
    ended(server, event)
    return event


def run_in_secret(trustee, event_id, steps, settlement):
    path = f"/v1/events/{event_id}"
    trustee.call("PUT", f"{path}/units?roster=a", content=units_of(1)).raise_for_status()
    for step in range(steps):
        trustee.call("POST", f"{path}/steps/{step}", content=b"\0").raise_for_status()
    if settlement:
        trustee.call("GET", f"{path}/settlement").raise_for_status()


def exported(server):
    return server.call("GET", "/v1/audit/export").text


def signed_anew(entries):
    """An operator holds the key of its log, so it can sign what it likes."""
    leaves = [
        audit.Entry(e["kind"], e["data"]).leaf(index, e["at"], e["event"], "salt")
        for index, e in enumerate(entries)
    ]
    private = Ed25519PrivateKey.generate()
    export = {
        "format": audit.EXPORT_FORMAT,
        "note_key": str(NoteKey("log", private.public_key().public_bytes_raw())),
        "checkpoint": Checkpoint(len(leaves), tree_hash(leaves)).sign("log", private),
        "entries": list(map(audit.describe_leaf, leaves)),
    }
    return json.dumps(export)


def findings(source, event=None, **options):
    """The levels and texts about one event, or about none."""
    found, verify = [], audit_export if isinstance(source, str) else audit_server
    with suppress(BeyondLogError):
        verify(source, on_finding=found.append, **options)
    return [f"{each.level}: {each.text}" for each in found if each.event == event]


def verify(server, *arguments):
    return retenda("audit", "verify", *arguments, url=server.url, auditor_token=server.auditor)


@pytest.fixture(scope="module")
def hidden(tmp_path_factory):
    """By their rounds, two events that were run and read in secret, and are logged as cancelled."""
    with started(tmp_path_factory.mktemp("hidden")) as (server, trustee):
        events = {}
        for rounds in 1, 3:
            events[rounds] = event = server.open_event({"max_rounds": rounds}, 1).id
            run_in_secret(trustee, event, rounds + 1, settlement=True)
            server.operator().cancel(event)
        yield server, trustee, events


def lying(server, event, asked, has_started=True):
    *entries, cancelled = server.operator().audit_entries(event=event)
    cancelled["data"] = {k: v for k, v in cancelled["data"].items() if "asked" not in k} | asked
    start = cancelled | {"kind": "started", "data": {"withdrawn": 0}}
    return signed_anew([*entries, *[start] * has_started, cancelled])


def asking(step, settlement):
    return {"asked_step": step, "asked_settlement": settlement}


def test_an_event_that_was_run_and_logged_as_cancelled_fails_the_command(hidden, tmp_path):
    server, _, events = hidden
    (log := tmp_path / "log.json").write_text(exported(server))
    shown = verify(server, "--save-checkpoint", tmp_path / "checkpoint")
    assert shown.returncode == 1 and f"event {events[1]} goes beyond the log" in shown.stderr
    assert (
        f"FAULT: event {events[3]}: it was cancelled after 0 logged rounds, having asked for no "
        "step and no settlement, but the trustee answered 4 steps and gave the settlement"
    ) in shown.stdout
    assert "verifies" not in shown.stdout and (tmp_path / "checkpoint").exists()
    shown = verify(server, log, "--json")
    report = json.loads(shown.stdout)
    assert (shown.returncode, report["verified"]) == (1, False)
    assert [f["event"] for f in report["findings"] if f["level"] == "fault"] == [*events.values()]


@pytest.mark.parametrize(
    ("rounds", "asked", "level", "words"),
    [
        (3, asking(None, False), "fault", "accounts for 0 at most"),
        (3, asking(0, True), "fault", "accounts for 1 at most"),
        (3, asking(1, True), "fault", "accounts for 2 at most"),
        (3, {}, "fault", "accounts for 2 at most"),
        (1, asking(1, False), "fault", "no settlement, but the trustee answered 2 steps and gave"),
        (1, asking(1, True), "warning", "may have seen what each subscriber would have sold"),
        (1, {}, "warning", "2 steps and gave the settlement. Version 0.1.0 did not log"),
    ],
)
def test_no_account_of_what_was_asked_hides_a_run(hidden, rounds, asked, level, words):
    server, _, events = hidden
    [found] = findings(lying(server, events[rounds], asked), events[rounds])
    assert found.startswith(level) and words in found


@pytest.mark.parametrize(
    ("asked", "has_started", "reason"),
    [
        (asking(3, True), True, "asked_step is 3, but can be at most 1"),
        (asking(1, True), False, "asked_step is 1, but can be at most 0"),
        (asking("3", True), True, "asked_step is not a count"),
        (asking(1, None), True, "neither true nor false"),
        ({"asked_step": 1}, True, "malformed"),
        ({"asked_settlement": True}, True, "malformed"),
    ],
)
def test_a_cancelling_cannot_claim_more_than_its_rounds_allow(hidden, asked, has_started, reason):
    server, _, events = hidden
    with pytest.raises(EntryError, match=reason):
        audit_export(lying(server, events[3], asked, has_started))


def test_a_doctored_copy_is_refused(hidden, trustee):
    server, ours, _ = hidden
    copy, log = fetch_copy(ours.url), exported(server)
    first, second = copy["items"]
    for change, reason in [
        ({"items": [first | {"steps": 0}, second]}, "record 1 is not as the trustee signed it"),
        ({"items": [first, second | {"statement": copy["head"]}]}, "record 2 is not as"),
        ({"items": [second]}, "record 1 of the trustee's is missing"),
        ({"items": [first, first]}, "record 2 of the trustee's is missing"),
        ({"items": [first]}, "signed for 2 records, not 1"),
        ({"head": first["statement"]}, "not signed by a trustee"),
        (fetch_copy(trustee.url), "not signed by a trustee"),
    ]:
        with pytest.raises(VerificationError, match=reason):
            audit_export(log, trustee_records=[copy | change])


def test_records_are_fetched_page_by_page(hidden, monkeypatch):
    get = trustee_copies._get

    def statements():
        return [item | {"statement": None} for item in fetch_copy(hidden[1].url)["items"]]

    whole = statements()
    monkeypatch.setattr(trustee_copies, "_get", lambda client, url: get(client, f"{url}&limit=1"))
    assert statements() == whole and len(whole) == 2


def test_old_records_do_not_pass_as_new_under_a_new_head(hidden, monkeypatch):
    server, trustee, _ = hidden
    old = fetch_copy(trustee.url)
    signed_at = jwt.decode(old["items"][0]["statement"], options={"verify_signature": False})["at"]
    spliced = old | {"head": fetch_copy(trustee.url)["head"]}
    monkeypatch.setattr(auditor, "fetch_copy", lambda *_: spliced)
    [notice] = findings(exported(server))
    assert notice.endswith(f"as of {signed_at}")
    monkeypatch.setattr(auditor, "_FRESH_SECONDS", -1)
    assert "serves old records" in findings(exported(server))[-1]


def test_an_event_that_was_never_logged_shows(pair):
    server, trustee = pair
    settle(server)
    idle, run = Asking(trustee), Asking(trustee).start()
    assert findings(server.operator(), idle.id)[0].startswith("notice")
    assert findings(server.operator(), run.id)[0].startswith("fault: it was never logged")
    server.open_event()
    assert findings(exported(server), run.id)[0].startswith("warning: it is not in the export")
    settle(server)
    assert findings(exported(server), run.id)[0].startswith("fault: it was never logged")
    options = {"trustee_keys": trustee.keys(), "trustee_records": [fetch_copy(trustee.url)]}
    with pytest.raises(BeyondLogError, match=run.id):
        audit_server(server.operator(), **options)
    assert findings(signed_anew([]), run.id, **options)[0].startswith("warning")


def test_a_run_behind_an_event_that_has_not_ended_is_a_warning(pair):
    server, trustee = pair
    event = server.open_event({"max_rounds": 2}, 1)
    run_in_secret(trustee, event.id, 3, settlement=True)
    shown = verify(server)
    assert shown.returncode == 0
    assert f"WARNING: event {event.id}: it has not ended in the log" in shown.stdout


def test_a_restored_server_has_lost_what_its_trustee_remembers(pair, tmp_path):
    server, _ = pair
    again = server.open_event({"max_rounds": 2}, 1)
    assert retenda("backup", tmp_path / "backup.db", data_dir=server.data_dir).returncode == 0
    lost, _ = settle(server), settle(server, again)
    server.kill()
    for path in server.data_dir.glob("retenda.db*"):
        path.unlink()
    shutil.copy(tmp_path / "backup.db", server.data_dir / "retenda.db")
    server.start().operator().cancel(again.id)
    shown = verify(server)
    assert shown.returncode == 1
    assert all(f"FAULT: event {event.id}" in shown.stdout for event in (lost, again))


def test_what_happens_between_the_log_and_the_records_accuses_nobody(pair, monkeypatch):
    server, _ = pair
    settle(server)
    draft = server.open_event({"max_rounds": 2}, 1)
    older, found = exported(server), []

    def fetch_late(*arguments):
        settle(server, draft), settle(server)
        return fetch_copy(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(auditor, "fetch_copy", fetch_late)
        audit_server(server.operator(), on_finding=found.append)
    assert [each.level for each in found] == ["notice"]
    assert audit_export(older, on_finding=found.append).trustee_events == 2


def test_an_export_verifies_offline_and_a_saved_copy_stands_in_for_the_trustee(pair, tmp_path):
    server, trustee = pair
    settle(server)
    draft, running = server.open_event(), server.open_event()
    server.operator().cancel(draft.id), server.operator().start(running.id)
    log, copy = tmp_path / "log.json", tmp_path / "records.json"
    assert retenda("audit", "records", trustee.url, "--out", copy).returncode == 0
    copy.write_bytes(copy.read_text().encode("utf-16"))
    later = settle(server)
    log.write_text(exported(server))
    trustee.kill()
    alone, copied = verify(server, log), verify(server, log, "--trustee-records", copy)
    assert (alone.returncode, copied.returncode) == (0, 0)
    assert "records were not checked" in alone.stdout and "not checked" not in copied.stdout
    for shown in alone, copied:
        assert "The log verifies" in shown.stdout
        assert f"Notice: event {running.id}: it has not ended" in shown.stdout
        assert f"{draft.id}: it was cancelled after 0 logged rounds, having asked" in shown.stdout
    assert f"WARNING: event {later.id}: the trustee's records of" in copied.stdout
    refused = verify(server, log, "--trustee-records", log)
    assert refused.returncode == 1 and "not JSON with a trustee's records" in refused.stderr


@pytest.fixture(scope="module")
def stranger():
    """What an operator might put at the logged address."""
    requests, is_over = [], Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self)
            kind = self.path.split("/")[1]
            with suppress(OSError):
                if kind == "slow":
                    while not is_over.wait(0.02):
                        self.wfile.write(b"H")
                    return
                self.send_response(302 if kind == "moved" else 200)
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                page = json.dumps({"items": [{"": "x" * 9000}], "next": "2", "head": ""})
                self.wfile.write({"long": " " * 2**21, "endless": page}.get(kind, "[]").encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        yield f"127.0.0.1:{http.server_port}", requests
        is_over.set()
        http.shutdown()


@pytest.mark.parametrize(
    ("address", "cause", "calls"),
    [
        ("ftp://{}", "not an http:// or https:// address", 0),
        ("http://user:word@{}", "no user, query or fragment", 0),
        ("http://{}/other?", "no user, query or fragment", 0),
        ("http://{}/moved", "it answers 302", 1),
        ("http://{}/long", "its reply is too long", 1),
        ("http://{}/junk", "not JSON with a trustee's records", 1),
        ("http://{}/endless", "larger than the limit", 3),
    ],
)
def test_the_logged_address_is_not_trusted(hidden, stranger, monkeypatch, address, cause, calls):
    (host, requests), (server, _, events) = stranger, hidden
    monkeypatch.setattr(trustee_copies, "COPY_BYTES", 20_000)
    requests.clear()
    created = next(server.operator().audit_entries(event=events[1]))
    created["data"]["trustee"]["url"] = address.format(host)
    [found] = findings(signed_anew([created]))
    assert found.startswith("warning: a trustee's records were not checked") and cause in found
    assert ["authorization" in each.headers for each in requests] == [False] * calls


def test_a_reply_that_never_ends_is_given_up(stranger):
    with pytest.raises(RetendaError, match="in time"):
        fetch_copy(f"http://{stranger[0]}/slow", 0.1)
