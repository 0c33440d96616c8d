import json

import pytest
from playwright.async_api import expect

from retenda_protocol.offers.supply import Preferences, offer_total
from retenda_protocol.terms.terms import parse_terms
from retenda_protocol.wire.receipts import open_receipt
from tests.support.cases import CASES, COST, exact, preferences_of
from tests.support.servers import Server
from tests.web.crowd import close_all_rounds, close_round, devices, until
from tests.web.relay import Relay
from tests.web.visitor import DESKTOP

pytestmark = pytest.mark.asyncio(loop_scope="session")

ACCURACY = parse_terms({"cost": COST}).cost.accuracy
RAW = {"lambda": 1, "k": 1}
# Two subscribers, and prices of 0.001, 0.002 and 0.003. RAW offers 5001, 5501 and 5667.
LIVE = {"standing": False}
SHORT = LIVE | {"max_rounds": 3}
STORED = "JSON.stringify([{ ...localStorage }, { ...sessionStorage }, document.cookie])"
BROWSERS_OWN_HEADERS = {
    *("accept", "accept-encoding", "accept-language", "cache-control", "connection", "host"),
    *("if-none-match", "origin", "pragma", "upgrade-insecure-requests", "user-agent"),
}


async def running(server, subscriber, terms=SHORT):
    """An event in its first round, which the page has answered."""
    event = server.open_event(LIVE | terms, 2)
    server.operator().start(event.id)
    await subscriber.take_part(event.links[0], **RAW)
    await subscriber.is_at("Round 1")
    return event


def line_of(server, event):
    return next(server.operator().settlement(event.id))


async def test_a_worked_event_comes_out_the_same_with_the_page_as_a_device(server, visitor):
    case, subscriber = CASES["buyout"], await visitor(viewport=DESKTOP)
    first, *others = case["population"]
    event = server.open_event(case["terms"] | {"round_seconds": 3600}, case["population"])
    await subscriber.take_part(
        event.links[0], blur=False, live=True, **{n: first[n] for n in ("lambda", "k", "theta")}
    )
    await subscriber.sees("Waiting for the first round")
    async with devices(event.links[1:], map(preferences_of, others)):
        server.operator().start(event.id)
        await subscriber.is_at("Your result")
    assert exact(server.outcome(event.id)) == exact(case["expected"])

    expected = case["expected"]["settlement"][0]
    await subscriber.figure_is("Kept", f"{expected['retained']:,}")
    await subscriber.figure_is("Your payment", f"€{line_of(server, event)['payable']}")
    await subscriber.finds_checks_passed()
    receipt = await subscriber.download("Download the receipt")
    assert open_receipt(receipt.strip(), server.operator().keys())["subject"] == first["subject"]
    assert str(first["lambda"]) not in await subscriber.page.evaluate(STORED)

    server.operator().acknowledge(event.id)
    await subscriber.page.reload()
    assert await subscriber.download("Download the receipt") == receipt
    await subscriber.press("Wipe my answers from this browser", "Wipe", "Open the invitation again")
    await subscriber.is_at("This event is over")


