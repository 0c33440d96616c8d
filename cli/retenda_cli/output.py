"""How commands speak: results on stdout, for people or as JSON, and everything else on stderr."""

import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from retenda_files.saving import save
from retenda_protocol.errors import InputError

if TYPE_CHECKING:
    from retenda_operator.client import Operator

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document on stdout.")]
Out = Annotated[Path | None, typer.Option(help="Write to this file, not to stdout.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only the id.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NOT_WRITTEN = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers")
_ROUND_COLUMNS = ("round", "phase", "price", "demand", "supply", "bought")


def plain(text: str) -> str:
    """Replace control characters, so that text from a file or server cannot drive the terminal."""
    return _CONTROL.sub("\ufffd", text)


def say(text: str = "") -> None:
    print(plain(text), flush=True)


def note(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def warn(reply: Mapping[str, Any]) -> None:
    for warning in reply.get("warnings", []):
        note(f"warning: {warning}")


def confirm(yes: bool, warning: str) -> None:
    """Ask before something that cannot be undone, unless a script is calling."""
    if not yes and sys.stdin.isatty():
        typer.confirm(f"{plain(warning)} Go on?", abort=True, err=True)


def duration(seconds: float) -> str:
    for size, name in ((86_400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {name}"
    return f"{seconds:.0f} s"


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False), flush=True)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for column in columns:
        table.add_column(Text(plain(column)), justify="right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(f"{c:,}" if type(c) is int else plain(str(c))) for c in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_rounds(rounds: Iterable[Mapping[str, Any]]) -> None:
    print_table(_ROUND_COLUMNS, ([row[name] for name in _ROUND_COLUMNS] for row in rounds))


def print_acknowledged(count: int, ids: Iterable[str], as_json: bool) -> None:
    if as_json:
        print_json({"acknowledged": count})
    else:
        earlier = len(set(ids)) - count
        say(f"Acknowledged: {count:,}." + (f" Already done: {earlier:,}." if earlier else ""))


def wants_json(out: Path | None, as_json: bool) -> bool:
    return as_json or (out is not None and out.suffix.lower() == ".json")


def wants_workbook(out: Path | None) -> bool:
    return out is not None and out.suffix.lower() == ".xlsx"


def export_list(
    operator: "Operator", path: str, out: Path | None, as_json: bool, **params: bool
) -> None:
    """Export a whole list from the server, as CSV unless the flag or file name says otherwise."""
    from more_itertools import peekable

    from retenda_files import workbook_export

    accept = "application/json" if wants_json(out, as_json) else "text/csv"
    if wants_workbook(out):
        accept = workbook_export.MEDIA_TYPE
    pieces = peekable(operator.download(path, accept, all=True, **params))
    if wants_workbook(out) and not pieces.peek(b"").startswith(b"P"):  # A zip starts with PK.
        raise InputError("this server is too old to write workbooks: export CSV or JSON")
    export(out, pieces, as_json)


def export_items(
    reply: Mapping[str, Any], columns: Sequence[str], out: Path | None, as_json: bool
) -> None:
    """Export a reply's `items`, in the same formats as `export_list`."""
    from retenda_files.export import csv_lines
    from retenda_files.workbook_export import WorkbookWriter

    lines = ([item[name] for name in columns] for item in reply["items"])
    if wants_workbook(out):
        workbook = WorkbookWriter(columns)
        content = workbook.add(lines) + workbook.finish()
    elif wants_json(out, as_json):
        content = f"{json.dumps(reply)}\n".encode()
    else:
        content = csv_lines([columns, *lines]).encode()
    export(out, [content], as_json)


def export(out: Path | None, pieces: Iterable[bytes], as_json: bool) -> None:
    """Print a list, or save it and say where."""
    save_or_print(out, pieces, as_json)
    if out and out.suffix.lower() in _NOT_WRITTEN:
        note(f"warning: {out} is plain text, whatever its name. For a workbook, end it in .xlsx")
    if out and not as_json:
        note(f"wrote {out}")


def save_or_print(path: Path | None, pieces: Iterable[bytes], as_json: bool) -> None:
    """Print the pieces, or save them and, with `as_json`, print the file's name as JSON."""
    if path:
        save(path, pieces)
        if as_json:
            print_json({"file": str(path)})
    else:
        sys.stdout.buffer.writelines(pieces)
        sys.stdout.buffer.flush()
