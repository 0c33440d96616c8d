"""Each state of the subscriber's page, reached as by a user. `stop(name)` is awaited at each."""

import random
from datetime import UTC, datetime, timedelta

from retenda_protocol.offers.supply import Preferences
from tests.support.cases import COST
from tests.web.crowd import close_all_rounds, close_round, devices, until

BUTTONS = {
    "en": ("Take part", "Confirm and take part", "Erase everything", "Go back"),
    "de": ("Teilnehmen", "Bestätigen und teilnehmen", "Alles löschen", "Zurück"),
}
TEXTS = {
    "operator_name": "Example Mobile",
    "purpose": {
        "en": "To train the model that plans our network’s capacity.",
        "de": "Für das Modell, das die Kapazität unseres Netzes plant.",
    },
    "data_description": {
        "en": "Which masts your phone used, and when.",
        "de": "Welche Masten Ihr Telefon wann genutzt hat.",
    },
    "contact": "privacy@mobile.example",
    "privacy_url": "https://mobile.example/privacy",
}


def tour_event(server, subscribers, more_terms=None):
    """The paper's economics per head, whatever the number of heads."""
    scale = subscribers / 10
    cost = COST | {"A2": COST["A2"] / scale, "alpha": COST["alpha"] * scale}
    terms = {"name": "Spring erasure requests", "cost": cost, "buyout": False}
    terms["schedule"] = {"kind": "linear", "start": "0.003", "step": "0.001"}
    roster = [{"subject": f"+447700900{n:03}", "units": 6000} for n in range(subscribers)]
    return server.open_event(terms | TEXTS | {"round_seconds": 600} | (more_terms or {}), roster)


def others(links):
    rng = random.Random(1)
    return devices(links, [Preferences(rng.uniform(0.5, 30)) for _ in links])


async def tour_subscriber(server, visitor, stop, language="en"):
    take_part, confirm, erase, go_back = BUTTONS[language]
    ends_by = (datetime.now(UTC) + timedelta(days=7)).strftime("%Y-%m-%dT17:00:00Z")
    page, operator, event = (
        visitor.page,
        server.operator(),
        tour_event(server, 10, {"ends_by": ends_by}),
    )

    async def reach(selector, name):
        await page.locator(selector).first.wait_for()
        await stop(name)

    async def with_nothing_stored():
        await page.evaluate("localStorage.clear()")
        await page.reload()

    await page.goto(event.links[0])
    await reach(".choices", "invitation")
    await page.locator("summary").click()
    await stop("rules")
    await visitor.press(erase)
    await reach("dialog", "erase")
    await visitor.press(go_back, take_part, confirm)
    await reach("[aria-invalid=true]", "unanswered")
    await visitor.fill(half=8, all=60)
    await stop("questions")
    await page.locator("summary").click()
    await reach(".plot svg", "charts")
    await visitor.press(confirm)
    await reach(".callout.good", "standing")
    await with_nothing_stored()
    await reach(".callout.good", "elsewhere")
    await page.locator(".pair button").first.click()
    await visitor.fill(half=8, all=60)
    await visitor.press(confirm)
    await page.locator("details table").wait_for(state="attached")
    server.call("PUT", "/v1/me/standing", event.tokens[0], json={"steps": [["1", 1]]})
    await page.reload()
    await reach(".callout.warning", "replaced")
    await page.locator(".pair button").first.click()
    await visitor.fill(half=8, all=60)
    await page.get_by_role("checkbox").last.check()
    await visitor.press(confirm)
    await reach(".badge.good", "waiting")
    await until(lambda: not operator.event(event.id)["standing"])
    async with others(event.links[1:-1]):
        operator.start(event.id)
        for _ in range(3):
            await close_round(server, event)
        await reach("tbody tr:nth-child(4)", "round")
        await close_all_rounds(server, event)
        await reach(".checks", "result")
    export = server.call("GET", f"/v1/events/{event.id}/settlement?links=true").json()
    operator.acknowledge(event.id)
    await with_nothing_stored()
    await reach(".choices:visible", "closed")
    await page.locator(".choices button").click()
    await reach("dialog", "revoke")
    await page.locator("dialog .danger").click()
    await reach(".callout.good", "revoked")
    await page.goto(export["items"][0]["receipt_link"])
    await reach(".checks", "receipt")
    await page.goto(tour_event(server, 2).links[0])
    await visitor.press(erase, erase)
    await reach(".notice.good", "withdrawn")
    await page.goto(f"{server.url}/join#cut-short")
    await reach(".notice.info", "invalid")
