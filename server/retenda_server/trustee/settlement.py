"""Fetches an event's settlement and its proofs from the trustee, and checks that they add up."""

from base64 import b64encode
from functools import cache
from typing import NamedTuple

import numpy as np

from retenda_book import accounts, seat_tree
from retenda_book.pages import page_count
from retenda_protocol.documents import Json
from retenda_protocol.errors import VerificationError
from retenda_protocol.log.attestations import attested_figures
from retenda_protocol.market.columns import Column, exact_sum
from retenda_protocol.market.event import Accounts
from retenda_protocol.market.market import Market
from retenda_server.trustee.link import Link


class Proofs(NamedTuple):
    seed: bytes
    statement: str
    stood: seat_tree.Rows
    tree: seat_tree.Tree


class Downloads:
    """Remembers each reply, so that one which is lost does not mean fetching the others again."""

    def __init__(self, link: Link) -> None:
        self.settlement = cache(link.settlement)
        self.proof = cache(link.proof)
        self.stood = cache(link.stood)


def fetch_accounts(link: Downloads, event_id: str, units: Column, market: Market) -> Accounts:
    body = link.settlement(event_id, len(units))
    if len(body) != accounts.TOTALS_BYTES * len(units):
        raise VerificationError("the settlement is not for this roster")
    sold, withdrawn, amounts = accounts.decode_totals(body)
    if (
        ((sold < 0) | (sold > units) | ((sold == 0) & (amounts != 0))).any()
        or exact_sum(sold) != market.retained
        or exact_sum(amounts) != market.paid_nanos
    ):
        raise VerificationError("the settlement does not add up to the attested totals")
    return Accounts(units, sold, amounts, withdrawn != 0)


def fetch_proofs(link: Downloads, event_id: str, settled: Accounts, key_set: Json) -> Proofs:
    """Fetch the proofs, and rebuild their tree, so that no subscriber is handed one that fails."""
    seats = len(settled.units)
    head = link.proof(event_id, seats)
    firsts = range(0, page_count(seats), seat_tree.PAGES_AT_ONCE)
    try:
        seed = bytes.fromhex(head["seed"])
        stood = np.frombuffer(b"".join(link.stood(event_id, n) for n in firsts), seat_tree.ROW)
        tree = seat_tree.build(seed, settled, stood)
    except (ValueError, IndexError):
        raise VerificationError("its proofs cannot be read") from None
    root = attested_figures(head["statement"], key_set, event_id).get("root")
    if root != b64encode(tree.root).decode() or len(seed) != seat_tree.SEED_BYTES:
        raise VerificationError("its proofs are not those of this settlement")
    return Proofs(seed, head["statement"], stood, tree)
