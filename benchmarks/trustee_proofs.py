"""What proofs add to a trustee's event, in the CPU of the server and the trustee together.

    python -m benchmarks.trustee_proofs [--subscribers 100000]

The same lists run from the start to the settlement three times. Today's trustee notes what stood
for each seat even where it promises no proofs, so the release's, which does not, runs as well.
"""

import argparse
import tempfile
import time
from base64 import b64decode
from itertools import cycle
from pathlib import Path
from typing import Any

from benchmarks.below_http import DrivenEvent
from benchmarks.processes import cpu_seconds
from benchmarks.subscribers import longest_lists
from benchmarks.targets import judge
from retenda_book.list_rows import sealed_content
from retenda_cli.output import note, print_table
from retenda_protocol.market.market import Market
from retenda_protocol.wire.list_sealing import seal_list, seat_name
from retenda_server.store.pages import occupants
from retenda_server.trustee.link import Link
from retenda_simulate.defaults import UNITS, synthetic_terms
from tests.support.releases import SECOND_RELEASE, unpack_release
from tests.support.servers import TRUSTEE, Trustee

RELEASED, WITHOUT, WITH = "the release's trustee", "without proofs", "with proofs"


class LinkWithoutProofs(Link):
    def _call(self, method: str, path: str, seats: int = 0, **request: Any) -> bytes:
        request.get("params", {}).pop("proofs", None)
        return super()._call(method, path, seats, **request)


def measure(kind: str, size: int, folder: Path) -> tuple[Market, float, float]:
    """What the event came to, and the CPU seconds of the server and of the trustee."""
    terms = synthetic_terms(size, schedule={"kind": "adaptive"}, round_seconds=86_400)
    imports = unpack_release(folder, SECOND_RELEASE) if kind == RELEASED else ()
    with Trustee(folder / "trustee", imports=imports) as trustee:
        link = (Link if kind == WITH else LinkWithoutProofs)(trustee.url, TRUSTEE)
        event = DrivenEvent(folder / "server", terms.to_json(), link)
        event.add(size, UNITS)
        key, event_id = event.record.trustee_card["seal_key"], event.record.id
        event.leave(
            sealed_content(tag, b64decode(seal_list(listed, key, event_id, seat_name(at, tag))))
            for (at, tag), listed in zip(
                enumerate(event.tags.tolist()), cycle(longest_lists(terms))
            )
        )
        own, its = time.process_time(), cpu_seconds(trustee.process.pid)
        event.run()
        spent = time.process_time() - own, cpu_seconds(trustee.process.pid) - its
    with event.store.view(event_id) as view:
        assert bool(occupants.proofs_in(view, [0])) == (kind == WITH)
    return event.record.market, *spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--subscribers", type=int, default=100_000)
    size, rows, totals, outcomes = parser.parse_args().subscribers, [], {}, set()
    for kind in (RELEASED, WITHOUT, WITH):
        with tempfile.TemporaryDirectory(prefix="retenda-bench-") as folder:
            market, *spent = measure(kind, size, Path(folder))
        totals[kind] = sum(spent)
        note(f"{kind}: {totals[kind]:.1f} s of CPU")
        outcomes.add((market.retained, market.paid_nanos))
        rows.append([kind, market.rounds, *(f"{seconds:.1f}" for seconds in spent)])
    assert len(outcomes) == 1
    print_table([f"{size:,} lists", "rounds", "server, CPU s", "trustee, CPU s"], rows)
    judge("with proofs, over without", totals[WITH] / totals[WITHOUT], 1.25)
    judge(f"with proofs, over {RELEASED}", totals[WITH] / totals[RELEASED], 1.25)


if __name__ == "__main__":
    main()
