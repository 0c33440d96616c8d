"""A consent on the page: who asks for it, taking it back, and the receipt in a link."""

import json
from base64 import urlsafe_b64encode
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.async_api import expect

from retenda_operator.auditor import audit_server
from retenda_protocol.wire.receipts import open_receipt
from tests.support.servers import Server
from tests.web.crowd import run_to_its_end, until
from tests.web.test_phones import AS_AN_OLD_BROWSER
from tests.web.tour import TEXTS

pytestmark = pytest.mark.asyncio(loop_scope="session")

SUBJECT = "+447700900123"
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sept Oct Nov Dec".split()  # noqa: SIM905
CHEAP = {"half": 1, "all": 4}


def open_event(server, terms=TEXTS):
    return server.open_event({"max_rounds": 3} | terms, [{"subject": SUBJECT, "units": 6000}])


async def sold_event(server, terms=TEXTS):
    event = open_event(server, terms)
    server.call("PUT", "/v1/me/standing", event.tokens[0], json={"steps": [["0", 1500]]})
    return event, await run_to_its_end(server, event)


def due(server, event):
    items = server.call("GET", "/v1/erasures?all=true").json()["items"]
    return [item for item in items if item["event"] == event.id]


async def test_one_subscriber_from_invitation_to_erasure(tmp_path, visitor):
    with Server(tmp_path) as server:
        subscriber, operator, event = await visitor(), server.operator(), open_event(server)
        await subscriber.page.goto(event.links[0])
        await subscriber.is_at("Example Mobile asks to keep some of your data")
        await subscriber.sees(TEXTS["purpose"]["en"], TEXTS["data_description"]["en"])
        await subscriber.sees(TEXTS["contact"])
        await subscriber.leave_offer(event.links[0], **CHEAP)
        line = await run_to_its_end(server, event)
        await subscriber.finds_checks_passed()
        receipt = await subscriber.download("Download the receipt")
        claims = open_receipt(receipt.strip(), operator.keys())
        end = datetime.fromisoformat(claims["retain_until"]).astimezone(ZoneInfo("Europe/Berlin"))
        lasts = f"It lasts until {end.day} {MONTHS[end.month - 1]} {end.year}."
        await subscriber.sees(lasts)
        await subscriber.close()
        audit_server(operator)

        operator.acknowledge(event.id)
        server.kill()
        server.start()
        subscriber = await visitor()  # It has nothing but the link.
        await subscriber.page.goto(event.links[0])
        await subscriber.sees("This event is over", lasts, "Example Mobile")
        await subscriber.press("Take back my consent", "Go back")
        assert due(server, event) == []
        await subscriber.press("Take back my consent", "Take back my consent")
        await subscriber.sees("Your consent is taken back.")
        [erasure] = due(server, event)
        assert (erasure["consent"], erasure["row"]) == (line["consent"], 1)
        audit_server(operator)

        server.call("POST", f"/v1/erasures/{erasure['id']}/acknowledge").raise_for_status()
        await subscriber.page.reload()
        await subscriber.sees("Your consent is taken back.")
        await expect(subscriber.button("Take back my consent")).to_have_count(0)
        assert due(server, event) == []
        audit_server(operator)
        entries = list(operator.audit_entries())
    assert [entry["kind"] for entry in entries[-2:]] == ["revoked", "erased"]
    for whose in (SUBJECT, event.tokens[0], line["consent"]):
        assert whose not in json.dumps(entries) + server.log


@pytest.mark.parametrize("is_closed", [False, True])
async def test_a_withdrawal_that_misses_the_end_takes_the_consent_back(server, visitor, is_closed):
    subscriber, event, held = await visitor(), open_event(server), []

    def hold_withdrawals(socket):
        upstream = socket.connect_to_server()
        socket.on_message(
            lambda sent: held.append(sent) if "withdraw" in sent else upstream.send(sent)
        )

    await subscriber.page.route_web_socket("**/v1/ws", hold_withdrawals)
    await subscriber.leave_offer(event.links[0], **CHEAP)
    await subscriber.press("Withdraw and erase everything", "Erase everything")
    await until(lambda: held)
    if is_closed:
        subscriber = await visitor(**await subscriber.close())
    line = await run_to_its_end(server, event)
    if is_closed:
        server.operator().acknowledge(event.id)
        await subscriber.page.goto(event.links[0])
    await subscriber.sees("came after the last round", "Your consent is taken back.")
    await expect(subscriber.page.locator(".bad")).to_have_count(0)
    assert [erasure["consent"] for erasure in due(server, event)] == [line["consent"]]


