"""What the server tells a device of who has answered for its seat, and from when."""

import pytest

from tests.support.lists import ended, leave
from tests.support.servers import wait_until
from tests.support.sockets import dial

PHONE, LAPTOP, UNNAMED = "0a0a0a0a", "fffffff0", "00000001"
STEPS = [["0.001", 100]]


def answerer(server, token, part="welcome"):
    shown = server.call("GET", "/v1/me", token).json()[part]
    return shown.get("answered_by"), shown.get("shared", False)


@pytest.fixture(params=["server", "server_with_trustee"])
def either(request):
    return request.getfixturevalue(request.param)


def test_a_list_that_is_replaced_in_the_draft_is_the_new_device_s_alone(either):
    event = either.open_event({"max_rounds": 1}, 1)
    [token] = event.tokens
    assert answerer(either, token) == (None, False)
    for device, shown in (PHONE, PHONE), (None, UNNAMED), ("junk", UNNAMED), (LAPTOP, LAPTOP):
        assert leave(either, token, STEPS, device) is None
        assert answerer(either, token) == (shown, False)
    either.operator().start(event.id)
    ended(either, event)
    assert answerer(either, token, "result") == (LAPTOP, False)


def test_a_seat_stays_shared_once_another_device_has_answered_in_mid_event(either):
    event = either.open_event({"max_rounds": 1}, 2)
    token, other = event.tokens
    leave(either, token, STEPS, PHONE)
    either.operator().start(event.id)
    leave(either, token, [["0.001", 200]], PHONE)
    assert answerer(either, token) == (PHONE, False)
    leave(either, token, STEPS, LAPTOP)
    leave(either, token, STEPS, PHONE)
    leave(either, other, STEPS, LAPTOP)
    ended(either, event)
    assert answerer(either, token, "result") == (PHONE, True)
    assert answerer(either, other, "result") == (LAPTOP, False)


def test_an_offer_over_rest_beside_an_open_socket_shows_in_the_result(server):
    event = server.open_event({"max_rounds": 1}, 2)
    token, other = event.tokens
    server.operator().start(event.id)
    with dial(server, token, device=PHONE) as phone:
        phone.expect("quote")
        phone.send("offer", round=1, total=5)
        wait_until(lambda: answerer(server, token) == (PHONE, False))
        for each in token, other:
            assert server.call(
                "PUT", "/v1/me/offer", each, json={"round": 1, "total": 7}
            ).is_success
        phone.expect("result", retained=7, payable="0.01", answered_by=UNNAMED, shared=True)


def test_a_list_that_comes_after_the_first_round_is_told_from_when_it_counts(server):
    event = server.open_event({"max_rounds": 3}, 2)
    token, other = event.tokens
    server.operator().start(event.id)
    assert leave(server, token, STEPS) is None
    server.call("PUT", "/v1/me/offer", other, json={"round": 1, "total": 0})
    wait_until(lambda: server.operator().event(event.id)["round"] == 2)
    assert leave(server, token, []) == 2
    with dial(server, token) as device:
        device.expect("quote")
        device.send("standing", steps=STEPS)
        device.expect("stored", from_round=2)
    server.operator().cancel(event.id)
