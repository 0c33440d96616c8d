"""A node that its devices still reach, and that reaches neither the database nor the others."""

import json
import subprocess
import sys

import pytest
from websockets.exceptions import ConnectionClosed

from tests.cluster.cluster import Cluster, id_of
from tests.cluster.stepping import SteppedEvent
from tests.support.cases import CASES, exact
from tests.support.relays import TcpRelay
from tests.support.servers import wait_until
from tests.support.sockets import dial

CASE = CASES["privacy-only"]


@pytest.mark.parametrize("also_from_nats", [True, False])
def test_it_lets_go_of_its_devices_and_takes_no_new_ones(tmp_path, three_nodes, also_from_nats):
    postgres, nats = three_nodes.postgres.start(), three_nodes.nats.start()
    with (
        TcpRelay(postgres.port) as to_postgres,
        TcpRelay(nats.port) as to_nats,
        Cluster(tmp_path, postgres, nats, 2) as cluster,
    ):
        cut, other = cluster.nodes
        for name, relay in ("database_url", to_postgres), ("nats_url", to_nats):
            cut.settings[name] = relay.in_place_of_the_target(cut.settings[name])
        cluster.heal()
        relays = [to_postgres, to_nats][: 1 + also_from_nats]
        with SteppedEvent(cluster.nodes, CASE, round_seconds=4) as event:
            event.play(until=2)
            for relay in relays:
                relay.is_whole.clear()
            event.answer(event.devices)
            for device in event.on(cut):
                with pytest.raises(ConnectionClosed, match="1013"):
                    device.hear(3)
            assert (cut.status("/healthz"), other.status("/healthz")) == (503, 200)
            with dial(cut) as newcomer:
                newcomer.send("hello", token=event.tokens[0])
                assert newcomer.close_code() == 1013

            wait_until(lambda: id_of(cut) not in cluster.registered(), "its eviction")
            moved = event.on(cut)
            for device in moved:
                device.connect(other)
            event.answer(moved)
            event.round += 1
            event.play()
        assert exact(other.outcome(event.id)) == exact(CASE["expected"])
        for relay in relays:
            relay.is_whole.set()
        wait_until(lambda: cut.status("/readyz") == cut.status("/healthz") == 200, "its return")
        assert '"level": "error"' not in cut.log + other.log, cut.log


ABANDONED_LOOKUP = """
import asyncio, gc, socket, uvloop
from retenda_service.logs import configure_logs

async def main():
    connecting = asyncio.create_task(asyncio.open_connection("localhost", "no-such-service"))
    await asyncio.sleep(0)
    connecting.cancel()
    await asyncio.wait([connecting])
    while not any(isinstance(each, socket.gaierror) for each in gc.get_objects()):
        await asyncio.sleep(0)
    asyncio.get_running_loop().create_future().set_exception(KeyError())

configure_logs()
uvloop.run(main())
"""


def test_a_name_lookup_that_fails_after_its_caller_has_given_up_is_no_error():
    logged = subprocess.run(
        [sys.executable, "-c", ABANDONED_LOOKUP], capture_output=True, text=True
    )
    assert [json.loads(line)["exception"] for line in logged.stderr.splitlines()] == ["KeyError"]
