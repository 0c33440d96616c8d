"""A programme in the console, as each role sees it."""

import asyncio
import io
from decimal import ROUND_DOWN, Decimal

import openpyxl
import pytest
from playwright.async_api import expect

from tests.programmes.test_routes import days_ago
from tests.support.programmes import Programme
from tests.web.test_console_roles import MARKUP, watch_refusals
from tests.web.visitor import DESKTOP

pytestmark = pytest.mark.asyncio(loop_scope="session")


@pytest.fixture(scope="module")
def busy(server):
    """Two sales, a cancelled event, a draft, and an erasure that is overdue. No test changes it."""
    programme = Programme(server, {"name": MARKUP, "budget": "1.1"})
    programme.sell("ada")
    programme.sell("bob")
    server.operator().cancel(cancelled := programme.request("cy")["event"])
    programme.closed(cancelled)
    programme.request("di")
    programme.request(MARKUP, requested_at=days_ago(30))
    return programme


async def opened(visitor, programme, role):
    server, person = programme.server, await visitor()
    token = server.operator().create_token(f"{role}-{programme.id}", role)["token"]
    person.refused = watch_refusals(person.page)
    await person.sign_in(f"{server.url}/#/programmes/{programme.id}", token)
    return person


async def test_the_report_and_the_ways_to_its_events_and_back(server, visitor, busy):
    Programme(server)
    admin = await visitor(viewport=DESKTOP)
    page = admin.page
    await page.goto(f"{server.url}/#token={server.admin}")
    await admin.is_at("Programmes")
    await expect(page.get_by_role("row").filter(has_text=MARKUP).locator(".number")).to_have_text(
        "1"
    )
    await page.get_by_role("link", name=MARKUP).click()
    await admin.is_at(MARKUP)
    gain = Decimal(busy.report()["gain"]).quantize(Decimal("0.01"), ROUND_DOWN)
    figures = {"Erasures due": "4", "Overdue": "1", "Payments due": "2", "Spent": "€1.00"}
    for name, text in (figures | {"Gain so far": f"€{gain:,}"}).items():
        await admin.figure_is(name, text)
    await admin.sees("1 erasure overdue.", "of €2.20 budgeted for 2 events")
    await expect(page.locator(".chart").first.locator("g.info circle")).to_have_count(3)
    await expect(page.get_by_role("row", name="Event 2")).to_contain_text("Closed€0.50€1.10")

    # The server would refuse a roster, a subscriber and an acknowledgement.
    for name, text in ("Event 4", "Cost and start"), ("Event 1", "Its programme lists"):
        await page.get_by_role("link", name=name).click()
        await admin.sees(text)
        for absent in "Add a subscriber", "Upload a roster", "Acknowledge":
            await expect(page.locator("main")).not_to_contain_text(absent)
        await page.get_by_role("link", name="Its programme").click()
    await page.get_by_role("link", name="Audit log").click()
    await page.locator(f"td a[href='#/programmes/{busy.id}']").first.click()
    await admin.is_at(MARKUP)


@pytest.mark.parametrize(
    ("role", "headings", "buttons"),
    [
        ("auditor", ["Its events"], []),
        ("intake", ["Look a person up"], ["Look up"]),
        (
            "billing",
            ["To erase and to pay"],
            ["Show the most urgent erasures", "Erasures", "Payments"],
        ),
    ],
)
async def test_a_role_is_offered_only_what_it_may_do(visitor, busy, role, headings, buttons):
    person = await opened(visitor, busy, role)
    await expect(person.page.locator("main h2:visible")).to_have_text(headings)
    await expect(person.page.locator("main button:visible")).to_have_text(buttons)
    if role == "billing":
        await person.press(buttons[0])
        first = person.page.locator("tbody tr").first
        await expect(first.locator("bdi, .badge")).to_have_text([MARKUP, "Overdue"])
        for name, count in ("Erasures", 4), ("Payments", 2):
            async with person.page.expect_download() as started:
                await person.press(name)
            saved = io.BytesIO((await (await started.value).path()).read_bytes())
            assert len(list(openpyxl.load_workbook(saved).active.values)) == 1 + count
    assert person.refused == []


async def test_the_desk_revokes_for_the_person_that_it_looked_up(server, visitor):
    programme, subject = Programme(server, {"instalments": 12}), f"4477009{MARKUP}"
    await asyncio.to_thread(programme.sell, subject)
    programme.acknowledge("erasures")
    programme.request("4477009-invited")
    desk = await opened(visitor, programme, "intake")
    page, address = desk.page, desk.page.url
    entries = await page.evaluate("history.length")

    await desk.fill(subject=subject)
    await page.keyboard.press("Enter")
    await desk.sees(subject, "Consent stands", "300, until")
    await desk.fill(subject="4477009-invited")
    await desk.press("Revoke for them…")
    await desk.sees(f"Revoke for {subject}?", "earned €0.00, which stays theirs. They forgo €0.50.")
    await desk.press("Go back")
    assert programme.state_of(subject) == "consent-stands"
    await desk.press("Revoke for them…", "Revoke")
    await desk.sees("It is revoked.", "Erasure due", "Forgone")
    await expect(desk.button("Revoke for them…")).to_have_count(0)
    assert [(e["subject"], e["keep"]) for e in programme.listed("erasures")] == [(subject, 0)]

    await desk.press("Look up", "Revoke for them…")
    await desk.sees("this request had earned nothing")
    await desk.press("Revoke")
    await desk.sees("It is revoked.")
    assert programme.state_of("4477009-invited") == "erasure-due"
    await desk.fill(subject="4477009-nobody")
    await desk.press("Look up")
    await desk.sees("The register has no line for that subject")
    await expect(page.locator(".person")).to_be_empty()

    assert (page.url, await page.evaluate("history.length")) == (address, entries)
    kept = await page.evaluate("JSON.stringify([history.state, sessionStorage, localStorage])")
    assert "4477009" not in "".join([kept, await page.title(), *(r.url for r in desk.requests)])


async def test_an_admin_stops_requests_and_takes_them_again(server, visitor):
    programme = Programme(server, {"budget": "9007199.254740993"}, every_days=2.5)
    before, admin = programme.call("GET", "").json(), await opened(visitor, programme, "admin")
    await admin.sees("No event has settled yet.")
    await admin.press("Stop taking requests…", "Stop taking requests")
    await admin.sees("Stopped")
    assert programme.call("GET", "").json()["stopped"]
    await admin.press("Take requests again")
    await admin.sees("Taking requests")
    assert programme.call("GET", "").json() == before


async def test_a_loss_is_charted_and_a_budget_is_set_against_its_own_events(visitor, busy):
    auditor, report = await visitor(), busy.report()
    report["events"][0] |= {"budget": None, "gain": "-30"}
    report["events"][1] |= {"budget": "90071992.547409931"}
    await auditor.page.route("**/report", lambda route: route.fulfill(json=report))
    await auditor.sign_in(f"{busy.server.url}/#/programmes/{busy.id}", busy.server.auditor)
    await auditor.sees(
        "€0.50 of it out of €90,071,992.547409931 budgeted for 1 event", "\N{MINUS SIGN}€30.00"
    )
    plot = auditor.page.locator(".plot").first
    await expect(plot.locator("circle")).to_have_count(8)
    heights = await plot.locator("circle").evaluate_all("all => all.map(c => c.cy.baseVal.value)")
    await expect(plot).to_contain_text("-€")
    assert 0 < min(heights) < max(heights) < (await plot.bounding_box())["height"]
