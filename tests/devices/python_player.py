"""Plays a conversation's script to the Python device, and returns the outcome of each step."""

import json
import time

from retenda_client.journal import Journal
from retenda_client.list_source import ListSource
from retenda_client.participant import Participant
from retenda_client.policy import Myopic
from retenda_client.receipt import check_receipt
from retenda_protocol.errors import RetendaError
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.offers.supply import Preferences
from retenda_protocol.wire.messages import UNNAMED_DEVICE, Result, Welcome, read_server_message

# The page's names for what Python says in sentences.
_REFUSALS = {
    "price falls": "priceFell",
    "second quote": "secondQuote",
    "changed the terms": "termsChanged",
    "last visit": "trusteeChanged",
    "trustee": "trusteeUnvouched",
    "takes no price lists": "noLists",
    "refused the price list": "listRefused",
    "unauthorized": "unauthorized",
    "replaced": "replaced",
}
_CHECKS = {"signature": "signature", "were offered": "kept", "underpaid": "paid"}


def play(script):
    player = _Player(script)
    return [player.take(step) for step in script["steps"]]


class _Player:
    def __init__(self, script):
        self._keys, self._preferences = script["keys"], script["preferences"]
        self._trustee_keys = script["trustee_keys"]
        self._start(script["saved"].get("python") or Journal().to_json())

    def take(self, step):
        try:
            if "hear" in step:
                own = self._device.journal.device or UNNAMED_DEVICE
                return self._hear(read_server_message(step["hear"].replace("$own", own)))
            if step["do"] == "look":
                return {"sees": self._device.answer_state}
            return _said(getattr(self, f"_do_{step['do']}")(step))
        except RetendaError as error:
            return {"refuse": _name_of(error, _REFUSALS, "malformed")}

    def _do_connect(self, _):
        self._device.hello()

    def _do_restart(self, step):
        self._preferences = step.get("preferences", self._preferences)
        self._start(self._device.journal.to_json())

    def _do_withdraw(self, _):
        return self._device.withdraw()

    def _do_leave(self, step):
        source = PriceList.from_json(step["steps"], 10**12) if "steps" in step else self._private()
        return self._device.leave(ListSource(source, step.get("blur")))

    def _private(self):
        return Preferences(*(self._preferences[name] for name in ("lambda", "k", "theta")))

    def _start(self, saved):
        policy = self._preferences and Myopic(self._private())
        self._device = Participant("token", policy, Journal.parse(json.dumps(saved).encode()))
        self._device.hello()

    def _hear(self, message):
        device = self._device
        if isinstance(message, Welcome) and message.trustee:
            device.trustee_keys = self._trustee_keys
        outcome = _said(message and device.receive(message))
        if not isinstance(message, Result):
            return outcome
        try:
            check_receipt(message, device.welcome, device.journal, self._keys, now=time.time())
        except RetendaError as error:
            return outcome | {"verdict": {"fails": _name_of(error, _CHECKS, "agreement")}}
        unchecked = device.journal.unchecked_units(message.retained, device.welcome.terms)
        return outcome | {"verdict": {"unchecked": unchecked}}


def _said(reply):
    return {"say": reply.to_json()} if reply else {}


def _name_of(error, names, otherwise):
    return next((name for words, name in names.items() if words in str(error)), otherwise)
