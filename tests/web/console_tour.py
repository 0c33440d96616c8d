"""Each state of the console, reached as a user would reach it. `stop(name)` is awaited at each."""

import asyncio
import random
from datetime import UTC, datetime, timedelta

from tests.support.lists import leave
from tests.support.programmes import Programme
from tests.web.crowd import close_all_rounds, close_round, until
from tests.web.tour import TEXTS, others, tour_event

SUBSCRIBERS = 10


def tour_programme(server, events):
    """It has settled that many events, and has a draft."""
    terms = {"name": "Erasure requests", "budget": "150", "instalments": 12}
    terms["schedule"] = {"kind": "linear", "start": "0.003", "step": "0.001"}
    programme, rng = Programme(server, terms | TEXTS), random.Random(1)
    for number in range(events):
        people = range(rng.randint(7, 10))
        rows = [{"subject": f"+447700900{number}{n:02}", "units": 6000} for n in people]
        filed = programme.post("/requests", rows)["items"]
        for each in filed[: -rng.randint(1, 2)]:
            leave(server, each["token"], [["0.003", rng.randint(1500, 3000)], ["0.004", 4000]])
        programme.acknowledge("erasures")
        programme.run(filed[0]["event"])
    programme.request("+447700900998")
    return programme


async def tour_console(server, visitor, stop, events=2):
    page, operator = visitor.page, server.operator()

    async def reach(text, name):
        await visitor.sees(text)
        await stop(name)

    await page.goto(server.url)
    await reach("Sign in", "sign-in")
    await visitor.sign_in(server.url, server.admin)
    await page.locator(".card:visible").first.wait_for()
    await stop("first-visit")
    await page.get_by_role("link", name="New event").click()
    await visitor.press("Use example values, for 60,000 units")
    await stop("new-event-folded")
    await visitor.unfold("What subscribers are asked")
    await visitor.unfold("Who asks, and what for")
    await visitor.fill(name="Summer erasure requests", currency="Euro")
    await visitor.fill(purpose="To forecast the load on our network.")
    await visitor.press("Add a language for Purpose", "Create draft")
    await reach("ISO 4217", "new-event")
    await visitor.fill(currency="EUR")
    await visitor.press("Create draft")
    await visitor.sees("Nobody is on it yet.")
    await visitor.upload("roster.csv", b"subject,units\n007,10\n007,20\n4.9E+12,5\n008,-1\n")
    await visitor.fill(subject="+447700900123", units=6000)
    await visitor.press("Add and show the link")
    await visitor.sees("The link of")
    await reach("The roster was refused", "roster-refused")

    event = tour_event(server, SUBSCRIBERS)
    await page.goto(f"{server.url}/#/events/{event.id}")
    async with others(event.links[:-1]):
        await visitor.figure_is("Connected", str(SUBSCRIBERS - 1))
        await reach("The most it can cost", "draft")
        await visitor.press("Start event")
        await reach("Start this event?", "start")
        await visitor.press("Start")
        await until(lambda: operator.event(event.id)["round"])
        for _ in range(4):
            await close_round(server, event)
        await page.locator("tbody tr:nth-child(4)").wait_for()
        await visitor.figure_is("Answered", str(SUBSCRIBERS - 1))
        await stop("running")
        await close_all_rounds(server, event)
    await visitor.press("Show it here")
    await page.get_by_text("Terms", exact=True).click()
    await reach("Payable", "settled")
    for token in event.tokens[:3]:
        server.call("POST", "/v1/me/revoke", token).raise_for_status()
    await page.get_by_role("link", name="Events").first.click()
    await visitor.sees("Erasures due")
    await reach("to pay, erase and acknowledge", "events")
    await page.go_back()
    await visitor.press("Acknowledge…")
    await reach("Acknowledge and destroy?", "acknowledge")
    await page.get_by_role("checkbox").check()
    await visitor.press("Acknowledge and destroy")
    await reach("Acknowledged on", "closed")
    await page.get_by_role("link", name="Tokens").click()
    await visitor.fill(name="request-desk")
    await page.get_by_label("Role").select_option("intake")
    await visitor.press("Make token")
    await reach("Made by", "tokens")
    programme = await asyncio.to_thread(tour_programme, server, events)
    await page.get_by_role("link", name="Programmes").click()
    await visitor.is_at("Erasure requests")
    await reach("Its events", "programme")
    long_ago = datetime.now(UTC) - timedelta(29)
    programme.request("+447700900999", requested_at=long_ago.isoformat())
    await page.goto(server.url)  # It opens on its only programme.
    await visitor.sees("1 erasure overdue.")
    await visitor.fill(subject="+447700900000")
    await visitor.press("Look up")
    await visitor.sees("Revoking would forgo")
    await visitor.press("Show the most urgent erasures")
    await reach("+447700900999", "lookup")
    await visitor.press("Revoke for them…")
    await reach("which stays theirs", "revoke")
    await visitor.press("Go back", "Sign out")
    await visitor.is_at("Sign in")
    await page.goto("about:blank")  # A mere change of the # would rebuild the form as it is filled.
    await visitor.sign_in(f"{server.url}/#/audit/{event.id}", server.auditor)
    await page.get_by_text("Round 1 at").click()
    await reach("Root hash", "audit")
