"""Decides when a node of a cluster must send its devices to the others.

A node that cannot reach the database is taken for dead, and the others then stop waiting for its
devices. So it must not keep them, unless it knows that no other node is better off.
"""

from retenda_server.bus.messages import CutOff, Serving
from retenda_server.context import Context
from retenda_service.logs import log


class SteppingAside:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._others_may_serve = False

    @property
    def is_aside(self) -> bool:
        return self._others_may_serve and self._context.health.has_lost_its_leases

    def check(self) -> None:
        bus = self._context.bus
        if not self._context.health.has_lost_its_leases:
            self._others_may_serve = False
        elif bus.is_connected:
            bus.tell(CutOff())
        else:
            self._step_aside()

    def hear(self, notice: CutOff | Serving) -> None:
        health = self._context.health
        if isinstance(notice, CutOff) and health.is_steady:
            self._context.bus.tell(Serving())
        elif isinstance(notice, Serving) and health.has_lost_its_leases:
            self._step_aside()

    def _step_aside(self) -> None:
        if not self._others_may_serve:
            log.warning("this node is cut off, and sends its devices to the others")
        self._others_may_serve = True
