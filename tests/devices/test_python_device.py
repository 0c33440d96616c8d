from collections import Counter

import pytest

from retenda_client.invitation import Invitation
from retenda_protocol.errors import InputError
from tests.devices.conversations import (
    CONVERSATIONS,
    FRAGMENTS,
    STANDING_CONVERSATIONS,
    TOKEN,
    expected,
    opened,
    script,
)
from tests.devices.python_player import play
from tests.devices.wandering import UNITS, Wandering

BASE = "https://op.example/consent"


@pytest.mark.parametrize("name", CONVERSATIONS)
def test_a_conversation(name):
    assert play(script(CONVERSATIONS[name])) == expected(CONVERSATIONS[name])


@pytest.mark.parametrize("name", STANDING_CONVERSATIONS)
def test_a_conversation_with_a_price_list(name):
    conversation = STANDING_CONVERSATIONS[name]
    assert opened(play(script(conversation))) == expected(conversation)


def verdict_on(conversation):
    *before, last = play(script(conversation))
    assert not any("refuse" in outcome for outcome in before)
    return last["verdict"]


def test_an_honest_receipt_passes_on_every_device_whichever_answered():
    seen = Counter()
    for seed in range(300):
        wandering = Wandering(seed, devices=3)
        accounts = wandering.event.accounts
        for conversation in wandering.conversations():
            verdict = verdict_on(conversation)
            assert 0 <= verdict.get("unchecked", -1) <= accounts.sold[0], (seed, verdict)
            seen["unchecked" if verdict["unchecked"] else "checked"] += 1
        seen["withdrawn"] += bool(accounts.withdrawn[0])
        seen["bought out"] += "buyout" in wandering.phases and accounts.sold[0] == UNITS
        seen["rationed"] += 0 < wandering.event.market.retained < 3 * UNITS
    assert min(seen.values()) >= 5, seen


def test_a_device_that_only_reconnected_checks_everything_and_catches_a_lie():
    caught = Counter()
    for seed in range(200):
        wandering = Wandering(seed, devices=1)
        [honest] = wandering.conversations()
        assert verdict_on(honest) == {"unchecked": 0}, seed
        accounts = wandering.event.accounts
        offered = max([0, *(o["say"]["total"] for o in play(script(honest)) if "say" in o)])
        if offered < UNITS:
            beyond = offered + 1 - int(accounts.sold[0])
            [lie] = wandering.conversations(retained=beyond, nanos=10**15)
            assert verdict_on(lie) == {"fails": "kept"}, seed
            caught["kept"] += 1
        # As quoted, rationing and lots can put off a sale, which then fetches more than the least.
        if accounts.sold[0]:
            is_uniform = honest["terms"]["payment"] == "uniform"
            short = 1 if is_uniform else int(accounts.amounts_nanos[0])
            [lie] = wandering.conversations(nanos=-short)
            assert verdict_on(lie) == {"fails": "paid"}, seed
            caught["paid"] += 1
    assert min(caught["kept"], caught["paid"]) > 50


@pytest.mark.parametrize("mark", ["#", "%23", "%2523", "/#", "/%23", "?a=b#", "?a=b%23"])
def test_the_token_is_taken_out_of_what_surrounds_it(mark):
    for fragment, token in FRAGMENTS.items():
        link = f"{BASE}/join{mark}{fragment}"
        if token:
            assert Invitation.parse(link) == Invitation(BASE, token), fragment
        else:
            with pytest.raises(InputError, match="looks like"):
                Invitation.parse(link)


@pytest.mark.parametrize("text", ["({})", "“{}”", "Your link: {} Thanks", "\u200e{}\n", "_{}_"])
def test_a_link_is_taken_out_of_what_was_copied_with_it(text):
    assert Invitation.parse(text.format(f"{BASE}/join#{TOKEN}")) == Invitation(BASE, TOKEN)
