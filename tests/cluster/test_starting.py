"""Who may join a cluster, and what the others are told."""

import asyncio

import psycopg
import pytest

from retenda_server.node import Node
from retenda_server.settings import Settings
from retenda_service.errors import StartupError
from tests.cluster.cluster import SECRET_KEY, Cluster, log_lines
from tests.support.servers import ADMIN, AUDITOR, retenda, wait_until

_WAITING_FOR_A_LOCK = (
    "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
)


def open_node(tmp_path, **changes):
    secrets = {"admin_token": ADMIN, "auditor_token": AUDITOR, "secret_key": SECRET_KEY}
    return Node.open(Settings(data_dir=tmp_path, **secrets | changes))


def test_nodes_that_start_together_migrate_once(cluster, tmp_path):
    with Cluster(tmp_path, cluster.postgres, cluster.nats, 2) as new:
        # An uncommitted table of that name holds back any migration until both are at the start.
        with psycopg.connect(new.database_url) as gate:
            gate.execute("CREATE TABLE alembic_version ()")
            for node in new.nodes:
                node.launch()
            wait_until(lambda: len(new.query(_WAITING_FOR_A_LOCK)) == 2, "both nodes")
            gate.rollback()
        new.heal()
        assert sum(len(log_lines(node, "migrated the database")) for node in new.nodes) == 1
        assert len({node.http.get("/v1/keys").text for node in new.nodes}) == 1


async def test_a_node_that_differs_from_the_running_ones_is_refused(cluster, tmp_path):
    async def is_refused(setting, **changes):
        urls = {"database_url": cluster.database_url, "nats_url": cluster.nats.url}
        with pytest.raises(StartupError, match=setting):
            await open_node(tmp_path, **urls | changes).start()

    members = cluster.registered()
    await asyncio.gather(
        is_refused("RETENDA_ADMIN_TOKEN", admin_token="another admin token"),
        is_refused("RETENDA_AUDITOR_TOKEN", auditor_token="another auditor token"),
        is_refused("RETENDA_NATS_URL", nats_url=None),
    )
    assert cluster.registered() <= members


async def test_a_second_server_without_nats_is_refused(postgres, tmp_path):
    shared = {"database_url": postgres.new_database(), "secret_key": SECRET_KEY}
    first = open_node(tmp_path, **shared)
    await first.start()
    try:
        second = await asyncio.to_thread(retenda, "serve", "--port", 0, data_dir=tmp_path, **shared)
    finally:
        await first.stop()
    assert second.returncode == 1
    assert "another server is running" in second.stderr and "Traceback" not in second.stderr


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"secret_key": None}, "RETENDA_SECRET_KEY must be set"),
        ({"admin_token": None}, "RETENDA_ADMIN_TOKEN must be set"),
        ({"auditor_token": None}, "RETENDA_AUDITOR_TOKEN must be set"),
        ({"secret_key": SECRET_KEY + "!"}, "RETENDA_SECRET_KEY is not the secret key"),
        ({"database_url": None}, "RETENDA_NATS_URL needs PostgreSQL"),
    ],
)
def test_missing_or_wrong_settings_are_refused(cluster, tmp_path, changes, cause):
    urls = {"database_url": cluster.database_url, "nats_url": cluster.nats.url}
    with pytest.raises(StartupError, match=cause):
        open_node(tmp_path, **urls | changes)
    assert not list(tmp_path.iterdir()), "a node of a cluster must generate no secrets"


def test_a_database_that_cannot_be_used_is_refused_with_the_cause(postgres, tmp_path):
    url = postgres.new_database()
    with psycopg.connect(url) as connection:
        connection.execute(f"CREATE ROLE guest LOGIN PASSWORD '{postgres.password}'")
    causes = {
        url.replace(postgres.password, "not-the-password"): "password authentication failed",
        f"{url}_typo": "does not exist",
        f"{url}?ssl=yes": "invalid connection option",
        url.replace("//retenda:", "//guest:"): "permission denied",
    }
    for bad_url, cause in causes.items():
        with pytest.raises(StartupError, match=f"RETENDA_DATABASE_URL.*{cause}") as refused:
            open_node(tmp_path, database_url=bad_url)
        assert postgres.password not in str(refused.value)
        assert "not-the-password" not in str(refused.value)


def test_commits_wait_for_the_disk_whatever_the_databases_default(postgres, tmp_path):
    url = postgres.new_database()
    with psycopg.connect(url) as connection:
        connection.execute(f"ALTER DATABASE {connection.info.dbname} SET synchronous_commit = off")
    database = open_node(tmp_path, database_url=url).context.store.database
    with database.write() as connection:
        assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "on"
    database.close()
