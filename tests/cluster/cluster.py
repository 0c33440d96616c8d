"""Real nodes that share a real PostgreSQL and a real NATS."""

import json
import signal
from contextlib import ExitStack, closing

import psycopg

from tests.support.servers import Server, wait_until

SECRET_KEY = "a secret key that every node of the tests shares"
# Long enough for a starved machine. A reopened round still closes once everybody has answered.
REOPEN_SECONDS = 30


def log_lines(node, message):
    lines = (json.loads(line) for line in node.log.splitlines() if line.startswith("{"))
    return [line for line in lines if line["message"] == message]


def id_of(node):
    return log_lines(node, "node started")[-1]["node"]


class Cluster(ExitStack):
    """No node runs until `heal` is called."""

    def __init__(self, folder, postgres, nats, size):
        super().__init__()
        self.postgres, self.nats = postgres, nats
        self.database_url = postgres.new_database()
        self._connection = self._connected_to = None
        settings = {
            "database_url": self.database_url,
            "nats_url": nats.url,
            "secret_key": SECRET_KEY,
            "reopen_seconds": REOPEN_SECONDS,
        }
        self.nodes = [self.push(Server(folder / f"node-{n}", **settings)) for n in range(size)]

    def heal(self):
        """Start whatever is not running, and wait until the nodes know only of each other."""
        self.postgres.start()
        self.nats.start()
        for node in self.nodes:
            if node.process is None or node.process.poll() is not None:
                node.launch()
            node.process.send_signal(signal.SIGCONT)
        for node in self.nodes:
            node.wait_until_up()
        ids = {id_of(node) for node in self.nodes}
        wait_until(lambda: self.registered() == ids, "the nodes to be registered")
        wait_until(lambda: all(n.status("/readyz") == 200 for n in self.nodes), "ready nodes")

    def query(self, statement, *values):
        """On a connection that is kept, since tests poll, and made again after a restart."""
        if self._connected_to is not self.postgres.process:
            connection = psycopg.connect(self.database_url, autocommit=True, prepare_threshold=None)
            self._connection = self.enter_context(closing(connection))
            self._connected_to = self.postgres.process
        cursor = self._connection.execute(statement, values or None)
        return cursor.fetchall() if cursor.description else None

    def registered(self):
        return {node_id for (node_id,) in self.query("SELECT id FROM nodes")}

    def column(self, name, event_id):
        return self.query(f"SELECT {name} FROM events WHERE id = %s", event_id)[0][0]
