"""`retenda backup`"""

from pathlib import Path
from typing import Annotated

import typer

from retenda_cli.output import JsonFlag, print_json, say
from retenda_protocol.errors import InputError

CopyFile = Annotated[Path, typer.Argument(help="Where to write the copy. It must not exist.")]


def run(file: CopyFile, as_json: JsonFlag = False) -> None:
    """Copy the SQLite database, consistently, while the server runs."""
    from retenda_server.settings import read_settings
    from retenda_server.store.databases.opening import sqlite_path

    source = sqlite_path(read_settings())
    if source is None:
        raise InputError("this copies SQLite only: back up PostgreSQL with pg_dump")
    copy_database(source, file, as_json)


def copy_database(source: Path, file: Path, as_json: bool) -> None:
    from retenda_service.sqlite import back_up

    back_up(source, file)
    if as_json:
        print_json({"backup": str(file)})
    else:
        say(f"Copied {source} to {file}. It opens only with the secret key: keep that elsewhere.")
