"""One event with a large roster, from upload to acknowledgement.

    python -m benchmarks.large_roster [--sizes 250000 1000000]

A few hundred devices spread over the roster take part, so that rounds buy and write totals. The
rest are silent, and each round times out. Meanwhile this process asks /healthz without pause: the
slowest answer is an upper bound on how long the server's event loop was held.
"""

import argparse
import csv
import http.client
import io
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import islice, pairwise
from pathlib import Path
from urllib.parse import urlsplit

from retenda_cli.output import note, print_table
from retenda_client.policy import Myopic
from retenda_operator.client import Operator, event_path
from retenda_protocol.supply import Preferences
from retenda_simulate.defaults import synthetic_terms
from retenda_simulate.live.fleet import Fleet
from retenda_simulate.live.local_server import local_server

DEVICES, ROUNDS, ROUND_SECONDS = 500, 5, 0.5


@contextmanager
def slowest_answer(url: str) -> Iterator[list[float]]:
    waits, done = [0.0], threading.Event()

    def ask() -> None:
        connection = http.client.HTTPConnection(urlsplit(url).netloc)
        while not done.wait(0.005):
            began = time.perf_counter()
            connection.request("GET", "/healthz")
            connection.getresponse().read()
            waits[0] = max(waits[0], time.perf_counter() - began)

    asker = threading.Thread(target=ask)
    asker.start()
    yield waits
    done.set()
    asker.join()


def measure(size: int) -> dict[str, str]:
    figures: dict[str, str] = {}
    roster = b"subject,units\n" + b"".join(b"+4915%09d,6000\n" % n for n in range(size))
    terms = synthetic_terms(size, round_seconds=ROUND_SECONDS, max_rounds=ROUNDS)
    with local_server() as server, Operator(server.url, server.admin_token) as operator:

        @contextmanager
        def step(name: str) -> Iterator[None]:
            with slowest_answer(server.url) as slowest:
                began = time.perf_counter()
                yield
                figures[f"{name}, s"] = f"{time.perf_counter() - began:.2f}"
            figures[f"{name}: loop held at most, ms"] = f"{1e3 * slowest[0]:.0f}"
            note(f"{size:,}: {name} done")

        event_id = operator.create(terms.to_json())["id"]
        with step("upload"):
            operator.put_roster(event_id, roster)
        with step("export invitations"):
            pieces = list(operator.download(event_path(event_id, "invitations"), "text/csv"))
        rows = islice(csv.reader(io.StringIO(b"".join(pieces).decode())), 1, None, size // DEVICES)
        devices = [(token, Myopic(Preferences(3))) for _, token, _ in rows]
        with Fleet([server.url], devices, key_set=operator.keys()) as fleet:
            while fleet.connected < fleet.size:
                fleet.listen(1)
            with step(f"{ROUNDS} rounds of {ROUND_SECONDS} s, and results"):
                operator.start(event_id)
                while not fleet.is_finished:
                    fleet.listen(1)
        entries = operator.audit_entries(event=event_id, kind="round")
        closes = [datetime.fromisoformat(entry["at"]).timestamp() for entry in entries]
        longest = max(later - earlier for earlier, later in pairwise(closes)) - ROUND_SECONDS
        figures["longest round close, s"] = f"{longest:.2f}"
        with step("export settlement"):
            download = operator.download(event_path(event_id, "settlement"), "text/csv")
            assert sum(piece.count(b"\n") for piece in download) == size + 1
        with step("acknowledge"):
            operator.acknowledge(event_id)
        status = Path(f"/proc/{server.pid}/status").read_text()
        figures["server's peak memory, MiB"] = (
            f"{int(status.split('VmHWM:')[1].split()[0]) / 1024:.0f}"
        )
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[250_000, 1_000_000])
    sizes = parser.parse_args().sizes
    results = [measure(size) for size in sizes]
    rows = ([name, *(figures[name] for figures in results)] for name in results[0])
    print_table(["roster", *(f"{size:,}" for size in sizes)], rows)


if __name__ == "__main__":
    main()
