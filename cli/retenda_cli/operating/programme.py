"""`retenda programme`"""

import math
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from retenda_cli.access import DEFAULT_URL, Url, operator_at
from retenda_cli.operating import programme_text as text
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
    print_acknowledged,
    print_json,
    say,
    warn,
)
from retenda_cli.reading import IdsFile, read_file, read_ids
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError
from retenda_protocol.times import parse_time

app = typer.Typer(
    no_args_is_help=True, help="Take requests as they come, and list what to erase and to pay."
)


class Owed(StrEnum):
    ERASURES = "erasures"
    PAYMENTS = "payments"


def _time(written: str) -> datetime:
    try:
        return parse_time(written)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


ProgrammeId = Annotated[str, typer.Argument(metavar="PROGRAMME", help="The programme's id.")]
Subject = Annotated[str, typer.Argument(help="Exactly as in their request.")]
RequestedAt = Annotated[
    datetime | None,
    typer.Option(parser=_time, metavar="TIME", help="When they asked, with its zone, if not now."),
]
EveryDays = Annotated[float | None, typer.Option(help="How often an event starts. At first 7.")]
AnswerDays = Annotated[float | None, typer.Option(help="The least time to answer. At first 3.")]
EraseWithinDays = Annotated[
    float | None, typer.Option(help="From a request to its deadline. At first 28.")
]

_PERIODS = ("every_days", "answer_days", "erase_within_days")
_FILED = ("subject", "token", "link", "event", "due_by")


