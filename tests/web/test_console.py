import csv
import json
import re
from decimal import ROUND_DOWN, ROUND_UP, Decimal
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.async_api import expect

from retenda_files.terms import read_terms
from retenda_operator import ApiError
from retenda_protocol.offers.supply import Preferences
from tests.support.cases import COST
from tests.support.consents import TEXTS, settled_event
from tests.support.rosters import SAMPLES
from tests.support.servers import OpenEvent, retenda
from tests.web.crowd import close_all_rounds, close_round, devices
from tests.web.relay import Relay
from tests.web.visitor import DESKTOP

pytestmark = pytest.mark.asyncio(loop_scope="session")

EXAMPLE_TERMS = (Path(__file__).parents[2] / "examples" / "terms.toml").read_bytes()
MARKUP = "<img src=x onerror=alert(1)>"
CREEPING = {"kind": "linear", "start": "0.000001", "step": "0.000001"}


async def created(server, operator):
    await operator.press("Create draft")
    await operator.sees("Nobody is on it yet.")
    return server.operator().event(operator.page.url.rpartition("/")[2])


def stored(server, terms_file):
    return server.operator().create(read_terms(terms_file).to_json())["terms"]


def rows(text):
    return list(csv.DictReader(text.removeprefix("\ufeff").splitlines()))


async def test_an_event_from_its_form_to_its_acknowledgement(server, visitor):
    operator, api = await visitor(viewport=DESKTOP), server.operator()
    page = operator.page
    await operator.sign_in(f"{server.url}/#/new", server.admin)
    await operator.press("Use example values, for 60,000 units")
    await operator.unfold("Prices, and the model’s size")
    await operator.unfold("Timing")
    await page.get_by_label("Schedule").select_option("linear")
    await operator.fill(name=MARKUP, round_seconds="3,600", max_rounds=2)
    await operator.fill(**{"schedule.start": "0,001", "schedule.step": "0", "cost.a": "e"})
    await operator.unfold("Prices, and the model’s size")  # Its fault opens it again.
    await operator.press("Create draft")
    await expect(page.locator("[id='schedule.step-fault']")).to_have_text("Must be greater than 0.")
    await expect(page.get_by_label("a: base")).to_be_focused()
    await expect(page.locator("[id='schedule.step-fault']")).to_be_visible()
    await operator.fill(**{"schedule.step": "0.001", "cost.a": COST["a"]})
    event = await created(server, operator)
    event_id = event["id"]
    assert event["terms"]["cost"] == COST
    assert event["terms"]["schedule"] == {"kind": "linear", "start": "0.001", "step": "0.001"}
    await operator.is_at(MARKUP)

    await expect(operator.button("Start event")).to_be_disabled()
    await operator.upload("roster.csv", f"subject,units\n{MARKUP},1\nb,-1\n{MARKUP},1\n".encode())
    await expect(page.locator(".faults td:first-child")).to_have_text(["3", "4"])
    await operator.sees(f"'{MARKUP}' is already in row 2")
    await operator.upload(
        "roster.csv", f"Units;Subject\n6000;{MARKUP}\n6 000;007\n".encode("utf-16")
    )
    await operator.sees("2 subscribers with 12,000 units")
    outlook = api.outlook(event_id)
    most = Decimal(outlook["most_cost"]).quantize(Decimal("0.01"), ROUND_UP)
    await operator.figure_is("The most it can cost", f"€{most}")
    await operator.figure_is("Highest price quoted", f"€{outlook['highest_quotation_price']}")
    await expect(page.get_by_role("img", name="Demand falls from 12,000 units")).to_be_visible()
    invitations = rows(await operator.download("Download invitations"))
    opened = OpenEvent(event_id, invitations)

    async with devices(opened.links[:1], [Preferences(1)]):
        await operator.press("Start event", "Start")
        await operator.figure_is("Round", "1")
        await close_round(server, opened)
        for name, text in {
            "Round": "2",
            "Price": "€0.002",
            "Answered": "1",
            "Connected": "1",
        }.items():
            await operator.figure_is(name, text)
        first_round = ["1", "Quotation", "€0.001", "12,000", "5,001", "5,001", "2", "0"]
        await expect(page.locator("tbody td")).to_have_text(first_round)
        await close_all_rounds(server, opened)
    await operator.figure_is("Cost", "€6.001")
    for name in ("saving", "gain"):
        cents = Decimal(api.event(event_id)[name]).quantize(Decimal("0.01"), ROUND_DOWN)
        await operator.figure_is(name.title(), f"€{cents}")
    await operator.press("Show it here")
    await expect(page.get_by_role("cell", name=MARKUP)).to_be_visible()
    await operator.press("Acknowledge…")
    await operator.sees("The settlement has never been exported.")
    await operator.press("Go back")
    assert [row["payable"] for row in rows(await operator.download("Settlement"))] == [
        "6.01",
        "0.00",
    ]
    assert len(list(api.audit_entries(event=event_id, kind="exported"))) == 3

    await operator.press("Acknowledge…", "Acknowledge and destroy")
    await operator.sees("the settlement: who is paid what")
    await expect(page.get_by_text("never been exported")).to_have_count(0)
    assert api.event(event_id)["state"] == "settled"
    await page.get_by_role("checkbox").check()
    await operator.press("Acknowledge and destroy")
    await operator.sees("Acknowledged on")
    assert api.event(event_id)["state"] == "closed"

    public = [
        re.sub(r"\{id\}", event_id, path)
        for path in server.http.get("/openapi.json").json()["paths"]
    ]
    for request in operator.requests:
        assert request.url.startswith((f"{server.url}/", "blob:"))
        assert server.admin not in request.url
        path = urlsplit(request.url).path
        assert path in ("/", *public) or path.startswith("/static/")


