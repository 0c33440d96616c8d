"""A subscriber who answers on the page once, leaves, and comes back."""

import re

import pytest
from playwright.async_api import expect

from retenda_protocol.money import NANOS
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.offers.supply import Preferences, price_list
from tests.web.crowd import close_all_rounds, close_round, run_to_its_end, until
from tests.web.test_subscriber_page import ACCURACY, RAW, altered
from tests.web.visitor import PHONE

pytestmark = pytest.mark.asyncio(loop_scope="session")

# Prices of 0.001, 0.002 and 0.003.
SHORT = {"max_rounds": 3}


def last_list(subscriber):
    return PriceList.from_json(subscriber.lists[-1]["steps"], 6000)


async def test_a_subscriber_confirms_closes_the_browser_and_finds_a_checked_receipt(
    server, visitor
):
    subscriber, event = await visitor(), server.open_event(SHORT, 1)
    await subscriber.page.goto(event.links[0])
    await subscriber.press("Take part")
    await subscriber.sees("a price list, which the operator could read")
    await subscriber.answer(**{"lambda": 1.5, "k": 0.9})
    await subscriber.sees("You can close this page.", "Open your link again")
    listed = price_list(Preferences(1.5, 0.9).blurred(6000), 6000, ACCURACY)
    assert listed != price_list(Preferences(1.5, 0.9), 6000, ACCURACY)
    assert subscriber.frames == [
        {"type": "hello", "token": event.tokens[0], "device": subscriber.frames[0]["device"]},
        {"type": "standing", "steps": listed.to_json()},
    ]
    assert not any(request.post_data for request in subscriber.requests)
    browser = await subscriber.close()

    elsewhere = await visitor()
    await elsewhere.page.goto(event.links[0])
    await elsewhere.is_at("An offer of yours stands")
    await until(lambda: server.operator().event(event.id)["connected"] == 0)
    line = await run_to_its_end(server, event)
    assert line["retained"] == listed.total(3 * 10**6) > 0

    subscriber = await visitor(**browser)
    await subscriber.page.goto(event.links[0])
    await subscriber.finds_checks_passed()
    await subscriber.sees("at least what your price list asked")
    await subscriber.figure_is("Your payment", f"€{line['payable']}")
    await subscriber.sees(f"Rounded up from €{line['amount']}.")
    assert "lambda" not in await subscriber.page.evaluate("JSON.stringify({ ...localStorage })")
    await elsewhere.page.reload()
    await elsewhere.sees("It is signed by the operator.", "The amount was not fully checked.")


async def test_any_two_answers_are_followed_and_fit_one_screen(server, visitor):
    subscriber = await visitor()
    await subscriber.page.goto(server.open_event().links[0])
    await subscriber.press("Take part")
    await subscriber.fill(half=10, all=1000)
    await subscriber.sees("Blur has rounded your amounts up.")
    box = await subscriber.button("Confirm and take part").bounding_box()
    assert box["y"] + box["height"] + await subscriber.page.evaluate("scrollY") <= PHONE["height"]
    await subscriber.answer(half=10, all=1000, blur=False)
    await subscriber.is_at("Your offer stands")
    await subscriber.sees("at least €10.00, and all of it only for at least €1,000.00")
    listed = last_list(subscriber)
    assert 10 <= listed.ask(0, 3000) / NANOS < 12
    # Its 64 steps span prices from 0.002 to 1,000 or so, and each unit is priced at a step above.
    assert 1000 <= listed.ask(0, 6000) / NANOS < 1500


async def test_coming_back_shows_the_offer_to_change_or_withdraw(server, visitor):
    subscriber, event = await visitor(), server.open_event(SHORT, 1)
    page = subscriber.page
    await subscriber.leave_offer(event.links[0], half=1, all=4, blur=False)
    await page.reload()
    await subscriber.sees("at least €1.00, and all of it only for at least €4.00")
    await subscriber.unfold("Your price list")
    await expect(page.locator("tbody tr")).to_have_count(len(last_list(subscriber).steps))
    await subscriber.press("Change my offer")
    await expect(page.locator("#all")).to_have_value("4")
    await expect(page.get_by_role("checkbox", name="Blur my offers")).not_to_be_checked()
    await subscriber.answer(half=6, all=12)
    await subscriber.is_at("Your offer stands")
    await subscriber.sees("only for at least €12.00")
    assert [each["steps"] for each in subscriber.lists[1:]] == [[["0.002", 6000]]]

    await subscriber.press("Withdraw and erase everything", "Erase everything")
    await subscriber.is_at("Everything will be erased")
    await run_to_its_end(server, event)
    await subscriber.sees("All your data is to be erased.")
    await subscriber.finds_checks_passed()


async def test_answering_live_instead_takes_back_a_list_left_elsewhere(server, visitor):
    subscriber, event = await visitor(), server.open_event(SHORT, 2)
    server.call("PUT", "/v1/me/standing", event.tokens[0], json={"steps": [["0", 6000]]})
    await subscriber.page.goto(event.links[0])
    await subscriber.press("Replace my offer")
    await subscriber.answer(live=True, **RAW)
    await subscriber.sees("Keep this page open")
    await until(lambda: server.operator().event(event.id)["standing"] == 0)
    server.operator().start(event.id)
    await until(lambda: server.operator().event(event.id)["answered"])
    await close_round(server, event)
    await until(lambda: len(subscriber.offers) == 2)

    await subscriber.press("Change my answers, or leave a standing offer")
    await subscriber.tick("Answer live instead", False)
    await subscriber.press("Confirm and take part")
    await subscriber.sees("You can close this page.", "The rounds have begun")
    await close_all_rounds(server, event)
    await subscriber.finds_checks_passed()
    assert subscriber.offers == [(1, 5001), (2, 5501)]
    await subscriber.figure_is("Kept", f"{last_list(subscriber).total(3 * 10**6):,}")


