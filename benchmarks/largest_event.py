"""One ladder over as many subscribers as an event may have, from intake to acknowledgement.

    python -m benchmarks.largest_event [--subscribers 10000000]

It runs below HTTP, on SQLite, in a temporary folder that needs about 1.3 KB a subscriber. Lists of
eight steps go straight into the book. The export reads each line and names its consent, and writes
no CSV.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path

from more_itertools import sliced

from benchmarks.below_http import DrivenEvent
from benchmarks.processes import peak_mib
from benchmarks.subscribers import longest_lists, released_terms
from retenda_cli.output import say
from retenda_protocol import limits
from retenda_protocol.offers.price_lists import PriceList
from retenda_server.events import commands
from retenda_server.store.pages import occupants
from retenda_simulate.defaults import UNITS, synthetic_terms

SINGLES, BATCH, BULK, EXPORTED_AT_ONCE = 200, 5000, 1_000_000, 8192


@contextmanager
def phase(name: str) -> Iterator[None]:
    Path("/proc/self/clear_refs").write_text("5")  # The peak starts again from what is resident.
    began, before = time.perf_counter(), time.process_time()
    yield
    seconds, cpu = time.perf_counter() - began, time.process_time() - before
    say(f"{name:<44}{seconds:>9.2f} s{cpu:>9.2f} s of CPU{peak_mib(os.getpid()):>7,.0f} MiB")


def add_some(event: DrivenEvent, where: str) -> None:
    with phase(f"add {SINGLES} singly, {where}"):
        for _ in range(SINGLES):
            event.add(1, UNITS)
    with phase(f"add {BATCH:,} at once, {where}"):
        event.add(BATCH, UNITS)


def export(event: DrivenEvent) -> None:
    store, record, sold, paid_nanos = event.store, event.record, 0, 0
    for positions in sliced(range(record.subscribers), EXPORTED_AT_ONCE):
        read = occupants.read_columns(store, record, positions)
        store.keys.consents.ids(record.id, read.tags, positions)
        sold, paid_nanos = sold + sum(read.accounts[1]), paid_nanos + sum(read.accounts[2])
    assert (sold, paid_nanos) == (record.market.retained, record.market.paid_nanos)


def run(folder: Path, size: int) -> None:
    terms = released_terms(size, schedule={"kind": "ladder"}, round_seconds=86_400)
    event, longest = DrivenEvent(folder, terms), longest_lists(synthetic_terms(size))
    lists = [PriceList.checked(each.steps[7::8], UNITS).to_bytes() for each in longest]
    add_some(event, "at first")
    with phase(f"add the rest, {BULK:,} at once"):
        for some in sliced(range(size - 2 * (SINGLES + BATCH)), BULK):
            event.add(len(some), UNITS)
    add_some(event, "at last")
    with phase("store the lists"):
        event.leave(cycle(lists))
    gigabytes = sum(each.stat().st_size for each in folder.iterdir()) / 1e9
    with phase("start to settlement"):
        event.run()
    assert event.record.subscribers == event.record.standing == size
    with phase("delete the lists"):
        event.destroy_lists()
    with phase("read the settlement"):
        export(event)
    with phase("acknowledge"):
        commands.finish_destroying(event.store, commands.acknowledge(event.store, event.record.id))
    say(f"{size:,} subscribers, {event.record.market.rounds} rounds, {gigabytes:.1f} GB on disk")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--subscribers", type=int, default=limits.SUBSCRIBERS)
    size = parser.parse_args().subscribers
    if size < 2 * (SINGLES + BATCH):
        parser.error(f"--subscribers must be at least {2 * (SINGLES + BATCH):,}")
    with tempfile.TemporaryDirectory(prefix="retenda-bench-") as folder:
        run(Path(folder), size)


if __name__ == "__main__":
    main()