async def test_the_form_defaults_to_the_ladder_and_a_draft_has_a_forecast(server, visitor):
    operator = await visitor()
    await operator.sign_in(f"{server.url}/#/new", server.admin)
    await operator.press("Use example values, for 60,000 units")
    await operator.unfold("Prices, and the model’s size")
    await operator.fill(budget="5.000")
    await operator.press("Create draft")
    await operator.sees("Could mean 5 or 5000")
    await operator.fill(budget="99,50")
    event = await created(server, operator)
    assert (event["terms"]["schedule"], event["terms"]["budget"]) == ({"kind": "ladder"}, "99.50")
    await operator.sees("A made-up roster", "Ladder (yours)", "Adaptive")
    await operator.upload("roster.csv", b"subject,units\na,6000\nb,6000\n")
    await operator.sees("The roster has 2 subscribers")
    await operator.fill(**{"guess-half": "2,5", "guess-answering": "100"})
    await operator.press("Update the forecast")
    guess = {"half": 2.5, "answering": 1}
    found = server.call("GET", f"/v1/events/{event['id']}/forecast", params=guess).json()
    await operator.figure_is("Units kept", f"{found['schedules'][0]['likely']['retained']:,}")
    for half, words in (("lots", "Half: "), ("5000", "Nothing would be bought")):
        await operator.fill(**{"guess-half": half})
        await operator.press("Update the forecast")
        await operator.sees(words)


async def test_a_terms_file_passes_through_the_form_unchanged(server, visitor):
    operator = await visitor()
    await operator.sign_in(f"{server.url}/#/new", server.admin)
    await operator.upload("terms.toml", b"lots = 5\n" + EXAMPLE_TERMS)
    await operator.sees("That file was not loaded.", "lots")
    unusual = {
        "cost": COST | {"A2": 1.5e-9, "A3": -0.125},
        "schedule": {"kind": "geometric", "start": "0.000000001", "ratio": "1.125"},
        "rationing": "random",
        "payment": "uniform",
        "buyout": False,
        "lot": 1000,
        "budget": "1234.5",
        "starts_at": "2130-07-01T09:00:00Z",
        "ends_by": "2131-01-07T09:30:15Z",
        "held_units": 10**9,
        "round_seconds": 0.05,
        "currency": "JPY",
        "unit": "MB",
        "standing": False,
        "trustee": False,
        "operator_name": {"de-AT": MARKUP},
        "contact": {"en": "1 High Street\nLondon", "de": "Hauptstraße 1", "ar": "١ شارع"},
    }
    for content in (json.dumps(unusual).encode(), b"model_units = 70000\n" + EXAMPLE_TERMS):
        await operator.page.goto(f"{server.url}/#/new")
        await operator.is_at("New event")
        await operator.upload("my terms", content)
        await operator.sees("Filled in from my terms")
        assert (await created(server, operator))["terms"] == stored(server, content)


async def test_cancelling_by_keyboard_under_a_path_prefix(server, visitor):
    operator, event = await visitor(), server.open_event()
    page = operator.page
    async with Relay.before(server) as relay:
        await page.goto(f"{relay.url}/#/events/{event.id}")
        await operator.fill(token="wrong")
        await page.keyboard.press("Enter")
        await operator.sees("The token is not valid.")
        await page.keyboard.type(f"{server.admin}\n")
        await operator.sees("The most it can cost")
        for key in ("Tab", "Tab", "Enter", "Escape"):
            await page.keyboard.press(key)
        await expect(page.locator("dialog, [aria-disabled]")).to_have_count(0)
        assert server.operator().event(event.id)["state"] == "draft"
        for key in ("Enter", "Tab", "Enter"):
            await page.keyboard.press(key)
        await operator.sees("It was cancelled")
        await expect(page.locator("h1")).to_be_focused()
        assert relay.strays == []


