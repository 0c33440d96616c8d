import copy
import json
import sqlite3
import subprocess
import tracemalloc
from contextlib import closing

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from benchmarks.verify_memory import write_export
from retenda_operator import exports
from retenda_operator.auditor import audit_export, audit_server
from retenda_protocol.errors import InputError, VerificationError
from retenda_protocol.log import audit
from retenda_protocol.log.checkpoints import Checkpoint, NoteKey
from retenda_protocol.log.verification import EntryError
from tests.support.rfc9162 import tree_hash
from tests.support.saved_files import SAVED_AS
from tests.support.servers import RETENDA, Server, retenda, wait_until


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """A server whose entries 4 and up are rounds, and its export."""
    with Server(tmp_path_factory.mktemp("audit")) as server:
        event = server.open_event({"round_seconds": 0.05, "max_rounds": 4})
        server.operator().start(event.id)
        wait_until(lambda: server.operator().event(event.id)["state"] == "settled")
        yield server, server.call("GET", "/v1/audit/export").json()


def test_it_verifies_from_a_url_and_from_a_file_against_a_key_and_an_earlier_checkpoint(
    logged, tmp_path
):
    server, export = logged

    def run(*arguments):
        return retenda("audit", *arguments, cwd=tmp_path, auditor_token=server.auditor)

    first = json.loads(run("verify", server.url, "--save-checkpoint", "earlier", "--json").stdout)
    assert (first["verified"], first["events"]) == (True, 1)
    server.open_event()
    assert run("export", server.url, "--out", "log.json").returncode == 0
    # As Windows saves it.
    (tmp_path / "earlier").write_bytes(first["checkpoint"].replace("\n", "\r\n").encode("utf-16"))
    later = run("verify", "log.json", "--key", first["note_key"], "--since", "earlier")
    assert "extends the earlier checkpoint" in later.stdout
    (tmp_path / "log.json").write_text(json.dumps(export | {"entries": export["entries"][1:]}))
    broken = run("verify", "log.json", "--json")
    assert (broken.returncode, json.loads(broken.stdout)["entry"]) == (1, 0)
    assert "entry 0 is wrong" in broken.stderr


def test_entries_that_are_too_new_are_named_and_the_log_is_not_said_to_verify(tmp_path):
    new, old = audit.Entry("from-the-future", {}), audit.Entry("token-created", {})
    leaves = [
        entry.leaf(index, "2030-01-31T09:00:00.000Z", audit.NO_EVENT, "salt")
        for index, entry in enumerate([new, new, new, *[old, new] * 25])
    ]
    private = Ed25519PrivateKey.generate()
    export = {
        "format": audit.EXPORT_FORMAT,
        "note_key": str(NoteKey("log", private.public_key().public_bytes_raw())),
        "checkpoint": Checkpoint(len(leaves), tree_hash(leaves)).sign("log", private),
        "entries": list(map(audit.describe_leaf, leaves)),
    }
    (file := tmp_path / "log.json").write_text(json.dumps(export))
    text, as_json = (retenda("audit", "verify", file, *more) for more in ([], ["--json"]))
    with pytest.raises(EntryError, match="newer release"):
        audit_export(file.read_text())
    assert (text.returncode, as_json.returncode) == (0, 0)
    assert "entries 0 to 2, 4, 6, " in text.stdout
    assert "and 6 more" in text.stdout
    assert "verifies" not in text.stdout
    report = json.loads(as_json.stdout)
    assert (report["verified"], report["too_new"]["count"]) == (False, 28)
    assert report["too_new"]["ranges"][:2] == [[0, 2], [4, 4]]
    assert len(report["too_new"]["ranges"]) == 20


def rewritten(entry, **data):
    """Changed in its leaf too."""
    leaf = audit.Entry(entry["kind"], entry["data"] | data).leaf(
        entry["index"], entry["at"], entry["event"], entry["salt"]
    )
    return audit.describe_leaf(leaf)


