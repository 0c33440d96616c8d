"""`retenda event`"""

import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from retenda_cli.access import DEFAULT_URL, Url, operator_at
from retenda_cli.operating.event_text import print_event, print_events, print_outlook
from retenda_cli.operating.rosters import (
    SubjectColumn,
    UnitsColumn,
    file_or_one,
    hinting_at_columns,
)
from retenda_cli.output import (
    JsonFlag,
    Out,
    Quiet,
    Yes,
    confirm,
    export_items,
    export_list,
    note,
    print_json,
    print_rounds,
    say,
    warn,
)
from retenda_cli.reading import read_file
from retenda_protocol import limits
from retenda_protocol.errors import InputError, RetendaError

if TYPE_CHECKING:
    from retenda_operator.client import Operator
    from retenda_protocol.documents import Json

app = typer.Typer(no_args_is_help=True, help="Lead an event through its life, as the operator.")

EventId = Annotated[str, typer.Argument(metavar="EVENT", help="The event's id.")]

_INVITATION = ("subject", "token", "link")
_WATCH_SECONDS = 0.5
_ACKNOWLEDGE_SECONDS = 1


@app.command()
def create(
    terms: Annotated[Path, typer.Argument(help="A TOML or JSON file.")],
    roster: Annotated[Path | None, typer.Option(help="Upload this roster too.")] = None,
    quiet: Quiet = False,
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
    subject_column: SubjectColumn = None,
    units_column: UnitsColumn = None,
) -> None:
    """Create a draft from its terms."""
    from retenda_files.terms import read_terms

    if roster is None and (subject_column or units_column):
        raise InputError("--subject-column and --units-column need --roster")
    checked = read_terms(read_file(terms))
    rows = read_file(roster, limits.ROSTER_BYTES) if roster else None
    with operator_at(url, "admin") as operator:
        event = operator.create(checked.to_json())
        event_id = event["id"]
        if rows is not None:
            try:
                event = _upload(operator, event_id, rows, subject_column, units_column)
            except RetendaError:
                note(f"The draft stands, with no roster: retenda event roster {event_id} FILE")
                raise
        if quiet and not as_json:
            warn(event)
            say(event_id)
        else:
            _show(operator, event, as_json)


@app.command("list")
def list_(url: Url = DEFAULT_URL, as_json: JsonFlag = False) -> None:
    """List the events, with the age of each settlement that is not acknowledged."""
    with operator_at(url, "auditor") as operator:
        events = list(operator.events())
    print_json({"items": events}) if as_json else print_events(events)


@app.command()
def show(event: EventId, url: Url = DEFAULT_URL, as_json: JsonFlag = False) -> None:
    """Show an event. For a draft: its demand, its highest price and the most it can cost."""
    with operator_at(url, "auditor") as operator:
        _show(operator, operator.event(event), as_json)


@app.command()
def roster(
    event: EventId,
    file: Annotated[Path, typer.Argument(help="CSV, .xlsx or JSON, with subject and units.")],
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
    subject_column: SubjectColumn = None,
    units_column: UnitsColumn = None,
) -> None:
    """Upload a draft's whole roster. Replacing one voids its links and offers: see `add`."""
    rows = read_file(file, limits.ROSTER_BYTES)
    with operator_at(url, "admin") as operator:
        _show(operator, _upload(operator, event, rows, subject_column, units_column), as_json)


@app.command()
def add(
    event: EventId,
    file: Annotated[Path | None, typer.Argument(help="Subscribers, as in a roster.")] = None,
    subject: Annotated[str | None, typer.Option(help="One subscriber, in place of a file.")] = None,
    units: Annotated[int | None, typer.Option(help="That subscriber's units.")] = None,
    out: Out = None,
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
    subject_column: SubjectColumn = None,
    units_column: UnitsColumn = None,
) -> None:
    """Add subscribers to a draft, and print their links. It is safe to repeat.

    For --subject it prints the link alone. For a file, or with --out, it writes CSV, or a
    workbook if the name ends in .xlsx.
    """
    column = subject_column or units_column
    rows = file_or_one(file, column, subject, units, options="--subject and --units")
    with operator_at(url, "intake") as operator, hinting_at_columns():
        added = operator.add_file(
            event, rows, subject_column=subject_column, units_column=units_column
        )
    warn(added)
    if file or out or as_json:
        export_items(added, _INVITATION, out, as_json)
    else:
        say(added["items"][0]["link"])


@app.command()
def invitations(
    event: EventId, out: Out = None, url: Url = DEFAULT_URL, as_json: JsonFlag = False
) -> None:
    """Export each subscriber's link, as CSV, JSON or an .xlsx workbook."""
    with operator_at(url, "admin") as operator:
        _export(operator, event, "invitations", out, as_json)


@app.command()
def start(event: EventId, url: Url = DEFAULT_URL, as_json: JsonFlag = False) -> None:
    """Open the first round."""
    with operator_at(url, "admin") as operator:
        _show(operator, operator.start(event), as_json)


@app.command()
def watch(event: EventId, url: Url = DEFAULT_URL, as_json: JsonFlag = False) -> None:
    """Follow an event to its end, through restarts of the server, and show its rounds."""
    with operator_at(url, "auditor") as operator:
        ended = _follow(operator, operator.event(event))
        rounds = list(operator.rounds(event))
    if as_json:
        print_json({**ended, "rounds": rounds})
    else:
        print_rounds(rounds)
        say()
        print_event(ended)


