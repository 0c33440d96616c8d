"""What NATS gets to see, and how the bus copes with NATS."""

import asyncio
import json
import signal
from contextlib import asynccontextmanager

import nats
import pytest

from retenda_protocol import limits
from retenda_server.bus.messages import Batch, Changed, Reply
from retenda_server.bus.nats import NatsBus
from retenda_server.credentials.keys import Keys
from retenda_server.gateway.courier import Parcel
from retenda_server.runtime.failures import Failures
from retenda_server.runtime.metrics import Metrics
from retenda_service.errors import StartupError
from retenda_simulate.defaults import synthetic_terms
from retenda_simulate.live.harness import conduct
from retenda_simulate.population import draw_population
from tests.cluster.cluster import SECRET_KEY
from tests.support.servers import reserve_port, wait_until
from tests.support.services import Nats

KEYS = Keys(SECRET_KEY, bytes(16))


class Listener:
    def __init__(self, node_id, keys):
        self.node_id, self.keys, self.metrics = node_id, keys, Metrics()
        self.received, self.failures = [], Failures()

    async def answer(self, question):
        self.received.append(question)
        return Reply.YES

    def hear(self, notice):
        self.received.append(notice)


@asynccontextmanager
async def joined(url, node_id, keys=KEYS):
    bus, listener = NatsBus(url), Listener(node_id, keys)
    try:
        await bus.open(listener)
        yield bus, listener.received
    finally:
        await bus.close()


@asynccontextmanager
async def tapped(url):
    """Every message that the broker carries, complete once the block has ended."""
    tap, messages = await nats.connect(url), []
    try:
        subscription = await tap.subscribe(">")
        await tap.flush()
        yield messages
        await tap.flush()
        while subscription.pending_msgs:
            messages.append(await subscription.next_msg())
    finally:
        await tap.close()


async def until(condition):
    await asyncio.to_thread(wait_until, condition)


async def deliver(bus, node_id, batch):
    """As a courier does: a reply that is slow in coming is asked for again."""
    while await bus.ask(node_id, batch) is not Reply.YES:
        await asyncio.sleep(0.05)


def one_offer(position, total):
    return Batch("0123456789abcdef", 1, 1, [position], [total], [1_800_000_000_000_000], [1], [])


@pytest.fixture
def broker():
    with Nats() as server:
        yield server


async def test_a_tap_sees_sealed_bytes_and_far_fewer_messages_than_offers(cluster):
    users, urls = 600, [node.url for node in cluster.nodes]
    terms = synthetic_terms(users, round_seconds=3600)
    operator, population = cluster.nodes[0].operator(), draw_population(users, 1)
    async with tapped(cluster.nats.url) as messages:
        live = await asyncio.to_thread(conduct, operator, terms, population, urls=urls)
    assert live.receipts_checked == users

    keys = Keys(SECRET_KEY, cluster.query("SELECT salt FROM installation")[0][0])
    nonces, offers = {}, 0
    for message in messages:
        assert live.event not in message.subject and live.event.encode() not in message.data
        # Each opens under the cluster's key, so none of it went in clear.
        if message.subject in nonces:
            json.loads(keys.bus.open(message.data, nonces[message.subject]))
        elif ".reply." not in message.subject:  # A reply's question can be older than the tap.
            kind, nonces[message.reply], fields = json.loads(
                keys.bus.open(message.data, message.subject)
            )
            offers += len(Batch(*fields).positions) if kind == "Batch" else 0
    print(f"{len(messages)} messages for {offers} offers in {len(live.rounds)} rounds")
    assert offers >= users and any(message.subject in nonces for message in messages)
    assert len(messages) / len(live.rounds) < users / 10


async def test_the_length_of_a_batch_tells_nothing_of_an_offer(broker):
    async with (
        joined(broker.url, "a") as (bus, _),
        joined(broker.url, "b"),
        tapped(broker.url) as messages,
    ):
        await deliver(bus, "b", one_offer(0, 0))
        await deliver(bus, "b", one_offer(limits.SUBSCRIBERS - 1, limits.UNITS_PER_SUBSCRIBER))
    assert len({len(message.data) for message in messages if message.reply}) == 1


