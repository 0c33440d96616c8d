"""Keys in a real vault, under the policy that the guide gives."""

import json
import re
import shutil
import signal
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest
from websockets.sync.client import connect

from retenda_operator.auditor import audit_server
from tests.support.consents import settled_event
from tests.support.lists import ended, leave
from tests.support.programmes import Programme
from tests.support.programs import need
from tests.support.servers import Server, freeze, retenda, wait_until
from tests.support.services import Postgres
from tests.support.vault import Vault


@pytest.fixture(scope="module")
def shared_vault():
    with Vault("keys/of-retenda") as running:
        yield running


@pytest.fixture
def vault(shared_vault):
    yield shared_vault
    if shared_vault.is_running:
        shared_vault.process.send_signal(signal.SIGCONT)
    shared_vault.start()


class OnSqlite:
    def __init__(self, folder):
        self.settings, self._copy = {}, folder / "backup.db"

    def back_up(self, server):
        assert retenda("backup", self._copy, data_dir=server.data_dir).returncode == 0

    def restore(self, server):
        for path in server.data_dir.glob("retenda.db*"):
            path.unlink()
        shutil.copy(self._copy, server.data_dir / "retenda.db")


class OnPostgres:
    def __init__(self, folder, postgres):
        self.settings, self._copy = {"database_url": postgres.new_database()}, folder / "dump"
        self._postgres, self._programs = postgres, need("postgres").parent

    def back_up(self, server):
        self._run("pg_dump", server, "--format=custom", "--file", self._copy)

    def restore(self, server):
        server.settings["database_url"] = self._postgres.new_database()
        self._run("pg_restore", server, self._copy)

    def _run(self, name, server, *more):
        url = server.settings["database_url"]
        subprocess.run([self._programs / name, "--dbname", url, *more], check=True)


@pytest.fixture(params=["SQLite", "PostgreSQL"])
def database(request, tmp_path):
    if request.param == "SQLite":
        yield OnSqlite(tmp_path)
    else:
        with Postgres() as postgres:
            yield OnPostgres(tmp_path, postgres)


def status(server, event, route):
    return server.call("GET", f"/v1/events/{event.id}/{route}").status_code


def me(server, event):
    return server.call("GET", "/v1/me", event.tokens[0])


def acknowledge(server, event):
    return server.call("POST", f"/v1/events/{event.id}/acknowledge")


def why_not_ready(server):
    return server.call("GET", "/readyz").json().get("detail", "")


def test_a_backup_from_before_acknowledge_opens_every_event_but_that_one(tmp_path, vault, database):
    with Server(tmp_path, **vault.for_server, **database.settings) as server:
        operator = server.operator()
        closed, kept, draft = (
            settled_event(server, 3),
            settled_event(server, 3),
            server.open_event(),
        )
        settlement = list(operator.settlement(kept.id))
        database.back_up(server)
        operator.cancel(draft.id)
        for event in (closed, draft):
            wait_until(lambda event=event: acknowledge(server, event).is_success, "the scrub")
        mine = {f"retenda-{event.id}" for event in (closed, kept, draft)}
        assert mine & set(vault.key_names()) == {f"retenda-{kept.id}"}
        server.kill()
        database.restore(server)
        server.start()

        assert operator.event(closed.id)["state"] == "settled"
        for event in (closed, draft):
            assert status(server, event, "invitations") == me(server, event).status_code == 410
        assert status(server, closed, "settlement") == 410
        with connect(server.socket_url, proxy=None) as socket:
            socket.send(f'{{"type":"hello","token":"{closed.tokens[0]}"}}')
            assert "the vault has no key" in socket.recv()
        assert list(operator.settlement(kept.id)) == settlement
        assert me(server, kept).json()["result"]["retained"] == 100
        assert "cancel it" in wait_until(lambda: operator.event(draft.id)["failure"])

        # The operator can close both again, and a consent can still be taken back.
        revoke = lambda n: server.call("POST", "/v1/me/revoke", closed.tokens[n]).json()  # noqa: E731
        assert revoke(0) == {"state": "revoked"}
        operator.cancel(draft.id)
        for event in (closed, draft):
            wait_until(lambda event=event: acknowledge(server, event).is_success, "the scrub")
        assert revoke(1) == revoke(0) == {"state": "revoked"}
        assert [each["row"] for each in server.call("GET", "/v1/erasures").json()["items"]] == [
            1,
            2,
        ]
        wait_until(lambda: server.status("/readyz") == 200, "a ready server")
        audit_server(operator)
        assert '"level": "error"' not in server.log


