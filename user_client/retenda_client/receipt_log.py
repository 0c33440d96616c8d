"""Checks that today's audit log extends the log as it was at a receipt's settlement."""

from base64 import b64decode
from collections.abc import Callable, Sequence
from typing import Any

from retenda_protocol.documents import Json
from retenda_protocol.errors import VerificationError
from retenda_protocol.log.checkpoints import Checkpoint, NoteKey
from retenda_protocol.log.merkle import consistency_spans, node_hash


def check_in_log(
    claims: Json, note: str, key: NoteKey, prove: Callable[[int, int], Any]
) -> Checkpoint:
    """The checkpoint in `note`, if it extends the receipt's. `prove` gets a consistency proof."""
    try:
        then = Checkpoint(claims["log"]["size"], b64decode(claims["log"]["root"], validate=True))
        if type(then.size) is not int or then.size < 1:
            raise ValueError
    except (KeyError, TypeError, ValueError):
        raise VerificationError("the receipt does not name a state of the audit log") from None
    now = Checkpoint.open(note, key)
    if now.size < then.size:
        raise VerificationError(
            f"the log has {now.size:,} entries, but had {then.size:,} when the receipt was made"
        )
    reply = prove(then.size, now.size)
    try:
        proof = [b64decode(digest, validate=True) for digest in reply["hashes"]]
    except (KeyError, TypeError, ValueError):
        raise VerificationError("the server's reply is not a consistency proof") from None
    if not extends(now, then, proof):
        raise VerificationError("the server's log does not extend the one that the receipt names")
    return now


def extends(new: Checkpoint, old: Checkpoint, proof: Sequence[bytes]) -> bool:
    """Whether this is a consistency proof between the two trees, by RFC 9162."""
    spans = consistency_spans(old.size, new.size)
    if len(spans) != len(proof):
        return False
    steps = list(zip(spans, proof, strict=True))
    # Both roots are built up from the old tree's last complete subtree, which may be all of it.
    old_root = new_root = steps.pop(0)[1] if spans and spans[0].end == old.size else old.root
    for span, sibling in steps:
        if span.start < old.size:
            old_root, new_root = node_hash(sibling, old_root), node_hash(sibling, new_root)
        else:
            new_root = node_hash(new_root, sibling)
    return (old_root, new_root) == (old.root, new.root)
