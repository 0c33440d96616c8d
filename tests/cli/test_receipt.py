import json
from base64 import b64encode

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from retenda_client.receipt_log import check_in_log, extends
from retenda_protocol.errors import VerificationError
from retenda_protocol.log.checkpoints import Checkpoint, NoteKey
from retenda_protocol.wire.receipts import ReceiptSigner, open_receipt
from tests.support.rfc9162 import consistency_proof, tree_hash
from tests.support.servers import retenda

LEAVES = [bytes([n]) for n in range(18)]


def head(leaves):
    return Checkpoint(len(leaves), tree_hash(leaves))


@pytest.fixture(scope="module")
def receipt(server, tmp_path_factory):
    """Of an event that is closed, so the log has grown since and the server has no record."""
    event = server.open_event({"held_units": 54_000, "max_rounds": 2}, roster=1)
    server.operator().start(event.id)
    folder = tmp_path_factory.mktemp("receipt")
    joined = retenda("join", event.links[0], "--lambda", 3, "--json", cwd=folder)
    server.operator().acknowledge(event.id)
    return json.loads(joined.stdout)["receipt"]


def test_a_saved_receipt_is_shown_and_tied_to_the_log(server, receipt, tmp_path):
    (tmp_path / "r.jws").write_text(f"{receipt}\r\n", encoding="utf-16")
    shown = retenda("receipt", "verify", "r.jws", "--url", server.url, cwd=tmp_path)
    assert shown.returncode == 0, shown.stderr
    for text in ("For s0", "4,501 units kept", "6.001 EUR", "given until 20", "still holds"):
        assert text in shown.stdout
    assert "Your payment: 6.01 EUR" in shown.stdout


def test_a_link_names_its_server(server, receipt, tmp_path):
    link = f"{server.url}/receipt#{receipt}"
    (tmp_path / "mail.txt").write_text(f"Your receipt: <{link.replace('#', '%23')}>.")
    for source in (link, "mail.txt"):
        report = json.loads(retenda("receipt", "verify", source, "--json", cwd=tmp_path).stdout)
        assert report["claims"] == open_receipt(receipt, server.operator().keys())
        assert report["payable"] == "6.01"
        assert report["log_size"] > report["claims"]["log"]["size"]


def test_with_saved_keys_alone_it_says_what_it_has_not_checked(server, receipt, tmp_path):
    (tmp_path / "keys.json").write_text(json.dumps(server.operator().keys()))
    shown = retenda("receipt", "verify", receipt, "--keys", "keys.json", cwd=tmp_path)
    assert (shown.returncode, "still holds" in shown.stdout) == (0, False)
    assert "not been tied to the audit log" in shown.stderr


def test_what_is_no_receipt_of_this_server_is_refused(server, receipt, tmp_path):
    stranger = ReceiptSigner(Ed25519PrivateKey.generate())
    claims = open_receipt(receipt, server.operator().keys())
    forked = stranger.sign(
        claims | {"log": claims["log"] | {"root": b64encode(bytes(32)).decode()}}
    )
    (tmp_path / "keys.json").write_text(json.dumps({"keys": [stranger.public_jwk()]}))
    for text, options, cause in (
        (forked, [], "signature is not by"),
        (forked, ["--keys", "keys.json"], "does not extend"),
        (receipt[:-1], [], "no whole receipt"),
        (f"{receipt}\n{forked}", [], "2 receipts"),
    ):
        (tmp_path / "r").write_text(text)
        shown = retenda("receipt", "verify", "r", *options, cwd=tmp_path, url=server.url)
        assert (shown.returncode, shown.stdout, cause in shown.stderr) == (1, "", True)


def test_consistency_holds_for_the_proofs_of_the_standard_and_no_others():
    for size in range(1, len(LEAVES) + 1):
        new = head(LEAVES[:size])
        for old_size in range(1, size + 1):
            old, proof = head(LEAVES[:old_size]), consistency_proof(old_size, LEAVES[:size])
            assert extends(new, old, proof)
            assert not extends(new, head([b"other", *LEAVES[1:old_size]]), proof)
            assert not extends(Checkpoint(size, bytes(32)), old, proof)
            assert not extends(new, old, [*proof, bytes(32)])
            for at in range(len(proof)):
                assert not extends(new, old, [*proof[:at], bytes(32), *proof[at + 1 :]])


def test_a_log_that_has_shrunk_is_named():
    private = Ed25519PrivateKey.generate()
    key = NoteKey("log", private.public_key().public_bytes_raw())
    claims = {"log": {"size": 9, "root": b64encode(tree_hash(LEAVES[:9])).decode()}}
    with pytest.raises(VerificationError, match="has 5 entries, but had 9"):
        check_in_log(claims, head(LEAVES[:5]).sign("log", private), key, None)
