"""What is measured: today's code or the release's, as one server or as a cluster."""

import secrets
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.processes import cpu_seconds
from retenda_operator.client import Operator
from tests.support.releases import SECOND_RELEASE, unpack_release
from tests.support.servers import Server, wait_until
from tests.support.services import Nats, Postgres

NAMES = ("release", "today", "release-cluster", "today-cluster")


@dataclass
class Deployment:
    nodes: list[Server]
    parts: dict[str, int]
    """The process id of each part, by name."""

    @property
    def operator(self) -> Operator:
        return self.nodes[0].operator()

    @property
    def urls(self) -> list[str]:
        return [node.url for node in self.nodes]

    def cpu_by_part(self) -> dict[str, float]:
        return {name: cpu_seconds(pid) for name, pid in self.parts.items()}

    def cpu_since(self, before: dict[str, float]) -> dict[str, float]:
        return {name: seconds - before[name] for name, seconds in self.cpu_by_part().items()}

    def launch(self) -> None:
        for node in self.nodes:
            node.launch()
        for node in self.nodes:
            node.wait_until_up()
        wait_until(lambda: all(node.status("/readyz") == 200 for node in self.nodes))
        self.parts = self.parts | {node.folder.name: node.process.pid for node in self.nodes}

    @contextmanager
    def stopped(self) -> Iterator[None]:
        for node in self.nodes:
            node.process.terminate()
            node.process.wait()
        yield
        self.launch()


@contextmanager
def deployed(name: str, *, trustee: bool = False) -> Iterator[Deployment]:
    """One server on SQLite, or two nodes on PostgreSQL and NATS. Commits wait for the disk.

    The release's code comes from git, and runs on the same interpreter and libraries as today's.
    """
    code, _, is_cluster = name.partition("-")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="retenda-bench-")))
        settings = {"imports": unpack_release(folder, SECOND_RELEASE) if code == "release" else ()}
        others = {}
        if is_cluster:
            postgres, nats = stack.enter_context(Postgres(fsync="on")), stack.enter_context(Nats())
            others |= {"PostgreSQL": postgres.process.pid, "NATS": nats.process.pid}
            settings |= {
                "database_url": postgres.new_database(),
                "nats_url": nats.url,
                "secret_key": secrets.token_hex(32),
            }
        if trustee:
            from retenda_simulate.live.local_server import local_trustee

            keeper = stack.enter_context(local_trustee())
            others["trustee"] = keeper.pid
            settings |= {"trustee_url": keeper.url, "trustee_token": keeper.token}
        labels = ["node 1", "node 2"] if is_cluster else ["server"]
        nodes = [stack.push(Server(folder / label, **settings)) for label in labels]
        (deployment := Deployment(nodes, others)).launch()
        yield deployment
