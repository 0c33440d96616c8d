"""Verify an audit log, from a running server or from an export."""

import time
from base64 import b64decode
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from retenda_operator.client import Operator
from retenda_operator.exports import NotAnExportError, open_export
from retenda_operator.trustee_copies import FETCH_SECONDS, fetch_copy
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, RetendaError, VerificationError
from retenda_protocol.log.audit import EXPORT_FORMAT
from retenda_protocol.log.checkpoints import Checkpoint, NoteKey
from retenda_protocol.log.merkle import Frontier, leaf_hash
from retenda_protocol.log.trustee_records import Finding, Records, TrusteeEvents
from retenda_protocol.log.verification import first_unsigned, leaf_of, verify_log
from retenda_protocol.times import format_time

_MOST_ADDRESSES = 20
_FRESH_SECONDS = 600  # Allows for the fetching, and for clocks that differ.


class Audited(NamedTuple):
    entries: int
    events: int
    note_key: str
    checkpoint: str
    trustee_events: int = 0
    """How many of the events have figures that a trustee attests."""


class BeyondLogError(VerificationError):
    """A trustee has recorded work that the log leaves out.

    The log verifies by itself, and `audited` is the result of that.
    """

    def __init__(self, faults: Sequence[Finding], audited: Audited) -> None:
        more = f". Events with such a fault: {len(faults):,}" if faults[1:] else ""
        super().__init__(f"event {faults[0].event} goes beyond the log: {faults[0].text}{more}")
        self.audited = audited


def audit_server(
    server: Operator,
    *,
    key: str | None = None,
    since: str | None = None,
    trustee_keys: Json | None = None,
    on_too_new: Callable[[int], None] | None = None,
    on_finding: Callable[[Finding], None] | None = None,
    trustee_records: Sequence[Json] = (),
) -> Audited:
    """Verify a running server's whole log, or raise `VerificationError`.

    `key` pins the verifier key, and `since` is an earlier checkpoint that the log must extend.

    An entry that only a later release can replay is refused, unless `on_too_new` takes its index.

    With `on_finding` or `trustee_records`, the log is also held to its trustees' records: to those
    saved copies, and for any other trustee to what its logged address gives. `on_finding` takes
    all that this shows, and then a fault raises `BeyondLogError`.
    With neither, no trustee is asked.
    """
    note_key = NoteKey.parse(key or str(server.keys().get("note_key")))

    def read(
        note: str, since: str | None, on_too_new: Callable[[int], None] | None
    ) -> tuple[Audited, TrusteeEvents]:
        head = Checkpoint.open(note, note_key)

        def prove(index: int) -> list[bytes]:
            hashes = server.inclusion_proof(index, head.size).get("hashes")
            return list(map(_decoded, hashes)) if isinstance(hashes, list) else []

        def find_change(count: int) -> int | None:
            # Read a second time, so that no log is too long to verify in memory.
            return first_unsigned(_leaves(server.audit_entries(), count), head, prove)

        # The log may have grown since the checkpoint.
        entries = islice(server.audit_entries(), head.size)
        return _audit(entries, note, note_key, since, find_change, trustee_keys, on_too_new)

    audited, events = read(server.checkpoint(), since, on_too_new)
    if on_finding or trustee_records:
        trustees, sources = _gather(events, trustee_records)
        findings = list(events.compare(trustees, log_is_later=True))
        is_doubted = any(finding.level != "notice" for finding in findings)
        if is_doubted and (note := server.checkpoint()) != audited.checkpoint:
            # The records are later than the log that was read, which may account for them by now.
            _, events = read(note, audited.checkpoint, lambda _: None)
            findings = list(events.compare(trustees, log_is_later=True))
        _report(sources + findings, on_finding, audited)
    return audited


def audit_export(
    text: str | Path,
    *,
    key: str | None = None,
    since: str | None = None,
    trustee_keys: Json | None = None,
    on_too_new: Callable[[int], None] | None = None,
    on_finding: Callable[[Finding], None] | None = None,
    trustee_records: Sequence[Json] = (),
) -> Audited:
    """`audit_server` for an export: its text, or its `Path`, which is read a piece at a time."""
    with open_export(text) as export:
        if export.field("format") != EXPORT_FORMAT:
            raise NotAnExportError("it is from a newer release")
        note = str(export.field("checkpoint"))
        note_key = NoteKey.parse(key or str(export.field("note_key")))
        head = Checkpoint.open(note, note_key)

        def hashes() -> Iterator[bytes]:
            with suppress(InputError):  # An export may lack them: they only help to name an entry.
                yield from map(_decoded, export.items("leaf_hashes"))

        def find_change(count: int) -> int | None:
            ours = map(leaf_hash, _leaves(export.items("entries"), count))
            pairs = enumerate(zip(ours, hashes() if _hash_to(hashes(), head) else (), strict=False))
            return next((index for index, (found, signed) in pairs if found != signed), None)

        audited, events = _audit(
            export.items("entries"), note, note_key, since, find_change, trustee_keys, on_too_new
        )
    if on_finding or trustee_records:
        trustees, sources = _gather(events, trustee_records)
        _report([*sources, *events.compare(trustees, log_is_later=False)], on_finding, audited)
    return audited


