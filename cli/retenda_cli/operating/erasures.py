"""`retenda erasures`"""

from typing import Annotated

import typer

from retenda_cli.access import DEFAULT_URL, Url, operator_at
from retenda_cli.output import (
    JsonFlag,
    Out,
    Yes,
    confirm,
    duration,
    export_list,
    print_acknowledged,
    print_table,
    say,
    wants_json,
    wants_workbook,
)
from retenda_cli.reading import IdsFile, read_ids
from retenda_protocol.errors import InputError

app = typer.Typer()

_COLUMNS = ("id", "event", "reason", "consent", "spreadsheet_row")
_FINDING = (
    "Find each person by searching your copy of the settlement for their consent. The spreadsheet "
    "row counts the headings as row 1, and holds only while that copy is in its first order."
)


@app.callback(invoke_without_command=True)
def list_(
    context: typer.Context,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, as --out writes it.")] = False,
    out: Out = None,
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """List what must be erased because a consent was taken back or has ended."""
    if context.invoked_subcommand:
        if as_csv or out or as_json or _is_typed(context, "url"):
            raise InputError(f"give the options after `{context.invoked_subcommand}`")
        return
    if as_csv and (wants_json(out, as_json) or wants_workbook(out)):
        raise InputError("choose either CSV or JSON, or a workbook")
    with operator_at(url, "billing") as operator:
        if as_csv or out or as_json:
            export_list(operator, "/v1/erasures", out, as_json)
        elif due := list(operator.erasures()):
            rows = (
                [*(e.get(c, "?") or "all" for c in _COLUMNS), duration(e["age_seconds"])]
                for e in due
            )
            print_table([*(name.replace("_", " ") for name in _COLUMNS), "age"], rows)
            if any(each["consent"] for each in due):
                say(f"\n{_FINDING}")
        else:
            say("Nothing is due for erasure.")


@app.command()
def acknowledge(
    ids: Annotated[list[str] | None, typer.Argument(help="The erasures' ids.")] = None,
    file: IdsFile = None,
    yes: Yes = False,
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """Confirm "erased", which takes them off the list for good. It is safe to repeat."""
    named = read_ids(ids, file)
    with operator_at(url, "billing") as operator:
        confirm(yes, f"This says that you have erased the data of {len(named):,} on the list.")
        count = operator.acknowledge_erasures(named)
    print_acknowledged(count, named, as_json)


def _is_typed(context: typer.Context, option: str) -> bool:
    source = context.get_parameter_source(option)
    return source is not None and source.name == "COMMANDLINE"
