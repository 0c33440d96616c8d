"""Finds the nodes that are alive and on a bus, and that this one still cannot talk to."""

import asyncio

from retenda_server.bus.messages import Ping, Reply
from retenda_server.context import Context
from retenda_server.coordinator.leases import Leases

# A node is missing once its heartbeats have gone on for this long while it answered no ping. So a
# dead node, whose heartbeats stop too, never is.
_SILENT_SECONDS = 3.0
_PINGS_BEFORE_GIVING_UP = 5


class Reach:
    def __init__(self, context: Context, leases: Leases) -> None:
        self._context, self._leases = context, leases
        self._silent_since: dict[str, float] = {}
        self.missing: list[str] = []

    async def probe(self) -> None:
        context = self._context
        # Nodes that report being off the bus are skipped: the fault is theirs, and they show it.
        peers = [p for p in await context.lanes.upkeep(self._leases.peers) if p.report.on_bus]
        answers = await asyncio.gather(*(self._answers(peer.id) for peer in peers))
        silent = [peer for peer, answered in zip(peers, answers, strict=True) if not answered]
        since = {peer.id: self._silent_since.get(peer.id, peer.seen_at) for peer in silent}
        self._silent_since = since
        self.missing = [
            peer.id for peer in silent if peer.seen_at - since[peer.id] > _SILENT_SECONDS
        ]

    async def _answers(self, node_id: str) -> bool:
        """Whether it answers a ping. Several follow a lost one, since a bus may drop messages."""
        for pings in (1, _PINGS_BEFORE_GIVING_UP):
            asked = (self._context.bus.ask(node_id, Ping()) for _ in range(pings))
            if Reply.YES in await asyncio.gather(*asked):
                return True
        return False
