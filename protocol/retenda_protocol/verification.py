"""Verify a whole audit log: its signature, its tree, its past, and a replay of every event."""

import json
from base64 import b64decode
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from retenda_protocol import audit
from retenda_protocol.checkpoints import Checkpoint
from retenda_protocol.errors import VerificationError
from retenda_protocol.merkle import Frontier
from retenda_protocol.replay import Replay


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
    is_signed: Callable[[int, bytes], bool] | None = None,
) -> Verified:
    """Check entries, as the API shows them, against a checkpoint whose signature holds.

    `since` is an earlier checkpoint that the log must extend. `is_signed(index, leaf)` says
    whether the checkpoint's tree has that leaf there. It is asked only once the root is found
    to differ, to name the entry that was changed.
    """
    if since and since.size > checkpoint.size:
        raise VerificationError(
            f"the log has shrunk from {since.size} to {checkpoint.size} entries"
        )
    tree, replay, leaves = Frontier(), Replay(), []
    fault: EntryError | None = None
    past_root = tree.root
    for index, entry in enumerate(entries):
        try:
            if index >= checkpoint.size:
                raise VerificationError("the checkpoint does not cover it")
            leaves.append(_leaf_of(entry, index))
            replay.apply(entry)
        except VerificationError as error:
            fault = EntryError(index, str(error))
            break
        tree.append(leaves[-1])
        if since and tree.size == since.size:
            past_root = tree.root
    if fault is None and tree.size < checkpoint.size:
        fault = EntryError(tree.size, "it is missing")
    if is_signed and (fault or tree.root != checkpoint.root):
        # A plausible change shows only in what follows from it, so look further back.
        for index, leaf in enumerate(leaves[: tree.size]):
            if not is_signed(index, leaf):
                raise EntryError(index, "it is not the entry that the checkpoint signs")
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


def _leaf_of(entry: Any, index: int) -> bytes:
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