@pytest.mark.parametrize(
    ("tamper", "index"),
    [
        (lambda entries: entries[5]["data"].update(price="9"), 5),
        (lambda entries: entries.__setitem__(5, rewritten(entries[5], answered=1)), 5),
        (
            lambda entries: entries.__setitem__(
                5, rewritten(entries[5], answered=1, supply=5, bought=5)
            ),
            5,
        ),
        (lambda entries: entries.pop(5), 5),
        (lambda entries: entries.pop(), 8),
        (lambda entries: entries.insert(4, entries.pop(5)), 4),
        (lambda entries: entries.__setitem__(3, None), 3),
    ],
    ids=[
        "changed",
        "changed plausibly",
        "shows only later",
        "dropped",
        "cut short",
        "reordered",
        "junk",
    ],
)
def test_the_first_wrong_entry_of_an_export_is_named(logged, tamper, index):
    export = copy.deepcopy(logged[1])
    tamper(export["entries"])
    with pytest.raises(EntryError) as error:
        audit_export(json.dumps(export))
    assert error.value.index == index


def test_an_entry_changed_in_the_database_is_named(logged):
    server, export = logged
    honest = audit.Entry("exported", export["entries"][2]["data"])
    place = [export["entries"][2][name] for name in ("index", "at", "event", "salt")]
    with closing(sqlite3.connect(server.data_dir / "retenda.db", isolation_level=None)) as database:
        change = "UPDATE audit_entries SET leaf = ? WHERE number = 2"
        database.execute(change, [audit.exported("invitations", 0).leaf(*place)])
        with pytest.raises(
            EntryError, match="entry 2 is wrong: it is not the entry that the checkpoint"
        ):
            audit_server(server.operator())
        database.execute(change, [honest.leaf(*place)])
    assert audit_server(server.operator())


def test_another_key_or_another_file_is_refused(logged, server):
    with pytest.raises(VerificationError, match="no valid signature"):
        audit_export(json.dumps(logged[1]), key=server.operator().keys()["note_key"])
    with pytest.raises(InputError, match="not an export"):
        audit_export("[]")


@pytest.mark.parametrize("saved", SAVED_AS)
def test_an_export_reads_the_same_however_it_was_saved(logged, tmp_path, monkeypatch, saved):
    export, file = logged[1] | {"later": [1.5e300, 12345678]}, tmp_path / "log.json"
    expected = audit_export(json.dumps(export))
    file.write_bytes(SAVED_AS[saved](json.dumps(export, indent=1, sort_keys=True)))
    monkeypatch.setattr(exports, "_PIECE", 7)
    assert audit_export(file) == expected


def test_an_export_comes_through_a_pipe(logged):
    command = [*RETENDA, "audit", "verify", "/dev/stdin"]
    text = json.dumps(logged[1], sort_keys=True)
    assert "The log verifies" in subprocess.check_output(command, input=text, text=True)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: b"", "empty or cut short"),
        (lambda text: text[:-1], "cut short"),
        (lambda text: text[:-30], "cut short"),
        (lambda text: text + text, "text follows its end"),
        (lambda text: text[:-1] + b', "entries": []}', "a field twice"),
        (lambda text: text.replace(b'"entries"', b'"other"'), "it has no entries"),
        (lambda text: text.replace(b'"format": 1', b'"format": 2'), "newer release"),
        (lambda text: b'{"format": ' + b"[" * 100_000, "too deep"),
        (lambda text: b"\x1f\x8b" + text, "gzip"),
    ],
)
def test_a_damaged_export_is_refused_with_the_cause(logged, tmp_path, damage, cause):
    (file := tmp_path / "log.json").write_bytes(damage(json.dumps(logged[1]).encode()))
    with pytest.raises(InputError, match=cause):
        audit_export(file)


def test_a_longer_export_takes_no_more_memory(tmp_path):
    def peak_bytes(size):
        write_export(file := tmp_path / "log.json", size)
        tracemalloc.start()
        try:
            assert audit_export(file).entries == size
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(3000) < peak_bytes(800) + 100_000