@app.command()
def settlement(
    event: EventId,
    receipts: Annotated[bool, typer.Option("--receipts", help="Add each signed receipt.")] = False,
    out: Out = None,
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
    links: Annotated[
        bool, typer.Option("--links", help="Add a link to each receipt, to send to its owner.")
    ] = False,
    revocations: Annotated[
        bool, typer.Option("--revocations", help="Add whether each consent has been taken back.")
    ] = False,
) -> None:
    """Export who is paid what and how many units of whose to erase, as CSV or JSON.

    For a spreadsheet, give --out a name that ends in .xlsx.
    """
    columns = {"receipts": receipts, "links": links, "revocations": revocations}
    with operator_at(url, "billing") as operator:
        _export(operator, event, "settlement", out, as_json, **columns)


@app.command()
def acknowledge(
    event: EventId, yes: Yes = False, url: Url = DEFAULT_URL, as_json: JsonFlag = False
) -> None:
    """Confirm "paid and erased", which destroys the roster, the settlement and the receipts."""
    with operator_at(url, "billing") as operator:
        _warn_if_not_exported(operator, event)
        confirm(yes, "This destroys the event's roster, settlement and receipts for good.")
        _show(operator, _acknowledged(operator, event), as_json)


@app.command()
def cancel(
    event: EventId, yes: Yes = False, url: Url = DEFAULT_URL, as_json: JsonFlag = False
) -> None:
    """End an event with every sale void: all erased, nothing paid."""
    with operator_at(url, "admin") as operator:
        confirm(yes, "This voids every sale: all the roster's data must be erased.")
        _show(operator, operator.cancel(event), as_json)


@app.command("give-up")
def give_up(
    event: EventId, yes: Yes = False, url: Url = DEFAULT_URL, as_json: JsonFlag = False
) -> None:
    """Close for good an event whose key the vault has lost."""
    with operator_at(url, "admin") as operator:
        confirm(
            yes,
            "This cancels the event if it has not ended, and loses its roster and settlement "
            "for good, even if its key comes back.",
        )
        operator.give_up(event)
        _show(operator, operator.event(event), as_json)


def _upload(
    operator: "Operator",
    event: str,
    rows: bytes,
    subject_column: str | None,
    units_column: str | None,
) -> "Json":
    """Upload a roster, and return the event with the roster's warnings added to its own."""
    with hinting_at_columns():
        reply = operator.put_roster(
            event, rows, subject_column=subject_column, units_column=units_column
        )
    uploaded = operator.event(event)
    return uploaded | {"warnings": uploaded.get("warnings", []) + reply.get("warnings", [])}


def _warn_if_not_exported(operator: "Operator", event: str) -> None:
    from retenda_operator.client import ApiError

    with suppress(ApiError):  # A real fault will fail the acknowledgement too, with its cause.
        is_waiting = operator.event(event).get("unacknowledged_seconds") is not None
        if is_waiting and not operator.has_exported_settlement(event):
            note(
                "warning: the whole settlement has never been exported. Once it is acknowledged, "
                "nothing says whom to pay, what to erase, or whose consent a revocation names"
            )


def _acknowledged(operator: "Operator", event: str) -> "Json":
    """Acknowledge, and ask again while the server answers 503, until the key is destroyed."""
    from retenda_operator.client import ApiError

    is_waiting = False
    while True:
        try:
            return operator.acknowledge(event)
        except ApiError as error:
            # At first only a 503 is waited out, so that a wrong address fails at once. After
            # that, a server that is restarting is waited for too.
            if not (error.is_passing if is_waiting else error.status == 503):
                raise
            if not is_waiting:
                note(f"waiting, and asking again until it is done: {error}")
            is_waiting = True
        time.sleep(_ACKNOWLEDGE_SECONDS)


def _show(operator: "Operator", event: "Json", as_json: bool) -> None:
    from retenda_operator.client import ApiError

    if "state" not in event:
        raise InputError(f"{operator.url} does not answer as a Retenda server does")
    if event["state"] == "draft" and event["subscribers"]:
        try:
            event["outlook"] = operator.outlook(event["id"])
        except ApiError as error:
            if error.status != 403:  # The roles intake and billing see an event without it.
                raise
    warn(event)
    if as_json:
        print_json(event)
        return
    print_event(event)
    if "outlook" in event:
        print_outlook(event)


def _export(
    operator: "Operator", event: str, what: str, out: Path | None, as_json: bool, **params: bool
) -> None:
    from retenda_operator.client import event_path

    export_list(operator, event_path(event, what), out, as_json, **params)


def _follow(operator: "Operator", event: "Json") -> "Json":
    from retenda_operator.client import ApiError

    said = ""
    while event["state"] in ("draft", "running"):
        line = f"waiting for the start: {event['connected']:,} connected"
        if event.get("standing"):
            line += f", {event['standing']:,} have left an offer"
        if event["state"] == "running":
            line = (
                f"round {event['round']}: {event['phase']} at {event['price']}, "
                f"{event['answered']:,} of {event['subscribers']:,} have answered"
            )
        try:
            event = operator.event(event["id"])
        except ApiError as error:
            if not error.is_passing:
                raise
            line = f"waiting for the server: {error}"
        if line != said:
            note(said := line)
        if event["state"] in ("draft", "running"):
            time.sleep(_WATCH_SECONDS)
    return event