@app.command()
def create(
    terms: Annotated[Path, typer.Argument(help="A TOML or JSON file, for each of its events.")],
    every_days: EveryDays = None,
    answer_days: AnswerDays = None,
    erase_within_days: EraseWithinDays = None,
    quiet: Quiet = False,
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """Create a programme from its terms."""
    written, periods = _terms(terms), _periods(every_days, answer_days, erase_within_days)
    with operator_at(url, "admin") as operator:
        made = operator.create_programme(written, **periods)
    if quiet and not as_json:
        warn(made)
        say(made["id"])
    else:
        _show(made, as_json)


@app.command("list")
def list_(url: Url = DEFAULT_URL, as_json: JsonFlag = False) -> None:
    """List the programmes."""
    with operator_at(url, "auditor") as operator:
        programmes = list(operator.programmes())
    print_json({"items": programmes}) if as_json else text.print_programmes(programmes)


@app.command()
def show(programme: ProgrammeId, url: Url = DEFAULT_URL, as_json: JsonFlag = False) -> None:
    """Show a programme's settings."""
    with operator_at(url, "auditor") as operator:
        _show(operator.programme(programme), as_json)


@app.command("set")
def set_(
    programme: ProgrammeId,
    terms: Annotated[Path | None, typer.Argument(help="New terms, in TOML or JSON.")] = None,
    every_days: EveryDays = None,
    answer_days: AnswerDays = None,
    erase_within_days: EraseWithinDays = None,
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """Change terms or periods, for drafts not yet made. It also resumes a stopped programme."""
    written = _terms(terms) if terms else None
    periods = _periods(every_days, answer_days, erase_within_days)
    with operator_at(url, "admin") as operator:
        _show(operator.set_programme(programme, written, **periods), as_json)


@app.command()
def stop(programme: ProgrammeId, url: Url = DEFAULT_URL, as_json: JsonFlag = False) -> None:
    """Take no more requests, until `set`. Events, erasures and payments go on."""
    with operator_at(url, "admin") as operator:
        _show(operator.stop_programme(programme), as_json)


@app.command()
def request(
    programme: ProgrammeId,
    file: Annotated[Path | None, typer.Argument(help="Requests, as in a roster.")] = None,
    subject: Annotated[str | None, typer.Option(help="One person, in place of a file.")] = None,
    units: Annotated[int | None, typer.Option(help="How many records they have.")] = None,
    requested_at: RequestedAt = None,
    out: Out = None,
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
    subject_column: SubjectColumn = None,
    units_column: UnitsColumn = None,
) -> None:
    """File requests for erasure, and print their links. With their times, it is safe to repeat.

    For --subject it prints the link alone. For a file, or with --out, it writes CSV, or a
    workbook if the name ends in .xlsx.
    """
    column = subject_column or units_column
    options = "--subject, --units and perhaps --requested-at"
    rows = file_or_one(file, column, subject, units, requested_at, options=options)
    with operator_at(url, "intake") as operator, hinting_at_columns():
        filed = operator.request_file(
            programme, rows, subject_column=subject_column, units_column=units_column
        )
    warn(filed)
    if file or out or as_json:
        export_items(filed, _FILED, out, as_json)
    else:
        text.print_link(filed["items"][0])


@app.command()
def revoke(
    programme: ProgrammeId,
    subject: Subject,
    yes: Yes = False,
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """End the offer or consent of somebody who has phoned or written. It is safe to repeat."""
    with operator_at(url, "intake") as operator:
        confirm(yes, "This ends their offer or consent, and lists their records for erasure.")
        person = operator.revoke(programme, subject)
    print_json(person) if as_json else text.print_standing(person)


@app.command()
def lookup(
    programme: ProgrammeId, subject: Subject, url: Url = DEFAULT_URL, as_json: JsonFlag = False
) -> None:
    """Show somebody's request, consent and earnings. Lookups are logged and rate-limited."""
    with operator_at(url, "intake") as operator:
        person = operator.look_up(programme, subject)
    print_json(person) if as_json else text.print_standing(person)


@app.command()
def erasures(
    programme: ProgrammeId, out: Out = None, url: Url = DEFAULT_URL, as_json: JsonFlag = False
) -> None:
    """Export what to erase, the most urgent first, as CSV, JSON or an .xlsx workbook."""
    _export(url, programme, Owed.ERASURES, out, as_json)


@app.command()
def payments(
    programme: ProgrammeId, out: Out = None, url: Url = DEFAULT_URL, as_json: JsonFlag = False
) -> None:
    """Export whom to pay, as CSV, JSON or an .xlsx workbook."""
    _export(url, programme, Owed.PAYMENTS, out, as_json)


@app.command()
def acknowledge(
    programme: ProgrammeId,
    what: Annotated[Owed, typer.Argument(help="Which list.")],
    ids: Annotated[list[str] | None, typer.Argument(help="The ids on that list.")] = None,
    file: IdsFile = None,
    yes: Yes = False,
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """Confirm "erased" or "paid", which takes them off the list for good. It is safe to repeat."""
    named = read_ids(ids, file)
    with operator_at(url, "billing") as operator:
        confirm(yes, f"This says that you have carried out {len(named):,} of the {what}.")
        if what is Owed.ERASURES:
            count = operator.acknowledge_erasures(named, programme)
        else:
            count = operator.acknowledge_payments(named, programme)
    print_acknowledged(count, named, as_json)


@app.command()
def report(programme: ProgrammeId, url: Url = DEFAULT_URL, as_json: JsonFlag = False) -> None:
    """Show the sums by event and in all, and what is due or overdue."""
    with operator_at(url, "auditor") as operator:
        sums = operator.report(programme)
    print_json(sums) if as_json else text.print_report(sums)


def _terms(file: Path) -> Json:
    from retenda_files.terms import read_terms

    terms = read_terms(read_file(file))
    # Only the fields in the file are sent, since a programme's default schedule is not an event's.
    return {name: each for name, each in terms.to_json().items() if name in terms.model_fields_set}


def _periods(*days: float | None) -> dict[str, float]:
    given = {name: each for name, each in zip(_PERIODS, days, strict=True) if each is not None}
    for name, each in given.items():
        if not math.isfinite(each):  # JSON could not carry it to the server's own check.
            raise InputError(f"{name} must be a number of days")
    return given


def _show(programme: Json, as_json: bool) -> None:
    warn(programme)
    print_json(programme) if as_json else text.print_programme(programme)


def _export(url: str, programme: str, what: Owed, out: Path | None, as_json: bool) -> None:
    from retenda_operator.client import programme_path

    with operator_at(url, "billing") as operator:
        export_list(operator, programme_path(programme, what), out, as_json)
