"""Real nodes, a real store and real devices' logic, joined by networks that misbehave on cue."""

import asyncio
import json
import random
import shutil
from contextlib import closing
from copy import copy
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from retenda_protocol import limits
from retenda_server.bus.messages import Reply
from retenda_server.credentials.secrets import Secrets
from retenda_server.credentials.vault import Vault
from retenda_server.node import Node
from retenda_server.settings import Settings
from retenda_server.store.databases import opening
from retenda_server.store.pages import occupants
from retenda_server.store.store import Store
from retenda_service.errors import UnavailableError
from retenda_service.sqlite import Sqlite
from tests.faults.databases import FlakyDatabase, back_up, put_back, unsynced
from tests.faults.trustee import FlakyTrustee
from tests.faults.vault import FlakyVault

SECRETS = Secrets("admin", "auditor", "k" * 32, None)


class Weather:
    """What goes wrong at the moment. Every draw comes from one seeded generator."""

    def __init__(self, rng):
        self.rng = rng
        self.commit_failures = self.bus_losses = self.repeats = self.trustee_losses = 0.0
        self.database_is_down = self.bus_is_down = self.trustee_is_down = False
        self.keys_are_lost = False

    def strikes(self, chance):
        return self.rng.random() < chance

    def delay(self):
        return self.rng.uniform(0, 0.4 if self.strikes(0.1) else 0.02)


class FlakyBus:
    def __init__(self, world):
        self._world, self._weather = world, world.weather
        self.is_cut_off = False

    @property
    def is_connected(self):
        return not (self._weather.bus_is_down or self.is_cut_off)

    async def open(self, listener):
        self._node = listener

    async def ask(self, node_id, question):
        if node_id == self._node.node_id:
            return await self._node.answer(question)
        reply = asyncio.get_running_loop().create_future()

        def hear_reply(answer):
            if not reply.done():
                reply.set_result(answer)

        async def answer(node):
            self._carry(hear_reply, await node.answer(question))

        self._send(node_id, lambda node: node.context.tasks.spawn(answer(node)))
        await asyncio.wait([reply], timeout=1)
        return reply.result() if reply.done() else Reply.NOT_NOW

    def tell(self, notice):
        self._node.hear(notice)
        for node_id in self._world.nodes:
            if node_id != self._node.node_id:
                self._send(node_id, lambda node: node.hear(notice))

    async def close(self):
        pass

    def _send(self, node_id, act):
        nodes = self._world.nodes

        def deliver():
            if node_id in nodes and not nodes[node_id].context.bus.is_cut_off:
                act(nodes[node_id])

        self._carry(deliver)

    def _carry(self, deliver, *arguments):
        weather = self._weather
        for _ in range(1 + weather.strikes(weather.repeats)):
            if self.is_connected and not weather.strikes(weather.bus_losses):
                # Now and then a message turns up seconds late, behind many that followed it.
                late = weather.rng.uniform(0, 5) if weather.strikes(weather.repeats) else 0
                asyncio.get_running_loop().call_later(weather.delay() + late, deliver, *arguments)


class Socket:
    """Like TCP: in order, after a delay. Breaking it loses whatever is on the way."""

    def __init__(self, node, weather):
        self.node, self._weather = node, weather
        self.inbox = asyncio.Queue()
        self._is_broken = False
        self._due = {"up": 0.0, "down": 0.0}
        self.session = node.gateway.connect(self)

    def send(self, message):
        self._carry("down", self.inbox.put_nowait, message.text)

    def close(self, code):
        self._carry("down", self.inbox.put_nowait, code)

    def keep_alive(self):
        pass

    def say(self, text):
        self._carry("up", self.session.receive, text.encode())

    def cut(self, noticed_after=0.0):
        if not self._is_broken:
            self._is_broken = True
            self.session.lost()
            asyncio.get_running_loop().call_later(noticed_after, self.inbox.put_nowait, None)

    def _carry(self, way, deliver, item):
        loop = asyncio.get_running_loop()
        self._due[way] = max(self._due[way] + 1e-6, loop.time() + self._weather.delay())
        loop.call_at(self._due[way], lambda: self._is_broken or deliver(item))


