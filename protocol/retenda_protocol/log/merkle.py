"""The Merkle tree of RFC 9162, section 2.1.

A log stores the hash of every complete subtree, as a `Node`. Any span of leaves that a proof
names is made of O(log n) of those, so proofs never touch the leaves.
"""

import hashlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from retenda_protocol.errors import InputError

EMPTY_ROOT = hashlib.sha256().digest()


class Node(NamedTuple):
    """The complete subtree over leaves `number·2^level` up to `(number + 1)·2^level`."""

    level: int
    number: int


class Span(NamedTuple):
    """The subtree over leaves `start` up to, but without, `end`."""

    start: int
    end: int

    def nodes(self) -> list[Node]:
        """Its complete subtrees, from the left."""
        found, start = [], self.start
        while start < self.end:
            level = (self.end - start).bit_length() - 1
            found.append(Node(level, start >> level))
            start += 1 << level
        return found

    def hash(self, known: Mapping[Node, bytes]) -> bytes:
        hashes = [known[node] for node in self.nodes()]
        root = hashes.pop() if hashes else EMPTY_ROOT
        for left in reversed(hashes):
            root = node_hash(left, root)
        return root

    def halves(self) -> tuple["Span", "Span"]:
        """Split after the largest power of two that is smaller than its size."""
        middle = self.start + (1 << (self.end - self.start - 1).bit_length() - 1)
        return Span(self.start, middle), Span(middle, self.end)


def leaf_hash(leaf: bytes) -> bytes:
    return hashlib.sha256(b"\x00" + leaf).digest()


def node_hash(left: bytes, right: bytes) -> bytes:
    return hashlib.sha256(b"\x01" + left + right).digest()


class Frontier:
    """The right edge of a tree: all that appending to it needs."""

    def __init__(self, size: int = 0, known: Mapping[Node, bytes] | None = None) -> None:
        self.size = size
        self._edge = dict(known or {})

    def append(self, leaf: bytes) -> dict[Node, bytes]:
        """Add a leaf, and return the subtrees that it completes."""
        return self.append_hash(leaf_hash(leaf))

    def append_hash(self, digest: bytes) -> dict[Node, bytes]:
        node = Node(0, self.size)
        completed = {node: digest}
        while node.number % 2:
            digest = node_hash(self._edge.pop(Node(node.level, node.number - 1)), digest)
            node = Node(node.level + 1, node.number // 2)
            completed[node] = digest
        self._edge[node] = digest
        self.size += 1
        return completed

    def copy(self) -> "Frontier":
        return Frontier(self.size, self._edge)

    def begins(self, leaf: bytes, size: int, proof: Sequence[bytes], root: bytes) -> bool:
        """Whether these leaves and then `leaf` are the first of the tree with that size and root.

        `proof` is that tree's proof of inclusion for the place of `leaf`. All that it says of
        earlier leaves is replaced by what they hash to here.
        """
        ours = [
            span.hash(self._edge) if span.start < self.size else given
            for span, given in zip(inclusion_spans(self.size, size), proof, strict=False)
        ]
        return proves_inclusion(leaf, self.size, size, ours, root)

    @property
    def root(self) -> bytes:
        return Span(0, self.size).hash(self._edge)


def inclusion_spans(index: int, size: int) -> list[Span]:
    """The spans whose hashes prove that leaf `index` is in the tree of `size` leaves."""
    if not 0 <= index < size:
        raise InputError("index must be less than size")
    span, siblings = Span(0, size), []
    while span.end - span.start > 1:
        left, right = span.halves()
        span, sibling = (left, right) if index < left.end else (right, left)
        siblings.append(sibling)
    return siblings[::-1]


def consistency_spans(old: int, new: int) -> list[Span]:
    """The spans whose hashes prove that the tree of `new` leaves extends that of `old`."""
    if not 0 <= old <= new:
        raise InputError("old must be no more than new")
    span, spans = Span(0, new), []
    while old and span.end != old:
        left, right = span.halves()
        span, sibling = (left, right) if old <= left.end else (right, left)
        spans.append(sibling)
    if span.start:  # Otherwise it is the old root, which the verifier has.
        spans.append(span)
    return spans[::-1]


def proves_inclusion(
    leaf: bytes, index: int, size: int, proof: Sequence[bytes], root: bytes
) -> bool:
    spans = inclusion_spans(index, size)
    if len(spans) != len(proof):
        return False
    digest = leaf_hash(leaf)
    for span, sibling in zip(spans, proof, strict=True):
        digest = node_hash(sibling, digest) if span.start < index else node_hash(digest, sibling)
    return digest == root
