"""Carries out a programme's erasures: one transaction a person, acknowledged after its commit."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from retenda_operator import ApiError, Operator
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, RetendaError
from retenda_protocol.times import parse_time
from retenda_records import choice
from retenda_records.table import OutOfReachError, Table

NO_MATCH = "no row has exactly that subject"


@dataclass(slots=True)
class Summary:
    """What a run did or, if it is a dry run, would do. It names erasures by id, and no subject."""

    dry_run: bool
    done: int = 0
    """Erasures that were carried out."""
    acknowledged: int = 0
    """Fewer than `done` where one changed meanwhile. The next run then has its new form."""
    deleted: int = 0
    kept: int = 0
    undecided: int = 0
    """Records that were left, since their time may be after the request."""
    short: list[str] = field(default_factory=list)
    """Erasures that were done, but whose subject had fewer records than the consent keeps."""
    no_match: list[str] = field(default_factory=list)
    """Erasures that matched no row, whether or not that was accepted."""
    failed: list[Json] = field(default_factory=list)
    """The `id`, `due_by` and `cause` of each that stays listed, with its records untouched."""
    stopped: str | None = None
    """Why the run ended early."""


def erase(
    operator: Operator,
    programme_id: str,
    table: Table,
    erasures: Iterable[Json],
    *,
    dry_run: bool,
    accept_no_match: bool = False,
) -> Summary:
    summary = Summary(dry_run)
    for erasure in erasures:
        try:
            _carry_out(table, erasure, summary, accept_no_match)
            if not dry_run:
                summary.acknowledged += operator.acknowledge_erasures([erasure["id"]], programme_id)
        except ApiError as error:
            summary.stopped = f"{erasure['id']} is carried out, but not acknowledged: {error}"
            break
        except OutOfReachError as error:
            summary.stopped = str(error)
            break
        except RetendaError as error:
            named = {name: erasure[name] for name in ("id", "due_by")}
            summary.failed.append(named | {"cause": str(error)})
    return summary


def _carry_out(table: Table, erasure: Json, summary: Summary, accept_no_match: bool) -> None:
    subject, keep = erasure["subject"], erasure["keep"]
    with table.transaction(writes=not summary.dry_run, subject=subject) as connection:
        records = table.records_of(connection, subject)
        if not records:
            summary.no_match.append(erasure["id"])
            if not accept_no_match:
                raise InputError(NO_MATCH)
        keys, undecided = choice.covered(records, parse_time(erasure["requested_at"]), table.zone)
        choice.check_keys(records, keys)
        going = choice.to_erase(keys, keep, erasure["consent"])
        if not summary.dry_run:
            table.delete(connection, subject, going)
    summary.done += 1
    summary.deleted += len(going)
    summary.kept += len(keys) - len(going)
    summary.undecided += undecided
    if len(keys) < keep:
        summary.short.append(erasure["id"])
