"""Verify an audit log, from a running server or from an export."""

import json
from base64 import b64decode
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from retenda_client.operator import Operator
from retenda_protocol.audit import EXPORT_FORMAT
from retenda_protocol.checkpoints import Checkpoint, NoteKey
from retenda_protocol.errors import InputError
from retenda_protocol.merkle import Frontier, leaf_hash, proves_inclusion
from retenda_protocol.verification import verify_log


class Audited(NamedTuple):
    entries: int
    events: int
    note_key: str
    checkpoint: str


def audit_server(server: Operator, *, key: str | None = None, since: str | None = None) -> Audited:
    """`key` pins the verifier key; `since` is an earlier checkpoint that the log must extend."""
    note_key = NoteKey.parse(key or str(server.keys().get("note_key")))
    note = server.checkpoint()
    head = Checkpoint.open(note, note_key)

    def is_signed(index: int, leaf: bytes) -> bool:
        proof = _decoded(server.inclusion_proof(index, head.size).get("hashes"))
        return proves_inclusion(leaf, index, head.size, proof, head.root)

    # The log may have grown since the checkpoint.
    entries = islice(server.audit_entries(), head.size)
    verified = verify_log(entries, head, since=_earlier(since, note_key), is_signed=is_signed)
    return Audited(*verified, str(note_key), note)


def audit_export(text: str, *, key: str | None = None, since: str | None = None) -> Audited:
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
    is_signed = _by_leaf_hashes(_decoded(export.get("leaf_hashes")), head)
    verified = verify_log(entries, head, since=_earlier(since, note_key), is_signed=is_signed)
    return Audited(*verified, str(note_key), note)


def _by_leaf_hashes(hashes: list[bytes], head: Checkpoint) -> Callable[[int, bytes], bool] | None:
    tree = Frontier()
    for digest in hashes:
        tree.append_hash(digest)
    if Checkpoint(tree.size, tree.root) != head:
        return None
    return lambda index, leaf: hashes[index] == leaf_hash(leaf)


def _earlier(note: str | None, key: NoteKey) -> Checkpoint | None:
    """Editors and shells change line ends, which the signature covers."""
    return None if note is None else Checkpoint.open(note.replace("\r\n", "\n").lstrip(), key)


def _decoded(hashes: Any) -> list[bytes]:
    with suppress(TypeError, ValueError):
        return [b64decode(digest, validate=True) for digest in hashes]
    return []
