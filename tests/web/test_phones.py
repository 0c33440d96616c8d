"""The subscriber's page with the links, networks, browsers and keyboards that phones have."""

import json
import re

import pytest
from playwright.async_api import expect

from retenda_server.web.routes import STATIC
from tests.web.crowd import close_all_rounds, close_round, until
from tests.web.relay import Relay
from tests.web.test_subscriber_page import LIVE, RAW, SHORT, running

pytestmark = pytest.mark.asyncio(loop_scope="session")

WAKINGS = {
    "visibilitychange": "document.dispatchEvent(new Event('visibilitychange'))",
    "pageshow": "dispatchEvent(new Event('pageshow'))",
    "online": "dispatchEvent(new Event('online'))",
}
# What Safari 15.0 or Chrome 90 lacks.
NEWER = {
    "AbortSignal": "timeout any abort",
    "AbortSignal.prototype": "reason throwIfAborted",
    "Array": "fromAsync",
    "Array.prototype": "at findLast findLastIndex toSorted toReversed toSpliced with",
    "Crypto.prototype": "randomUUID",
    "HTMLDialogElement.prototype": "show showModal close open returnValue",
    "HTMLElement.prototype": "inert showPopover",
    "HTMLFormElement.prototype": "requestSubmit",
    "Intl": "supportedValuesOf DurationFormat",
    "Iterator.prototype": "map filter find some every reduce toArray forEach flatMap take drop",
    "Map": "groupBy",
    "Navigator.prototype": "locks wakeLock",
    "Object": "hasOwn groupBy",
    "Promise": "withResolvers try",
    "Set.prototype": "union intersection difference",
    "String.prototype": "at isWellFormed toWellFormed",
    "Uint8Array": "fromBase64",
    "Uint8Array.__proto__.prototype": "at findLast",
    "URL": "canParse parse",
    "window": "structuredClone reportError requestIdleCallback BroadcastChannel",
}
AS_AN_OLD_BROWSER = (
    "".join(f"delete {owner}.{name};" for owner, names in NEWER.items() for name in names.split())
    + """SubtleCrypto.prototype.importKey = async () => {
    throw new DOMException("no Ed25519", "NotSupportedError");
};"""
)


async def stop_the_clock(page):
    now = await page.evaluate("Date.now()")
    await page.clock.pause_at(now / 1000 + 5)


@pytest.mark.parametrize("waking", WAKINGS)
async def test_a_phone_that_wakes_on_a_dead_socket_is_back_in_seconds(server, visitor, waking):
    subscriber, event = await visitor(), server.open_event(SHORT, 2)
    page = subscriber.page
    await page.clock.install()
    server.operator().start(event.id)
    async with Relay.before(server) as relay:
        await subscriber.take_part(f"{relay.url}/join#{event.tokens[0]}", **RAW)
        await until(lambda: server.operator().event(event.id)["answered"])
        await stop_the_clock(page)
        relay.go_dead()
        await close_round(server, event)
        await page.evaluate(WAKINGS[waking])
        await page.clock.run_for(3000)
        await subscriber.is_at("Round 2")


async def test_waking_often_keeps_a_live_socket(server, visitor):
    subscriber = await visitor()
    page, answers = subscriber.page, []
    page.on("websocket", lambda socket: socket.on("framereceived", lambda f: answers.append(f)))
    await page.clock.install()
    event = await running(server, subscriber)
    await stop_the_clock(page)
    for _ in range(60):
        await page.evaluate(";".join(WAKINGS.values()))
        await page.clock.run_for(10)
    await until(lambda: any("hello already" in answer for answer in answers))
    await close_round(server, event)
    await subscriber.is_at("Round 2")
    await page.clock.run_for(1500)
    assert len(subscriber.socket_urls) == 1
    assert sum(frame["type"] == "hello" for frame in subscriber.frames) <= 3