def test_a_node_asks_once_for_an_event(tmp_path, vault):
    with Server(tmp_path, **vault.for_server) as server:
        event = settled_event(server, 20)
        assert all(server.call("GET", "/v1/me", token).is_success for token in event.tokens)
        assert vault.requests_for(f"keys/of-retenda/decrypt/retenda-{event.id}") == 1
        assert vault.requests_for("auth/token/renew-self") > 0
        assert vault.for_server["vault_token"].encode() not in server.files() + server.log.encode()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (Vault.kill, "out of reach"),
        (lambda vault: freeze(vault.process), "out of reach: ReadTimeout"),
        (lambda vault: vault.call("POST", "sys/seal"), "sealed"),
    ],
    ids=["gone", "hanging", "sealed"],
)
def test_only_events_that_need_the_vault_pause(tmp_path, vault, spoil, cause):
    with Server(tmp_path) as server:
        operator, older = server.operator(), server.open_event({"max_rounds": 1}, 1)
        server.kill()
        server.settings |= vault.for_server
        newer = server.start().open_event({"max_rounds": 1}, 1)
        operator.start(newer.id)
        server.kill()
        spoil(vault)
        server.start()

        assert "vault" in why_not_ready(server) and cause in why_not_ready(server)
        assert me(server, newer).status_code == 503
        assert cause in operator.event(newer.id)["failure"]
        refused = server.call("POST", "/v1/events", json=operator.event(older.id)["terms"])
        assert (refused.status_code, cause in refused.json()["detail"]) == (503, True)
        leave(server, older.tokens[0], [["0.001", 100]])
        operator.start(older.id)
        assert ended(server, older)["retained"] == 100
        assert acknowledge(server, older).is_success

        with connect(server.socket_url, proxy=None) as waiting:
            waiting.send(f'{{"type":"hello","token":"{newer.tokens[0]}"}}')
            if vault.is_running:
                vault.process.send_signal(signal.SIGCONT)
            vault.start()
            assert '"welcome"' in waiting.recv()
        leave(server, newer.tokens[0], [["0.001", 100]])
        assert ended(server, newer)["retained"] == 100
        wait_until(lambda: server.status("/readyz") == 200, "a ready server")
        assert '"level": "error"' not in server.log


def test_a_key_is_deleted_once_the_vault_is_back_and_a_restart_does_not_forget_it(tmp_path, vault):
    with Server(tmp_path, **vault.for_server) as server:
        event = settled_event(server, 1)
        vault.kill()
        refused = acknowledge(server, event)
        assert (refused.status_code, "still in the vault" in refused.text) == (503, True)
        assert me(server, event).status_code == 410
        assert server.operator().event(event.id)["destroying"]
        server.kill()
        assert f"retenda-{event.id}" in vault.start().key_names()
        server.start()
        wait_until(lambda: not server.operator().event(event.id)["destroying"], "the deletion")
        assert f"retenda-{event.id}" not in vault.key_names()


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"vault_token": "mistyped"}, "403"),
        ({"vault_mount": "elsewhere"}, "403"),
        ({"vault_url": None, "vault_token": None}, "RETENDA_VAULT_URL is not set"),
    ],
)
def test_a_wrong_setting_pauses_an_event_and_never_passes_for_a_deleted_key(
    tmp_path, vault, wrong, cause
):
    with Server(tmp_path, **vault.for_server) as server:
        event = settled_event(server, 1)
        server.kill()
        server.settings |= wrong
        server.start()
        assert me(server, event).status_code == acknowledge(server, event).status_code == 503
        assert cause in why_not_ready(server)
        assert server.operator().event(event.id)["state"] == "settled"


