"""The subscriber's page, where a server cheats in front of a real trustee."""

import asyncio
import json

import pytest
from playwright.async_api import expect

from retenda_files.receipts import find_receipt
from retenda_protocol.wire.proofs import open_proof
from tests.support.consents import TEXTS
from tests.support.dishonest import TINY, finish

pytestmark = pytest.mark.asyncio(loop_scope="session")

CHEAP = {"half": 1, "all": 4}


@pytest.mark.parametrize(
    ("trick", "tone", "said"),
    [
        ("dropped", "bad", "was kept from the trustee"),
        ("held back", "bad", "was kept from the trustee"),
        ("junk", "bad", "something that it could not read"),
        ("older", "bad", "an older price list"),
        ("shifted", "bad", "not the result that the trustee worked out"),
        ("withheld", "bad", "withholds the trustee’s proof"),
        ("withdrawn", "warning", "was told that you had withdrawn"),
    ],
)
async def test_the_page_names_what_the_server_did(cheat, visitor, trick, tone, said):
    subscriber, event = await visitor(), cheat.draft(trick)
    await subscriber.leave_offer(event.links[0], **CHEAP)
    if trick == "older":
        await subscriber.press("Change my offer")
        await subscriber.answer(half=3, all=12)
        await subscriber.is_at("Your offer stands")
    await asyncio.to_thread(finish, cheat, event)
    await expect(subscriber.page.locator(f".checks .{tone}")).to_contain_text([said])
    alarm = subscriber.page.get_by_text("This result does not hold.")
    await expect(alarm).to_have_count(int(tone == "bad"))


async def test_the_page_names_a_withdrawal_that_was_held_back(cheat, visitor):
    subscriber, event = await visitor(), cheat.draft("kept in")
    await subscriber.leave_offer(event.links[0], **CHEAP)
    await subscriber.press("Withdraw and erase everything", "Erase everything")
    await subscriber.is_at("Everything will be erased")
    await asyncio.to_thread(finish, cheat, event)
    await subscriber.page.reload()
    await subscriber.sees("The trustee was not told of your withdrawal")


async def test_the_page_refuses_other_terms_but_can_withdraw(cheat, visitor):
    subscriber, event = await visitor(), cheat.draft("other terms")
    await subscriber.page.goto(event.links[0])
    await subscriber.sees("The trustee holds other terms than the operator shows you.")
    await subscriber.press("Withdraw and erase everything", "Erase everything")
    await subscriber.is_at("Everything will be erased")
    assert subscriber.lists == []


async def test_the_page_warns_of_a_thousand_tiny_rounds_and_goes_on(cheat, visitor):
    subscriber, event = await visitor(), cheat.draft("honest", schedule=TINY, max_rounds=1000)
    await subscriber.page.goto(event.links[0])
    await subscriber.press("Take part")
    await subscriber.fill(**CHEAP)
    await subscriber.sees("could work out your list from the rounds’ sums")
    await subscriber.press("Confirm and take part")
    await subscriber.is_at("Your offer stands")


async def test_a_lost_confirmation_is_sealed_anew_and_the_proof_is_kept(cheat, trustee, visitor):
    subscriber, lost = await visitor(), []
    event = cheat.draft("honest", **TEXTS | {"purpose": {"en": "A\n“b” 😀", "de": "ü"}})

    def lose_the_first(socket):
        async def pass_on(text):
            if json.loads(text)["type"] != "stored" or lost:
                socket.send(text)
            else:
                lost.append(text)
                await socket.close()

        socket.connect_to_server().on_message(pass_on)

    await subscriber.page.route_web_socket("**/v1/ws", lose_the_first)
    await subscriber.leave_offer(event.links[0], **CHEAP)
    await asyncio.to_thread(finish, cheat, event)
    await subscriber.finds_checks_passed(5)
    cheat.operator().acknowledge(event.id)
    await subscriber.page.reload()
    await subscriber.sees("The trustee proves that it counted your price list")
    saved = find_receipt(await subscriber.download("Download the receipt"), "the download")
    assert saved.trustee == {"name": trustee.name, "key": trustee.keys()["keys"][0]}
    [stood] = open_proof(saved.proof, event.id, trustee.keys()).stood
    stored = await subscriber.page.evaluate("Object.values(localStorage)[0]")
    [sent] = json.loads(stored)["journal"]["sealed"]
    assert sent["digests"][0] != sent["digests"][1] == stood.digest


async def test_a_list_that_the_released_page_had_yet_to_send_is_sealed_anew(cheat, visitor):
    subscriber, event = await visitor(), cheat.draft("honest")
    await subscriber.leave_offer(event.links[0], **CHEAP)
    await subscriber.page.goto(f"{cheat.url}/healthz")
    await subscriber.page.evaluate("""() => {
      const [[key, text]] = Object.entries(localStorage), record = JSON.parse(text);
      delete record.journal.sealed;
      record.listing = { steps: [["0.001", 7]], sealed: "with no digest" };
      localStorage.setItem(key, JSON.stringify(record));
    }""")
    await subscriber.page.goto(event.links[0])
    await subscriber.is_at("Your offer stands")
    await asyncio.to_thread(finish, cheat, event)
    await subscriber.finds_checks_passed(5)
    await subscriber.figure_is("Kept", "7")
