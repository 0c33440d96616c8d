"""`retenda token`"""

from typing import Annotated

import typer

from retenda_cli.access import DEFAULT_URL, Url, operator_at
from retenda_cli.output import JsonFlag, Yes, confirm, note, print_json, print_table, say

app = typer.Typer(no_args_is_help=True, help="Give each of your systems a token with one role.")

Name = Annotated[str, typer.Argument(help="The log gives it for all that the token does.")]

_COLUMNS = ("name", "role", "created_by", "created_at")


@app.command()
def create(
    name: Name,
    role: Annotated[str, typer.Option(help="intake, billing, auditor or admin.")],
    url: Url = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """Make a token, and print it this once. The commands take it as RETENDA_TOKEN."""
    with operator_at(url, "admin") as operator:
        made = operator.create_token(name, role)
    print_json(made) if as_json else say(made["token"])
    note("The token is shown only this once.")


@app.command("list")
def list_(url: Url = DEFAULT_URL, as_json: JsonFlag = False) -> None:
    """List the named tokens. The server's own admin and auditor tokens are not among them."""
    with operator_at(url, "admin") as operator:
        tokens = list(operator.tokens())
    if as_json:
        print_json({"items": tokens})
    else:
        print_table(_COLUMNS, ([token[column] for column in _COLUMNS] for token in tokens))


@app.command()
def delete(name: Name, yes: Yes = False, url: Url = DEFAULT_URL, as_json: JsonFlag = False) -> None:
    """Delete a token, which every node then refuses."""
    with operator_at(url, "admin") as operator:
        confirm(yes, f"Whatever uses the token of {name} will be refused.")
        operator.delete_token(name)
    print_json({"deleted": name}) if as_json else say(f"Deleted the token of {name}.")
