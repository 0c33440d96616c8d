"""What it costs to take subscribers in, and to wait: today's server against the release's.

    python -m benchmarks.intake [--turns 5] [--cluster]

The two take turns, and each figure is the median of its turns. Each has ten open drafts, and adds
to one that holds 5,000 subscribers already. Callers use a token with the role `intake`.
"""

import argparse
import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from itertools import count, islice

from benchmarks.callers import CALLERS, Call, call_all
from benchmarks.deployments import Deployment, deployed
from benchmarks.subscribers import released_terms, roster
from benchmarks.targets import judge
from retenda_cli.output import print_table
from retenda_operator.client import event_path
from tests.support.programmes import Programme

DRAFTS, SEATED = 10, 5000
AWAKE_SECONDS, SETTLING_SECONDS, REST_SECONDS = 15, 7, 20
CALLS = {CALLERS: 200, 1: 50}
"""In a turn, by the number of callers."""
ADD, REQUEST, REST = "adding one subscriber", "a programme's request", "a second at rest"
AWAKE = "an idle second, soon after a write"


class Contender:
    def __init__(self, deployment: Deployment, has_programmes: bool) -> None:
        self._deployment, operator, node = deployment, deployment.operator, deployment.nodes[0]
        self._numbers = count(SEATED)
        self.millis: defaultdict[str, list[float]] = defaultdict(list)
        for size in [10] * (DRAFTS - 1) + [SEATED]:
            draft = operator.create(released_terms(SEATED))["id"]
            operator.put_roster(draft, roster(range(size)))
        self._paths = {ADD: event_path(draft, "subscribers")}
        if has_programmes:
            self._paths[REQUEST] = f"/v1/programmes/{Programme(node).id}/requests"
            call_all(
                [node.url], [Call("POST", self._paths[REQUEST], node.admin, roster(range(SEATED)))]
            )
        desk = node.call("POST", "/v1/tokens", json={"name": "desk", "role": "intake"})
        self._token = desk.raise_for_status().json()["token"]

    def take_turn(self) -> None:
        for what, path in self._paths.items():
            for callers, size in CALLS.items():
                people = islice(self._numbers, size)
                calls = [Call("POST", path, self._token, roster([n])) for n in people]
                work = partial(call_all, self._deployment.urls, calls, callers=callers)
                self.count(f"{what}, {callers} at once", size, work)

    def count(self, what: str, items: int, work: Callable[[], None]) -> None:
        before = self._deployment.cpu_by_part()
        work()
        self.millis[what].append(1e3 * sum(self._deployment.cpu_since(before).values()) / items)


def wait_together(contenders: list[Contender], what: str, seconds: int) -> None:
    wait = partial(time.sleep, seconds)
    for each in contenders:
        wait = partial(each.count, what, seconds, wait)
    wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--turns", type=int, default=5)
    parser.add_argument("--cluster", action="store_true")
    options = parser.parse_args()
    suffix = "-cluster" if options.cluster else ""
    with ExitStack() as stack:
        contenders = [
            Contender(stack.enter_context(deployed(name + suffix)), name == "today")
            for name in ("release", "today")
        ]
        for _ in range(options.turns):
            for each in contenders:
                each.take_turn()
        wait_together(contenders, AWAKE, AWAKE_SECONDS)
        time.sleep(SETTLING_SECONDS)
        wait_together(contenders, REST, REST_SECONDS)
    release, today = ({k: statistics.median(v) for k, v in c.millis.items()} for c in contenders)
    rows = ([k, f"{release[k]:.2f}" if k in release else "", f"{v:.2f}"] for k, v in today.items())
    print_table(["CPU, ms", "release", "today"], rows)
    for callers, most in {CALLERS: 0.25, 1: 0.5}.items():
        added, requested = (f"{what}, {callers} at once" for what in (ADD, REQUEST))
        judge(f"{added}, over the release's", today[added] / release[added], most)
        judge(f"{requested}, over the release's addition", today[requested] / release[added], 1.5)
    judge("a server at rest, over the release's", today[REST] / release[REST], 0.25)


if __name__ == "__main__":
    main()