async def test_all_that_the_page_sends_is_its_token_and_its_offers(server, visitor):
    subscriber, event = await visitor(), server.open_event(SHORT, 2)
    page, token = subscriber.page, event.tokens[0]
    server.operator().start(event.id)
    await page.goto(event.links[0])
    await subscriber.press("Take part")
    loaded = len(subscriber.requests)
    assert await page.locator("input:checked").count() == 0
    await subscriber.unfold("Charts and more settings")
    await subscriber.fill(half="1.3579", all="9.8642", service="0.2468")
    await page.get_by_role("checkbox", name="Blur my offers").check()
    await page.locator("#all").press("Enter")
    await page.get_by_role("slider").press("ArrowRight")
    raw = [float(await page.locator(f"#{n}").input_value()) for n in ("lambda", "k", "theta")]
    assert subscriber.requests[loaded:] == []
    assert subscriber.socket_urls == []
    assert await page.evaluate(STORED) == '[{},{},""]'

    await subscriber.press("Confirm and take part")
    await subscriber.is_at("Round 1")
    assert token not in await page.evaluate(STORED)
    await close_all_rounds(server, event)
    await subscriber.sees("It is signed by the operator.")

    blurred = Preferences(*raw).blurred(6000)
    totals = {n: offer_total(blurred, ACCURACY, 6000, n * 10**6) for n in (1, 2, 3)}
    assert totals[1] < offer_total(Preferences(*raw), ACCURACY, 6000, 10**6)
    assert set(subscriber.socket_urls) == {server.socket_url}
    frames = subscriber.frames
    assert [frame for n, frame in enumerate(frames) if frame not in frames[:n]] == [
        {"type": "hello", "token": token, "device": frames[0]["device"]},
        *({"type": "offer", "round": n, "total": total} for n, total in totals.items()),
    ]
    paths = ("/join", "/v1/me", "/v1/me/consent", "/v1/keys")
    allowed = {server.url + path for path in paths}
    for request in subscriber.requests:
        assert (request.method, request.post_data) == ("GET", None)
        assert request.url.partition("#")[0] in allowed
        headers = await request.all_headers()
        assert headers.pop("authorization", None) in (None, f"Bearer {token}")
        assert {name for name in headers if not name.startswith("sec-")} <= BROWSERS_OWN_HEADERS


async def test_the_preview_follows_the_answers(server, visitor):
    subscriber = await visitor()
    await subscriber.page.goto(server.open_event(LIVE).links[0])
    await subscriber.press("Take part")
    await subscriber.unfold("Charts and more settings")
    await subscriber.fill(half="six", all="4")
    await subscriber.press("Confirm and take part")
    await subscriber.sees("Please enter a number of 0 or more")
    await expect(subscriber.page.locator("#half")).to_be_focused()
    await subscriber.fill(half="6")
    await subscriber.press("Confirm and take part")
    await subscriber.sees("This can’t be less than your amount for half.")
    assert subscriber.socket_urls == []

    await subscriber.fill(all="7")
    await subscriber.sees("all of it only for at least €12.00", "has raised your amount")

    # Twice as much for twice as many: every record is worth 0.002.
    await subscriber.fill(all="12")
    await subscriber.sees("at least €6.00, and all of it only for at least €12.00", "€0.002")
    await subscriber.figure_is("You would offer", "6,000 of 6,000")
    await subscriber.figure_is("You would earn", "€12.00")
    await expect(subscriber.page.get_by_text("has raised")).to_have_count(0)
    await subscriber.page.get_by_role("slider").press("ArrowLeft")
    await subscriber.figure_is("You would offer", "0 of 6,000")
    await subscriber.fill(service="2")
    await subscriber.sees("all of it only for at least €10.00")
    await subscriber.fill(half="0", all="0")
    await subscriber.figure_is("You would offer", "6,000 of 6,000")


async def test_erasing_is_as_visible_as_taking_part_and_needs_no_mouse(server, visitor):
    subscriber, event = await visitor(), server.open_event(SHORT, 2)
    page = subscriber.page
    await page.goto(event.links[0])
    await subscriber.sees(
        "Up to 6,000 records", "365 days", "If you do nothing, all of it is erased"
    )
    look = """(button) => {
        const { y, width, height } = button.getBoundingClientRect();
        const style = getComputedStyle(button);
        return [y, width, height, style.font, style.color, style.backgroundColor];
    }"""
    erase, take_part = subscriber.button("Erase everything"), subscriber.button("Take part")
    (*ours, red), (*theirs, green) = await erase.evaluate(look), await take_part.evaluate(look)
    assert ours == theirs and red not in (green, "rgb(255, 255, 255)", "rgba(0, 0, 0, 0)")
    for key in ("Tab", "Enter", "Tab", "Enter"):
        await page.keyboard.press(key)
    await subscriber.is_at("Everything will be erased")
    await expect(page.locator("h1")).to_be_focused()
    assert [frame["type"] for frame in subscriber.frames] == ["hello", "withdraw"]
    assert server.call("GET", "/v1/me", event.tokens[0]).json()["welcome"]["withdrawn"]


