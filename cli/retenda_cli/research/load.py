"""`retenda load`"""

from typing import Annotated

import typer

from retenda_cli.access import operator_at
from retenda_cli.output import JsonFlag, note, print_json, print_table, say
from retenda_cli.research.demo import Budget, LadderFlag, ListShare, Seed, Users, not_nan, print_run
from retenda_protocol import limits


def _number(most: float, about: str, least: float = 0) -> object:
    return typer.Option(min=least, max=most, callback=not_nan, help=about)


def run(
    url: Annotated[str, typer.Argument(envvar="RETENDA_URL", help="A running server.")],
    users: Users = 1000,
    seed: Seed = 42,
    standing: ListShare = None,
    processes: Annotated[
        int | None, typer.Option(min=1, max=1024, help="By default, up to one for each core.")
    ] = None,
    think: Annotated[float, _number(86_400, "Mean seconds that a device takes to answer.")] = 0,
    drop_outs: Annotated[float, _number(1, "Share of live devices that go away for good.")] = 0,
    reconnects: Annotated[float, _number(1, "Chance that a connection breaks, each round.")] = 0,
    round_seconds: Annotated[
        float, _number(limits.ROUND_SECONDS_MOST, "A round's length.", limits.ROUND_SECONDS_LEAST)
    ] = 30,
    ladder: LadderFlag = False,
    budget: Budget = None,
    as_json: JsonFlag = False,
) -> None:
    """Run an event of synthetic devices against a server. Needs RETENDA_ADMIN_TOKEN."""
    from retenda_simulate.defaults import SCHEDULE, synthetic_terms
    from retenda_simulate.live.harness import conduct
    from retenda_simulate.live.synthetic import Behaviour
    from retenda_simulate.mechanisms.iiq import Devices
    from retenda_simulate.population import draw_population

    schedule = {"kind": "ladder"} if ladder else SCHEDULE
    terms = synthetic_terms(
        users, name="Load test", round_seconds=round_seconds, schedule=schedule, budget=budget
    )
    with operator_at(url, "admin") as operator:
        live = conduct(
            operator,
            terms,
            draw_population(users, seed),
            Devices(standing=standing or 0.0),
            behaviour=Behaviour(think, drop_outs, reconnects),
            processes=processes,
            seed=seed,
            progress=note,
        )
    if as_json:
        print_json(live.to_json())
        return
    print_run(live)
    say(f"Devices reconnected {live.reconnects:,} times.")
    say(f"To close the event: retenda event acknowledge {live.event}\n")
    rows = [[name, *map("{:,.1f}".format, ms.values())] for name, ms in live.latencies_ms.items()]
    print_table(["latency, ms", "p50", "p90", "p99", "max"], rows)
