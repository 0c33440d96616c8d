"""PostgreSQL as other people set it up: addresses, timeouts and encodings."""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import psycopg
import pytest

from retenda_server.settings import Settings
from retenda_server.store.databases.opening import open_database
from retenda_service.errors import StartupError
from tests.cluster.stepping import SteppedEvent
from tests.support.cases import CASES
from tests.support.servers import Server, reserve_port, retenda, wait_until
from tests.support.services import Postgres

ODD_PASSWORD = "12/a+b%z?c"
_SESSIONS = "FROM pg_stat_activity WHERE application_name = 'retenda-idle'"


def opened(url, node_id="a"):
    return closing(open_database(Settings(database_url=url), node_id))


def options_in_use(url):
    with opened(url) as database, database.write() as connection:
        return {o.keyword.decode(): o.val for o in connection.connection.pgconn.info}


@pytest.fixture(scope="module")
def parts():
    """What the addresses below are made of."""
    sockets = Path(tempfile.mkdtemp(prefix="retenda-"))
    sockets.chmod(0o777)
    holder, dead = reserve_port()
    with holder, Postgres(unix_socket_directories=sockets) as server:
        url = server.new_database()
        with psycopg.connect(url) as connection:
            connection.execute(f"CREATE ROLE odd LOGIN PASSWORD '{ODD_PASSWORD}'")
        yield {
            "login": f"retenda:{server.password}",
            "password": server.password,
            "port": server.port,
            "live": f"127.0.0.1:{server.port}",
            "dead": f"127.0.0.1:{dead}",
            "dead_port": dead,
            "name": url.rpartition("/")[2],
            "sockets": quote(str(sockets), safe=""),
            "odd": ODD_PASSWORD,
            "escaped": quote(ODD_PASSWORD, safe=""),
        }
    shutil.rmtree(sockets)


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://{login}@{dead},{live}/{name}",
        "postgres://{login}@[::1]:{dead_port},{live}/{name}?load_balance_hosts=disable",
        "postgresql://{login}@/{name}?host=127.0.0.1,127.0.0.1&port={dead_port},{port}",
        "postgresql://{login}@{sockets}:{port}/{name}",
        "postgresql://{login}@/{name}?host={sockets}&port={port}",
        "postgresql://{live}?dbname={name}&user=retenda&password={password}",
        "postgresql://{live}/{name}?user=retenda&password={password}&application_name=a@b",
        "postgresql://odd:{escaped}@{live}/{name}",
        "postgresql://{login}@{live}/{name}?options=-c%20work_mem%3D8MB",
        # These are SQLAlchemy's.
        "postgresql://{login}@{live}/{name}?options=-c+work_mem%3D8MB",
        "postgresql+psycopg2://{login}@{live}/{name}",
        "postgresql://{login}@/{name}?host={live}&host={dead}",
        "postgresql://odd:{odd}@{live}/{name}",
    ],
)
def test_an_address_is_read_as_libpq_or_sqlalchemy_documents_it(parts, form):
    assert options_in_use(form.format(**parts))["dbname"] == parts["name"].encode()


@pytest.mark.parametrize("rest", ["u:se@cret@127.0.0.1/d", "u:cret@127.0.0.1:x/d", "u:cret@[::1/d"])
def test_an_unreadable_address_is_refused_without_its_password(rest):
    with pytest.raises(StartupError, match="RETENDA_DATABASE_URL") as refused:
        opened(f"postgresql://{rest}")
    assert "cret" not in str(refused.value)


def test_the_users_own_options_win(parts, monkeypatch):
    url = "postgresql://{login}@{live}/{name}".format(**parts)
    own = {
        "connect_timeout": "30",
        "keepalives_idle": "60",
        "keepalives_interval": "9",
        "tcp_user_timeout": "0",
        "target_session_attrs": "primary",
    }
    in_use = options_in_use(url + "?" + "&".join(map("=".join, own.items())))
    assert {name: in_use[name].decode() for name in own} == own
    assert options_in_use(url)["connect_timeout"] == b"3"
    monkeypatch.setenv("PGCONNECT_TIMEOUT", "20")
    assert options_in_use(url)["connect_timeout"] == b"20"


@pytest.mark.parametrize("cause", ["timeout", "termination", "restart"])
def test_connections_that_were_closed_while_idle_fail_nothing(cause, postgres):
    url = postgres.new_database()
    timeout = "?options=-c%20idle_session_timeout%3D1s" if cause == "timeout" else ""

    def ask(statement):
        with psycopg.connect(url) as connection:
            return connection.execute(statement).fetchall()

    with opened(url + timeout, "idle") as database:
        with database.write() as first, database.read(), database.read():
            first.exec_driver_sql("CREATE TABLE marks (n int)")
        if cause == "restart":
            postgres.restart()
        elif cause == "termination":
            ask(f"SELECT pg_terminate_backend(pid) {_SESSIONS}")
        wait_until(lambda: not ask(f"SELECT 1 {_SESSIONS}"), "the connections to be closed")

        with pytest.raises(ZeroDivisionError), database.write() as undone:
            undone.exec_driver_sql("INSERT INTO marks VALUES (1)")
            raise ZeroDivisionError
        with database.read() as reader, database.write() as writer, database.read():
            assert (
                reader.exec_driver_sql("SHOW transaction_isolation").scalar() == "repeatable read"
            )
            writer.exec_driver_sql("INSERT INTO marks VALUES (2)")
    assert ask("SELECT n FROM marks") == [(2,)]


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_any_text_survives_a_database_of_another_encoding(postgres, tmp_path, encoding):
    url, name = (
        postgres.new_database(f"ENCODING '{encoding}' TEMPLATE template0"),
        "Größe データ 🙂",
    )
    with Server(tmp_path, database_url=url) as server:
        with SteppedEvent([server], CASES["minor-first"], round_seconds=3600, name=name) as event:
            event.play()
        assert server.operator().event(event.id)["terms"]["name"] == name
        assert server.call("GET", f"/v1/events/{name}").status_code == 404
        for field in ("event", "kind"):
            assert server.call("GET", "/v1/audit/entries", params={field: name}).status_code < 500
        audit = retenda("audit", "verify", url=server.url, auditor_token=server.auditor)
        assert audit.returncode == 0, audit.stderr
