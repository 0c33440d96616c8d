"""One server process: its store, bus, gateway and coordinator, put together."""

import asyncio
import json
import secrets
import time
from contextlib import suppress
from functools import partial
from typing import Self

from retenda_server.bus.interface import Bus, LocalBus
from retenda_server.bus.messages import Answer, Batch, Notice, Ping, Question, Reply
from retenda_server.callers.callers import Callers
from retenda_server.context import Context
from retenda_server.coordinator.coordinator import Coordinator
from retenda_server.coordinator.leases import Leases
from retenda_server.coordinator.programme_watch import ProgrammeWatch
from retenda_server.coordinator.trustee_watch import TrusteeWatch
from retenda_server.coordinator.vault_watch import VaultWatch
from retenda_server.credentials.secrets import Secrets, load_secrets
from retenda_server.credentials.vault import Vault
from retenda_server.credentials.vault_link import VaultLink
from retenda_server.events import intake
from retenda_server.gateway.gateway import Gateway
from retenda_server.runtime.failures import Failures
from retenda_server.runtime.gathering import Gathering
from retenda_server.runtime.health import LEASE_SECONDS, Health
from retenda_server.runtime.lanes import Lanes
from retenda_server.runtime.metrics import Metrics
from retenda_server.runtime.tasks import Tasks
from retenda_server.settings import Settings
from retenda_server.store.databases import opening
from retenda_server.store.store import Store
from retenda_server.trustee.link import Link
from retenda_server.webhooks import Webhooks, webhook_for
from retenda_service.errors import StartupError, UnavailableError
from retenda_service.logs import log

_DRAIN_SECONDS = 1.0
_LAG_PROBE_SECONDS = 1.0


class Node:
    def __init__(
        self,
        node_id: str,
        settings: Settings,
        known: Secrets,
        store: Store,
        bus: Bus,
        trustee: Link | None,
    ) -> None:
        self.node_id, self.secrets, self.keys, self.metrics = node_id, known, store.keys, Metrics()
        health = Health(store.clock)
        self.failures = Failures(store.clock)
        tasks = Tasks(self.failures)
        self.context = context = Context(
            node_id,
            settings,
            store.clock,
            store,
            bus,
            trustee,
            health,
            Lanes(health),
            tasks,
            self.metrics,
        )
        shared = [
            known.admin_token,
            known.auditor_token,
            settings.webhook_url,
            known.webhook_secret,
        ]
        shared += [settings.trustee_url] if settings.trustee_url else []
        shared += [settings.vault_url, settings.vault_mount] if settings.vault_url else []
        check = store.keys.fingerprint(json.dumps(shared))
        self.leases = Leases(
            store, node_id, bool(settings.nats_url), check, settings.reopen_seconds
        )
        self.callers = Callers(context, known)
        self.gateway = Gateway(context)
        self.add_newcomer = Gathering(
            tasks, context.lanes.requests, partial(intake.add_newcomers, store, node_id)
        )
        self.coordinator = Coordinator(context, self.leases, self.gateway.connected)
        self.trustee_watch = TrusteeWatch(context, trustee) if trustee else None
        self._vault_watch = VaultWatch(context, store.vault) if store.vault else None
        self._webhooks: Webhooks | None = None
        if settings.webhook_url and known.webhook_secret:
            self._webhooks = Webhooks(context, settings.webhook_url, known.webhook_secret)
        self.metrics.ready.set_function(lambda: self.why_not_ready() is None)
        self.metrics.failing_steps.set_function(lambda: len(self.failures.lasting()))

    @classmethod
    def open(cls, settings: Settings) -> Self:
        """Open and migrate the database, or raise `StartupError` with the reason not to."""
        node_id = secrets.token_hex(8)
        database = opening.open_database(settings, node_id)
        try:
            known = load_secrets(settings, database_is_new=opening.is_new(database))
            keys = opening.prepare(database, known.secret_key)
            url = settings.trustee_url
            trustee = Link(url, settings.trustee_token) if url else None
            vault = None
            if settings.vault_url and (token := settings.vault_token or settings.vault_token_file):
                vault = Vault(
                    VaultLink(settings.vault_url, token), settings.vault_mount, keys.wrapping
                )
            webhooks = webhook_for if settings.webhook_url else None
            store = Store(database, keys, time.time, webhooks, vault)
            return cls(node_id, settings, known, store, _bus(settings), trustee)
        except BaseException:
            database.close()
            raise

    async def start(self) -> None:
        context = self.context
        try:
            await context.bus.open(self)
            await self._join()
            if self._vault_watch:
                await self._vault_watch.start()
        except BaseException:
            await self._close()
            raise
        context.health.started()
        self.gateway.start()
        self.coordinator.start()
        ProgrammeWatch(context, self.coordinator.commanded).start()
        context.tasks.every(0, self._measure_loop_lag)
        if self.trustee_watch:
            self.trustee_watch.start()
        if self._webhooks:
            self._webhooks.start()
        log.info("node started", node=self.node_id)

    async def stop(self) -> None:
        context = self.context
        await self.gateway.drain(_DRAIN_SECONDS)
        await context.tasks.stop()
        with suppress(UnavailableError, TimeoutError):
            async with asyncio.timeout(_DRAIN_SECONDS):
                await context.lanes.upkeep(self.leases.leave)
        await self._close()
        log.info("node stopped", node=self.node_id)

    def why_not_ready(self) -> str | None:
        if trouble := self.context.health.trouble:
            return f"events are paused: {trouble.cause}"
        if cause := self.context.store.event_keys.failure:
            return f"events that need the vault are paused: {cause}"
        for failure in self.failures.lasting():
            return f"event {failure.event_id}: {failure}" if failure.event_id else str(failure)
        return None

    async def answer(self, question: Question) -> Answer:
        if isinstance(question, Ping):
            return Reply.YES
        if isinstance(question, Batch):
            return await self.coordinator.take(question)
        return self.gateway.answer(question)

    def hear(self, notice: Notice) -> None:
        self.gateway.hear(notice)

    async def _join(self) -> None:
        upkeep = self.context.lanes.upkeep
        try:
            await upkeep(self.leases.join)
        except StartupError:
            # The node in the way may be this one's predecessor, killed a moment ago.
            await asyncio.sleep(LEASE_SECONDS)
            await upkeep(self.leases.join)

    async def _measure_loop_lag(self) -> None:
        loop = asyncio.get_running_loop()
        due = loop.time() + _LAG_PROBE_SECONDS
        await asyncio.sleep(_LAG_PROBE_SECONDS)
        self.metrics.loop_lag_seconds.observe(max(0.0, loop.time() - due))

    async def _close(self) -> None:
        if self._webhooks:
            await self._webhooks.close()
        await self.callers.close()
        await self.context.bus.close()
        self.context.lanes.close()
        for link in (self.context.trustee, self.context.store.vault):
            if link:
                link.close()
        self.context.store.database.close()


def _bus(settings: Settings) -> Bus:
    if not settings.nats_url:
        return LocalBus()
    try:
        from retenda_server.bus.nats import NatsBus
    except ImportError:
        raise StartupError("NATS needs the extra: pip install '.[cluster]'") from None
    return NatsBus(settings.nats_url)
