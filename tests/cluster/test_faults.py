"""Whatever fails in mid-round, three nodes reach the outcome of one that was left in peace.

Each fault outlasts the round's deadline while answers are outstanding, so a cluster that took it
for silence would close the round without them.
"""

import signal
import time

import psycopg
import pytest

from retenda_operator.auditor import audit_server
from tests.cluster.cluster import REOPEN_SECONDS, id_of
from tests.cluster.stepping import SteppedEvent
from tests.support.cases import CASES, exact, play
from tests.support.servers import Server, freeze, wait_until

CASE = CASES["buyout"]
ROUND_SECONDS = 4
STRUCK_ROUND = 2
_PROGRESS = """
SELECT (SELECT count(*) FROM audit_entries WHERE event = id AND kind = 'round'), closes_at
FROM events WHERE id = %s
"""


def without_consent_ids(outcome):
    """They differ from event to event."""
    for line in outcome["settlement"]:
        del line["consent"]
    return outcome


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    with (
        Server(tmp_path_factory.mktemp("alone")) as alone,
        SteppedEvent([alone], CASE, round_seconds=3600) as event,
    ):
        event.play()
        outcome = without_consent_ids(alone.outcome(event.id))
    assert exact(outcome) == exact(CASE["expected"])
    return outcome


class Trial(SteppedEvent):
    """An event held in mid-round: one device on each node has answered, and the rest have not."""

    def __init__(self, cluster, undisturbed):
        super().__init__(cluster.nodes, CASE, round_seconds=ROUND_SECONDS)
        self._cluster, self._undisturbed = cluster, undisturbed
        self.play(until=STRUCK_ROUND)
        self.answer(self.devices[:3])
        self.await_answers(3)
        self._held_at, self._deadline = time.time(), self.column("closes_at")
        assert self.column("owner") == id_of(cluster.nodes[0])

    def column(self, name):
        return self._cluster.column(name, self.id)

    def await_answers(self, count):
        wait_until(lambda: self.column("answered") == count, f"{count} answers")

    def outlast_deadline(self):
        time.sleep(max(0, self._deadline + 1.5 - time.time()))

    def await_takeover(self, old_id):
        began = time.monotonic()
        wait_until(lambda: self.column("owner") not in (old_id, None), "another writer")
        print(f"takeover: {time.monotonic() - began:.2f} s")

    def await_reopening(self, witness):
        def is_reopened():
            closed_rounds, closes_at = self._cluster.query(_PROGRESS, self.id)[0]
            assert closed_rounds == STRUCK_ROUND - 1, "the fault was taken for silence"
            return closes_at > self._held_at + REOPEN_SECONDS

        wait_until(is_reopened, "the round to be reopened")
        wait_until(lambda: witness.status("/readyz") == 200, "events to resume")

    def move(self, away_from, to):
        for device in self.on(away_from):
            device.connect(to)

    def finish(self, witness):
        self.play()
        assert without_consent_ids(witness.outcome(self.id)) == self._undisturbed
        assert audit_server(witness.operator()).entries


@pytest.fixture
def trial(cluster, undisturbed):
    with Trial(cluster, undisturbed) as held:
        yield held


def test_a_node_that_is_not_the_writer_is_killed(cluster, trial):
    writer, victim, other = cluster.nodes
    victim.kill()
    trial.answer(trial.on(writer) + trial.on(other))
    trial.outlast_deadline()
    trial.await_reopening(writer)
    assert trial.column("owner") == id_of(writer)
    trial.move(victim, other)
    trial.finish(other)


def test_the_writer_is_killed(cluster, trial):
    writer, second, third = cluster.nodes
    writer.kill()
    trial.answer(trial.on(second) + trial.on(third))
    trial.await_takeover(id_of(writer))
    trial.outlast_deadline()
    trial.await_reopening(second)
    # The answer of the dead node's first device was durable, and those sent since are passed on.
    trial.await_answers(len(trial.devices) - len(trial.on(writer)) + 1)
    trial.move(writer, second)
    trial.finish(third)


