"""A database that cannot be written pauses an event, and nothing is lost."""

import resource
import sqlite3
import sys
from contextlib import closing, contextmanager

import pytest

from tests.support.servers import Server, wait_until
from tests.support.sockets import dial


@contextmanager
def locked_database(server):
    with closing(sqlite3.connect(server.data_dir / "retenda.db", timeout=60)) as intruder:
        intruder.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def full_disk(server):
    """The kernel refuses the process every write to a file, as a full disk refuses new blocks."""
    if sys.platform != "linux":
        pytest.skip("needs prlimit")
    before = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (0, before[1]))
    yield
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("outage", [locked_database, full_disk])
def test_the_event_pauses_fails_readyz_and_resumes_by_itself(tmp_path, outage):
    with Server(tmp_path) as server:
        operator, event = server.operator(), server.open_event(roster=2)
        with dial(server, event.tokens[0]) as device:
            operator.start(event.id)
            device.expect("quote", round=1)
            with outage(server):
                device.send("offer", round=1, total=500)
                wait_until(lambda: server.status("/readyz") == 503)
                assert "database" in server.http.get("/readyz").json()["detail"]
                assert server.status("/healthz") == 200
                assert operator.event(event.id)["answered"] == 0
            wait_until(lambda: server.status("/readyz") == 200)
            offer = {"round": 1, "total": 7}
            assert server.call("PUT", "/v1/me/offer", event.tokens[1], json=offer).is_success
        wait_until(lambda: operator.event(event.id)["round"] == 2)
        assert next(operator.rounds(event.id))["supply"] == 507
