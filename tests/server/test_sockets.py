import json
import socket

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from retenda_protocol import limits
from tests.support.cases import COST
from tests.support.servers import Server
from tests.support.sockets import BareSocket, dial


@pytest.fixture(params=[False, True], ids=["direct", "stock"], scope="module")
def server(request, tmp_path_factory):
    """Sockets must behave alike on Retenda's own wire and under a stock ASGI server."""
    with Server(tmp_path_factory.mktemp("sockets"), stock=request.param) as running:
        yield running


def test_a_device_is_welcomed_quoted_and_given_its_result(server):
    event = server.open_event({"max_rounds": 2, "held_units": 50_000}, roster=1)
    with dial(server, event.tokens[0]) as device:
        assert (device.welcome["event"], device.welcome["units"], device.welcome["sold"]) == (
            event.id,
            6000,
            0,
        )
        assert server.operator().event(event.id)["connected"] == 1
        server.operator().start(event.id)
        quote = {
            "type": "quote",
            "round": 1,
            "phase": "quotation",
            "price": "0.001",
            "closes_in": 3600,
        }
        assert device.receive() == quote
        device.send("offer", round=1, total=1000)
        device.expect("quote", round=2)
        device.connection.send(['{"total": 1500, ', '"round": 2, "type": "offer", "new": 1}'])
        result = device.expect("result", retained=1500, erased=4500, amount="2")
        assert device.close_code() == 1000
    with dial(server, event.tokens[0]) as again:
        assert (again.welcome["sold"], again.receive(), again.close_code()) == (1500, result, 1000)


def test_a_second_offer_replaces_the_first_and_a_late_joiner_catches_up(server):
    event = server.open_event(roster=2)
    server.operator().start(event.id)
    with dial(server, event.tokens[0]) as early:
        early.expect("quote", round=1)
        early.send("offer", round=1, total=900)
        early.send("offer", round=1, total=100)
        early.sync()
        with dial(server) as late:
            # Without waiting for the welcome.
            late.send("hello", token=event.tokens[1])
            late.send("offer", round=1, total=7)
            early.expect("quote", round=2)
    [closed] = server.operator().rounds(event.id)
    assert (closed["supply"], closed["answered"]) == (107, 2)


def test_the_position_comes_before_the_first_buyout_quote_only(server):
    terms = {"cost": COST | {"T0": 0.05, "alpha": 10_000}, "held_units": 48_000}
    event = server.open_event(
        terms | {"schedule": {"kind": "linear", "start": "0.001", "step": "0.05"}},
        roster=[{"subject": "a", "units": 30_000}],
    )
    with dial(server, event.tokens[0]) as device:
        server.operator().start(event.id)
        device.expect("quote", round=1, phase="quotation")
        device.send("offer", round=1, total=15_000)
        device.expect("position", sold=15_000)
        device.expect("quote", round=2, phase="buyout")
        device.send("offer", round=2, total=29_999)
        device.expect("quote", round=3, phase="buyout", price="0.101")
        device.send("offer", round=3, total=30_000)
        device.expect("result", retained=30_000, amount="1530")


def test_withdrawing_is_confirmed_final_and_voids_sales(server):
    event = server.open_event({"max_rounds": 2}, roster=2)
    server.operator().start(event.id)
    with dial(server, event.tokens[0]) as leaver, dial(server, event.tokens[1]) as stayer:
        for device in (leaver, stayer):
            device.expect("quote", round=1)
            device.send("offer", round=1, total=500)
        leaver.expect("quote", round=2)
        for _ in range(2):
            leaver.send("withdraw")
            leaver.expect("withdrawn")
        leaver.send("offer", round=2, total=600)
        leaver.expect("error", code="late")
        stayer.expect("quote", round=2)
        stayer.send("withdraw")  # The last awaited: it ends the event too.
        stayer.expect("withdrawn")
        for device in (leaver, stayer):
            device.expect("result", retained=0, amount="0")
    assert list(server.operator().rounds(event.id))[1]["voided"] == 1000


def test_connecting_again_replaces_the_older_connection(server):
    token = server.open_event().tokens[0]
    with dial(server, token) as older, dial(server, token) as newer:
        older.expect("error", code="replaced")
        assert older.close_code() == 4409
        newer.sync()


@pytest.mark.parametrize(
    "first",
    [
        '{"type":"hello","token":"nonsense"}',
        '{"type":"hello"}',
        '{"type":"offer","round":1,"total":1}',
        "",
        b"\0",
    ],
)
def test_anything_but_a_good_hello_is_unauthorized(server, first):
    with dial(server) as device:
        device.connection.send(first)
        device.expect("error", code="unauthorized")
        assert device.close_code() == 4401


