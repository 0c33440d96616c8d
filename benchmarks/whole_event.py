"""One event of price lists, from intake to acknowledgement, without a trustee and with one.

    python -m benchmarks.whole_event [--subscribers 20000] [--only clear trustee] [--cluster]

Everybody leaves a list of 64 steps over REST, in the order in which they were added. The first and
the last 500 subscribers are added one by one, and the rest in batches. A watcher asks for /healthz
every 10 ms, and the CPU of those answers is part of each figure.
"""

import argparse
import json
import random
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import cycle, islice
from typing import NamedTuple

from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric import ec
from more_itertools import chunked

from benchmarks import sockets
from benchmarks.callers import CALLERS, Call, call_all
from benchmarks.deployments import Deployment, deployed
from benchmarks.subscribers import clear_body, longest_lists, roster
from benchmarks.targets import judge
from benchmarks.watcher import Wait, Watcher, watching
from retenda_cli.output import note, print_table, say
from retenda_operator.auditor import audit_server
from retenda_operator.client import event_path
from retenda_protocol.money import parse_money
from retenda_protocol.offers.price_lists import LIST_BYTES
from retenda_protocol.wire.list_sealing import seal_list, seat_name
from retenda_server.credentials.tokens import _BASE_62_SHAPE, _number
from retenda_simulate.defaults import synthetic_terms
from tests.support.servers import ADMIN

SAMPLE, BATCH = 500, 5000
ADD_FIRST, ADD_LAST = "add one, to an empty roster", "add one, to the full roster"
READ_FIRST, READ_LAST = "read a seat, of a small roster", "read a seat, of the full roster"
LISTS, RUN = "leave a list", "start to settlement"


class Step(NamedTuple):
    items: int
    seconds: float
    cpu_by_part: dict[str, float]
    longest_wait: Wait

    @property
    def micros_each(self) -> float:
        return 1e6 * sum(self.cpu_by_part.values()) / self.items


class WholeEvent:
    def __init__(self, deployment: Deployment, watcher: Watcher, size: int) -> None:
        self.size, self.rounds = size, 0
        self.steps: dict[str, Step] = {}
        self._deployment, self._operator, self._watcher = deployment, deployment.operator, watcher
        terms = synthetic_terms(size, schedule={"kind": "adaptive"}, round_seconds=86_400)
        self._id = self._operator.create(terms.to_json())["id"]
        self._lists = longest_lists(terms)
        self._tokens: list[str] = []

    def run(self) -> None:
        self._take_in()
        with self._step(LISTS, self.size):
            leave = partial(Call, "PUT", "/v1/me/standing")
            call_all(self._deployment.urls, map(leave, self._tokens, self._bodies()))
        self._read_seats(READ_LAST)
        with self._step(RUN, self.size):
            self._operator.start(self._id)
            while self._operator.event(self._id)["state"] == "running":
                time.sleep(0.25)
        self._check_rounds()
        self._read_seats("read a result")
        with self._step("export the settlement", self.size):
            pieces = self._operator.download(event_path(self._id, "settlement"), "text/csv")
            assert sum(piece.count(b"\n") for piece in pieces) == 1 + self.size
        with self._step("acknowledge", self.size):
            self._operator.acknowledge(self._id)
        audit_server(self._operator)

    def _take_in(self) -> None:
        numbers = range(self.size)
        with self._step(ADD_FIRST, SAMPLE):
            self._add(chunked(numbers[:SAMPLE], 1), CALLERS)
        self._read_seats(READ_FIRST)
        with self._step("add in batches", self.size - 2 * SAMPLE):
            self._add(chunked(numbers[SAMPLE:-SAMPLE], BATCH), 1)
        with self._step(ADD_LAST, SAMPLE):
            self._add(chunked(numbers[-SAMPLE:], 1), CALLERS)

    def _add(self, batches: Iterable[list[int]], callers: int) -> None:
        def keep_tokens(reply: bytes) -> None:
            self._tokens += [invitation["token"] for invitation in json.loads(reply)["items"]]

        add = partial(Call, "POST", event_path(self._id, "subscribers"), ADMIN)
        call_all(self._deployment.urls, map(add, map(roster, batches)), keep_tokens, callers)

    def _read_seats(self, name: str) -> None:
        tokens = random.Random(name).sample(self._tokens, SAMPLE)
        with self._step(name, SAMPLE):
            call_all(self._deployment.urls, (Call("GET", "/v1/me", token) for token in tokens))

    def _bodies(self) -> Iterator[bytes]:
        me = self._deployment.nodes[0].call("GET", "/v1/me", self._tokens[0]).json()
        if "trustee" not in me["welcome"]:
            yield from cycle(map(clear_body, self._lists))
        seal_key = me["welcome"]["trustee"]["seal_key"]
        # A device is told its seat by the welcome. Reading it off the token halves the requests.
        for token, listed in zip(self._tokens, cycle(self._lists)):
            _, tag, position = map(_number, _BASE_62_SHAPE.fullmatch(token).groups())
            sealed = seal_list(listed, seal_key, self._id, seat_name(position, tag))
            yield b'{"sealed":"%s"}' % sealed.encode()

    def _check_rounds(self) -> None:
        """A list that was lost, or did not open, would be missing from a round's supply."""
        rounds, sold = list(self._operator.rounds(self._id)), 0
        for closed in rounds:
            totals = [each.total(parse_money(closed["price"])) for each in self._lists]
            if closed["phase"] == "quotation":
                assert closed["supply"] == sum(islice(cycle(totals), self.size)) - sold, closed
            sold += closed["bought"]
        assert sold
        self.rounds = len(rounds)

    @contextmanager
    def _step(self, name: str, items: int) -> Iterator[None]:
        self._watcher.longest_wait()
        began, before = time.perf_counter(), self._deployment.cpu_by_part()
        yield
        seconds, spent = time.perf_counter() - began, self._deployment.cpu_since(before)
        self.steps[name] = step = Step(items, seconds, spent, self._watcher.longest_wait())
        note(f"{name}: {seconds:.1f} s, and {step.micros_each:,.1f} µs of CPU each")


