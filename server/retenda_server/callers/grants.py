"""A node's copy of the named tokens and the sessions, so that a request needs no read of its own.

A copy is trusted for a second. After that the next request waits for a fresh one, and fails if
the database is away, so that nothing deleted through another node can go on working here.
"""

import asyncio
import math
import time
from typing import Any, NamedTuple

from retenda_server.callers.roles import Caller
from retenda_server.context import Context
from retenda_server.store.access import sign_ins, token_rows

TRUSTED_SECONDS = 1.0
# Unknown credentials ask for a fresh copy too. However many arrive, reads stay this far apart.
_BETWEEN_READS_SECONDS = 0.1


class _Grant(NamedTuple):
    caller: Caller
    expires_at: float


class Grants:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._grants: dict[bytes, _Grant] = {}
        self._read_at = self._changed_at = -math.inf
        self._reading = asyncio.Lock()

    async def find(self, fingerprint: bytes) -> Caller | None:
        now = time.monotonic()
        if fingerprint in self._grants:
            await self._read_since(max(now - TRUSTED_SECONDS, self._changed_at))
        else:  # Another node may have made it a moment ago.
            await self._read_since(now)
        grant = self._grants.get(fingerprint)
        return grant.caller if grant and self._context.clock() < grant.expires_at else None

    def outdate(self) -> None:
        """Distrust the copy. Call it after a deletion, which then holds on this node at once."""
        self._changed_at = time.monotonic()

    async def _read_since(self, moment: float) -> None:
        """Return once the copy is from a read that began after `moment`."""
        if self._read_at > moment:
            return
        async with self._reading:
            if self._read_at <= moment:
                await asyncio.sleep(self._read_at + _BETWEEN_READS_SECONDS - time.monotonic())
                began = time.monotonic()
                self._grants = await self._context.lanes.requests(self._read)
                self._read_at = began

    def _read(self) -> dict[bytes, _Grant]:
        store = self._context.store
        rows: list[tuple[Any, float]] = [(row, math.inf) for row in store.query(token_rows.listing)]
        rows += [(row, row.expires_at) for row in store.query(sign_ins.read_all)]
        return {row.fingerprint: _Grant(Caller(row.name, row.role), until) for row, until in rows}
