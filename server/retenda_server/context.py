"""What the parts of one node share."""

from dataclasses import dataclass

from retenda_server.bus.interface import Bus
from retenda_server.runtime.health import Clock, Health
from retenda_server.runtime.lanes import Lanes
from retenda_server.runtime.metrics import Metrics
from retenda_server.runtime.rest import slower_at_rest
from retenda_server.runtime.tasks import Step, Tasks
from retenda_server.settings import Settings
from retenda_server.store.store import Store
from retenda_server.trustee.link import Link


@dataclass(frozen=True, slots=True)
class Context:
    node_id: str
    settings: Settings
    clock: Clock
    store: Store
    bus: Bus
    trustee: Link | None
    health: Health
    lanes: Lanes
    tasks: Tasks
    metrics: Metrics

    def look_every(self, seconds: float, step: Step) -> None:
        """Repeat a step that looks in the database for work, less often while at rest."""
        self.tasks.every(seconds, self.slower_at_rest(step))

    def slower_at_rest(self, step: Step) -> Step:
        return slower_at_rest(step, self.store.database, self.health, self.clock)
