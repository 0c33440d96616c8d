"""`retenda audit`"""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated

import typer

from retenda_cli.access import DEFAULT_URL, operator_at
from retenda_cli.output import (
    JsonFlag,
    note,
    print_json,
    print_table,
    save_or_print,
    say,
)
from retenda_cli.reading import read_key_set, read_text
from retenda_files.saving import save
from retenda_protocol import limits
from retenda_protocol.errors import VerificationError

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
    as_json: JsonFlag = False,
) -> None:
    """Check the signature, the tree and the past, and replay every event from its terms."""
    from retenda_operator.auditor import audit_export, audit_server
    from retenda_protocol.log.verification import EntryError

    if key and key.count("+") < 2 and Path(key).is_file():
        key = read_text(Path(key))
    earlier = read_text(since) if since else None
    key_set, too_new = read_key_set(trustee_keys), _TooNew()
    try:
        if "://" in source:
            with operator_at(source, "auditor") as server:
                audited = audit_server(
                    server, key=key, since=earlier, trustee_keys=key_set, on_too_new=too_new.add
                )
        else:
            export = read_text(Path(source), limits.AUDIT_EXPORT_BYTES)
            audited = audit_export(
                export, key=key, since=earlier, trustee_keys=key_set, on_too_new=too_new.add
            )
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
        print_json({"verified": not why, **why, **audited._asdict(), "too_new": asdict(too_new)})
    else:
        extends = ", and it extends the earlier checkpoint" if since else ""
        if too_new.count:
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
    if audited.trustee_events and not trustee_keys:
        note("The trustee's key came with the log. Get it from the trustee for --trustee-keys.")
    if not key:
        note(f"The key came with the log. To hold it to this one, pass --key {audited.note_key}")


@app.command()
def export(
    url: Annotated[str, typer.Argument(envvar="RETENDA_URL", help="The server.")] = DEFAULT_URL,
    out: Annotated[Path | None, typer.Option(help="By default, stdout.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the whole log and its checkpoint as one JSON file, to verify offline."""
    with operator_at(url, "auditor") as server:
        save_or_print(out, server.download("/v1/audit/export"))
    if out and as_json:
        print_json({"file": str(out)})


@app.command()
def people(
    url: Annotated[str, typer.Argument(envvar="RETENDA_URL", help="The server.")] = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """List who has signed in, with the `by` that stands for each of them in the log."""
    from retenda_operator.auditor import people_of

    with operator_at(url, "auditor") as server:
        found = people_of(server)
    columns = ("by", "name", "email")
    if as_json:
        print_json({"items": found})
    elif found:
        print_table(columns, ([person[name] or "" for name in columns] for person in found))
    else:
        say("Nobody has signed in through single sign-on.")
