"""A whole ladder over price lists, against the adaptive rounds of commit e9fdfda on the same lists.

    python -m benchmarks.ladder_lists [--subscribers 1000000]

Each runs in a process of its own, from the start to the settlement. Deleting the lists afterwards
costs both the same, and is left out.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
import time
from itertools import cycle
from pathlib import Path

from benchmarks.below_http import DrivenEvent
from benchmarks.processes import peak_mib

_ADDED_AT_ONCE = 100_000


def run_event(terms: dict, size: int, units: int, lists: list[bytes]) -> tuple[int, float, float]:
    """Its rounds, their CPU seconds, and the process's peak memory in MiB."""
    with tempfile.TemporaryDirectory(prefix="retenda-bench-") as folder:
        event = DrivenEvent(Path(folder), terms)
        for first in range(0, size, _ADDED_AT_ONCE):
            event.add(min(_ADDED_AT_ONCE, size - first), units)
        event.leave(cycle(lists))
        began = time.process_time()
        event.run()
        return event.record.market.rounds, time.process_time() - began, peak_mib(os.getpid())


def run_apart(imports: list[Path], *arguments: object) -> tuple[int, float, float]:
    """`run_event`, in a process that looks for Retenda's packages in these folders first."""
    script = (
        "import pickle, sys; from benchmarks.ladder_lists import run_event;"
        "print(*run_event(*pickle.load(sys.stdin.buffer)))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        input=pickle.dumps(arguments),
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, imports))},
    )
    rounds, seconds, mib = printed.split()[-3:]
    return int(rounds), float(seconds), float(mib)


def main() -> None:
    # The release has none of these, and its process imports this module too.
    from benchmarks.subscribers import longest_lists, released_terms
    from benchmarks.targets import judge
    from retenda_cli.output import print_table
    from retenda_simulate.defaults import UNITS, synthetic_terms
    from tests.support.releases import SECOND_RELEASE, unpack_release

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--subscribers", type=int, default=1_000_000)
    size = parser.parse_args().subscribers
    lists = [each.to_bytes() for each in longest_lists(synthetic_terms(size))]
    runs = {}
    with tempfile.TemporaryDirectory(prefix="retenda-bench-") as folder:
        release = unpack_release(Path(folder), SECOND_RELEASE)
        for kind, imports in (("adaptive", release), ("ladder", [])):
            terms = released_terms(size, schedule={"kind": kind}, round_seconds=86_400)
            runs[kind] = run_apart(imports, terms, size, UNITS, lists)
    rows = [[kind, n, f"{seconds:.2f}", f"{mib:,.0f}"] for kind, (n, seconds, mib) in runs.items()]
    print_table([f"{size:,} lists", "rounds", "CPU s", "peak MiB"], rows)
    _, seconds, mib = runs["ladder"]
    judge(
        f"a whole ladder over {size:,} lists, over the release's adaptive rounds",
        seconds / runs["adaptive"][1],
        2,
    )
    judge("that ladder's peak memory", mib, 1024, " MiB")


if __name__ == "__main__":
    main()
