"""Subscribers, who run the real device's logic on simulated sockets."""

import asyncio
from contextlib import suppress

from retenda_client.backoff import reconnect_delay
from retenda_client.list_source import ListSource
from retenda_client.participant import Participant
from retenda_client.proof import check_proof
from retenda_client.receipt import check_receipt
from retenda_protocol.wire.messages import Stored, Withdrawn, encode, read_server_message
from retenda_service.errors import UnavailableError
from tests.faults.world import Socket


class SimulatedDevice:
    """A phone and, once its owner has changed device, a laptop. One is on at a time."""

    def __init__(self, world, token, policy, withdraws_in_round=None):
        self._new_participant = lambda: Participant(token, policy)
        self.participants = [self._new_participant()]
        self.socket = None
        self._world, self._withdraws_in_round = world, withdraws_in_round
        self._said = []

    @property
    def participant(self):
        return self.participants[0]

    def change_device(self):
        if self.socket and not any(each.result for each in self.participants):
            if len(self.participants) == 1:
                self.participants.append(self._new_participant())
            self.participants.reverse()
            self.socket.cut()

    async def run(self):
        await self._until_the_result()
        self.participants.reverse()
        await self._until_the_result()

    async def _until_the_result(self):
        world, failures = self._world, 0
        while self.participant.result is None:
            code = None
            if world.nodes:
                self.socket = Socket(world.any_node(), world.weather)
                code, failures = await self._converse(self.socket), 0
                self.socket.cut()
            if self.participant.result is None:
                await asyncio.sleep(reconnect_delay(failures, code, world.rng))
                failures += 1

    async def _converse(self, socket):
        participant, weather = self.participant, self._world.weather
        socket.say(encode(participant.hello()))
        while isinstance(text := await socket.inbox.get(), str):
            message = read_server_message(text)
            leaves = getattr(message, "round", 0) == self._withdraws_in_round
            if reply := participant.withdraw() if leaves else participant.receive(message):
                self._said.append(encode(reply))
                socket.say(self._said[-1])
                if weather.strikes(weather.repeats):  # A repeat, or an offer from rounds ago.
                    socket.say(weather.rng.choice(self._said))
        return text


class SimulatedHolder:
    """Connects only to leave a price list, perhaps to withdraw, and to fetch the result."""

    socket = None
    confirmed_from = None
    """The round from which the server said that its last list or withdrawal counts."""

    def __init__(self, world, token):
        self._world, self.participant = world, Participant(token, None)
        self.participants = [self.participant]
        if world.trustee:
            self.participant.trustee_keys = {"keys": [world.trustee.keeper.signer.public_jwk()]}

    async def leave(self, *price_lists):
        for price_list in price_lists:
            self.participant.leave(ListSource(price_list))
            await self._visit_until(lambda: self.participant.is_stored or self.participant.result)

    async def withdraw(self):
        participant = self.participant
        participant.withdraw()
        await self._visit_until(lambda: participant.journal.withdrew or participant.result)

    async def come_back(self, *, withdraws_after=None):
        if withdraws_after is not None:
            await asyncio.sleep(withdraws_after)
            await self.withdraw()
        await asyncio.sleep(self._world.rng.uniform(0, 20))
        await self._visit_until(lambda: self.participant.result)

    def check(self):
        """Its receipt and, with a trustee, what its proof shows."""
        who, key_set = self.participant, {"keys": [self._world.store.keys.receipts.public_jwk()]}
        claims = check_receipt(who.result, who.welcome, who.journal, key_set)
        return check_proof(who.result, claims, who.journal, who.trustee_keys)

    def _open_round(self):
        with suppress(UnavailableError):
            record = self._world.store.record(self.participant.welcome.event)
            return record.round or record.market.rounds or 1

    async def _visit_until(self, is_done):
        world, participant = self._world, self.participant
        while not is_done():
            if world.nodes:
                self.socket = socket = Socket(world.any_node(), world.weather)
                socket.say(encode(participant.hello()))
                while not is_done() and isinstance(text := await socket.inbox.get(), str):
                    message = read_server_message(text)
                    if isinstance(message, Stored):
                        self.confirmed_from = message.from_round or 1
                    elif isinstance(message, Withdrawn):  # Unless frozen, it voids every sale.
                        self.confirmed_from = message.from_round or self._open_round()
                    if reply := participant.receive(message):
                        socket.say(encode(reply))
                socket.cut()
                participant.hello()  # Whatever it says next waits for a new welcome.
            await asyncio.sleep(world.rng.uniform(0, 0.5))
