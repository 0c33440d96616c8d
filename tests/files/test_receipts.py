from urllib.parse import quote

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from more_itertools import sliced

from retenda_files.receipts import Found, find_receipt
from retenda_protocol.errors import InputError
from retenda_protocol.wire.receipts import ReceiptSigner

SIGNER = ReceiptSigner(Ed25519PrivateKey.from_private_bytes(bytes(32)))
RECEIPT = SIGNER.sign({"subject": "s" * 90}, names_key=False)
SERVER = "https://consent.example/keep"
LINK = f"{SERVER}/receipt#{RECEIPT}"
BEFORE, AFTER = "See https://example.com/help or your receipt\n", "\nKind regards\n" + "Ann " * 30
BREAKS = ["\n", "\r\n", " \n", "\n> ", "\n>> ", "\n| ", "\n\t", "=\r\n", " ", "\u200b", "<wbr>"]


@pytest.mark.parametrize("sign", [*BREAKS, "<br>\n&gt; ", quote("\r\n> ")])
def test_a_link_is_read_wherever_a_mail_has_wrapped_it(sign):
    for width in range(5, 80):
        mail = f"{BEFORE}<{sign.join(sliced(LINK, width))}>{AFTER}"
        assert find_receipt(mail, "it") == Found(SERVER, RECEIPT)


def test_words_round_a_wrapped_receipt_are_no_part_of_it():
    for number in range(200):
        receipt = SIGNER.sign({"number": number})
        assert find_receipt(BEFORE + "\n".join(sliced(receipt, 72)) + AFTER, "it") == Found(
            None,
            receipt,
        )


@pytest.mark.parametrize("after", ["", AFTER])
def test_a_link_is_named_as_cut_wherever_it_ends(after):
    for length in range(LINK.index("#") + 1, len(LINK)):
        with pytest.raises(InputError, match="has been cut short"):
            find_receipt(BEFORE + LINK[:length] + after, "it")


def test_a_whole_link_is_taken_beside_a_shortened_copy_and_other_text_is_not_called_cut():
    assert find_receipt(f"{LINK[:70]}\n{LINK}\n{RECEIPT}", "it") == Found(SERVER, RECEIPT)
    with pytest.raises(InputError, match=r"no whole receipt$"):
        find_receipt(AFTER, "it")
    with pytest.raises(InputError, match="more than 100 receipts"):
        find_receipt(RECEIPT * 5000, "it")
