"""`retenda backup`"""

from pathlib import Path
from typing import Annotated

import typer

from retenda_cli.output import JsonFlag, print_json, say
from retenda_protocol.errors import InputError


def run(
    file: Annotated[Path, typer.Argument(help="Where to write the copy. It must not exist.")],
    as_json: JsonFlag = False,
) -> None:
    """Copy the SQLite database, consistently, while the server runs."""
    from retenda_server.settings import read_settings
    from retenda_server.store.databases.opening import sqlite_path
    from retenda_service.sqlite import back_up

    source = sqlite_path(read_settings())
    if source is None:
        raise InputError("this copies SQLite only: back up PostgreSQL with pg_dump")
    back_up(source, file)
    if as_json:
        print_json({"backup": str(file)})
    else:
        say(f"Copied {source} to {file}. It opens only with the secret key: keep that elsewhere.")
