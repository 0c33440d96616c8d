"""Any device and any call may reach any node."""

import itertools
import json

import pytest
from websockets.exceptions import ConnectionClosed

from retenda_client.participant import RefusedError
from retenda_operator.auditor import audit_server
from retenda_protocol.wire.messages import Close
from tests.cluster.stepping import SteppedDevice, SteppedEvent
from tests.support.cases import CASES
from tests.support.servers import wait_until

CASE = CASES["privacy-only"]


@pytest.mark.parametrize("first", range(3))
def test_each_call_of_an_events_life_may_go_to_another_node(cluster, first):
    turns = itertools.islice(itertools.cycle(cluster.nodes), first, None)

    def call(method, path, **options):
        response = next(turns).call(method, path, **options)
        assert response.is_success, response.text
        return response.json()

    def everywhere(path, **options):
        replies = [node.call("GET", path, **options) for node in cluster.nodes]
        assert len({(reply.status_code, reply.text) for reply in replies}) == 1
        return replies[0]

    terms = CASE["terms"] | {"round_seconds": 3600, "max_rounds": 1}
    path = "/v1/events/" + call("POST", "/v1/events", json=terms)["id"]
    roster = [{"subject": subject, "units": 6000} for subject in "abc"]
    call("PUT", f"{path}/roster", content=json.dumps(roster))
    a, b, c = (line["token"] for line in call("GET", f"{path}/invitations")["items"])
    call("POST", f"{path}/start")
    call("PUT", "/v1/me/offer", token=a, json={"round": 1, "total": 5})
    call("PUT", "/v1/me/offer", token=a, json={"round": 1, "total": 7})
    call("PUT", "/v1/me/offer", token=b, json={"round": 1, "total": 11})
    call("POST", "/v1/me/withdraw", token=b)
    call("PUT", "/v1/me/offer", token=c, json={"round": 1, "total": 13})

    lines = everywhere(f"{path}/settlement?receipts=true").json()["items"]
    assert [line["retained"] for line in lines] == [7, 0, 13]
    assert everywhere("/v1/me", token=c).json()["result"]["receipt"] == lines[2]["receipt"]
    for same in (f"{path}/rounds", f"{path}/outlook", "/v1/keys", "/v1/audit/checkpoint"):
        assert everywhere(same).is_success
    assert call("POST", f"{path}/acknowledge")["state"] == "closed"
    assert everywhere(f"{path}/settlement").status_code == 410
    assert audit_server(next(turns).operator()).entries


def test_cancelling_on_one_node_reaches_the_devices_of_all(cluster):
    with SteppedEvent(cluster.nodes, CASE, round_seconds=3600) as event:
        event.play(until=3)
        assert cluster.nodes[1].operator().cancel(event.id)["ending"] == "cancelled"
        for device in event.devices:
            assert not device.hear(4)
            assert device.participant.result.retained == 0


def test_connecting_to_another_node_replaces_the_older_connection(cluster):
    with SteppedEvent(cluster.nodes, CASE, round_seconds=3600) as event:
        older, token = event.devices[1], event.tokens[1]
        event.devices[1] = newer = SteppedDevice(token, CASE["population"][1])
        event.callback(newer.close)
        newer.connect(cluster.nodes[2])
        with pytest.raises(RefusedError, match="replaced"):
            older.hear(2)
        with pytest.raises(ConnectionClosed) as closed:
            older.hear(2)
        assert closed.value.rcvd.code == Close.REPLACED
        event.play()


def test_every_node_counts_the_devices_of_all(cluster):
    def counts():
        return {node.operator().event(event.id)["connected"] for node in cluster.nodes}

    with SteppedEvent(cluster.nodes, CASE, round_seconds=3600) as event:
        wait_until(lambda: counts() == {10}, "ten devices")
        for device in event.on(cluster.nodes[1]):
            device.close()
        wait_until(lambda: counts() == {7}, "seven devices")
        cluster.nodes[0].operator().cancel(event.id)