@pytest.mark.parametrize(
    "error", [{"retry": True}, {"message": "no hello came within 10 seconds"}, {}, None]
)
async def test_a_late_hello_is_tried_again(server, visitor, error):
    subscriber, sockets = await visitor(), []

    async def turn_the_first_away(socket):
        sockets.append(socket)
        if len(sockets) > 1:
            socket.connect_to_server()
            return
        if error is not None:
            socket.send(json.dumps({"type": "error", "code": "unauthorized"} | error))
        await socket.close(code=4401)

    await subscriber.page.route_web_socket("**/v1/ws", turn_the_first_away)
    await running(server, subscriber)
    assert len(sockets) == 2


async def test_the_hello_of_a_socket_given_up_does_not_put_the_page_out(server, visitor):
    subscriber, sockets, hellos = await visitor(), [], []
    page, event = subscriber.page, server.open_event(SHORT, 2)

    async def stall_then_replace(socket):
        sockets.append(socket)
        if len(sockets) == 1:
            socket.on_message(lambda hello: hellos.append(hello))
        elif len(sockets) == 2:
            await socket.close(code=4409)
        else:
            socket.connect_to_server()

    await page.route_web_socket("**/v1/ws", stall_then_replace)
    server.operator().start(event.id)
    await subscriber.take_part(event.links[0], **RAW)
    await until(lambda: hellos)
    await page.evaluate(WAKINGS["online"])
    await subscriber.is_at("Round 1")


async def test_rounds_answered_on_two_devices_give_an_honest_receipt_on_both(server, visitor):
    phone, laptop = await visitor(), await visitor()
    event = await running(server, phone)
    await phone.page.goto("about:blank")
    await close_round(server, event)
    await laptop.take_part(event.links[0], **RAW)
    await until(lambda: server.operator().event(event.id)["answered"])
    await laptop.page.goto("about:blank")
    await close_round(server, event)
    await phone.page.goto(event.links[0])
    await until(lambda: server.operator().event(event.id)["answered"])
    await close_round(server, event)
    await laptop.page.goto(event.links[0])
    for device in (phone, laptop):
        await device.sees("The amount was not fully checked.")
        await expect(device.page.locator(".checks .bad")).to_have_count(0)


async def test_every_form_of_a_link_opens_the_same_record_under_a_path(server, visitor):
    subscriber, event = await visitor(), server.open_event(SHORT, 2)
    page, token = subscriber.page, event.tokens[0]
    server.operator().start(event.id)
    async with Relay.before(server) as relay:
        await subscriber.take_part(f"{relay.url}/join#{token}).", **RAW)
        for form in ("#{}", "/#{}", "%23{}", "/%23{}?utm_source=sms", "%2523{}.#_=_", "?a=b%23{}"):
            await page.goto("about:blank")
            first = len(subscriber.requests)
            await page.goto(f"{relay.url}/join{form.format(token)}")
            await subscriber.is_at("Round 1")
            for request in subscriber.requests[first + 1 :]:
                assert token not in request.url.partition("#")[0]
                assert not request.headers.get("referer")
        assert relay.strays == []
    assert await page.evaluate("localStorage.length") == 1
    assert token not in server.log


def key_of_the_first_release(token):
    digest = 0xCBF29CE484222325
    for byte in token.encode():
        digest = (digest ^ byte) * 0x100000001B3 % 2**64
    return f"retenda.invitation.{digest:x}"


@pytest.mark.parametrize("lost", ["", "-"])
async def test_what_the_first_release_stored_opens(server, visitor, lost):
    subscriber, event = await visitor(), server.open_event({"max_rounds": 2}, 2)
    server.operator().start(event.id)
    token = event.tokens[0]
    first = server.call("GET", "/v1/me", token).json()["welcome"]
    for number, total in ((1, 5001), (2, 5501)):
        server.call("PUT", "/v1/me/offer", token, json={"round": number, "total": total})
        await close_round(server, event)
    quote = {"round": 1, "phase": "quotation", "price": "0.001"}
    journal = {"offers": [quote | {"sold": 0, "total": 5001}], "soldBefore": 0, "withdrew": False}
    record = {"welcome": first, "preferences": None, "isBlurred": False, "wantsOut": False}
    record |= {"sold": 5501, "lastQuote": quote, "journal": journal}
    record["result"] = server.call("GET", "/v1/me", token).json()["result"]
    stored = json.dumps([key_of_the_first_release(token + lost), json.dumps(record)])
    await subscriber.page.add_init_script(f"localStorage.setItem(...{stored})")
    await subscriber.page.goto(event.links[0])
    await subscriber.sees("Your offers", "The amount was not fully checked.")


