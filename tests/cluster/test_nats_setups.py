"""NATS as other people set it up: unjoined servers, narrow permissions, and TLS."""

import asyncio

import pytest

from retenda_server.bus.messages import Ping, Reply
from tests.cluster.cluster import Cluster, id_of, log_lines
from tests.cluster.stepping import SteppedEvent
from tests.cluster.test_bus import deliver, joined, refusal, tapped, until
from tests.support.cases import CASES
from tests.support.certificates import certificate_for_localhost
from tests.support.servers import PATIENCE_SECONDS, wait_until
from tests.support.services import Nats

ONLY_OURS = 'publish: "retenda.>", subscribe: "retenda.>"'


@pytest.fixture
def broker():
    with Nats() as server:
        yield server


def says_it_cannot_reach(node, other):
    reply = node.http.get("/readyz")
    return reply.status_code == 503 and f"cannot reach node {id_of(other)} over NATS" in reply.text


def start(pair):
    for node in pair.nodes:
        node.launch()
    wait_until(lambda: all(log_lines(node, "node started") for node in pair.nodes), "the nodes")
    return [node.wait_until_up() for node in pair.nodes]


def test_nodes_on_unjoined_servers_are_not_ready_and_name_each_other(postgres, broker, tmp_path):
    with Nats() as apart, Cluster(tmp_path, postgres, broker, 2) as pair:
        pair.nodes[1].settings["nats_url"] = apart.url
        first, second = start(pair)
        wait_until(lambda: says_it_cannot_reach(first, second), "the first to notice")
        wait_until(lambda: says_it_cannot_reach(second, first), "the second to notice")


def test_nodes_need_every_subject_under_retenda_and_no_other(postgres, broker, tmp_path):
    broker.configure('publish: "retenda.>", subscribe: "retenda.*.*"')
    with Cluster(tmp_path, postgres, broker, 2) as pair:
        first, second = start(pair)
        wait_until(lambda: says_it_cannot_reach(first, second), "the first to notice")
        assert ".reply." in log_lines(first, "NATS refuses a subject")[0]["cause"]

        broker.configure(ONLY_OURS)
        pair.heal()
        with SteppedEvent(pair.nodes, CASES["minor-first"], round_seconds=3600) as event:
            event.play()
        assert second.operator().event(event.id)["state"] == "settled"


@pytest.mark.parametrize("action", ["publish", "subscribe"])
async def test_a_node_that_is_refused_the_notices_reaches_nobody(broker, action):
    broker.configure(f'{action}: {{ deny: "retenda.*.all" }}')
    async with joined(broker.url, "a") as (bus, _), joined(broker.url, "b"):
        async with asyncio.timeout(PATIENCE_SECONDS):
            while await bus.ask("b", Ping()) is Reply.YES:
                await asyncio.sleep(0.02)
        assert bus.is_connected and "Violation" in broker.log


async def test_every_subject_is_under_retenda(broker):
    async with (
        joined(broker.url, "a") as (bus, _),
        joined(broker.url, "b") as (_, received),
        tapped(broker.url) as messages,
    ):
        await deliver(bus, "b", Ping())
    assert isinstance(received[0], Ping)
    assert len(messages) >= 2
    assert all(message.subject.startswith("retenda.") for message in messages)


async def test_tls_is_used_and_the_certificate_checked(broker, tmp_path, monkeypatch):
    certificate, key = certificate_for_localhost(tmp_path)
    broker.configure(more=f'tls {{ cert_file: "{certificate}", key_file: "{key}" }}')
    url = broker.restart().url.replace("nats://", "tls://").replace("127.0.0.1", "localhost")
    assert "certificate" in await refusal(url)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    async with joined(url, "a") as (bus, _), joined(url, "b"):
        await deliver(bus, "b", Ping())


@pytest.mark.parametrize("form", ["tls://{0}", "TLS://{0}", "nats://{0},tls://{0}"])
async def test_a_server_without_tls_is_never_sent_the_password_of_a_tls_address(form):
    heard = []

    async def greet(reader, writer):
        writer.write(b'INFO {"auth_required":true,"max_payload":1048576}\r\n')
        heard.append(await reader.readline())
        writer.close()

    async with await asyncio.start_server(greet, "127.0.0.1", 0) as plain:
        port = plain.sockets[0].getsockname()[1]
        await refusal(form.format(f"retenda:the-password@127.0.0.1:{port}"))
        await until(lambda: heard)
    assert not any(b"the-password" in line for line in heard)
