"""What a request costs: today's code against the release's, alone and as a cluster, in one run.

    python -m benchmarks.routes [--only release today] [--calls 1000] [--turns 5]

The deployments take turns, and each figure is the median of its turns. Fifty callers call at once.
They take the seats in random order and each seat once, as subscribers do, so that no cache of one
seat helps. CPU is summed over all parts of a deployment.
"""

import argparse
import json
import random
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from itertools import cycle

from benchmarks.callers import Call, call_all
from benchmarks.deployments import NAMES, Deployment, deployed
from benchmarks.subscribers import clear_body, longest_lists, released_terms, roster
from retenda_cli.output import note, print_table, say
from retenda_operator.client import event_path
from retenda_simulate.defaults import synthetic_terms
from tests.support.servers import wait_until

HEALTH, ME, OFFER = "GET /healthz", "GET /v1/me", "PUT /v1/me/offer"
LIST, RESULT = "PUT /v1/me/standing", "GET /v1/me, with the result"
INVITATIONS, SETTLEMENT = "a row of the invitations", "a row of the settlement"
ROUTES = (HEALTH, ME, OFFER, LIST, RESULT, INVITATIONS, SETTLEMENT)
EXPORTED_ROWS = 100_000


class Contender:
    """A deployment with a running event, which its last offer ends, a draft, and a large event
    that was cancelled, to export."""

    def __init__(self, deployment: Deployment, calls: int, turns: int) -> None:
        self.deployment, self._calls, self._size = deployment, calls, calls * turns
        self.micros: defaultdict[str, list[dict[str, float]]] = defaultdict(list)
        """For each route and turn, the CPU of each part for one call or row."""
        self._exported, _ = self._open_event(EXPORTED_ROWS)
        deployment.operator.cancel(self._exported)
        self._event, self._tokens = self._open_event(self._size)
        deployment.operator.start(self._event)
        self._draft_tokens = self._open_event(self._size)[1]
        self._bodies = [clear_body(each) for each in longest_lists(synthetic_terms(self._size))]

    def while_it_runs(self, turn: int) -> None:
        share = slice(turn * self._calls, (turn + 1) * self._calls)
        tokens = self._tokens[share]
        self._call(HEALTH, (Call("GET", "/healthz") for _ in tokens))
        self._call(ME, (Call("GET", "/v1/me", token) for token in tokens))
        offers = (
            json.dumps({"round": 1, "total": 1 + n % 997}).encode() for n in range(len(tokens))
        )
        self._call(OFFER, map(partial(Call, "PUT", "/v1/me/offer"), tokens, offers))
        leave = partial(Call, "PUT", "/v1/me/standing")
        self._call(LIST, map(leave, self._draft_tokens[share], cycle(self._bodies)))

    def once_it_has_ended(self, turn: int) -> None:
        wait_until(lambda: self.deployment.operator.event(self._event)["state"] == "settled")
        tokens = self._tokens[turn * self._calls : (turn + 1) * self._calls]
        self._call(RESULT, (Call("GET", "/v1/me", token) for token in tokens))
        self._count(INVITATIONS, EXPORTED_ROWS, partial(self._export, "invitations"))
        self._count(SETTLEMENT, EXPORTED_ROWS, partial(self._export, "settlement"))

    def median(self, route: str, parts: Iterable[str] = ()) -> float:
        turns = self.micros[route]
        return statistics.median(sum(turn[part] for part in parts or turn) for turn in turns)

    def _open_event(self, size: int) -> tuple[str, list[str]]:
        operator = self.deployment.operator
        event = operator.create(released_terms(size, round_seconds=86_400, max_rounds=1))["id"]
        operator.put_roster(event, roster(range(size)))
        tokens = [invitation["token"] for invitation in operator.invitations(event)]
        return event, random.Random(1).sample(tokens, len(tokens))

    def _export(self, what: str) -> None:
        pieces = self.deployment.operator.download(event_path(self._exported, what), "text/csv")
        assert sum(piece.count(b"\n") for piece in pieces) == 1 + EXPORTED_ROWS

    def _call(self, route: str, calls: Iterable[Call]) -> None:
        replies: list[bytes] = []
        self._count(
            route, self._calls, partial(call_all, self.deployment.urls, calls, replies.append)
        )
        assert len(replies) == self._calls

    def _count(self, route: str, items: int, work: Callable[[], None]) -> None:
        before = self.deployment.cpu_by_part()
        work()
        spent = self.deployment.cpu_since(before)
        self.micros[route].append({part: 1e6 * seconds / items for part, seconds in spent.items()})


def report(contenders: dict[str, Contender]) -> None:
    def cell(contender: Contender, route: str, *parts: str) -> str:
        return f"{contender.median(route, parts):,.1f}" if route in contender.micros else ""

    rows = ([route, *(cell(each, route) for each in contenders.values())] for route in ROUTES)
    print_table(["CPU, µs", *contenders], rows)
    if cluster := contenders.get("today-cluster"):
        parts = list(cluster.deployment.parts)
        rows = ([route, *(cell(cluster, route, part) for part in parts)] for route in ROUTES)
        say()
        print_table(["today-cluster by part", *parts], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--calls", type=int, default=1000, help="of each route, in each turn")
    parser.add_argument("--turns", type=int, default=5)
    options = parser.parse_args()
    with ExitStack() as stack:
        contenders = {}
        for name in options.only:
            deployment = stack.enter_context(deployed(name))
            note(f"{name} is up, as processes {deployment.parts}")
            contenders[name] = Contender(deployment, options.calls, options.turns)
        for stage in (Contender.while_it_runs, Contender.once_it_has_ended):
            for turn in range(options.turns):
                for contender in contenders.values():
                    stage(contender, turn)
        report(contenders)


if __name__ == "__main__":
    main()
