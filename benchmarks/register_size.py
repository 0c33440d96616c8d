"""Whether a programme slows down as its register grows: a million lines against a thousand.

    python -m benchmarks.register_size [--lines 1000000] [--cluster]

The lines go in below HTTP. Each is a person who has sold, and whose erasure and payment are both
listed. Then the two deployments take turns under one caller, and each figure is the median.
"""

import argparse
import json
import random
import statistics
import time
from collections import defaultdict
from contextlib import ExitStack, closing
from dataclasses import replace

from more_itertools import chunked

from benchmarks.callers import Call, call_all
from benchmarks.deployments import Deployment, deployed
from benchmarks.subscribers import roster, subject
from benchmarks.targets import judge
from retenda_cli.output import note, print_table
from retenda_server.node import Node
from retenda_server.programmes.register import changing, reading
from retenda_server.settings import Settings
from retenda_server.store.pages import occupants
from retenda_server.store.store import Store
from retenda_server.store.tables import register_rows
from retenda_server.store.tables.register_rows import LinkRow
from tests.support.programmes import Programme
from tests.support.servers import ADMIN

FEW, TURNS, CALLS = 1000, 15, 10
_LINES_AT_ONCE = 100_000


def fill(store: Store, programme_id: str, lines: int) -> None:
    """With copies of the first line, each for another person and consent."""
    with reading(store, programme_id) as register:
        model = register.lines[register.open_numbered([1])[0]]
        [sale], [payment] = model.consents, model.payments
        link = register_rows.links(register.connection, [sale.id])[sale.id]
    sold = occupants.open_result(store, sale.id, link.sealed)
    for some in chunked(range(1, lines), _LINES_AT_ONCE):
        with changing(store, programme_id) as register:
            register.connection.exec_driver_sql(
                "PRAGMA cache_size = -500000" if store.database.is_exclusive else "SELECT 1"
            )
            for n in some:
                seat, who = sold.seat._replace(position=n), subject(n)
                number, consent = register.add(who), store.keys.consents.id(seat)
                register.lines[number] = replace(
                    model,
                    subject=who,
                    erasure=replace(model.erasure, consent=consent),
                    consents=[replace(sale, id=consent)],
                    payments=[replace(payment, consent=consent)],
                )
                result = occupants.seal_result(
                    store, consent, sold._replace(seat=seat, subject=who)
                )
                register.links[consent] = LinkRow(
                    consent, programme_id, number, link.due_by, result
                )


class Contender:
    def __init__(self, deployment: Deployment, lines: int) -> None:
        self._deployment, self._lines, node = deployment, lines, deployment.nodes[0]
        programme = Programme(node)
        programme.sell(subject(0))
        self._path = f"/v1/programmes/{programme.id}"
        self.millis: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
        """For each route and turn: the CPU and the time of one call."""
        with deployment.stopped():
            settings = {name: value for name, value in node.settings.items() if name != "imports"}
            store, began = Node.open(Settings(**settings)).context.store, time.process_time()
            with closing(store.database):
                fill(store, programme.id, lines)
            note(f"{lines:,} lines took {time.process_time() - began:.0f} s of CPU")
        programme.request(subject(2 * lines))  # It opens the next draft.

    def take_turn(self, turn: int) -> None:
        def calls(method: str, path: str, bodies: list[bytes]) -> list[Call]:
            return [Call(method, self._path + path, ADMIN, body) for body in bodies]

        new = [roster([self._lines + turn * CALLS + n]) for n in range(CALLS)]
        known = random.Random(turn).sample(range(self._lines), CALLS)
        people = [json.dumps({"subject": subject(n)}).encode() for n in known]
        routes = {
            "a request": calls("POST", "/requests", new),
            "a lookup": calls("POST", "/lookups", people),
            "the first 100 erasures": calls("GET", "/erasures?limit=100", [b""] * CALLS),
            "the first 100 payments": calls("GET", "/payments?limit=100", [b""] * CALLS),
        }
        for route, some in routes.items():
            before, began = self._deployment.cpu_by_part(), time.perf_counter()
            call_all(self._deployment.urls, some, callers=1)
            seconds, cpu = time.perf_counter() - began, self._deployment.cpu_since(before)
            self.millis[route].append((1e3 * sum(cpu.values()) / CALLS, 1e3 * seconds / CALLS))

    def medians(self, route: str) -> list[float]:
        return list(map(statistics.median, zip(*self.millis[route], strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--lines", type=int, default=1_000_000)
    parser.add_argument("--cluster", action="store_true")
    options = parser.parse_args()
    name = "today-cluster" if options.cluster else "today"
    with ExitStack() as stack:
        many, few = (
            Contender(stack.enter_context(deployed(name)), lines) for lines in (options.lines, FEW)
        )
        for turn in range(TURNS):
            few.take_turn(turn)
            many.take_turn(turn)
    figures = {route: few.medians(route) + many.medians(route) for route in few.millis}
    columns = [f"{what}, {n:,} lines" for n in (FEW, options.lines) for what in ("CPU", "time")]
    print_table(["ms", *columns], ([k, *(f"{v:.1f}" for v in row)] for k, row in figures.items()))
    for route, (few_cpu, _, many_cpu, _) in figures.items():
        judge(f"{route}, among {options.lines:,} lines over {FEW:,}", many_cpu / few_cpu, 1.25)


if __name__ == "__main__":
    main()
