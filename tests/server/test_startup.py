import shutil
import sqlite3
import stat
from contextlib import closing

import pytest

from retenda_operator.auditor import audit_server
from retenda_server.store.databases import opening
from retenda_service.secret_files import kept_secret
from retenda_service.sqlite import Sqlite
from tests.support.servers import Server, Trustee, retenda, wait_until


def refusal(server, **changes):
    result = retenda("serve", "--port", 0, **server.settings | changes)
    assert result.returncode == 1
    assert "Traceback" not in result.stderr
    return result.stderr


def test_with_no_settings_it_makes_private_secrets_and_says_what_to_do(tmp_path):
    with Server(tmp_path, admin_token=None, auditor_token=None) as server:
        wait_until(lambda: "retenda event create" in server.log)
        assert str(server.data_dir / "admin-token") in server.log
        admin = (server.data_dir / "admin-token").read_text().strip()
        assert admin not in server.log
        assert {stat.S_IMODE(file.stat().st_mode) for file in server.data_dir.iterdir()} == {0o600}
        server.kill()
        assert server.start().call("GET", "/v1/role", admin).json() == {"role": "admin"}


def test_what_must_not_start_is_refused_with_its_cause(tmp_path):
    with Server(tmp_path) as server:
        event = server.open_event()
        assert "another server is already running on" in refusal(server)
        taken = retenda("serve", "--port", server.port, data_dir=tmp_path / "other")
        assert (taken.returncode, "already in use" in taken.stderr) == (1, True)
        server.kill()
        assert "RETENDA_SECRET_KEY is not the secret key" in refusal(server, secret_key="x" * 32)
        key_file = server.data_dir / "secret-key"
        key_file.rename(tmp_path / "away")
        assert "secret key is missing" in refusal(server)
        (tmp_path / "away").rename(key_file)
        assert list(server.start().operator().invitations(event.id)) == event.invitations
        server.kill()
        with closing(sqlite3.connect(server.data_dir / "retenda.db")) as database, database:
            database.execute("UPDATE alembic_version SET version_num = '9999'")
        assert "from a newer release" in refusal(server)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"secret_key": "short"}, "32 characters or more"),
        ({"secret_key": "x" * 31 + "\n"}, "32 characters or more"),
        ({"public_url": "example.com"}, "RETENDA_PUBLIC_URL: must be an http"),
        ({"database_url": "mysql://x"}, "RETENDA_DATABASE_URL must be"),
        ({"admin_token": "same", "auditor_token": "same"}, "must differ"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, settings, cause):
    assert cause in refusal(Server(tmp_path), **settings)


def test_a_backup_of_a_live_server_restores_in_mid_round(tmp_path):
    def offer(server, position, number, total):
        body = {"round": number, "total": total}
        assert server.call("PUT", "/v1/me/offer", event.tokens[position], json=body).is_success

    backup, restored = tmp_path / "backup.db", Server(tmp_path / "new")
    with Server(tmp_path / "old") as server:
        event = server.open_event({"max_rounds": 2}, roster=2)
        server.operator().start(event.id)
        for step in ((0, 1, 100), (1, 1, 200), (0, 2, 300)):
            offer(server, *step)
        checkpoint = server.operator().checkpoint()
        assert retenda("backup", backup, **server.settings).returncode == 0
        assert "exists already" in retenda("backup", backup, **server.settings).stderr
        offer(server, 1, 2, 400)
        expected = server.outcome(event.id)
    restored.data_dir.mkdir()
    shutil.copy(backup, restored.data_dir / "retenda.db")
    shutil.copy(server.data_dir / "secret-key", restored.data_dir)
    with restored:
        offer(restored, 1, 2, 400)
        assert restored.outcome(event.id) == expected
        assert audit_server(restored.operator(), since=checkpoint).events == 1


def test_tokens_and_addresses_are_trimmed_on_the_server_and_on_the_trustee(tmp_path):
    with Trustee(tmp_path / "trustee", trustee_token="\ufeffshared\r\n") as trustee:
        settings = {
            "admin_token": f"{Server.admin}\n",
            "auditor_token": f" {Server.auditor}\r\n",
            "trustee_url": f"{trustee.url}\n",
            "trustee_token": "shared\n",
            "public_url": "https://consent.example.com\n",
            "webhook_url": "\n",
        }
        with Server(tmp_path / "server", **settings) as server:
            assert server.call("GET", "/v1/role", server.auditor).json() == {"role": "auditor"}
            event = server.open_event()
            assert server.operator().event(event.id)["trustee"]["name"] == trustee.name
            assert event.links[0].startswith("https://consent.example.com/join#")


def test_a_new_database_opens_with_its_secret_key_however_that_is_padded(tmp_path):
    with closing(Sqlite(tmp_path / "retenda.db")) as database:
        padded = (f" {'k' * 32}\t\n", "k" * 32, "k" * 32 + "\r\n")
        assert len({opening.prepare(database, key).check for key in padded}) == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_secret_in_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "admin-token").write_bytes("chosen \r\n".encode(encoding))
    assert kept_secret(tmp_path, "admin_token", "fresh") == "chosen"