async def test_the_largest_batch_gets_through(broker):
    positions = range(limits.SUBSCRIBERS - 50_000, limits.SUBSCRIBERS)
    largest = (limits.UNITS_PER_SUBSCRIBER, 4e9, 2**32 - 1)
    totals, times, devices = (dict.fromkeys(positions, value) for value in largest)
    batch = next(
        Parcel(1, limits.ROUNDS, totals, times, devices, set(positions)).batches("0" * 32, 0)
    )
    async with joined(broker.url, "a") as (bus, _), joined(broker.url, "b") as (_, received):
        await deliver(bus, "b", batch)
    assert received[0] == batch


async def test_what_is_not_sealed_with_the_clusters_key_is_ignored(broker):
    other_keys = Keys("another secret key, on the same subjects", bytes(16))
    async with (
        joined(broker.url, "a") as (bus, _),
        joined(broker.url, "b") as (_, received),
        joined(broker.url, "c", other_keys) as (stranger, _),
        await nats.connect(broker.url) as raw,
    ):
        stranger.tell(Changed("foreign"))
        assert await stranger.ask("b", one_offer(1, 1)) is Reply.NOT_NOW
        for junk in (b"", b"short", json.dumps(["Changed", "", ["clear"]]).encode()):
            await raw.publish(f"retenda.{KEYS.name}.all", junk)
        await raw.flush()
        bus.tell(Changed("ours"))
        await until(lambda: received)
    assert received == [Changed("ours")]


async def test_the_bus_comes_back_after_nats_has_shut_it_out_again_and_again(broker):
    config = broker.folder / "nats.conf"
    original = config.read_text()
    async with joined(broker.url, "a") as (bus, _), joined(broker.url, "b") as (other, _):
        config.write_text(original.replace(broker.password, "another"))
        broker.process.send_signal(signal.SIGHUP)
        await until(lambda: broker.log.count("authentication error") >= 10)
        assert not bus.is_connected
        config.write_text(original)
        broker.process.send_signal(signal.SIGHUP)
        await until(lambda: bus.is_connected and other.is_connected)
        await deliver(bus, "b", one_offer(1, 1))


async def test_a_question_that_keeps_failing_counts_among_the_nodes_failures(broker):
    class Broken(Listener):
        async def answer(self, question):
            raise IndexError

    node, its_bus = Broken("b", KEYS), NatsBus(broker.url)
    await its_bus.open(node)
    try:
        async with joined(broker.url, "a") as (bus, _):
            await asyncio.gather(*(bus.ask("b", one_offer(1, 1)) for _ in range(3)))
            await until(node.failures.lasting)
    finally:
        await its_bus.close()
    assert [failure.error for failure in node.failures.lasting()] == ["IndexError"]


async def test_the_bus_uses_whichever_of_several_servers_is_up(broker):
    holder, port = reserve_port()
    with holder:
        async with joined(f"nats://127.0.0.1:{port}, {broker.url}", "a") as (bus, _):
            assert bus.is_connected


async def refusal(url):
    with pytest.raises(StartupError, match="RETENDA_NATS_URL") as refused:
        async with joined(url, "a"):
            pass
    return str(refused.value)


async def test_a_nats_that_cannot_be_used_is_refused_with_the_cause(broker):
    wrong = await refusal(broker.url.replace(broker.password, "not-the-password"))
    assert "Authorization" in wrong and "not-the-password" not in wrong
    assert broker.password not in await refusal(f"{broker.url}x")

    with (broker.folder / "nats.conf").open("a") as config:
        config.write("max_payload: 64KB\n")
    assert "max_payload" in await refusal(broker.restart().url)

    broker.stop()
    assert str(broker.port) in await refusal(broker.url)