@pytest.mark.parametrize("is_closed", [False, True])
async def test_a_revocation_that_could_not_be_sent_goes_at_the_next_visit(
    server, visitor, is_closed
):
    subscriber, (event, _) = await visitor(), await sold_event(server)
    if is_closed:
        server.operator().acknowledge(event.id)
    await subscriber.page.route("**/v1/me/revoke", lambda route: route.abort())
    await subscriber.page.goto(event.links[0])
    await subscriber.press("Take back my consent", "Take back my consent")
    await subscriber.sees("Keep this page open", "The operator can’t be reached.")
    subscriber = await visitor(**await subscriber.close())
    assert due(server, event) == []
    await subscriber.page.goto(event.links[0])
    await subscriber.sees("Your consent is taken back.")
    await expect(subscriber.page.get_by_text("after the last round")).to_have_count(0)
    assert len(due(server, event)) == 1


async def test_the_operators_texts_are_in_the_subscribers_language_and_stay_text(server, visitor):
    markup = '<img src=x onerror="alert(1)">'
    purpose = TEXTS["purpose"] | {"fr": "Planifier le réseau"}
    link = open_event(server, TEXTS | {"operator_name": markup, "purpose": purpose}).links[0]
    subscriber = await visitor(locale="fr-CA")
    await subscriber.page.goto(link)
    await subscriber.is_at(f"{markup} asks to keep some of your data")
    await subscriber.sees(purpose["fr"], TEXTS["data_description"]["en"])
    await expect(subscriber.page.get_by_text(purpose["fr"])).to_have_attribute("lang", "fr")
    await subscriber.press("Deutsch")
    await subscriber.sees(purpose["de"], TEXTS["data_description"]["de"])
    await expect(subscriber.page.get_by_role("link")).to_have_attribute(
        "href", TEXTS["privacy_url"]
    )

    async def without_https(route):
        me = await (await route.fetch()).json()
        me["welcome"]["terms"]["privacy_url"] = "javascript:alert(1)"
        await route.fulfill(json=me)

    await subscriber.page.route("**/v1/me", without_https)
    await subscriber.page.reload()
    await subscriber.sees(TEXTS["contact"])
    await expect(subscriber.page.get_by_role("link")).to_have_count(0)


async def test_a_receipt_link_needs_no_record_and_shows_only_what_is_signed(server, visitor):
    subscriber, (event, line) = await visitor(), await sold_event(server)
    export = server.call("GET", f"/v1/events/{event.id}/settlement?links=true").json()
    link = export["items"][0]["receipt_link"]
    whole = server.call("GET", "/v1/me", event.tokens[0]).json()["result"]["receipt"]
    server.operator().acknowledge(event.id)
    await subscriber.page.goto(f"{link}).")
    await subscriber.sees("It is signed by the operator.", SUBJECT, line["consent"])
    await subscriber.sees("Example Mobile", TEXTS["purpose"]["en"])
    await subscriber.figure_is("Your payment", "€1.50")
    await subscriber.figure_is("Kept", "1,500")
    receipt = (await subscriber.download("Download the receipt")).strip()
    assert link == f"{server.url}/receipt#{receipt}"
    asked = {request.url.partition("#")[0] for request in subscriber.requests}
    paths = ("/receipt", "/v1/keys", f"/v1/texts/{event.id}")
    assert asked <= {server.url + path for path in paths}

    wrapped = "=%0D%0A> ".join(receipt[at : at + 70] for at in range(0, len(receipt), 70))
    await subscriber.page.route(
        "**/v1/texts/*", lambda route: route.fulfill(json={"purpose": "Ads"})
    )
    await subscriber.page.goto(f"{server.url}/receipt#{wrapped}")
    await subscriber.sees("It is signed by the operator.", "could not be fetched or checked")
    await expect(subscriber.page.get_by_text("Ads")).to_have_count(0)
    await subscriber.page.goto(f"{server.url}/receipt#{whole}")
    await subscriber.sees("It is signed by the operator.", TEXTS["purpose"]["en"])

    header, _, signature = receipt.split(".")
    claims = open_receipt(receipt, server.operator().keys()) | {"amount": "900"}
    payload = urlsafe_b64encode(json.dumps(claims).encode()).decode().rstrip("=")
    await subscriber.page.goto(f"{server.url}/receipt#{header}.{payload}.{signature}")
    await subscriber.is_at("This receipt does not hold")
    await expect(subscriber.page.get_by_text("900")).to_have_count(0)
    await subscriber.page.goto(link[:-9])
    await subscriber.is_at("This link has been cut short")
    await subscriber.page.add_init_script(AS_AN_OLD_BROWSER)
    await subscriber.page.goto(link)
    await subscriber.sees("anybody could have written what follows")