async def test_the_page_may_be_closed_only_once_the_list_is_stored(server, visitor):
    subscriber, event, heard = await visitor(), server.open_event(SHORT, 1), []

    def swallow_the_list(socket):
        upstream = socket.connect_to_server()
        socket.on_message(
            lambda text: heard.append(text) if "steps" in text else upstream.send(text)
        )

    await subscriber.page.route_web_socket("**/v1/ws", swallow_the_list)
    await subscriber.take_part(event.links[0])
    await until(lambda: heard)
    await subscriber.sees("Keep this page open until the operator has confirmed it.")
    subscriber = await visitor(**await subscriber.close())
    await subscriber.page.goto(event.links[0])
    await subscriber.is_at("Your offer stands")
    assert server.operator().event(event.id)["standing"] == 1


async def test_a_sale_below_the_list_is_caught(server, visitor):
    subscriber, event = await visitor(), server.open_event(SHORT, 1)
    await subscriber.leave_offer(event.links[0], half=6, all=12, blur=False)
    await subscriber.page.goto("about:blank")
    in_its_name = {"steps": [["0", 1000]], "device": subscriber.frames[0]["device"]}
    server.call("PUT", "/v1/me/standing", event.tokens[0], json=in_its_name)
    assert (await run_to_its_end(server, event))["amount"] == "1"
    await subscriber.page.goto(event.links[0])
    await subscriber.sees("This result does not hold.", "your price list asked at least €2.00")


@pytest.mark.parametrize(
    ("times", "said", "reminder"),
    [
        ({"ends_by": "2090-03-05T17:00:00Z"}, "due by 5 Mar 2090, 18:00", "20900305T170000Z"),
        ({"starts_at": "2090-07-01T08:00:00Z"}, "start, on 1 Jul 2090, 10:00", "20900702T080000Z"),
    ],
)
async def test_the_calendar_file_leads_back_when_the_result_is_due(
    server, visitor, times, said, reminder
):
    name = {"operator_name": "Müller, Söhne; " + "ü" * 60}
    subscriber, event = await visitor(), server.open_event(times | name)
    await subscriber.leave_offer(event.links[0])
    await subscriber.sees(said)
    text = await subscriber.download("Add to my calendar")
    assert max(len(line.encode()) for line in text.split("\r\n")) == 75
    fields = dict(line.split(":", 1) for line in text.replace("\r\n ", "").split("\r\n")[:-1])
    assert (fields["DTSTART"], fields["URL"]) == (reminder, event.links[0])
    assert fields["SUMMARY"] == r"Your data: see the result from Müller\, Söhne\; " + "ü" * 60


async def test_each_seat_has_one_calendar_entry_in_any_browser(server, visitor):
    subscriber, event, ids = await visitor(), server.open_event(), []
    for seat in (0, 1, 0):
        server.call("PUT", "/v1/me/standing", event.tokens[seat], json={"steps": [["1", 1]]})
        await subscriber.page.goto("about:blank")
        await subscriber.page.goto(event.links[seat])
        ids += re.findall(r"UID:(\w+)@", await subscriber.download("Add to my calendar"))
    assert ids[0] == ids[2] != ids[1]


@pytest.mark.parametrize("is_cleared", [False, True])
async def test_a_replaced_offer_is_not_shown_or_held_against_the_receipt(
    server, visitor, is_cleared
):
    first, event = await visitor(), server.open_event(SHORT | {"unit": "usage record"}, 1)
    await first.leave_offer(event.links[0], half=6, all=12, blur=False)
    kept = await first.close()
    second = await visitor()
    await second.page.goto(event.links[0])
    await second.press("Replace my offer")
    await second.sees("for 3,000 usage records")
    await second.answer(half=0, all=0)
    await second.is_at("Your offer stands")
    await second.close()

    first = await visitor(**{} if is_cleared else kept)
    await first.page.goto(event.links[0])
    await first.is_at("An offer of yours stands" if is_cleared else "Your answer has been replaced")
    await expect(first.page.get_by_text("€12.00")).to_have_count(0)
    await expect(first.button("Replace my offer" if is_cleared else "Answer again")).to_be_visible()
    assert (await run_to_its_end(server, event))["amount"] == "6"
    await first.page.reload()
    await first.sees("It is signed by the operator.", "The amount was not fully checked.")
    await first.sees("does not know every offer" if is_cleared else "has answered for you too")
    await expect(first.page.locator(".bad")).to_have_count(0)


async def test_a_late_change_and_a_late_withdrawal_say_from_which_round(server, visitor):
    subscriber, event = await visitor(), server.open_event(SHORT, 2)
    await altered(
        subscriber, lambda told: told["type"] in ("stored", "withdrawn") and {"from_round": 2}
    )
    await subscriber.leave_offer(event.links[0])
    await subscriber.sees("counts from round 2 on", "take back your consent")
    await subscriber.press("Withdraw and erase everything", "Erase everything")
    await subscriber.sees("Your withdrawal counts from round 2 on", "is taken back for you")
