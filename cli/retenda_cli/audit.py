"""`retenda audit`"""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from retenda_cli.access import DEFAULT_URL, operator_at
from retenda_cli.output import JsonFlag, note, print_json, print_table, save_or_print, say
from retenda_cli.reading import parse_file, read_key_set, read_text
from retenda_files.saving import save
from retenda_protocol.errors import RetendaError, VerificationError

if TYPE_CHECKING:
    from retenda_protocol.log.trustee_records import Finding

app = typer.Typer(no_args_is_help=True, help="Verify or export the audit log, and see who acted.")

_MOST_RANGES = 20


@dataclass
class _TooNew:
    """The entries that only a later release can replay: how many, and the first ranges of them."""

    count: int = 0
    ranges: list[list[int]] = field(default_factory=list)

    def add(self, index: int) -> None:
        self.count += 1
        if self.ranges and self.ranges[-1][1] == index - 1:
            self.ranges[-1][1] = index
        elif len(self.ranges) < _MOST_RANGES:
            self.ranges.append([index, index])

    def __str__(self) -> str:
        listed = ", ".join(f"{a}" if a == b else f"{a} to {b}" for a, b in self.ranges)
        more = self.count - sum(b - a + 1 for a, b in self.ranges)
        return f"{listed} and {more:,} more" if more else listed


@app.command()
def verify(
    source: Annotated[
        str, typer.Argument(envvar="RETENDA_URL", help="A server's URL, or an exported file.")
    ] = DEFAULT_URL,
    key: Annotated[
        str | None, typer.Option(help="The verifier key that you trust, or a file that holds it.")
    ] = None,
    since: Annotated[
        Path | None, typer.Option(help="An earlier checkpoint, which the log must extend.")
    ] = None,
    save_checkpoint: Annotated[
        Path | None, typer.Option(help="Keep the verified checkpoint, for the next --since.")
    ] = None,
    trustee_keys: Annotated[
        Path | None, typer.Option(help="A saved copy of the trustee's /v1/keys, which you trust.")
    ] = None,
    trustee_records: Annotated[
        list[Path] | None,
        typer.Option(help="A copy from `audit records`, in place of a call to that trustee."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check the signature, the tree and the past, replay every event, and ask its trustee."""
    from retenda_files.decoding import decode
    from retenda_operator.auditor import BeyondLogError, audit_export, audit_server
    from retenda_operator.trustee_copies import COPY_BYTES, read_copy
    from retenda_protocol.log.verification import EntryError

    # A verifier key is written as NAME+HASH+KEY, so a text with fewer + may be a file's name.
    if key and key.count("+") < 2 and Path(key).is_file():
        key = read_text(Path(key))
    too_new, beyond = _TooNew(), None
    findings: list[Finding] = []
    options: dict[str, Any] = {
        "key": key,
        "since": read_text(since) if since else None,
        "trustee_keys": read_key_set(trustee_keys),
        "on_too_new": too_new.add,
        "on_finding": findings.append,
        "trustee_records": [
            parse_file(path, lambda data: read_copy(decode(data)), COPY_BYTES)
            for path in trustee_records or ()
        ],
    }
    try:
        if "://" in source:
            with operator_at(source, "auditor") as server:
                audited = audit_server(server, **options)
        else:
            audited = audit_export(Path(source), **options)
    except BeyondLogError as error:
        audited, beyond = error.audited, error
    except VerificationError as error:
        if as_json:
            entry = error.index if isinstance(error, EntryError) else None
            print_json({"verified": False, "entry": entry, "reason": str(error)})
        raise
    if save_checkpoint:
        save(save_checkpoint, [audited.checkpoint.encode()])
    unchecked = f"Too new for this release to replay: entries {too_new}. Upgrade to check them."
    if as_json:
        why = {"entry": too_new.ranges[0][0], "reason": unchecked} if too_new.count else {}
        why = {"entry": None, "reason": str(beyond)} if beyond else why
        more = {"too_new": asdict(too_new), "findings": [each._asdict() for each in findings]}
        print_json({"verified": not why, **why, **audited._asdict(), **more})
    else:
        extends = ", and it extends the earlier checkpoint" if since else ""
        if beyond:
            say("The log does not verify: it leaves out what a trustee has done.")
        elif too_new.count:
            say(f"The log was checked only in part. {unchecked}")
            say(
                f"The other {audited.entries - too_new.count:,} of {audited.entries:,} entries "
                f"hold. The whole log is signed{extends}."
            )
        else:
            sizes = f"Entries: {audited.entries:,}. Events: {audited.events:,}."
            say(f"The log verifies{extends}. {sizes}")
        if audited.trustee_events or trustee_keys:
            say(f"Events whose figures a trustee attests: {audited.trustee_events:,}.")
        _show(findings)
    if audited.trustee_events and not trustee_keys:
        note("The trustee's key came with the log. Get it from the trustee for --trustee-keys.")
    if not key:
        note(f"The key came with the log. To hold it to this one, pass --key {audited.note_key}")
    if beyond:
        raise beyond


def _show(findings: "list[Finding]") -> None:
    """Print the findings, the gravest last, where they stay in sight."""
    for level, label in (("notice", "Notice"), ("warning", "WARNING"), ("fault", "FAULT")):
        for _, event, text in (each for each in findings if each.level == level):
            line = f"{label}: event {event}: {text}." if event else f"{label}: {text}."
            say(" ".join(line.split()))  # A logged address must not start a line of its own.


@app.command()
def records(
    url: Annotated[str, typer.Argument(help="The trustee, at an address that it gave you itself.")],
    out: Annotated[Path | None, typer.Option(help="By default, stdout.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write all of a trustee's signed records as one JSON file, for --trustee-records."""
    from retenda_operator.trustee_copies import fetch_copy

    try:
        copy = fetch_copy(url.strip())
    except RetendaError as error:
        raise RetendaError(f"no records from {url}: {error}") from None
    save_or_print(out, [json.dumps(copy).encode(), b"\n"], as_json)


@app.command()
def export(
    url: Annotated[str, typer.Argument(envvar="RETENDA_URL", help="The server.")] = DEFAULT_URL,
    out: Annotated[Path | None, typer.Option(help="By default, stdout.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the whole log and its checkpoint as one JSON file, to verify offline."""
    with operator_at(url, "auditor") as server:
        save_or_print(out, server.download("/v1/audit/export"), as_json)


@app.command()
def people(
    url: Annotated[str, typer.Argument(envvar="RETENDA_URL", help="The server.")] = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """List who has signed in, with the `by` that stands for each of them in the log."""
    with operator_at(url, "auditor") as server:
        found = list(server.people())
    columns = ("by", "name", "email")
    if as_json:
        print_json({"items": found})
    elif found:
        print_table(columns, ([person[name] or "" for name in columns] for person in found))
    else:
        say("Nobody has signed in through single sign-on.")