async def test_a_token_in_the_fragment_signs_in_until_signing_out(server, visitor):
    operator = await visitor()
    await operator.page.goto(f"{server.url}/#token=%20{server.admin}%0D%0A")
    await operator.is_at("Events")
    assert operator.page.url == f"{server.url}/#/events"
    await operator.page.goto(f"{server.url}/#/events/no-such-event")
    await operator.page.reload()
    await operator.is_at("Not found")
    await operator.press("Sign out")
    await operator.is_at("Sign in")
    await operator.page.reload()
    await operator.is_at("Sign in")


async def test_an_outage_is_shown_and_passes(server, visitor):
    operator, event = await visitor(), server.open_event()
    await operator.sign_in(f"{server.url}/#/events/{event.id}", server.admin)
    await operator.sees("The most it can cost")
    await operator.context.set_offline(True)
    await operator.sees("The server cannot be reached. What you see may be out of date.")
    server.operator().start(event.id)
    await operator.context.set_offline(False)
    await operator.figure_is("Round", "1")
    await expect(operator.page.locator(".callout")).to_have_count(0)


async def test_an_auditor_can_read_filter_and_export_and_nothing_else(server, visitor, tmp_path):
    # Nobody answers, so its rounds time out: more of them than one page of the log holds.
    event = server.open_event({"round_seconds": 0.05, "max_rounds": 101, "schedule": CREEPING}, 1)
    server.operator().start(event.id)
    auditor, draft = await visitor(viewport=DESKTOP), server.open_event()
    page = auditor.page
    await auditor.sign_in(f"{server.url}/#/events/{draft.id}", server.auditor)
    await auditor.sees("The most it can cost")
    await expect(page.locator("main").locator("button:visible, input")).to_have_count(0)

    await page.goto(f"{server.url}/#/events/{event.id}")
    await auditor.figure_is("Rounds", "101")
    await auditor.sees("These are the latest 25.")
    await expect(page.locator("main button")).to_have_text(["CSV"])
    assert len(rows(await auditor.download("CSV"))) == 101
    await page.get_by_role("link", name="Audit entries").click()
    await auditor.sees("Entries shown: 100, newest first")
    await expect(page.locator(".kind").first).to_have_text("settled")
    await auditor.press("Show more")
    await auditor.sees("Entries shown: 106")
    await expect(page.locator(".kind").last).to_have_text("created")
    await expect(auditor.button("Show more")).to_be_hidden()
    await page.get_by_label("Kind").select_option("settled")
    await auditor.sees("Entries shown: 1,", "0 kept, 6,000 to erase, for €0.00")
    await auditor.fill(since="2100-01-01T00:00")
    await auditor.sees("Entries shown: 0")
    await auditor.fill(since="", until="2100-01-01T00:00")
    await auditor.sees("Entries shown: 1,")

    checkpoint, export = tmp_path / "checkpoint.txt", tmp_path / "audit.json"
    checkpoint.write_text(await auditor.download("Save"))
    export.write_text(await auditor.download("Export the log"))
    await auditor.sees(checkpoint.read_text().split("\n")[2])
    verified = retenda("audit", "verify", export, "--since", checkpoint)
    assert verified.returncode == 0, verified.stderr
    assert {request.method for request in auditor.requests} == {"GET"}


async def test_times_keep_their_meaning_when_the_clocks_change(server, visitor):
    operator = await visitor(viewport=DESKTOP)
    page = operator.page
    await operator.sign_in(f"{server.url}/#/new", server.admin)
    # In Berlin, both read 02:30.
    times = {"starts_at": "2127-10-26T00:30:00.250Z", "ends_by": "2127-10-26T02:30:00+01:00"}
    content = json.dumps({"cost": COST, **times}).encode()
    await operator.upload("terms", content)
    await operator.sees("Filled in from terms")
    assert (await created(server, operator))["terms"] == stored(server, content)

    await page.goto(f"{server.url}/#/new")
    await operator.press("Use example values, for 60,000 units")
    await operator.unfold("Timing")
    await operator.fill(starts_at="2127-03-30T02:30", ends_by="2127-10-26T02:30")
    await operator.press("Create draft")
    await expect(page.locator("#starts_at-fault")).to_contain_text("skip")
    await expect(page.locator("#ends_by-fault")).to_contain_text("twice")
    await operator.fill(starts_at="")
    await page.get_by_label("Ends by: which of the two?").select_option(index=2)
    assert (await created(server, operator))["terms"]["ends_by"].startswith("2127-10-26T01:30:00")