def test_a_fault_of_one_key_holds_up_no_other_event(tmp_path, vault):
    def configure(event, **options):
        vault.call("POST", f"keys/of-retenda/keys/retenda-{event.id}/config", **options)

    with Server(tmp_path, **vault.for_server, reopen_seconds=0.1) as server:
        stuck, undeletable = server.open_event(), settled_event(server, 1)
        vault.call("POST", f"keys/of-retenda/keys/retenda-{stuck.id}/rotate")
        configure(stuck, min_decryption_version=2)
        configure(undeletable, deletion_allowed=False)
        server.kill()
        server.start()
        assert me(server, stuck).status_code == acknowledge(server, undeletable).status_code == 503
        assert "refuses this event's key" in why_not_ready(server)

        silent = server.open_event({"max_rounds": 2, "round_seconds": 0.05})
        server.operator().start(silent.id)
        ended(server, silent)
        assert acknowledge(server, silent).is_success
        assert "can be used again" not in server.log

        configure(stuck, min_decryption_version=1)
        configure(undeletable, deletion_allowed=True)
        wait_until(lambda: me(server, stuck).is_success, "the key")
        wait_until(lambda: not server.operator().event(undeletable.id)["destroying"])
        assert server.status("/readyz") == 200


def test_the_policy_lets_no_key_out(vault):
    headers, keys = {"X-Vault-Token": vault.new_token()}, "keys/of-retenda/keys/retenda-test"
    with httpx.Client(base_url=f"{vault.url}/v1", headers=headers, trust_env=False) as client:
        assert client.post(keys).is_success
        for option in ("exportable", "allow_plaintext_backup"):
            assert client.post(f"{keys}/config", json={option: True}).status_code == 403
        assert client.post("keys/of-retenda/keys/somebody-elses").status_code == 403


def test_a_key_that_an_old_snapshot_lacks_pauses_its_event_and_changes_nothing(tmp_path, vault):
    with Server(tmp_path, **vault.for_server, reopen_seconds=0.1) as server:
        operator, older = server.operator(), vault.snapshot()
        settled, running = settled_event(server, 2), server.open_event({"round_seconds": 600}, 1)
        operator.start(running.id)
        assert me(server, running).is_success
        newer = vault.snapshot()
        vault.restore(older)

        # The node still has both keys in memory.
        wait_until(lambda: not re.search("reach|answers", why_not_ready(server)), "the vault")
        refused = acknowledge(server, settled)
        assert (refused.status_code, "lacks the key" in refused.text) == (503, True)
        server.kill()
        server.start()
        wait_until(lambda: "lacks the key" in why_not_ready(server), "the loss to be noticed")
        for event in settled, running:
            assert me(server, event).status_code == 503
            assert server.call("POST", "/v1/me/revoke", event.tokens[0]).status_code == 503
            assert "give it up" in operator.event(event.id)["failure"]
        assert acknowledge(server, settled).status_code == 503
        assert server.call("POST", f"/v1/events/{running.id}/cancel").status_code == 503
        paused = operator.event(running.id)["closes_in"]

        vault.restore(newer)
        wait_until(lambda: server.status("/readyz") == 200, "a ready server")
        assert operator.event(running.id)["closes_in"] > paused - 1
        assert me(server, settled).json()["result"]["retained"] == 100
        assert server.call("GET", "/v1/me/consent", settled.tokens[0]).json()["state"] == "given"
        assert acknowledge(server, settled).is_success
        assert '"level": "error"' not in server.log


