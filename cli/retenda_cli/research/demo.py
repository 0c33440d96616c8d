"""`retenda demo`"""

import math
import threading
from typing import TYPE_CHECKING, Annotated

import typer

from retenda_cli.output import JsonFlag, note, print_json, print_rounds, say
from retenda_protocol import limits
from retenda_protocol.errors import InputError
from retenda_protocol.money import parse_money

if TYPE_CHECKING:
    from retenda_protocol.documents import Json
    from retenda_simulate.live.harness import LiveRun

Users = Annotated[int, typer.Option(min=1, max=limits.SUBSCRIBERS, help="Synthetic devices.")]
Seed = Annotated[int, typer.Option(min=0, help="Draws their preferences.")]


def not_nan(value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise typer.BadParameter("must be a number")
    return value


ListShare = Annotated[
    float | None,
    typer.Option(
        min=0,
        max=1,
        callback=not_nan,
        metavar="SHARE",
        help="The share of devices that leave a price list and go. The rest answer live.",
    ),
]


def _as_money(text: str | None) -> str | None:
    try:
        if text is not None:
            parse_money(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    return text


LadderFlag = Annotated[bool, typer.Option("--ladder", help="Use the ladder of prices.")]
Budget = Annotated[
    str | None,
    typer.Option(callback=_as_money, metavar="AMOUNT", help="The most that the operator pays."),
]

# For --serve. The ladder's 30 or so rounds then leave time to read the page and watch the console.
_SLOW_ROUND_SECONDS = 15
_SLOW_THINK_SECONDS = 2

_TERMS = {
    "schedule": {"kind": "ladder"},
    "name": "Demo event",
    "operator_name": "Example Mobile (a made-up operator)",
    "purpose": "To train the model that forecasts the load on our network.",
    "data_description": "Your usage records: when, in which cell and how much data you used.",
    "contact": "privacy@example.com",
    "privacy_url": "https://example.com/privacy",
}


def run(
    users: Annotated[
        int | None,
        typer.Option(
            min=1, max=limits.SUBSCRIBERS, help="Synthetic devices: 1,000, or 250 in a programme."
        ),
    ] = None,
    seed: Seed = 42,
    standing: ListShare = None,
    trustee: Annotated[
        bool, typer.Option("--trustee", help="Run a trustee too. Every device seals a price list.")
    ] = False,
    serve: Annotated[
        bool,
        typer.Option(
            "--serve",
            help="Keep a place for you to take part. With a trustee, unless some answer live.",
        ),
    ] = False,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="With --serve. 0 takes a free one.")
    ] = 0,
    as_json: JsonFlag = False,
    programme: Annotated[
        bool,
        typer.Option("--programme", help="Play a quarter of a programme, on a table of records."),
    ] = False,
) -> None:
    """Run the whole system on loopback, in a temporary folder."""
    from retenda_simulate import Devices, draw_population, synthetic_terms
    from retenda_simulate.live.harness import run_live

    users = users or (250 if programme else 1000)
    if programme:
        if serve or trustee or standing is not None:
            raise typer.BadParameter("it takes only --users and --seed", param_hint="--programme")
        _play_quarter(users, seed, as_json)
        return
    is_anyone_live = standing is not None and standing < 1
    if trustee and is_anyone_live:
        raise typer.BadParameter("a trustee takes price lists only", param_hint="--standing")
    if serve:
        _serve(users, seed, 1.0 if standing is None else standing, port, as_json)
        return
    note("starting a server and a trustee" if trustee else "starting a server")
    terms, population = synthetic_terms(users, **_TERMS), draw_population(users, seed)
    devices = Devices(standing=1.0 if trustee else standing or 0.0)
    live = run_live(terms, population, devices, note, trustee=trustee)
    print_json(live.to_json()) if as_json else print_run(live)


def print_run(live: "LiveRun") -> None:
    print_rounds(live.rounds)
    erased = sum(line["erased"] for line in live.settlement)
    say(f"\n{len(live.sold):,} subscribers: {live.sold.sum():,} units kept, {erased:,} erased.")
    say(f"Devices checked {live.receipts_checked:,} receipts.")
    if live.trustee:
        say(f"The server saw only sums, each signed by the trustee, {live.trustee}.")
    say(f"The audit log verified: {live.audit_entries:,} entries.")
    share = f" ({live.welfare / live.optimum:.5f} of it)" if live.optimum > 0 else ""
    say(f"Welfare {live.welfare:,.2f} against the optimum {live.optimum:,.2f}{share}.")
    say(
        f"Against erasing everything, the operator's gain is {live.operator_gain:,.2f} "
        f"and the subscribers' gain is {live.subscribers_gain:,.2f}."
    )


def _play_quarter(users: int, seed: int, as_json: bool) -> None:
    from retenda_cli.operating.programme_text import print_report
    from retenda_simulate.live.quarter import play_quarter

    note("starting a server, whose clock will skip from day to day")
    played = play_quarter(users, seed, _TERMS | {"name": "Demo programme"}, note)
    if as_json:
        print_json(played)
        return
    print_report(played["report"])
    say(
        f"\nBilling made {played['payments']:,} payments, of {played['paid_out']} EUR in all. "
        f"Consents that expired: {played['expired']:,}."
    )
    say(
        f"The table holds exactly what it should: of {played['records']:,} records, "
        f"{played['deleted']:,} are erased, {played['kept']:,} are kept by consent, and the rest "
        "are newer than a request or belong to people who made none."
    )
    say(f"The audit log verified: {played['audit_entries']:,} entries.")


def _serve(users: int, seed: int, standing: float, port: int, as_json: bool) -> None:
    from retenda_operator.client import Operator
    from retenda_service.process import raise_open_file_limit
    from retenda_simulate import Devices, draw_population, synthetic_terms
    from retenda_simulate.live.harness import conduct
    from retenda_simulate.live.local_server import local_server
    from retenda_simulate.live.synthetic import Behaviour

    raise_open_file_limit(users)
    size = users + 1  # The first place is the visitor's, so the harness leaves it empty.
    population = draw_population(size, seed, absent=1 / size)
    terms = synthetic_terms(size, round_seconds=_SLOW_ROUND_SECONDS, **_TERMS)
    with (
        local_server(port, trustee=standing == 1) as server,
        Operator(server.url, server.admin_token) as operator,
    ):

        def invite(event_id: str, invitations: list["Json"]) -> None:
            link = invitations[0]["link"]
            if as_json:
                tokens = {"admin_token": server.admin_token, "auditor_token": server.auditor_token}
                print_json({"console": f"{server.url}/", "event": event_id, "link": link, **tokens})
                return
            say(f"Your invitation:  {link}")
            say(f"The console:      {server.url}/")
            say(f"  admin token     {server.admin_token}")
            say(f"  auditor token   {server.auditor_token}")
            say(f"Each round waits {_SLOW_ROUND_SECONDS} s for you, until you have left an offer.")
            say("Ctrl-C stops the server and deletes its data.")

        # If all leave a list, their thinking would only delay the start.
        behaviour = Behaviour(think_seconds=_SLOW_THINK_SECONDS if standing < 1 else 0)
        conduct(
            operator,
            terms,
            population,
            Devices(standing=standing),
            behaviour=behaviour,
            progress=note,
            on_start=invite,
        )
        note("The event has ended. The console stays up until Ctrl-C.")
        threading.Event().wait()