def _audit(
    entries: Iterable[Any],
    note: str,
    note_key: NoteKey,
    since: str | None,
    find_change: Callable[[int], int | None],
    trustee_keys: Json | None,
    on_too_new: Callable[[int], None] | None,
) -> tuple[Audited, TrusteeEvents]:
    events, last_too_new = TrusteeEvents(trustee_keys), None

    def pass_over(index: int) -> None:
        nonlocal last_too_new
        last_too_new = index
        assert on_too_new
        on_too_new(index)

    def noted() -> Iterator[Any]:
        for entry in entries:
            yield entry  # It has been checked by the time that the next one is asked for.
            if entry["index"] != last_too_new:
                events.note(entry)
            elif entry["kind"] == "created":
                events.too_new.add(entry["event"])

    verified = verify_log(
        noted(),
        Checkpoint.open(note, note_key),
        since=_earlier(since, note_key),
        find_change=find_change,
        trustee_keys=trustee_keys,
        on_too_new=pass_over if on_too_new else None,
    )
    return Audited(*verified, str(note_key), note, len(events)), events


def _gather(events: TrusteeEvents, copies: Sequence[Json]) -> tuple[list[Records], list[Finding]]:
    """Each trustee's records, and findings that say where they came from, or why they did not."""
    trustees, sources = [], []

    def take(copy: Json, source: str) -> bool:
        try:
            records = events.open(copy)
        except VerificationError as error:
            raise VerificationError(
                f"the trustee's records {source} do not hold: {error}"
            ) from None
        if records:
            trustees.append(records)
            count = f"{len(records.by_event):,}, as of {records.at}"
            sources.append(Finding("notice", None, f"the trustee's records {source}: {count}"))
        return records is not None

    for copy in copies:
        if not take(copy, "in the saved copy"):
            raise VerificationError(
                "the saved records are not signed by a trustee whose key is logged or was given"
            )
    deadline, tries = time.monotonic() + FETCH_SECONDS, 0
    for key, addresses in events.addresses.items():
        causes = []
        for url in addresses[: max(_MOST_ADDRESSES - tries, 0)]:
            if any(key in records.keys for records in trustees):
                break
            try:
                tries += 1
                copy = fetch_copy(url, deadline - time.monotonic())
            except RetendaError as error:
                causes.append(f"{url}: {error}")
            else:
                is_taken = take(copy, f"at {url}")
                if is_taken and trustees[-1].at < format_time(time.time() - _FRESH_SECONDS):
                    stale = f"{url} serves old records, so it may not be the trustee's own address"
                    sources.append(Finding("warning", None, stale))
                causes.append(f"{url}: it signs with another key")
        if not any(key in records.keys for records in trustees):
            cause = "; ".join(causes) or "the log names too many addresses"
            unseen = f"a trustee's records were not checked, so a run may be unlogged ({cause})"
            sources.append(Finding("warning", None, unseen))
    return trustees, sources


def _report(
    findings: Sequence[Finding], on_finding: Callable[[Finding], None] | None, audited: Audited
) -> None:
    if on_finding:
        for finding in findings:
            on_finding(finding)
    if faults := [finding for finding in findings if finding.level == "fault"]:
        raise BeyondLogError(faults, audited)


def _leaves(entries: Iterable[Any], count: int) -> Iterator[bytes]:
    return (leaf_of(entry, index) for index, entry in enumerate(islice(entries, count)))


def _hash_to(hashes: Iterable[bytes], head: Checkpoint) -> bool:
    tree = Frontier()
    for digest in hashes:
        tree.append_hash(digest)
    return Checkpoint(tree.size, tree.root) == head


def _earlier(note: str | None, key: NoteKey) -> Checkpoint | None:
    """Open a saved checkpoint, after undoing changed line ends, which break its signature."""
    return None if note is None else Checkpoint.open(note.replace("\r\n", "\n").lstrip(), key)


def _decoded(digest: Any) -> bytes:
    with suppress(TypeError, ValueError):
        return b64decode(digest, validate=True)
    return b""