async def test_a_rosters_columns_are_picked_and_its_warnings_shown(server, visitor):
    operator, event = await visitor(viewport=DESKTOP), server.open_event(TEXTS)
    page = operator.page
    await operator.sign_in(f"{server.url}/#/events/{event.id}", server.admin)
    text = f"Nr;{MARKUP};Datensätze\n1;+447700900001;6000\n2;07700 900001;730\n"
    await operator.upload("billing.csv", text.encode("cp1252"))
    await operator.press("Replace it")
    await page.get_by_label("Subject column").select_option(MARKUP)
    await page.get_by_label("Units column").select_option("Datensätze")
    await operator.press("Upload with these columns")
    await operator.sees("2 subscribers with 6,730 units", "Rows 2 and 3 may be one phone number")
    await operator.upload("workbook.xlsx", (SAMPLES / "workbook.xlsx").read_bytes())
    await operator.press("Replace it")
    await expect(page.locator(".callout.warning")).to_have_count(0)


async def test_a_failing_step_and_a_key_that_lingers_are_shown(server, visitor):
    operator, event = await visitor(viewport=DESKTOP), server.open_event()
    page, extra = operator.page, {"failure": "closing a round keeps failing"}
    server.operator().cancel(event.id)

    async def with_extra(route):
        reply = await (await route.fetch()).json()
        for each in reply.get("items", [reply]):
            each |= extra if each["id"] == event.id else {}
        await route.fulfill(json=reply)

    async def not_yet(route):
        extra.update(failure=None, destroying=True)
        await route.fetch()
        await route.fulfill(status=503, json={"detail": "repeat this call"})

    await page.route(re.compile(rf"/v1/events(\?.*|/{event.id})$"), with_extra)
    await page.route("**/acknowledge", not_yet)
    await operator.sign_in(f"{server.url}/#/events", server.admin)
    await operator.sees("Failed")
    await page.goto(f"{server.url}/#/events/{event.id}")
    await operator.sees("This event could not go on. Closing a round keeps failing.")
    await expect(operator.button("Give up…")).to_be_hidden()
    await operator.press("Acknowledge…")
    await page.get_by_role("checkbox").check()
    await operator.press("Acknowledge and destroy")
    await operator.sees("not yet destroyed")
    extra.clear()
    await operator.sees("individuals in this event is destroyed")
    await expect(page.locator("main .badge")).to_have_text(["Cancelled"])
    await expect(page.locator(".callout.bad")).to_have_count(0)
    await page.unroute_all(behavior="ignoreErrors")


async def test_a_settled_event_reads_so_and_only_a_lost_key_offers_giving_up(server, visitor):
    operator, event = await visitor(), settled_event(server, 1)
    page, extra, given_up = operator.page, {"destroying": True}, []

    async def with_extra(route):
        await route.fulfill(json=await (await route.fetch()).json() | extra)

    async def give_up(route):
        given_up.append(route.request.method)
        extra.clear()
        await route.fulfill(status=204)

    await page.route(f"**/v1/events/{event.id}", with_extra)
    await page.route(f"**/v1/events/{event.id}/give-up", give_up)
    await operator.sign_in(f"{server.url}/#/events/{event.id}", server.admin)
    await expect(page.locator("main .badge")).to_have_text(["Settled"])
    await expect(operator.button("Give up…")).to_be_hidden()
    extra["failure"] = "the vault has lost its key: restore the vault, or else give it up"
    await operator.press("Give up…", "Go back", "Give up…", "Give it up for good")
    await expect(operator.button("Give up…")).to_be_hidden()
    assert given_up == ["POST"]
    await page.unroute_all(behavior="ignoreErrors")


async def test_the_form_fits_one_screen_and_the_log_names_people(server, visitor):
    operator, event = await visitor(viewport=DESKTOP), server.open_event()
    page = operator.page
    await operator.sign_in(f"{server.url}/#/new", server.admin)
    await operator.is_at("New event")
    assert await page.evaluate("document.documentElement.scrollHeight") <= DESKTOP["height"]

    people = {"items": [{"by": "admin", "name": MARKUP, "email": None}], "next": None}
    await page.route("**/v1/people?*", lambda route: route.fulfill(json=people))
    with pytest.raises(ApiError, match="other units"):
        server.operator().add(event.id, "s0", 1)
    await page.goto(f"{server.url}/#/audit/{event.id}")
    await operator.sees("Refused: wrong units for 1 subscriber")
    await expect(page.get_by_role("cell", name=f"{MARKUP} admin")).to_have_count(4)
