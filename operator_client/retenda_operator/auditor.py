"""Verify an audit log, from a running server or from an export."""

import json
from base64 import b64decode
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from retenda_operator.client import Operator
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, RetendaError
from retenda_protocol.log.audit import EXPORT_FORMAT
from retenda_protocol.log.checkpoints import Checkpoint, NoteKey
from retenda_protocol.log.merkle import Frontier, leaf_hash
from retenda_protocol.log.verification import first_unsigned, leaf_of, verify_log


class Audited(NamedTuple):
    entries: int
    events: int
    note_key: str
    checkpoint: str
    trustee_events: int = 0
    """Those of the events whose figures a trustee attests."""


def audit_server(
    server: Operator,
    *,
    key: str | None = None,
    since: str | None = None,
    trustee_keys: Json | None = None,
    on_too_new: Callable[[int], None] | None = None,
) -> Audited:
    """`key` pins the verifier key; `since` is an earlier checkpoint that the log must extend.

    An entry that only a later release can replay is refused, unless `on_too_new` takes its index.
    """
    note_key = NoteKey.parse(key or str(server.keys().get("note_key")))
    note = server.checkpoint()
    head = Checkpoint.open(note, note_key)

    def prove(index: int) -> list[bytes]:
        return _decoded(server.inclusion_proof(index, head.size).get("hashes"))

    def find_change(count: int) -> int | None:
        # Read a second time, so that no log is too long to verify in memory.
        return first_unsigned(_leaves(server.audit_entries(), count), head, prove)

    # The log may have grown since the checkpoint.
    entries = islice(server.audit_entries(), head.size)
    return _audit(entries, note, note_key, since, find_change, trustee_keys, on_too_new)


def audit_export(
    text: str,
    *,
    key: str | None = None,
    since: str | None = None,
    trustee_keys: Json | None = None,
    on_too_new: Callable[[int], None] | None = None,
) -> Audited:
    try:
        export = json.loads(text)
        if export["format"] != EXPORT_FORMAT:
            raise InputError("it is from a newer release")
        note, entries = str(export["checkpoint"]), list(export["entries"])
        key = key or str(export["note_key"])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"not an export of an audit log: {error}") from None
    note_key = NoteKey.parse(key)
    head = Checkpoint.open(note, note_key)

    def find_change(count: int) -> int | None:
        hashes = _decoded(export.get("leaf_hashes"))
        ours = enumerate(map(leaf_hash, _leaves(entries, count) if _hash_to(hashes, head) else []))
        return next((index for index, digest in ours if digest != hashes[index]), None)

    return _audit(entries, note, note_key, since, find_change, trustee_keys, on_too_new)


def people_of(server: Operator) -> list[Json]:
    """The `name` and `email` behind each `by` of single sign-on. They are not in the log."""
    try:
        return list(json.loads(b"".join(server.download("/v1/people", all=True)))["items"])
    except (ValueError, KeyError, TypeError):
        raise RetendaError(f"{server.url} does not answer as a Retenda server does") from None


def _audit(
    entries: Iterable[Any],
    note: str,
    note_key: NoteKey,
    since: str | None,
    find_change: Callable[[int], int | None],
    trustee_keys: Json | None,
    on_too_new: Callable[[int], None] | None,
) -> Audited:
    trustee_events, last_too_new = 0, None

    def pass_over(index: int) -> None:
        nonlocal last_too_new
        last_too_new = index
        assert on_too_new
        on_too_new(index)

    def counted() -> Iterator[Any]:
        nonlocal trustee_events
        for entry in entries:
            yield entry  # It has been checked by the time that the next one is asked for.
            if entry["index"] != last_too_new:
                trustee_events += entry["kind"] == "created" and "trustee" in entry["data"]

    verified = verify_log(
        counted(),
        Checkpoint.open(note, note_key),
        since=_earlier(since, note_key),
        find_change=find_change,
        trustee_keys=trustee_keys,
        on_too_new=pass_over if on_too_new else None,
    )
    return Audited(*verified, str(note_key), note, trustee_events)


def _leaves(entries: Iterable[Any], count: int) -> Iterator[bytes]:
    return (leaf_of(entry, index) for index, entry in enumerate(islice(entries, count)))


def _hash_to(hashes: list[bytes], head: Checkpoint) -> bool:
    tree = Frontier()
    for digest in hashes:
        tree.append_hash(digest)
    return Checkpoint(tree.size, tree.root) == head


def _earlier(note: str | None, key: NoteKey) -> Checkpoint | None:
    """Editors and shells change line ends, which the signature covers."""
    return None if note is None else Checkpoint.open(note.replace("\r\n", "\n").lstrip(), key)


def _decoded(hashes: Any) -> list[bytes]:
    with suppress(TypeError, ValueError):
        return [b64decode(digest, validate=True) for digest in hashes]
    return []