def test_an_admin_gives_up_an_event_whose_key_is_gone_with_no_proof(tmp_path, vault):
    def give_up(event, token=Server.admin):
        return server.call("POST", f"/v1/events/{event.id}/give-up", token).status_code

    with Server(tmp_path, **vault.for_server) as server:
        operator, database = server.operator(), OnSqlite(tmp_path)
        settled, draft, sound = settled_event(server, 1), server.open_event(), server.open_event()
        database.back_up(server)
        for event in settled, draft:  # As the second release deleted a key.
            vault.call("DELETE", f"keys/of-retenda/keys/retenda-{event.id}")
        assert (give_up(sound), give_up(draft, Server.auditor)) == (409, 403)
        for event in settled, draft, draft:
            assert give_up(event) == 204
            shown = operator.event(event.id)
            assert (shown["state"], "given up" in shown["failure"]) == ("closed", True)
            assert me(server, event).status_code == 410
        assert server.call("POST", "/v1/me/revoke", settled.tokens[0]).json()["state"] == "revoked"
        wait_until(lambda: server.status("/readyz") == 200, "a ready server")
        audit_server(operator)

        server.kill()
        database.restore(server)
        server.start()
        assert me(server, settled).status_code == 410


@contextmanager
def standby(vault):
    """It sends every request on with a 307, but denies each new key once, as if it lagged."""
    denied = set()

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            is_lagging = self.path.endswith("/config") or "/encrypt/" in self.path
            if is_lagging and self.path not in denied:
                denied.add(self.path)
                status, said = (403, "denied") if "/encrypt/" in self.path else (400, "no such key")
            else:
                status, said = 307, ""
            self.send_response_only(status)
            self.send_header("Location", vault.url + self.path)
            self.end_headers()
            self.wfile.write(json.dumps({"errors": [said]}).encode())

        do_GET = do_POST = do_DELETE = answer

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_a_standby_that_redirects_and_lags_will_do(tmp_path, vault):
    with standby(vault) as url, Server(tmp_path, **vault.for_server | {"vault_url": url}) as server:
        event = settled_event(server, 1)
        assert acknowledge(server, event).is_success
        assert f"retenda-{event.id}" not in vault.key_names()
        assert server.status("/readyz") == 200


def test_a_token_in_a_file_is_renewed_in_time_and_its_end_is_noticed(tmp_path, vault):
    path = tmp_path / "token"
    settings = vault.for_server | {"vault_token": None, "vault_token_file": path}
    with Server(tmp_path, **settings) as server:
        assert "cannot read RETENDA_VAULT_TOKEN_FILE" in why_not_ready(server)
        renewals = vault.requests_for("auth/token/renew-self")
        path.write_text(f"{(token := vault.new_token(period='6s'))}\n")
        wait_until(lambda: vault.requests_for("auth/token/renew-self") > renewals + 1, "renewals")
        wait_until(lambda: server.status("/readyz") == 200, "a ready server")
        vault.call("POST", "auth/token/revoke", token=token)
        wait_until(lambda: "may have expired" in why_not_ready(server), "the token's end")
        path.write_text(vault.new_token())
        wait_until(lambda: server.status("/readyz") == 200, "the new token")
        assert acknowledge(server, settled_event(server, 1)).is_success


def test_a_programme_deletes_its_events_keys_and_erases_while_the_vault_is_away(tmp_path, vault):
    with Server(tmp_path, **vault.for_server) as server:
        programme = Programme(server)
        key = f"retenda-{programme.sell('seller')['event']}"
        wait_until(lambda: key not in vault.key_names(), "the key to go")
        vault.kill()
        assert programme.request("later")["link"] is None
        programme.post("/revocations", {"subject": "seller"})
        erasures = {each["subject"]: each["keep"] for each in programme.listed("erasures")}
        assert erasures == {"seller": 0, "later": 0}
        assert [each["payable"] for each in programme.listed("payments")] == ["0.50"]