async def test_withdrawing_voids_what_was_sold(server, visitor):
    subscriber = await visitor()
    event = await running(server, subscriber)
    await close_round(server, event)
    await subscriber.figure_is("Price per record", "€0.002")
    await subscriber.figure_is("Your offer, in records", "5,501 of 6,000")
    await subscriber.sees("Time left")
    await subscriber.press("Withdraw and erase everything", "Erase everything")
    await subscriber.is_at("Everything will be erased")
    await close_all_rounds(server, event)
    await subscriber.sees("All your data is to be erased.", "because you withdrew")
    await subscriber.finds_checks_passed()
    assert (line_of(server, event)["retained"], line_of(server, event)["amount"]) == (0, "0")


async def test_a_reload_and_a_crashed_server_change_nothing(tmp_path, visitor):
    subscriber = await visitor()
    with Server(tmp_path) as server:
        event = await running(server, subscriber)
        await subscriber.page.reload()
        await until(lambda: len(subscriber.offers) > 1)
        await close_round(server, event)
        await subscriber.is_at("Round 2")
        server.kill()
        await subscriber.sees("Reconnecting")
        server.start()
        await subscriber.sees("Connected")
        await close_all_rounds(server, event)
        await subscriber.finds_checks_passed()
        assert set(subscriber.offers) == {(1, 5001), (2, 5501), (3, 5667)}
        assert line_of(server, event)["amount"] == "6.499"


async def test_under_a_path_prefix_a_silent_connection_is_replaced(server, visitor):
    subscriber, event = await visitor(), server.open_event(SHORT, 2)
    await subscriber.page.clock.install()
    server.operator().start(event.id)
    async with Relay.before(server) as relay:
        await subscriber.take_part(f"{relay.url}/join#{event.tokens[0]}", **RAW)
        await until(lambda: server.operator().event(event.id)["answered"])
        relay.go_dead()
        await close_round(server, event)
        await subscriber.is_at("Round 1")
        await subscriber.page.clock.fast_forward("01:01:00")
        await subscriber.is_at("Round 2")
        await close_all_rounds(server, event)
        await subscriber.sees("It is signed by the operator.")
        assert relay.strays == []


async def test_a_second_tab_takes_over_and_a_second_invitation_is_kept_apart(server, visitor):
    subscriber = await visitor()
    event, first_tab = await running(server, subscriber), subscriber.page
    await (await subscriber.new_tab()).goto(event.links[0])
    await subscriber.is_at("Round 1")
    await expect(first_tab.locator("h1")).to_have_text("This invitation is open elsewhere")

    await subscriber.page.goto(event.links[1])
    await subscriber.press("Take part")
    await expect(subscriber.page.locator("#lambda")).to_have_value("")
    await subscriber.fill(half=1000, all=5000)
    await subscriber.press("Confirm and take part")
    await subscriber.is_at("Round 2")
    await subscriber.figure_is("Your offer, in records", "0 of 6,000")
    await until(lambda: server.operator().event(event.id)["answered"])
    await subscriber.press("Wipe my answers from this browser", "Wipe")
    await subscriber.is_at("Your answers are wiped")

    subscriber.page = first_tab
    await subscriber.press("Continue here")
    await subscriber.figure_is("Your offer, in records", "5,667 of 6,000")
    await subscriber.press("Wipe my answers from this browser", "Wipe")
    await subscriber.is_at("Your answers are wiped")
    assert await first_tab.evaluate(STORED) == '[{},{},""]'
    await until(lambda: server.operator().event(event.id)["connected"] == 0)
    await subscriber.press("Open the invitation again")
    await subscriber.sees("You have already sold 5,501 records.")


async def altered(subscriber, alter):
    """Lets `alter` change each message on its way to the page. Returns what the page sends."""
    sent = []

    def intercept(socket):
        def to_page(text):
            message = json.loads(text)
            socket.send(json.dumps(message | (alter(message) or {})))

        def to_server(text):
            sent.append(json.loads(text))
            upstream.send(text)

        upstream = socket.connect_to_server()
        upstream.on_message(to_page)
        socket.on_message(to_server)

    await subscriber.page.route_web_socket("**/v1/ws", intercept)
    return sent


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"price": "0.0005"}, "lowered the price"),
        ({"round": 1}, "quoted a round twice"),
        ({"price": 0.002}, "makes no sense"),
        ({"type": "position", "sold": 6001}, "makes no sense"),
    ],
)
async def test_a_breach_stops_the_offers_and_leaves_the_way_out(server, visitor, change, reason):
    subscriber, pending = await visitor(), [change]
    sent = await altered(
        subscriber, lambda told: told.get("round") == 2 and pending and pending.pop()
    )
    event = await running(server, subscriber)
    await close_round(server, event)
    await subscriber.sees("This page has stopped offering", reason)
    await subscriber.press("Withdraw and erase everything", "Erase everything")
    await subscriber.is_at("Everything will be erased")
    assert {frame["total"] for frame in sent if frame["type"] == "offer"} == {5001}


