"""What has stood for each seat, round by round, and the signed root that proves it at the end."""

import hmac
from base64 import b64encode
from hashlib import sha256

import numpy as np
from numpy.typing import NDArray

from retenda_book import accounts, seat_tree
from retenda_book.pages import PAGE_SIZE, Pages, page_count
from retenda_book.seat_tree import KINDS, ROW, Rows
from retenda_protocol.documents import Json
from retenda_protocol.market.columns import Column
from retenda_protocol.wire.proofs import WITHDRAWN
from retenda_protocol.wire.receipts import ReceiptSigner
from retenda_trustee.records import Kept


def rows_for_lists(
    step: int, sealed: list[tuple[int, int, bytes]], opened: NDArray[np.bool_]
) -> Rows:
    rows = np.zeros(len(sealed), ROW)
    rows["position"], rows["step"], rows["kind"] = [each[0] for each in sealed], step, opened
    rows["digest"] = np.frombuffer(b"".join([sha256(text).digest() for *_, text in sealed]), "V32")
    return rows


def earlier(pages: Pages, positions: Column) -> Rows:
    """All rows on these seats' pages."""
    return seat_tree.stood_on(pages, np.unique(positions // PAGE_SIZE).tolist())


def is_unseen(rows: Rows, known: Rows) -> NDArray[np.bool_]:
    """Which of these lists have never stood for their seat.

    The others are ignored, so that a server cannot put an old list back in a newer one's place.
    """
    known = known[np.isin(known["position"], rows["position"])]
    seen = set(known[["position", "digest"]].tolist())
    return np.array([each not in seen for each in rows[["position", "digest"]].tolist()])


def note_withdrawals(pages: Pages, step: int, positions: Column) -> None:
    rows = np.zeros(len(positions), ROW)
    rows["position"], rows["step"], rows["kind"] = positions, step, KINDS.index(WITHDRAWN)
    seat_tree.note(pages, earlier(pages, positions), rows)


def prove(pages: Pages, kept: Kept, signer: ReceiptSigner) -> Json:
    """Sign the root of the seats' tree, and give the seed with which the server rebuilds it.

    The statement holds no totals, since every subscriber gets it.
    """
    seed = hmac.digest(pages.key.seed.to_bytes(32), b"salts", "sha256")
    stood = seat_tree.stood_on(pages, range(page_count(kept.seats)))
    root = b64encode(seat_tree.build(seed, accounts.load(pages), stood).root).decode()
    statement = signer.sign({"event": kept.id, "root": root, "rounds": kept.market.rounds})
    return {"statement": statement, "seed": seed.hex()}
