"""Intake, price lists, the trustee and tokens, across the nodes of a cluster."""

from concurrent.futures import ThreadPoolExecutor
from itertools import cycle

import pytest

from retenda_operator.auditor import audit_server
from tests.cluster.cluster import Cluster, id_of
from tests.support.cases import COST, STANDING, exact
from tests.support.lists import ended, leave
from tests.support.servers import wait_until
from tests.support.services import Nats

CASE = STANDING["everyone-left"]


def test_many_callers_add_the_same_people_through_every_node_at_once(cluster):
    event_id = cluster.nodes[0].operator().create({"cost": COST | {"A2": 1e-6}})["id"]
    asked = [(node, f"s{n}") for n in range(40) for node in cluster.nodes]

    def add(call):
        node, subject = call
        return subject, node.operator().add(event_id, subject, 10 + int(subject[1:]))["token"]

    with ThreadPoolExecutor(9) as callers:
        tokens = set(callers.map(add, asked))
    assert len(tokens) == len({token for _, token in tokens}) == 40
    for (subject, token), node in zip(tokens, cycle(cluster.nodes)):
        assert node.call("GET", "/v1/me", token).json()["welcome"]["units"] == 10 + int(subject[1:])
    assert cluster.nodes[1].operator().event(event_id)["subscribers"] == 40
    sessions = "SELECT count(*) FROM pg_stat_activity WHERE application_name = %s"
    for node in cluster.nodes:
        assert 2 <= cluster.query(sessions, f"retenda-{id_of(node)}")[0][0] <= 4


def leave_lists_and_lose_the_writer(cluster, *, in_mid_event):
    """Each list is first a wrong one, on another node, which the right one must replace."""
    first, witness, _ = nodes = cluster.nodes
    event = first.open_event(CASE["terms"], CASE["population"])
    for n, (token, person) in enumerate(zip(event.tokens, CASE["population"], strict=True)):
        leave(nodes[n % 3], token, [["0", 1]])
        leave(nodes[(n + 1) % 3], token, person["steps"])
    assert cluster.column("owner", event.id) == id_of(first)
    in_mid_event(first, event)
    ended(witness, event)
    assert exact(witness.outcome(event.id)) == exact(CASE["expected"])
    assert not cluster.query("SELECT 1 FROM pages WHERE event = %s AND kind ~ '^lists'", event.id)
    return audit_server(witness.operator())


def test_lists_outlast_the_writer_and_a_crash_of_the_database(cluster):
    def crash_and_start(writer, event):
        writer.kill()
        cluster.postgres.kill()
        cluster.postgres.start()
        start = f"/v1/events/{event.id}/start"
        wait_until(lambda: cluster.nodes[2].call("POST", start).is_success, "the start")

    leave_lists_and_lose_the_writer(cluster, in_mid_event=crash_and_start)


@pytest.fixture
def cluster_with_trustee(postgres, trustee, tmp_path):
    with Nats() as nats, Cluster(tmp_path, postgres, nats, 3) as cluster:
        for node in cluster.nodes:
            node.settings |= trustee.for_server
        cluster.heal()
        yield cluster


def test_another_node_takes_up_a_round_that_was_frozen_for_the_trustee(
    cluster_with_trustee, trustee
):
    cluster = cluster_with_trustee

    def freeze_and_die(writer, event):
        trustee.kill()
        try:
            writer.operator().start(event.id)
            wait_until(lambda: cluster.column("frozen_at", event.id), "a frozen round")
            writer.kill()
        finally:
            trustee.start()

    assert leave_lists_and_lose_the_writer(cluster, in_mid_event=freeze_and_die).trustee_events == 1


def test_a_deleted_token_stops_working_on_every_node(cluster):
    token = cluster.nodes[0].operator().create_token("across-nodes", "billing")["token"]

    def statuses():
        return {node.call("GET", "/v1/events", token).status_code for node in cluster.nodes}

    assert statuses() == {200}
    cluster.nodes[1].operator().delete_token("across-nodes")
    wait_until(lambda: statuses() == {401}, "every node to refuse it")
