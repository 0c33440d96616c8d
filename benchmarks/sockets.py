"""What a connected device costs: today's code against the release's and two baselines, in one run.

    python -m benchmarks.sockets [--sizes 1000 10000] [--repeats 3] [--only today picows]

The servers take turns, each in fresh processes and under the same load generator. One more
device, in this process, reads the server's CPU time as each quote reaches it. Its readings after
the warm-up and at the last quote span whole rounds, and leave out connecting and settling. A
cluster's CPU is summed over its nodes, PostgreSQL and NATS, and its memory over its nodes.
"""

import argparse
import json
import os
import signal
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import psutil
from websockets.sync.client import connect

from benchmarks import processes
from benchmarks.deployments import NAMES, deployed
from benchmarks.subscribers import released_terms, roster
from benchmarks.targets import judge
from retenda_cli.output import note, print_table
from retenda_client.policy import Myopic
from retenda_protocol.wire.messages import SOCKET_PATH, Hello, Offer, encode
from retenda_service.process import raise_open_file_limit
from retenda_simulate.live.fleet import Fleet
from retenda_simulate.population import draw_population

WARM_UP_ROUNDS = 2
DEVICE_ROUNDS = 50_000


class Contender(NamedTuple):
    urls: list[str]
    nodes: list[int]
    parts: list[int]
    """Process ids: of those that hold sockets, and of all."""
    tokens: list[str]
    start: Callable[[], object]


class Figures(NamedTuple):
    cpu_us: float
    round_ms: float
    accepted_per_second: float
    accept_cpu_us: float
    kib: float


@contextmanager
def retenda(name: str, devices: int, rounds: int) -> Iterator[Contender]:
    schedule = {"kind": "linear", "start": "0.002", "step": "0.00001"}
    terms = released_terms(devices, schedule=schedule, round_seconds=600, max_rounds=rounds)
    with deployed(name) as deployment:
        operator = deployment.operator
        event_id = operator.create(terms)["id"]
        operator.put_roster(event_id, roster(range(devices)))
        tokens = [invitation["token"] for invitation in operator.invitations(event_id)]
        nodes, parts = [node.process.pid for node in deployment.nodes], [*deployment.parts.values()]
        yield Contender(deployment.urls, nodes, parts, tokens, partial(operator.start, event_id))


@contextmanager
def baseline(module: str, devices: int, rounds: int) -> Iterator[Contender]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", f"benchmarks.baselines.{module}", port, devices, rounds]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None:
                with (
                    suppress(ConnectionRefusedError),
                    socket.create_connection(("127.0.0.1", port)),
                ):
                    break
                time.sleep(0.05)
            start = partial(process.send_signal, signal.SIGUSR1)
            pids = [process.pid]
            yield Contender([f"http://127.0.0.1:{port}"], pids, pids, ["x" * 52] * devices, start)
        finally:
            process.kill()


CONTENDERS: dict[str, Callable[[int, int], AbstractContextManager[Contender]]] = {
    "fastapi": partial(baseline, "plain_fastapi"),
    "picows": partial(baseline, "bare_picows"),
    **{name: partial(retenda, name) for name in NAMES},
}


def measure(name: str, devices: int) -> Figures:
    counted_rounds = max(5, DEVICE_ROUNDS // devices)
    rounds = WARM_UP_ROUNDS + counted_rounds + 1
    population = draw_population(devices, seed=1)
    with CONTENDERS[name](devices, rounds) as server:

        def cpu_seconds() -> float:
            return sum(map(processes.cpu_seconds, server.parts))

        def resident_bytes() -> int:
            return sum(psutil.Process(pid).memory_info().rss for pid in server.nodes)

        probe_token, *tokens = server.tokens
        crowd = [(token, Myopic(population.preferences(n))) for n, token in enumerate(tokens)]
        generators = max(1, (os.cpu_count() or 1) - 1)
        with connect(f"ws{server.urls[0][4:]}{SOCKET_PATH}", proxy=None, compression=None) as probe:
            probe.send(encode(Hello(probe_token)))
            probe.recv()
            empty_bytes = resident_bytes()
            with Fleet(server.urls, crowd, key_set=None, processes=generators) as fleet:
                while not fleet.dialled_at:
                    fleet.listen(1)
                began, began_cpu = fleet.dialled_at, cpu_seconds()
                while fleet.connected < fleet.size:
                    fleet.listen(1)
                accept_seconds, accept_cpu = time.time() - began, cpu_seconds() - began_cpu
                server.start()
                readings = []
                for number in range(1, rounds + 1):
                    assert json.loads(probe.recv(timeout=120))["round"] == number
                    readings.append((time.perf_counter(), cpu_seconds()))
                    if number < rounds:
                        probe.send(encode(Offer(number, number)))
                full_bytes = resident_bytes()
    times, cpus = zip(*readings[WARM_UP_ROUNDS:], strict=True)
    return Figures(
        cpu_us=1e6 * (cpus[-1] - cpus[0]) / counted_rounds / devices,
        round_ms=1e3 * statistics.median(later - earlier for earlier, later in pairwise(times)),
        accepted_per_second=devices / accept_seconds,
        accept_cpu_us=1e6 * accept_cpu / devices,
        kib=(full_bytes - empty_bytes) / 1024 / devices,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=CONTENDERS, default=list(CONTENDERS))
    options = parser.parse_args()
    raise_open_file_limit(max(options.sizes))
    runs = {(size, name): [] for size in options.sizes for name in options.only}
    for _ in range(options.repeats):
        for size, name in runs:
            runs[size, name].append(figures := measure(name, size))
            note(f"{name}, {size:,}: {figures.cpu_us:.1f} µs, {figures.kib:.1f} KiB")
    medians = {
        key: Figures(*map(statistics.median, zip(*some, strict=True))) for key, some in runs.items()
    }
    columns = ["devices", "server", "CPU µs a device-round", "round, ms", "accepted a second"]
    columns += ["CPU µs a connect", "KiB a connection"]
    print_table(columns, ([*key, *(f"{v:,.1f}" for v in row)] for key, row in medians.items()))
    for size in options.sizes:
        if (today := medians.get((size, "today"))) and (release := medians.get((size, "release"))):
            for what, ratio in {
                "a device-round": today.cpu_us / release.cpu_us,
                "a connect": today.accept_cpu_us / release.accept_cpu_us,
                "a connection's memory": today.kib / release.kib,
            }.items():
                judge(f"{what} among {size:,}, over the release's", ratio, 1)


if __name__ == "__main__":
    main()