async def first_answer(world, token, then=None):
    """What a node answers to a hello or, with `then`, to that message after the welcome."""
    socket = Socket(world.any_node(), world.weather)
    for message in filter(None, [{"type": "hello", "token": token}, then]):
        socket.say(json.dumps(message))
        answer = json.loads(await socket.inbox.get())
    socket.cut()
    return answer


@cache
def _migrated_template():
    folder = TemporaryDirectory()
    database = Sqlite(Path(folder.name, "template.db"))
    keys = opening.prepare(database, SECRETS.secret_key)
    database.close()
    return folder, keys


class World:
    def __init__(self, folder, seed, *, clustered, with_trustee=False, with_vault=False):
        self.rng = random.Random(seed)
        self.weather = Weather(self.rng)
        self.nodes, self.devices, self._started = {}, [], 0
        template, keys = _migrated_template()
        self._path = shutil.copy(Path(template.name, "template.db"), folder / "retenda.db")
        database = unsynced(FlakyDatabase(self._path))
        database.weather, database.is_exclusive = self.weather, not clustered
        clock = asyncio.get_running_loop().wall_clock
        self.trustee = None
        if with_trustee:
            self.trustee = FlakyTrustee(folder / "trustee.db", self.weather, clock)
        self._vault_keys = set() if with_vault else None
        self.store = Store(database, keys, clock, None, self._vault(keys, None))
        """For the scenario itself. Each node has its own."""
        self._settings = Settings.model_construct(nats_url="simulated" if clustered else None)

    def any_node(self):
        """As a proxy would choose, which checks the nodes' health."""
        nodes = list(self.nodes.values())
        return self.rng.choice([n for n in nodes if not n.gateway.stepping_aside.is_aside] or nodes)

    def tokens(self, event_id):
        record = self.store.record(event_id)
        lines = occupants.read_columns(self.store, record, range(record.subscribers)).rows()
        return [self.store.keys.tokens.issue(line.seat) for line in lines]

    def back_up(self):
        return back_up(self._path)

    async def restore(self, backup, is_wanted=lambda: True):
        """As the guide says to: with every node stopped."""
        nodes = list(self.nodes.values())
        for node in nodes:
            await self.kill(node)
        with closing(backup):
            if is_wanted():
                put_back(backup, self._path)
        for _ in nodes:
            await self.start_node()

    async def start_node(self):
        while True:
            self._started += 1
            keys, database = self.store.keys, copy(self.store.database)
            vault = self._vault(keys, self.weather)
            store = Store(database, keys, self.store.clock, None, vault)
            node = Node(
                f"node{self._started}", self._settings, SECRETS, store, FlakyBus(self), self.trustee
            )
            try:
                await node.start()
            except UnavailableError:
                await asyncio.sleep(1)
            else:
                self.nodes[node.node_id] = node
                return node

    async def kill(self, node, *, unplugged=False):
        """An unplugged node resets no sockets, so its devices wait for their pings to fail."""
        del self.nodes[node.node_id]
        notice = limits.DEVICE_PING_SECONDS + limits.DEVICE_PONG_SECONDS if unplugged else 0
        for device in self.devices:
            if device.socket and device.socket.node is node:
                device.socket.cut(self.rng.uniform(0, notice))
        await node.context.tasks.stop()

    async def stop(self, node):
        del self.nodes[node.node_id]
        await node.stop()
        for device in self.devices:
            if device.socket and device.socket.node is node:
                device.socket.cut()

    def _vault(self, keys, weather):
        if self._vault_keys is not None:
            return Vault(FlakyVault(self._vault_keys, weather), "transit", keys.wrapping)
        return None

    def close(self):
        Sqlite.close(self.store.database)
        if self.trustee:
            self.trustee.keeper.close()
