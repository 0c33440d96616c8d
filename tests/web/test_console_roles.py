"""The console as the intake desk, billing and the keeper of tokens use it."""

import csv
import io

import openpyxl
import pytest
from playwright.async_api import expect

from tests.support.cases import COST
from tests.support.consents import settled_event
from tests.web.visitor import DESKTOP

pytestmark = pytest.mark.asyncio(loop_scope="session")

MARKUP = "<img src=x onerror=alert(1)>"


def watch_refusals(page):
    refused = []
    page.on("response", lambda reply: reply.status == 403 and refused.append(reply.url))
    return refused


async def test_a_token_is_made_adds_a_subscriber_and_is_deleted(server, visitor):
    admin, desk, api = await visitor(viewport=DESKTOP), await visitor(), server.operator()
    event = server.open_event()
    await admin.sign_in(f"{server.url}/#/tokens", server.admin)
    await admin.fill(name="front-desk")
    await admin.page.get_by_label("Role").select_option("intake")
    await admin.press("Make token")
    token = await admin.page.locator(".credential code").inner_text()

    refused = watch_refusals(desk.page)
    await desk.sign_in(server.url, token)
    await desk.page.locator(f"a[href$='{event.id}']").click()
    await desk.fill(subject=MARKUP, units="6 000")
    await expect(desk.page.locator("main button:visible")).to_have_text(["Add and show the link"])
    await desk.press("Add and show the link")
    link = await desk.page.locator(".credential code").inner_text()
    assert link == api.add(event.id, MARKUP, 6000)["link"]
    for units, reason in (("6,000", "6 or 6000"), ("5", "with other units")):
        await desk.fill(subject=MARKUP, units=units)
        await desk.press("Add and show the link")
        await desk.sees(reason)
        await expect(desk.page.locator(".credential")).to_have_count(0)
    for holder in event.tokens[:2]:
        server.call("PUT", "/v1/me/standing", holder, json={"steps": [["0.001", 5]]})
    server.call("POST", "/v1/me/revoke", event.tokens[2])
    for name, count in {"Subscribers": "4", "Left an offer": "2", "Withdrawn": "1"}.items():
        await desk.figure_is(name, count)
    assert refused == []

    await admin.press("Delete front-desk", "Delete it")
    await desk.sees("The server no longer takes that token.")
    await admin.page.get_by_role("link", name="Audit log").click()
    await admin.page.get_by_label("Kind").select_option("token-deleted")
    entry = admin.page.get_by_role("row").filter(has_text="The token front-desk, which had")
    await expect(entry.get_by_role("cell", name="admin", exact=True)).to_be_visible()


async def test_texts_are_typed_by_language_and_doubtful_terms_are_warned_about(server, visitor):
    admin = await visitor(viewport=DESKTOP)
    await admin.sign_in(f"{server.url}/#/new", server.admin)
    await admin.unfold("Who asks, and what for")
    await admin.unfold("Timing")
    await admin.press("Use example values, for 60,000 units", "Add a language for Purpose")
    await admin.fill(operator_name=MARKUP, starts_at="2020-01-01T09:00", purpose="Forecasts")
    await admin.fill(**{"purpose-1": "Prognosen", "purpose-language": "en"})
    await admin.fill(**{"purpose-1-language": "EN"})
    await admin.press("Create draft")
    await expect(admin.page.locator("#purpose-fault")).to_contain_text("a language of its own")
    await admin.fill(privacy_url="javascript:alert(1)", **{"purpose-1-language": "de"})
    await admin.press("Create draft")
    await expect(admin.page.locator("#privacy_url-fault")).to_contain_text("https link")
    await admin.fill(privacy_url="")
    await admin.press("Create draft")
    await admin.sees("starts_at is in the past", "no data_description, contact, privacy_url")
    terms = server.operator().event(admin.page.url.rpartition("/")[2])["terms"]
    assert (terms["cost"], terms["operator_name"]) == (COST, MARKUP)
    assert terms["purpose"] == {"en": "Forecasts", "de": "Prognosen"}
    await admin.page.get_by_text("Terms", exact=True).click()
    await admin.sees(MARKUP, "de Prognosen")


async def test_billing_exports_receipt_links_and_acknowledges_what_it_ticked(server, visitor):
    billing, api = await visitor(viewport=DESKTOP), server.operator()
    api.acknowledge_erasures(each["id"] for each in list(api.erasures()))
    page, event = billing.page, settled_event(server, 4)
    refused = watch_refusals(page)
    token = api.create_token("accounts", "billing")["token"]
    await billing.sign_in(f"{server.url}/#/events/{event.id}", token)
    lines = list(csv.DictReader((await billing.download("With receipt links")).splitlines()))
    assert all(line["receipt_link"].startswith(f"{server.url}/receipt#") for line in lines)
    for holder in event.tokens:
        server.call("POST", "/v1/me/revoke", holder).raise_for_status()

    async with page.expect_download() as started:
        await billing.press("Workbook")
    sheet = openpyxl.load_workbook(
        io.BytesIO((await (await started.value).path()).read_bytes())
    ).active
    assert [row[-2:] for row in sheet.values][1:] == [(line["consent"], True) for line in lines]
    await billing.press("Show it here")
    await expect(page.get_by_text("Taken back", exact=True)).to_have_count(4)

    await page.clock.install()
    await page.get_by_role("link", name="Events").first.click()
    await billing.sees("4 erasures to carry out", "under a minute", lines[3]["consent"])
    last = page.get_by_role("row").filter(has_text=lines[3]["consent"])
    await expect(last).to_contain_text("Spreadsheet row 5.")
    due = list(csv.DictReader((await billing.download("CSV")).splitlines()))
    await page.get_by_label(f"Erased: Consent {lines[1]['consent']},").check()
    api.acknowledge_erasures([due[0]["id"]])  # Row 3 moves up to where the tick was made.
    await page.clock.fast_forward(5000)
    await billing.sees("3 erasures to carry out")
    await expect(page.get_by_label(f"Erased: Consent {lines[2]['consent']},")).not_to_be_checked()

    async def acknowledge():
        await billing.press("Acknowledge…")
        await page.get_by_label("The data is erased.").check()
        await billing.press("Acknowledge")

    await acknowledge()
    await billing.sees("Acknowledged 1 erasure.")
    assert [each["row"] for each in api.erasures()] == [3, 4]
    await page.get_by_label("Tick all that are shown").check()
    await acknowledge()
    await billing.sees("Acknowledged 2 erasures.")
    await expect(page.get_by_text("Erasures due")).to_be_hidden()
    assert (list(api.erasures()), refused) == ([], [])