def bare_opening_micros(times: int = 5000) -> float:
    suite = hpke.Suite(hpke.KEM.P256, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_128_GCM)
    key = ec.generate_private_key(ec.SECP256R1())
    sealed = [suite.encrypt(bytes(LIST_BYTES), key.public_key(), b"info") for _ in range(times)]
    began = time.thread_time()
    for each in sealed:
        suite.decrypt(each, key, b"info")
    return 1e6 * (time.thread_time() - began) / times


def report(event: WholeEvent, peak_mib: dict[str, float]) -> None:
    columns = ["step", "times", "seconds", *(f"{part}, CPU s" for part in peak_mib)]
    columns += ["CPU µs each", "longest wait, ms", "most CPU in a wait, ms"]
    rows = [
        [name, step.items]
        + [f"{n:,.1f}" for n in (step.seconds, *step.cpu_by_part.values(), step.micros_each)]
        + [f"{1e3 * seconds:,.0f}" for seconds in step.longest_wait]
        for name, step in event.steps.items()
    ]
    print_table(columns, rows)
    for late, early in ((ADD_LAST, ADD_FIRST), (READ_LAST, READ_FIRST)):
        ratio = event.steps[late].micros_each / event.steps[early].micros_each
        say(f"       {late}, over {early}: {ratio:.2f}×")
    longest = max(step.longest_wait.seconds for step in event.steps.values())
    judge("the longest wait for the event loop", 1e3 * longest, 100, " ms")
    for part, mib in peak_mib.items():
        judge(f"peak memory of a process, {part}", mib, 1024, " MiB")


def measure(kind: str, size: int, name: str) -> None:
    with deployed(name, trustee=kind == "trustee") as deployment, watching(deployment) as watcher:
        note(f"{name} is up, as processes {deployment.parts}")
        event = WholeEvent(deployment, watcher, size)
        event.run()
    say(f"\n{size:,} {'sealed' if kind == 'trustee' else 'clear'} lists, {event.rounds} rounds")
    report(event, watcher.peak_mib)
    micros = event.steps[RUN].micros_each
    if kind == "trustee":
        bare = bare_opening_micros()
        # The trustee may have opened lists as they came, before the start.
        micros += 1e6 * event.steps[LISTS].cpu_by_part["trustee"] / size
        judge(f"{micros:.0f} µs a list, over bare HPKE's {bare:.0f} µs", micros / bare, 1.5)
    else:
        each, live = micros / event.rounds, sockets.measure(name, 1000).cpu_us
        judge(f"{each:.2f} µs a list-round, over a live one's {live:.1f} µs", each / live, 0.25)


def main() -> None:
    kinds = ("clear", "trustee")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--subscribers", type=int, default=20_000)
    parser.add_argument("--only", nargs="+", choices=kinds, default=kinds)
    parser.add_argument("--cluster", action="store_true", help="two nodes, PostgreSQL and NATS")
    options = parser.parse_args()
    if options.subscribers <= 2 * SAMPLE:
        parser.error(f"--subscribers must be more than {2 * SAMPLE:,}")
    for kind in options.only:
        measure(kind, options.subscribers, "today-cluster" if options.cluster else "today")


if __name__ == "__main__":
    main()
