"""Files a person's request, with the count of their records."""

from datetime import datetime

from retenda_files.cells import parse_subject, trim
from retenda_operator import Operator
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError
from retenda_records.choice import covered
from retenda_records.table import Table


def file_request(
    operator: Operator,
    programme_id: str,
    table: Table,
    subject: str,
    requested_at: datetime,
    *,
    accept_no_match: bool = False,
) -> Json:
    """Count the records and file the request. Returns the reply, `units` and `requested_at`."""
    _check(subject)
    # The server keeps milliseconds, and the erasure must cover just what was counted.
    requested_at = requested_at.replace(microsecond=requested_at.microsecond // 1000 * 1000)
    with table.transaction(writes=False, subject=subject) as connection:
        records = table.records_of(connection, subject)
    if not (records or accept_no_match):
        raise InputError(
            "no row has exactly that subject, so the request is not filed: check its spelling, "
            "or give --accept-no-match"
        )
    try:
        units = len(covered(records, requested_at, table.zone).keys)
    except InputError as error:
        raise InputError(f"the request is not filed, since {error}") from None
    filed = operator.request(programme_id, subject, units, requested_at)
    return filed | {"units": units, "requested_at": requested_at.isoformat()}


def _check(subject: str) -> None:
    """Refuse a subject that the server would trim, since it could then name somebody else."""
    try:
        is_tidy = parse_subject(trim(subject)) == subject
    except InputError:
        is_tidy = False
    if not is_tidy:
        raise InputError(
            "the subject must be written as in the table: one line of up to 256 characters, with "
            "no space round it, that no spreadsheet has changed"
        )