def test_a_replaced_roster_or_a_closed_event_turns_devices_away(server):
    operator, event = server.operator(), server.open_event()
    with dial(server, event.tokens[0]) as device:
        operator.put_roster(event.id, b"subject,units\nother,1\n")
        assert "replaced" in device.expect("error", code="unauthorized")["message"]
        assert device.close_code() == 4401
    [invitation] = operator.invitations(event.id)
    operator.cancel(event.id)
    operator.acknowledge(event.id)
    with dial(server) as device:
        device.send("hello", token=invitation["token"])
        assert "closed" in device.expect("error", code="unauthorized")["message"]
        assert device.close_code() == 4401


def test_invalid_messages_change_nothing_until_they_keep_coming(server):
    event = server.open_event(roster=2)
    server.operator().start(event.id)
    totals = ["-1", "6001", "1.0", "true", '"5"', "null", "1e2", "01", "9" * 2000]
    bad = [f'{{"type":"offer","round":1,"total":{total}}}' for total in totals]
    bad += [
        "[" * 4000,
        "{}",
        '{"type":"quote"}',
        b'{"type":"withdraw"}',
        '{"type":"hello","token":""}',
    ]
    with dial(server, event.tokens[0]) as device:
        device.expect("quote")
        for message in bad:
            device.connection.send(message)
            device.expect("error", code="invalid")
        assert server.operator().event(event.id)["answered"] == 0
        assert device.flood("{}", 4 * limits.INVALID_PER_WINDOW) == 1008


def test_a_flood_of_valid_offers_is_cut_off_and_spoils_nothing(server):
    event = server.open_event(roster=2)
    server.operator().start(event.id)
    with dial(server, event.tokens[0]) as flooder, dial(server, event.tokens[1]) as other:
        assert (
            flooder.flood('{"type":"offer","round":1,"total":5}', 4 * limits.MESSAGES_PER_WINDOW)
            == 1008
        )
        other.expect("quote", round=1)
        other.send("offer", round=1, total=10)
        other.expect("quote", round=2)
    assert next(server.operator().rounds(event.id))["supply"] == 15


@pytest.mark.parametrize(
    "message",
    [" " * 4097, b" " * 4097, [" " * 3000] * 2, " " * 2**20],
    ids=["text", "binary", "fragments", "huge"],
)
def test_a_message_over_4_kib_closes_with_1009(server, message):
    with dial(server, server.open_event().tokens[0]) as device:
        device.connection.send('{"type":"withdraw"}'.ljust(4096))
        device.expect("withdrawn")
        assert device.flood(message, 1) == 1009


def masked(first_byte, payload):
    return bytes([first_byte, 0x80 | len(payload)]) + bytes(4) + payload


def test_a_message_may_come_a_byte_at_a_time_with_a_ping_between_its_fragments(server):
    device = BareSocket(server.port, server.open_event().tokens[0])
    device.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for byte in masked(0x01, b'{"type":') + masked(0x89, b"hi") + masked(0x80, b'"withdraw"}'):
        device.socket.sendall(bytes([byte]))
    payloads = []
    while b'{"type":"withdrawn"}' not in payloads:
        payloads += [bytes(frame.data) for frame in device.read()]
    assert b"hi" in payloads
    device.socket.close()


@pytest.mark.parametrize(
    "frames",
    [
        b"\x81\x02{}",
        masked(0x83, b""),
        masked(0xA1, b"{}"),
        masked(0x80, b"{}"),
        masked(0x01, b"{") + masked(0x81, b"{}"),
    ],
    ids=["unmasked", "unknown opcode", "reserved bit", "stray continuation", "interleaved"],
)
def test_a_broken_frame_closes_with_1002(server, frames):
    device = BareSocket(server.port, server.open_event().tokens[0])
    device.socket.sendall(frames)
    device.read_to_end()
    assert device.protocol.close_rcvd.code == 1002


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=20)
values = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3), max_leaves=5)
objects = st.fixed_dictionaries(
    {"type": st.sampled_from(["offer", "offer", "hello"]) | values},
    optional={
        "round": st.just(1) | values,
        "total": st.integers(-1, 6001) | values,
        "token": values,
    },
)


def test_no_message_crashes_a_connection_or_the_server(server):
    event = server.open_event(roster=2)
    server.operator().start(event.id)

    @settings(max_examples=60)
    @given(
        st.lists(
            objects.map(json.dumps) | st.text(max_size=50) | st.binary(max_size=50), max_size=10
        )
    )
    def survives(messages):
        with dial(server, event.tokens[0]) as device:
            device.expect("quote", round=1)
            for message in messages:
                device.connection.send(message)
            device.send("offer", round=1, total=-1)
            device.send("hello", token="")
            device.send("hello", token="")
            replies = []
            while [r["message"][:4] for r in replies[-3:]] != ["tota", "this", "this"]:
                replies.append(device.expect("error"))
            assert {reply["code"] for reply in replies} <= {"invalid", "late"}

    survives()
    assert '"level": "error"' not in server.log
