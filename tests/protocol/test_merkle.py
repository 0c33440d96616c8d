import hashlib

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from retenda_protocol.errors import InputError, VerificationError
from retenda_protocol.log import merkle
from retenda_protocol.log.checkpoints import Checkpoint, NoteKey
from tests.support.rfc9162 import consistency_proof, inclusion_path, tree_hash

LEAVES = [b"leaf %d" % number for number in range(40)]


@pytest.fixture(scope="module")
def nodes():
    tree, known = merkle.Frontier(), {}
    for size, leaf in enumerate(LEAVES):
        assert tree.root == tree_hash(LEAVES[:size])
        known |= tree.append(leaf)
    return known


def test_every_proof_is_the_one_that_the_rfc_defines(nodes):
    for size in range(1, len(LEAVES) + 1):
        leaves = LEAVES[:size]
        for index in range(size):
            path = [span.hash(nodes) for span in merkle.inclusion_spans(index, size)]
            assert path == inclusion_path(index, leaves)
            assert merkle.proves_inclusion(leaves[index], index, size, path, tree_hash(leaves))
            assert not merkle.proves_inclusion(b"other", index, size, path, tree_hash(leaves))
            proof = [span.hash(nodes) for span in merkle.consistency_spans(index + 1, size)]
            assert proof == consistency_proof(index + 1, leaves)


def test_a_proof_reads_a_logarithmic_number_of_nodes():
    size = 2**40 - 1
    for spans in (merkle.inclusion_spans(5, size), merkle.consistency_spans(5, size)):
        assert sum(len(span.nodes()) for span in spans) <= 2 * 40


def test_a_checkpoint_opens_only_whole_and_under_its_own_key():
    private, head = Ed25519PrivateKey.generate(), Checkpoint(7, hashlib.sha256(b"x").digest())
    key = NoteKey.parse(str(NoteKey("log.example", private.public_key().public_bytes_raw())))
    note = head.sign("log.example", private)
    assert Checkpoint.open(note, key) == head
    assert Checkpoint.open(note + "— witness.example AAAAAAAA\n", key) == head
    forged = head.sign("log.example", Ed25519PrivateKey.generate())
    for bad in (note.replace("\n7\n", "\n8\n"), forged, "", note.partition("—")[0]):
        with pytest.raises(VerificationError, match="no valid signature"):
            Checkpoint.open(bad, key)
    with pytest.raises(InputError):
        NoteKey.parse(str(key).replace("log.", "blog."))
