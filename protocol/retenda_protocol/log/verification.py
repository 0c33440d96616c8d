"""Verify a whole audit log: its signature, its tree, its past, and a replay of every event."""

import json
from base64 import b64decode
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from more_itertools import batched

from retenda_protocol.documents import Json
from retenda_protocol.errors import VerificationError
from retenda_protocol.log import audit
from retenda_protocol.log.checkpoints import Checkpoint
from retenda_protocol.log.merkle import Frontier
from retenda_protocol.log.replay import Replay

_BLOCK_LEAVES = 1024


class EntryError(VerificationError):
    """The first entry that is wrong."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(f"entry {index} is wrong: {reason}")
        self.index = index


class Verified(NamedTuple):
    entries: int
    events: int


def verify_log(
    entries: Iterable[Any],
    checkpoint: Checkpoint,
    *,
    since: Checkpoint | None = None,
    find_change: Callable[[int], int | None] | None = None,
    trustee_keys: Json | None = None,
    on_too_new: Callable[[int], None] | None = None,
) -> Verified:
    """Check entries, as the API shows them, against a checkpoint whose signature holds.

    `since` is an earlier checkpoint that the log must extend. `find_change(count)` gives the
    first of the first `count` entries that the checkpoint does not sign, if any. It is called only
    once something is found to be wrong. `on_too_new` is given the index of each entry that only a
    later release can replay. Without it, such an entry is refused.
    """
    if since and since.size > checkpoint.size:
        raise VerificationError(
            f"the log has shrunk from {since.size} to {checkpoint.size} entries"
        )
    tree, replay = Frontier(), Replay(trustee_keys)
    fault: EntryError | None = None
    past_root = tree.root
    for index, entry in enumerate(entries):
        try:
            if index >= checkpoint.size:
                raise VerificationError("the checkpoint does not cover it")
            leaf = leaf_of(entry, index)
            if not replay.apply(entry):
                if on_too_new is None:
                    raise VerificationError("it needs a newer release to replay")
                on_too_new(index)
        except VerificationError as error:
            fault = EntryError(index, str(error))
            break
        tree.append(leaf)
        if since and tree.size == since.size:
            past_root = tree.root
    if fault is None and tree.size < checkpoint.size:
        fault = EntryError(tree.size, "it is missing")
    if find_change and (fault or tree.root != checkpoint.root):
        # A plausible change shows only in what follows from it, so look further back.
        changed = find_change(tree.size)
        if changed is not None:
            raise EntryError(changed, "it is not the entry that the checkpoint signs")
    if fault:
        raise fault
    if tree.root != checkpoint.root:
        raise VerificationError("the entries do not hash to the root that the checkpoint signs")
    if since and past_root != since.root:
        raise VerificationError(
            f"the first {since.size} entries differ from the earlier checkpoint"
        )
    try:
        replay.finish()
    except VerificationError as error:
        raise EntryError(tree.size - 1, str(error)) from None
    return Verified(tree.size, replay.events)


def first_unsigned(
    leaves: Iterable[bytes], checkpoint: Checkpoint, prove: Callable[[int], Sequence[bytes]]
) -> int | None:
    """The index of the first leaf that is not the checkpoint's. `prove` gives inclusion proofs.

    It holds one block of leaves at a time, and asks for one proof a block, and a few more at the
    end.
    """
    tree = Frontier()

    def differs(before: Frontier, leaf: bytes) -> bool:
        return not before.begins(leaf, checkpoint.size, prove(before.size), checkpoint.root)

    for block in batched(leaves, _BLOCK_LEAVES):
        steps = []
        for leaf in block:
            steps.append((tree.copy(), leaf))
            tree.append(leaf)
        if differs(*steps[-1]):
            return steps[0][0].size + bisect_left(steps, True, key=lambda step: differs(*step))
    return None


def leaf_of(entry: Any, index: int) -> bytes:
    """The bytes that an entry stands for, if they say what the entry says."""
    try:
        leaf = b64decode(entry["leaf"], validate=True)
        hashed = audit.describe_leaf(leaf)
    except (KeyError, TypeError, ValueError, RecursionError):
        raise VerificationError("its leaf cannot be read") from None
    if hashed["index"] != index:
        raise VerificationError(f"entry {json.dumps(hashed['index'])} stands in its place")
    for name, value in hashed.items():
        if entry.get(name) != value:
            raise VerificationError(f"its {name} is not what its leaf says")
    return leaf
