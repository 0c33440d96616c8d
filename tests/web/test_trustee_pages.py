"""Both pages in an event with a real trustee."""

import json

import pytest
from playwright.async_api import expect

from retenda_protocol.offers.supply import Preferences, price_list
from tests.support.servers import Server, Trustee
from tests.web.crowd import run_to_its_end
from tests.web.test_subscriber_page import ACCURACY

pytestmark = pytest.mark.asyncio(loop_scope="session")


async def test_the_page_seals_its_list_and_the_trustee_sells_by_it(server_with_trustee, visitor):
    server, subscriber = server_with_trustee, await visitor()
    event = server.open_event({"max_rounds": 3}, 1)
    await subscriber.page.goto(event.links[0])
    await subscriber.press("Take part")
    await subscriber.sees(f"only the trustee, {Trustee.name}, could read it")
    await expect(subscriber.page.get_by_text("Answer live instead")).not_to_be_visible()
    await subscriber.answer(**{"lambda": 1.5, "k": 0.9})
    await subscriber.sees("You can close this page.")
    assert [set(frame) for frame in subscriber.frames] == [
        {"type", "token", "device"},
        {"type", "sealed"},
    ]
    assert all(request.url.startswith(server.url) for request in subscriber.requests)
    browser = await subscriber.close()

    blurred = price_list(Preferences(1.5, 0.9).blurred(6000), 6000, ACCURACY)
    assert (await run_to_its_end(server, event))["retained"] == blurred.total(3 * 10**6) > 0
    subscriber = await visitor(**browser)
    await subscriber.page.goto(event.links[0])
    await subscriber.finds_checks_passed(5)


def with_another_events_key(welcome, other):
    welcome["trustee"]["seal_key"] = other["trustee"]["seal_key"]


def with_another_events_card(welcome, other):
    welcome["trustee"] = other["trustee"]


def with_no_trustee(welcome, _):
    del welcome["trustee"], welcome["seat"]
    welcome["terms"]["trustee"] = False


@pytest.mark.parametrize(
    ("change", "was_here_before", "said"),
    [
        (with_another_events_key, False, "No trustee vouches for the key"),
        (with_another_events_card, False, "No trustee vouches for the key"),
        (with_another_events_card, True, "no longer names the trustee"),
        (with_no_trustee, True, "no longer names the trustee"),
    ],
)
async def test_the_page_sends_nothing_to_a_trustee_in_doubt(
    server_with_trustee, visitor, change, was_here_before, said
):
    server, subscriber = server_with_trustee, await visitor()
    event, other = server.open_event(), server.open_event()
    others_welcome = server.call("GET", "/v1/me", other.tokens[0]).json()["welcome"]

    async def changed(route):
        me = await (await route.fetch()).json()
        change(me["welcome"], others_welcome)
        await route.fulfill(body=json.dumps(me))

    if was_here_before:
        await subscriber.page.goto(event.links[0])
        await expect(subscriber.button("Take part")).to_be_visible()
        await subscriber.page.goto("about:blank")
    await subscriber.page.route("**/v1/me", changed)
    await subscriber.page.goto(event.links[0])
    await subscriber.sees(said)
    await expect(subscriber.button("Take part")).to_have_count(0)
    assert subscriber.frames == []


async def test_the_console_shows_the_trustee_and_whether_it_is_in_reach(tmp_path, visitor):
    with (
        Trustee(tmp_path / "trustee") as trustee,
        Server(tmp_path, **trustee.for_server) as server,
    ):
        operator, event = await visitor(), server.open_event()
        await operator.sign_in(server.url, server.auditor)
        await operator.sees(f"Trustee: {Trustee.name}", "In reach")
        await operator.page.goto(f"{server.url}/#/events/{event.id}")
        await operator.sees("keeps this event’s offers", "In reach")
        trustee.kill()
        await operator.sees("Out of reach", "Rounds wait for it")
