"""How commands take subscribers: from a roster's file with its columns named, or one alone."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from retenda_cli.output import note
from retenda_cli.reading import read_file
from retenda_protocol import limits
from retenda_protocol.errors import InputError, RetendaError

SubjectColumn = Annotated[
    str | None, typer.Option(metavar="HEADING", help="The roster's column of subjects.")
]
UnitsColumn = Annotated[
    str | None, typer.Option(metavar="HEADING", help="The roster's column of units.")
]

_NO_COLUMN = re.compile("no header row|has no column|^row 1: .* is missing")


def file_or_one(
    file: Path | None,
    column: str | None,
    subject: str | None,
    units: int | None,
    requested_at: datetime | None = None,
    *,
    options: str,
) -> bytes:
    """The roster to send: the file, or one row made from the options for one person.

    `column` is any heading that was named, and `options` names those options for an error.
    """
    from retenda_operator.client import one_row

    if file and subject is None and units is None and requested_at is None:
        return read_file(file, limits.ROSTER_BYTES)
    if file or column or subject is None or units is None:
        raise InputError(f"give either a file, or {options}")
    return one_row(subject, units, requested_at)


@contextmanager
def hinting_at_columns() -> Iterator[None]:
    try:
        yield
    except RetendaError as error:
        if _NO_COLUMN.search(str(error)):
            note("If the columns have other headings, give --subject-column and --units-column.")
        raise
