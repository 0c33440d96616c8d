"""The page's device, held to the conversations that the Python device passes."""

import json
from pathlib import Path

import pytest
import pytest_asyncio

from tests.devices import python_player
from tests.devices.conversations import (
    CONVERSATIONS,
    FRAGMENTS,
    STANDING_CONVERSATIONS,
    expected,
    opened,
    script,
)
from tests.devices.wandering import Wandering
from tests.web.visitor import Visitor

pytestmark = pytest.mark.asyncio(loop_scope="session")

ALL = CONVERSATIONS | STANDING_CONVERSATIONS
PLAYER = Path(python_player.__file__).with_name("page_player.js").read_text()


@pytest_asyncio.fixture(scope="module", loop_scope="session")
async def page(browser, server):
    async with Visitor.arrive(browser) as visitor:
        await visitor.page.goto(f"{server.url}/join")
        yield visitor.page


async def play(page, scripts):
    return list(map(opened, json.loads(await page.evaluate(PLAYER, json.dumps(scripts)))))


@pytest.mark.parametrize("name", ALL)
async def test_a_conversation(page, name):
    assert await play(page, [script(ALL[name])]) == [expected(ALL[name])]


async def test_the_page_does_what_python_does_in_random_events(page):
    scripts = []
    for seed in range(80):
        wandering = Wandering(seed, devices=1 + seed % 3)
        accounts = wandering.event.accounts
        lies = [{}, {"nanos": -int(accounts.amounts_nanos[0]) // 9}]
        lies += [{"retained": 1}] * bool(accounts.sold[0] < accounts.units[0])
        scripts += [script(each) for lie in lies for each in wandering.conversations(**lie)]
    assert await play(page, scripts) == [python_player.play(each) for each in scripts]


async def test_the_token_is_taken_out_of_what_surrounds_it(page):
    find = """async (fragments) => {
      const { findToken } = await import("./static/join/device/invitation.js");
      return fragments.map((each) => findToken(new URL(`#${each}`, location).hash.slice(1)));
    }"""
    found = await page.evaluate(find, list(FRAGMENTS))
    assert dict(zip(FRAGMENTS, found, strict=True)) == FRAGMENTS
