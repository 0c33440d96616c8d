"""What takes hours on a real clock, on a virtual one."""

import asyncio
from itertools import pairwise
from socket import socket as tcp_socket

import numpy as np
import pytest

from retenda_protocol import limits
from retenda_protocol.terms.terms import parse_terms
from retenda_protocol.times import format_time
from retenda_server.coordinator.leases import Leases
from retenda_server.credentials.tokens import Seat
from retenda_server.events import commands, intake
from retenda_server.gateway.direct import DirectWire
from retenda_server.store.pages.rosters import RosterBytes
from retenda_server.store.records import Lease
from retenda_service.errors import TooManyRequestsError
from tests.faults.world import Socket, World
from tests.support.cases import COST, LINEAR
from tests.support.virtual_time import EPOCH, run_virtually


@pytest.fixture
def on_a_node(tmp_path):
    """Runs `story(world, node, record)` with an event of two subscribers just started."""

    def run(story, **terms):
        async def main():
            world = World(tmp_path, seed=0, clustered=False)
            node, store = await world.start_node(), world.store
            record = commands.create(store, parse_terms({"cost": COST, "schedule": LINEAR} | terms))
            roster = [RosterBytes.encode(["a", "b"], np.array([6000, 6000]))]
            intake.enrol(store, record.id, node.node_id, roster)
            node.coordinator.commanded(record := commands.start(store, record.id, node.node_id))
            try:
                return await story(world, node, record)
            finally:
                world.close()

        return run_virtually(main())

    return run


def connect(world, node, record, position=0):
    socket = Socket(node, world.weather)
    token = world.tokens(record.id)[position]
    socket.say(f'{{"type":"hello","token":"{token}"}}')
    return socket


def test_an_offer_over_a_socket_is_durable_within_a_second(on_a_node, monkeypatch):
    monkeypatch.setattr("retenda_server.gateway.courier.LINGER_SECONDS_PER_DEVICE", 100)  # A crowd.

    async def story(world, node, record):
        socket, _thinking = connect(world, node, record), connect(world, node, record, 1)
        await asyncio.sleep(2)
        socket.session.receive(b'{"type":"offer","round":1,"total":5}')
        await asyncio.sleep(1)
        return world.store.record(record.id).stage.answered

    assert on_a_node(story) == 1


@pytest.mark.parametrize(("crash_after", "least_left"), [(10, 89), (99, 14)])
def test_a_restart_gives_the_open_round_its_time_back(on_a_node, crash_after, least_left):
    async def story(world, node, record):
        await asyncio.sleep(crash_after)
        await world.kill(node)
        await asyncio.sleep(86_400)
        await world.start_node()
        await asyncio.sleep(1)
        return world.store.record(record.id).quote(world.store.clock())

    quote = on_a_node(story, round_seconds=100)
    assert quote.round == 1
    assert least_left - 1 < quote.closes_in < least_left + 2


def test_ends_by_cuts_the_open_round_short_and_keeps_its_offers(on_a_node):
    async def story(world, node, record):
        socket = connect(world, node, record)
        socket.say('{"type":"offer","round":1,"total":5}')
        await asyncio.sleep(21)
        return world.store.record(record.id).market

    market = on_a_node(story, round_seconds=3600, ends_by=format_time(EPOCH + 20))
    assert (market.ending, market.rounds, market.retained) == ("ends-by", 1, 5)


def test_a_talkative_device_cannot_hold_a_round_open(on_a_node):
    async def story(world, node, record):
        socket = connect(world, node, record)
        await asyncio.sleep(1)
        for total in range(400):
            socket.session.receive(b'{"type":"offer","round":1,"total":%d}' % total)
            await asyncio.sleep(0.01)
        return world.store.record(record.id).market.rounds

    assert on_a_node(story, round_seconds=3) == 1


def test_late_answers_to_rounds_that_race_by_are_no_flood(on_a_node):
    async def story(world, node, record):
        socket = connect(world, node, record)
        await asyncio.sleep(0.5)
        for _ in range(limits.MESSAGES_PER_WINDOW):
            socket.session.count_message()
        before = node.gateway.room(record.id).round
        await asyncio.sleep(1)
        for number in range(before, node.gateway.room(record.id).round):
            socket.session.receive(b'{"type":"offer","round":%d,"total":1}' % number)
        return socket.session.is_closed, node.gateway.room(record.id).round > before

    assert on_a_node(story, round_seconds=0.05, schedule=LINEAR | {"step": "0.000001"}) == (
        False,
        True,
    )


