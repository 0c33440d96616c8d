"""The recursive definitions of RFC 9162, section 2.1, as an oracle for the real tree."""

import hashlib


def _split(count):
    split = 1
    while split * 2 < count:
        split *= 2
    return split


def tree_hash(leaves):
    if len(leaves) < 2:
        return hashlib.sha256(b"\0" + leaves[0] if leaves else b"").digest()
    k = _split(len(leaves))
    return hashlib.sha256(b"\1" + tree_hash(leaves[:k]) + tree_hash(leaves[k:])).digest()


def inclusion_path(index, leaves):
    if len(leaves) == 1:
        return []
    k = _split(len(leaves))
    if index < k:
        return [*inclusion_path(index, leaves[:k]), tree_hash(leaves[k:])]
    return [*inclusion_path(index - k, leaves[k:]), tree_hash(leaves[:k])]


def consistency_proof(old, leaves, is_whole=True):
    if old == len(leaves):
        return [] if is_whole else [tree_hash(leaves)]
    k = _split(len(leaves))
    if old <= k:
        return [*consistency_proof(old, leaves[:k], is_whole), tree_hash(leaves[k:])]
    return [*consistency_proof(old - k, leaves[k:], False), tree_hash(leaves[:k])]
