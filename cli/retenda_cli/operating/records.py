"""`retenda records`"""

import os
import sys
from dataclasses import asdict
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from retenda_cli.access import DEFAULT_URL, Url, operator_at
from retenda_cli.operating.programme import ProgrammeId, RequestedAt
from retenda_cli.operating.programme_text import print_link
from retenda_cli.output import JsonFlag, note, print_json, say, warn
from retenda_cli.reading import parse_file

if TYPE_CHECKING:
    from retenda_records.erasing import Summary
    from retenda_records.table import Table

app = typer.Typer(no_args_is_help=True, help="Count and erase records in your own database.")

SourceFile = Annotated[Path, typer.Argument(help="A records.toml, which names your table.")]
AcceptNoMatch = Annotated[
    bool, typer.Option("--accept-no-match", help="Go on where no row has the subject.")
]


@app.command()
def request(
    file: SourceFile,
    programme: ProgrammeId,
    subject: Annotated[str, typer.Argument(help="Exactly as the table has it.")],
    requested_at: RequestedAt = None,
    accept_no_match: AcceptNoMatch = False,
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """Count a person's records up to now, file their request, and print their link."""
    from retenda_records.requesting import file_request

    with _table(file) as table, operator_at(url, "intake") as operator:
        moment = requested_at or datetime.now(UTC)
        filed = file_request(
            operator, programme, table, subject, moment, accept_no_match=accept_no_match
        )
    warn(filed)
    print_json(filed) if as_json else print_link(filed)


@app.command()
def erase(
    file: SourceFile,
    programme: ProgrammeId,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Delete. Otherwise only say.")] = False,
    accept_no_match: AcceptNoMatch = False,
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """Carry out the erasures that are due, and acknowledge them. It is safe to repeat.

    If any erasure fails, it does the others and then exits with 1.
    """
    from rich.console import Console
    from rich.progress import track

    from retenda_records import erasing

    with _table(file) as table, operator_at(url, "billing") as operator:
        due = list(operator.erasures(programme))
        title = "Erasing" if yes else "Checking"
        shown = track(due, title, console=Console(stderr=True), disable=not sys.stderr.isatty())
        summary = erasing.erase(
            operator, programme, table, shown, dry_run=not yes, accept_no_match=accept_no_match
        )
    _note_doubts(summary)
    if as_json:
        print_json({"due": len(due), **asdict(summary)})
    else:
        _print_summary(summary, len(due))
    raise typer.Exit(1 if summary.failed or summary.stopped else 0)


def _table(file: Path) -> "Table":
    from retenda_records.source import URL_VARIABLE, read_source
    from retenda_records.table import Table

    return Table(parse_file(file, partial(read_source, url=os.environ.get(URL_VARIABLE))))


def _note_doubts(summary: "Summary") -> None:
    from retenda_records.erasing import NO_MATCH

    for each in summary.short:
        note(f"warning: {each} has fewer records than its consent keeps")
    if summary.undecided:
        note(f"warning: records left, as they may be newer than the request: {summary.undecided:,}")
    for failed in summary.failed:
        note(f"error: {failed['id']}, due by {failed['due_by']}, stays listed: {failed['cause']}")
    if any(failed["cause"] == NO_MATCH for failed in summary.failed):
        note(
            "`retenda programme erasures` shows their subjects. If those are spelled as in the "
            "table and their records are gone, give --accept-no-match."
        )
    if summary.stopped:
        note(f"error: {summary.stopped}")


def _print_summary(summary: "Summary", due: int) -> None:
    done, deleted = ("can be done", "to delete") if summary.dry_run else ("done", "deleted")
    say(
        f"Erasures: {due:,} due, {summary.done:,} {done}, {len(summary.failed):,} failed, "
        f"{len(summary.no_match):,} matched no row."
    )
    say(f"Records: {summary.deleted:,} {deleted}, {summary.kept:,} kept by consent.")
    if summary.dry_run:
        say("Nothing was changed. To erase, give --yes.")