def test_the_writer_is_stopped_in_good_order(cluster, trial):
    writer, second, third = cluster.nodes
    writer.process.terminate()
    trial.await_takeover(id_of(writer))
    assert writer.process.wait() == 0
    trial.await_reopening(second)
    trial.move(writer, second)
    trial.finish(third)


def freeze_while_idle(cluster, trial):
    writer, second, third = cluster.nodes
    freeze(writer.process)
    trial.answer(trial.on(second) + trial.on(third))  # Their batches wait in the writer's socket.


def freeze_while_closing_the_round(cluster, trial):
    """It holds the event's row and the audit log's lock, and has rewritten the totals."""
    writer = cluster.nodes[0]
    last = trial.on(writer)[-1]
    sessions = "SELECT 1 FROM pg_stat_activity WHERE application_name = %s AND "
    name = f"retenda-{id_of(writer)}"

    def is_waiting():
        return cluster.query(sessions + "wait_event = 'relation'", name)

    def is_caught():
        """Its wait for a lock is short, so it may have given up just before it was frozen."""
        wait_until(is_waiting, "the writer to reach the audit log")
        freeze(writer.process)
        return is_waiting() or writer.process.send_signal(signal.SIGCONT)

    trial.answer(device for device in trial.devices if device is not last)
    trial.await_answers(len(trial.devices) - 1)
    with psycopg.connect(cluster.database_url) as obstacle:
        obstacle.execute("LOCK TABLE audit_entries IN EXCLUSIVE MODE")
        trial.answer([last])
        wait_until(is_caught, "the writer to be frozen in its transaction")
    holding = sessions + "state = 'idle in transaction' AND backend_xid IS NOT NULL"
    wait_until(lambda: cluster.query(holding, name), "the frozen transaction")


@pytest.mark.parametrize("strike", [freeze_while_idle, freeze_while_closing_the_round])
def test_a_writer_that_wakes_without_its_lease_commits_nothing(cluster, trial, strike):
    writer, second, third = cluster.nodes

    def stored():
        return (
            trial.column("(market, answered, owner, fence)::text"),
            cluster.query("SELECT * FROM pages WHERE event = %s ORDER BY kind, number", trial.id),
            cluster.query("SELECT leaf FROM audit_entries ORDER BY number"),
        )

    strike(cluster, trial)
    trial.await_takeover(id_of(writer))
    trial.outlast_deadline()
    trial.await_reopening(second)
    returning = trial.on(writer)
    trial.move(writer, second)
    trial.play(until=STRUCK_ROUND + 2)
    before = stored()

    writer.process.send_signal(signal.SIGCONT)
    wait_until(lambda: id_of(writer) in cluster.registered(), "the woken node to rejoin")
    wait_until(lambda: writer.status("/readyz") == 200, "it to be ready")
    assert stored() == before
    for device in returning:
        device.connect(writer)
    trial.finish(third)


@pytest.mark.parametrize(
    ("service", "ending"), [("nats", "kill"), ("postgres", "kill"), ("postgres", "stop")]
)
def test_a_service_restarts(cluster, trial, service, ending):
    getattr(getattr(cluster, service), ending)()
    trial.answer(trial.devices[:-1])  # The last one is still silent when the service is back.
    for node in cluster.nodes:
        wait_until(lambda node=node: node.status("/readyz") == 503, "the node to pause")
        assert node.status("/healthz") == 200
    trial.outlast_deadline()
    getattr(cluster, service).start()
    trial.await_reopening(cluster.nodes[0])
    trial.await_answers(len(trial.devices) - 1)
    trial.finish(cluster.nodes[1])


def test_real_silence_still_times_out(cluster):
    """On the cluster that the other tests have broken and healed."""
    case = CASES["two-absent"]
    case = case | {"terms": case["terms"] | {"max_rounds": 1}}
    with SteppedEvent(cluster.nodes, case, round_seconds=ROUND_SECONDS) as event:
        event.play()
    assert exact(cluster.nodes[1].outcome(event.id)) == exact(play(case))