async def test_it_works_without_what_safari_15_and_chrome_90_lack(server, visitor):
    subscriber, event = await visitor(), server.open_event(SHORT, 2)
    page = subscriber.page
    await page.add_init_script(AS_AN_OLD_BROWSER)
    server.operator().start(event.id)
    await subscriber.take_part(event.links[0], half=1, all=9)
    await subscriber.is_at("Round 1")
    await subscriber.press("Withdraw and erase everything")
    await expect(subscriber.button("Go back")).to_be_focused()
    await page.keyboard.press("Escape")
    await expect(page.locator("dialog")).to_have_count(0)
    await close_all_rounds(server, event)
    await subscriber.sees("The signature was not checked.")
    await subscriber.finds_checks_passed(3)
    await subscriber.press("Wipe my answers from this browser", "Wipe")
    await subscriber.is_at("Your answers are wiped")


async def test_no_file_uses_syntax_that_safari_15_or_chrome_90_lacks():
    newer = {
        ".js": r"\(\?<[=!]|static \{|\.at\(|roundingMode|#\w+ in |^await |/[gisu]*[dv][gisu]*\.",
        ".css": r":has\(|@container|@layer|color-mix|lch|light-dark|subgrid|anywhere|&|width [<>]",
    }
    for path in (*STATIC.glob("join/**/*.*"), *STATIC.glob("receipt/*.*"), *STATIC.glob("kit/*.*")):
        code = re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.DOTALL)
        assert not re.findall(newer[path.suffix], code, re.MULTILINE), path.name


@pytest.mark.parametrize("lack", ["feature", "syntax", "network"])
async def test_a_browser_that_cannot_run_the_page_says_why(server, visitor, lack):
    subscriber = await visitor()
    page = subscriber.page
    if lack == "feature":
        await page.add_init_script("delete Element.prototype.replaceChildren")
    else:
        before, _, after = server.http.get("/join").text.partition("class Device")
        body = f"{before}class {{ @{after}" if lack == "syntax" else before
        await page.route(
            "**/join", lambda route: route.fulfill(body=body, content_type="text/html")
        )
    await page.goto(server.open_event().links[0])
    await subscriber.is_at(
        "This page did not load" if lack == "network" else "This browser is too old"
    )
    assert len(subscriber.errors) == (lack == "syntax")
    subscriber.errors.clear()


@pytest.mark.parametrize(
    ("locale", "typed", "choice", "meant"),
    [
        ("fr-FR", "1,500", "1.5", "1.50"),
        ("es-ES", "1.500 €", "1500", "1,500.00"),
        ("en-US", "1,234", "1.2340", "1.23"),
        ("ar-EG", "1'500", "1500", "1,500.00"),
    ],
)
async def test_an_amount_that_could_mean_two_things_is_asked_about(
    server, visitor, locale, typed, choice, meant
):
    subscriber = await visitor(locale=locale)
    await subscriber.page.goto(server.open_event(LIVE).links[0])
    await subscriber.press("Take part")
    await subscriber.fill(half="0", all=typed)
    await subscriber.press("Deutsch", "Bestätigen und teilnehmen", "English")
    await subscriber.press("Confirm and take part")
    await subscriber.sees("Which do you mean?")
    assert subscriber.socket_urls == []
    await subscriber.press(choice)
    await subscriber.sees(f"all of it only for at least €{meant}")
    await subscriber.press("Confirm and take part")
    await subscriber.is_at("You are taking part")
