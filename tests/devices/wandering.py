"""Conversations of a subscriber who moves between devices, with a real `Event` as the server."""

import random
from collections import defaultdict

from retenda_client.participant import Participant
from retenda_client.policy import Myopic
from retenda_protocol.market.event import Event
from retenda_protocol.offers.supply import Preferences
from retenda_protocol.terms.terms import parse_terms
from retenda_protocol.wire.messages import Error, Offer, Position, Quote, Result, Welcome, Withdrawn
from tests.support.cases import COST

UNITS = 6000


class Wandering:
    """One event. With `devices=1` the subscriber only ever reconnects and restarts."""

    def __init__(self, seed, devices):
        self._rng = rng = random.Random(seed)
        self._terms = parse_terms(
            {
                "cost": COST,
                "schedule": rng.choice(
                    [{"kind": "adaptive"}, {"kind": "geometric", "start": "0.001", "ratio": "1.7"}]
                ),
                "payment": rng.choice(["as-quoted", "uniform"]),
                "rationing": rng.choice(["minor-first", "major-first", "proportional", "random"]),
                "lot": rng.choice([1, 1, 100]),
                "held_units": rng.choice([0, 42_000]),
                "max_rounds": rng.choice([2, 5, 30, 30]),
            }
        )
        self.event = Event.draft(self._terms, [UNITS] * 3, seed)
        self._lambdas = [rng.choice([0.5, 3, 12, 40]) for _ in range(devices)]
        self._devices = [Participant("token", Myopic(Preferences(lam))) for lam in self._lambdas]
        self._steps, self._at = defaultdict(list), None
        self.phases, self._is_alone = set(), devices == 1
        self._run()

    def conversations(self, **lie):
        """One for each device, which ends on the result. `lie` is added to its fields."""
        accounts = self.event.accounts
        retained = int(accounts.sold[0]) + lie.get("retained", 0)
        nanos = int(accounts.amounts_nanos[0]) + lie.get("nanos", 0)
        result = {"hear": Result(retained, UNITS - retained, nanos, "").to_json()}
        terms = self._terms.for_subscribers()
        return [
            {"terms": terms, "preferences": {"lambda": lam}, "steps": [*self._steps[n], result]}
            for n, lam in enumerate(self._lambdas)
        ]

    def _run(self):
        rng, event = self._rng, self.event
        self._connect(0)
        event.start()
        while opened := event.open_round:
            if opened.phase == "buyout" and "buyout" not in self.phases:
                self._tell(Position(int(event.accounts.sold[0])))
            self.phases.add(opened.phase)
            self._quote()
            while rng.random() < 0.3:
                self._connect(rng.randrange(len(self._devices)))
                self._quote()
            if not self._is_alone and self._at is not None and rng.random() < 0.02:
                self._steps[self._at].append({"do": "withdraw"})
                self._devices[self._at].withdraw()
                event.withdraw([0])
                self._tell(Withdrawn())
            if not self._is_alone and rng.random() < 0.2:
                self._at = None
            others = UNITS if opened.phase == "buyout" else rng.randint(0, UNITS)
            event.offer([1, 2], [rng.choice([others, others, 0])] * 2)
            event.close_round()
        for number in range(len(self._devices)):
            if number != (last := self._at):
                self._connect(number)
                self._at = last

    def _connect(self, number):
        accounts, self._at = self.event.accounts, number
        self._steps[number].append({"do": self._rng.choice(["connect", "restart"])})
        self._devices[number].hello()
        sold, withdrawn = int(accounts.sold[0]), bool(accounts.withdrawn[0])
        self._tell(Welcome("e", UNITS, sold, self._terms.for_subscribers(), withdrawn))

    def _quote(self):
        reply = self._tell(Quote(*self.event.open_round[:3], 30))
        if isinstance(reply, Offer):
            if not self._is_alone and self._rng.random() < 0.1:
                self._tell(Error("late", "that round is not open"))
            else:
                self.event.offer([0], [reply.total])

    def _tell(self, message):
        if self._at is None:
            return None
        self._steps[self._at].append({"hear": message.to_json()})
        return self._devices[self._at].receive(message)
