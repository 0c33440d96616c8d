"""A programme's link: by when the rest is erased, how the money comes, and what is earned."""

import asyncio
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.async_api import expect

from tests.support.programmes import Programme
from tests.web.test_consent_pages import MONTHS

pytestmark = pytest.mark.asyncio(loop_scope="session")

IN_PARTS = "You are paid in arrears, in 12 parts over the consent’s time."


def due_date(filed):
    due = datetime.fromisoformat(filed["due_by"]).astimezone(ZoneInfo("Europe/Berlin"))
    return f"{due.day} {MONTHS[due.month - 1]} {due.year}"


async def test_instalments_from_the_invitation_to_a_revocation(server, visitor):
    programme, subscriber = Programme(server, {"instalments": 12}), await visitor()
    filed = programme.request("ada")
    told = f"What you don’t sell is erased by {due_date(filed)}.", IN_PARTS, "give up the rest"
    await subscriber.page.goto(filed["link"])
    await subscriber.sees(*told)
    await subscriber.press("Take part")
    await subscriber.sees("By confirming", *told)
    await subscriber.answer(half=1, all=4)
    await subscriber.is_at("Your offer stands")
    kept = await subscriber.close()
    await asyncio.to_thread(programme.run, filed["event"])

    subscriber = await visitor(**kept)
    await subscriber.page.goto(filed["link"])
    await subscriber.finds_checks_passed()
    result = server.call("GET", "/v1/me", filed["token"]).json()["result"]
    forgo = f"Taking your consent back now would give up the other €{result['payable']}."
    earned = "You have earned €0.00, which is yours in any case."
    await subscriber.sees(f"The erasure is due by {due_date(filed)}.", IN_PARTS, earned, forgo)
    await expect(subscriber.page.locator("main")).not_to_contain_text("does not change")
    await subscriber.press("Take back my consent")
    await expect(subscriber.page.locator("dialog")).to_contain_text(f"{earned} {forgo}")
    await subscriber.press("Take back my consent")
    await subscriber.sees("what it kept. The erasure is due by", earned)
    await subscriber.sees(f"The other €{result['payable']} is not paid.")

    await subscriber.page.goto(f"{server.url}/receipt#{result['receipt']}")
    await subscriber.sees("It is signed by the operator.", IN_PARTS)


async def test_a_sum_that_is_paid_at_once_is_all_earned(server, visitor):
    programme, subscriber = Programme(server), await visitor(locale="de-DE")
    await subscriber.page.goto(programme.request("bob")["link"])
    await subscriber.sees("Unverkauftes wird bis", "Sie erhalten das Geld auf einmal")
    filed = await asyncio.to_thread(programme.sell, "bob")
    await subscriber.page.reload()
    await subscriber.sees("Ihr Ergebnis", "Die Löschung ist bis", "Sie haben 0,50 € verdient")
    await expect(subscriber.page.locator("main")).not_to_contain_text("übrigen")
    assert server.operator().event(filed["event"])["state"] == "closed"