async def test_terms_other_than_those_read_get_no_offer(server, visitor):
    subscriber, event = await visitor(), server.open_event(SHORT, 2)
    longer = {"retention_days": 3650}
    sent = await altered(
        subscriber, lambda told: "terms" in told and {"terms": told["terms"] | longer}
    )
    server.operator().start(event.id)
    await subscriber.take_part(event.links[0])
    await subscriber.sees("changed the terms")
    await subscriber.press("Withdraw and erase everything", "Erase everything")
    await subscriber.is_at("Everything will be erased")
    assert {frame["type"] for frame in sent} == {"hello", "withdraw"}


async def test_a_server_that_pays_less_than_it_quoted_is_caught(server, visitor):
    subscriber = await visitor()
    await altered(subscriber, lambda told: "price" in told and {"price": "0.002"})
    event = await running(server, subscriber, {"max_rounds": 1})
    await close_all_rounds(server, event)
    await subscriber.sees("This result does not hold.", "the prices promised at least €11.002")
    assert line_of(server, event)["amount"] == "5.501"


async def test_a_browser_with_no_storage_and_no_webcrypto_says_what_it_cannot_do(server, visitor):
    subscriber = await visitor()
    await subscriber.page.add_init_script("""
        delete Crypto.prototype.subtle;
        Object.defineProperty(window, "isSecureContext", { value: false });
        Object.defineProperty(window, "localStorage", { get() { throw new Error("denied"); } });
    """)
    await subscriber.page.goto(server.open_event().links[0])
    await subscriber.sees("This link is not encrypted")
    await subscriber.page.goto("about:blank")
    event = await running(server, subscriber)
    await subscriber.sees("does not let the page store anything")
    await close_all_rounds(server, event)
    await subscriber.sees("The signature was not checked.")
    await subscriber.finds_checks_passed(3)

    await subscriber.page.reload()
    await subscriber.sees("The amount was not fully checked.")


async def test_a_german_browser_gets_german_and_the_operators_text_stays_text(server, visitor):
    markup = '<img src=x onerror="alert(1)"><b>'
    subscriber = await visitor(locale="de-DE")
    page = subscriber.page
    await page.goto(server.open_event(LIVE | {"name": markup, "unit": markup}).links[0])
    await subscriber.sees(f"Höchstens 6.000 × {markup}")
    await expect(page.locator(".eyebrow")).to_have_text(markup)
    await expect(page.locator("html")).to_have_attribute("lang", "de")
    await subscriber.press("Teilnehmen")
    await subscriber.fill(half="1.200", all="4.000,50")
    await subscriber.sees("mindestens 1.200,00\xa0€", "mindestens 4.000,50\xa0€")
    await subscriber.press("English")
    await subscriber.sees("at least €1,200.00", "at least €4,000.50")
    await page.reload()
    await subscriber.press("Back")
    await subscriber.sees(f"Up to 6,000 × {markup}")


async def test_links_that_lead_nowhere_say_why(server, visitor):
    subscriber, event = await visitor(), server.open_event(LIVE)
    await subscriber.page.goto(f"{server.url}/join")
    await subscriber.is_at("This link is incomplete")
    await subscriber.take_part(event.links[0])
    await subscriber.sees("Connected")
    server.operator().put_roster(event.id, b"subject,units\nnobody,0\n")
    await subscriber.is_at("This invitation is not valid")
    assert "lambda" not in await subscriber.page.evaluate(STORED)
    await subscriber.page.goto(next(server.operator().invitations(event.id))["link"])
    await expect(subscriber.page.locator("main")).to_have_text(
        "The operator holds none of your data, so there is nothing to decide."
    )