def test_a_late_offer_does_not_make_a_withdrawal_beside_it_late(on_a_node):
    async def story(world, node, record):
        courier = node.gateway.room(record.id).courier
        courier.learn(record)
        parcel = courier.offer(99, 0, 5, device=1)
        assert courier.withdraw(record.roster_id, 0) is parcel
        await parcel.delivered.wait()
        return parcel.late_offers, parcel.late_withdrawals

    assert on_a_node(story) == ({0}, set())


def test_one_subscribers_requests_are_limited_for_a_while(on_a_node):
    async def story(world, node, record):
        noisy, quiet = Seat(record.id, 1, 0), Seat(record.id, 1, 1)
        for _ in range(limits.REQUESTS_PER_WINDOW):
            node.gateway.count_request(noisy)
        with pytest.raises(TooManyRequestsError):
            node.gateway.count_request(noisy)
        node.gateway.count_request(quiet)
        await asyncio.sleep(limits.WINDOW_SECONDS + 1)
        node.gateway.count_request(noisy)

    on_a_node(story)


def test_the_oldest_silent_socket_makes_room_for_a_new_one(on_a_node, monkeypatch):
    monkeypatch.setattr(limits, "SOCKETS_BEFORE_HELLO", 3)

    async def story(world, node, record):
        return [socket.session for socket in [Socket(node, world.weather) for _ in range(5)]]

    assert [session.is_closed for session in on_a_node(story)] == [True, True, False, False, False]


def test_by_default_a_proxy_never_sees_60_idle_seconds(on_a_node):
    class Peer(asyncio.Transport):
        """Answers every ping, and notes when it heard anything."""

        def __init__(self, wire):
            self.wire, self.heard_at = wire, []

        def write(self, data):
            loop = asyncio.get_running_loop()
            self.heard_at.append(loop.time())
            if data[:1] == b"\x89":
                loop.call_soon(self.wire.data_received, b"\x8a\x80" + bytes(4))

        def get_extra_info(self, name):
            return unconnected if name == "socket" else None

        def get_write_buffer_size(self):
            return 1  # So that frames come through `write`, and not straight to the socket.

        def is_closing(self):
            return False

        def set_write_buffer_limits(self, high):
            pass

    async def story(world, node, record):
        state = type("State", (), {"connections": set()})
        wire = DirectWire(server_state=state, app_state={"node": node})
        wire.connection_made(peer := Peer(wire))
        wire.data_received(
            b"GET /v1/ws HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
            b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n"
        )
        hello = b'{"type":"hello","token":"%s"}' % world.tokens(record.id)[0].encode()
        wire.data_received(bytes([0x81, 0x80 | len(hello)]) + bytes(4) + hello)
        await asyncio.sleep(300)
        assert node.gateway.connected() == {record.id: 1}
        return [*peer.heard_at, asyncio.get_running_loop().time()]

    with tcp_socket() as unconnected:
        assert max(b - a for a, b in pairwise(on_a_node(story, round_seconds=3600))) < 45


def test_tending_leases_does_not_compare_each_with_every_other(on_a_node, monkeypatch):
    compared, claim, drafts = [], Leases.claim, 100

    class Counted(Lease):
        __hash__ = Lease.__hash__

        def __eq__(self, other):
            compared.append(self)
            return super().__eq__(other)

    monkeypatch.setattr(Leases, "claim", lambda self: [Counted(*each) for each in claim(self)])

    async def story(world, node, record):
        for _ in range(drafts):
            draft = commands.create(world.store, record.terms)
            roster = [RosterBytes.encode(["a"], np.array([6000]))]
            intake.enrol(world.store, draft.id, node.node_id, roster)
        await asyncio.sleep(2)
        compared.clear()
        await asyncio.sleep(1)
        return node.metrics.registry.get_sample_value("retenda_events_written")

    assert on_a_node(story) == drafts + 1
    assert 0 < len(compared) < 10 * drafts
