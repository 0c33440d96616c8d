"""The tree of a trustee's proofs, which the trustee and the server build alike.

stood   page n has a row for each list or withdrawal that has stood for a seat of that page, in the
        order of position and step: the position, the step, a kind, and the sealed list's SHA-256
tree    the server's: the hashes of complete subtrees, 128 of one level on a page. The lowest levels
        are left out, and are worked out again from eight leaves
proof   the server's: the seed of the leaves' salts, and then the trustee's statement
"""

from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from more_itertools import map_reduce, sliced
from numpy.typing import NDArray

from retenda_book import accounts
from retenda_book.pages import PAGE_SIZE, Pages, page_count
from retenda_protocol.documents import Json
from retenda_protocol.log.merkle import Frontier, Node, Span, inclusion_spans, leaf_hash, node_hash
from retenda_protocol.market.event import Accounts
from retenda_protocol.wire.proofs import OPENED, UNOPENED, WITHDRAWN

ROW = np.dtype([("position", "<u4"), ("step", "<u4"), ("kind", "u1"), ("digest", "V32")])
Rows = NDArray[np.void]
KINDS = (UNOPENED, OPENED, WITHDRAWN)
SEED_BYTES = 32
PAGES_AT_ONCE = 32
"""How many pages of `stood` the trustee sends in one answer."""

_LOWEST_LEVEL = 3
_GROUP = 1 << _LOWEST_LEVEL
_HASH_BYTES = 32
_HASHES_PER_PAGE = 128


class Tree(NamedTuple):
    root: bytes
    levels: dict[int, bytes]
    """The hashes of each level that is stored, end to end."""


def stood_on(pages: Pages, numbers: Iterable[int]) -> Rows:
    return np.frombuffer(b"".join(plain for _, plain in pages.read("stood", numbers)), ROW)


def note(pages: Pages, earlier: Rows, new: Rows) -> None:
    """Add rows to those of their pages. Of a seat's two lists for one step, the new one stays."""
    rows = np.concatenate([earlier, new])
    is_withdrawal = rows["kind"] == KINDS.index(WITHDRAWN)
    # One number for each seat and step, whose last bit keeps a withdrawal apart from a list.
    places = rows["position"].astype(np.int64) << 33 | rows["step"].astype(np.int64) << 1
    _, from_the_end = np.unique((places | is_withdrawal)[::-1], return_index=True)
    pages.write("stood", _by_page(rows[::-1][from_the_end]))


def build(seed: bytes, settled: Accounts, stood: Rows) -> Tree:
    seats, hashes = len(settled.units), []
    levels: dict[int, bytes] = {}
    edge: dict[Node, bytes] = {}
    starts = np.searchsorted(stood["position"], np.arange(page_count(seats) + 1) * PAGE_SIZE)
    for number in range(page_count(seats)):
        span = slice(number * PAGE_SIZE, (number + 1) * PAGE_SIZE)
        figures = [
            each[span].tolist() for each in (settled.units, settled.sold, settled.amounts_nanos)
        ]
        rows = stood[starts[number] : starts[number + 1]]
        some = [leaf_hash(leaf) for leaf in _leaves(seed, range(seats)[span], figures, rows)]
        for level in range(_LOWEST_LEVEL):
            some = _joined(some, Node(level, (seats >> level) - 1), edge)
        hashes += some
    level = _LOWEST_LEVEL
    while hashes:
        levels[level] = b"".join(hashes)
        hashes, level = _joined(hashes, Node(level, len(hashes) - 1), edge), level + 1
    return Tree(Span(0, seats).hash(edge), levels)


def save(pages: Pages, seed: bytes, statement: str, stood: Rows, tree: Tree) -> None:
    pages.write("proof", [(0, seed + statement.encode())])
    pages.write("stood", _by_page(stood))
    for level, joined in tree.levels.items():
        pieces = sliced(joined, _HASH_BYTES * _HASHES_PER_PAGE)
        pages.write("tree", enumerate(pieces, _page_of(Node(level, 0))))


def proofs_at(pages: Pages, seats: int, positions: Sequence[int]) -> dict[int, Json]:
    """Each of these seats' proofs, by position. It is empty if the trustee gave no proofs."""
    head = dict(pages.read("proof", [0])).get(0)
    if head is None:
        return {}
    seed, statement = head[:SEED_BYTES], head[SEED_BYTES:].decode()
    # The last group may be too small for a stored subtree, and yet lies on other seats' paths.
    firsts = sorted({position - position % _GROUP for position in (*positions, seats - 1)})
    groups = [range(first, min(first + _GROUP, seats)) for first in firsts]
    near = [position for group in groups for position in group]
    stood = stood_on(pages, sorted({position // PAGE_SIZE for position in near}))
    figures = accounts.columns_at(pages, near)[:3]
    stood = stood[np.isin(stood["position"], near)]
    leaves = dict(zip(near, _leaves(seed, near, figures, stood), strict=True))
    paths = {position: inclusion_spans(position, seats) for position in positions}
    known = _stored_nodes(pages, {n for path in paths.values() for s in path for n in s.nodes()})
    for group in groups:
        subtree = Frontier()
        for position in group:
            for (level, number), digest in subtree.append(leaves[position]).items():
                known[Node(level, (group.start >> level) + number)] = digest
    return {
        position: {
            "statement": statement,
            "leaf": leaves[position].decode(),
            "path": [
                ["left" if span.start < position else "right", b64encode(span.hash(known)).decode()]
                for span in path
            ],
        }
        for position, path in paths.items()
    }


def _leaves(
    seed: bytes, positions: Sequence[int], figures: Sequence[Sequence[int]], stood: Rows
) -> Iterator[bytes]:
    """Each seat's leaf, as the JSON that `wire.proofs` reads.

    `figures` are the seats' units, sales and amounts.
    """
    texts: dict[int, str] = {}
    for position, step, kind, digest in stood.tolist():
        entry = f'[{step},"{KINDS[kind]}","{"" if KINDS[kind] == WITHDRAWN else digest.hex()}"]'
        texts[position] = f"{texts[position]},{entry}" if position in texts else entry
    for position, units, sold, nanos in zip(positions, *figures, strict=True):
        salt = blake2b(b"%b%d" % (seed, position), digest_size=16).hexdigest()
        yield f'["{salt}",{position},{units},{sold},"{nanos}",[{texts.get(position, "")}]]'.encode()


def _joined(hashes: list[bytes], last: Node, edge: dict[Node, bytes]) -> list[bytes]:
    """The level above. A hash that has no partner is the node `last`, on the tree's right edge."""
    if len(hashes) % 2:
        edge[last] = hashes[-1]
    return list(map(node_hash, hashes[::2], hashes[1::2]))


def _stored_nodes(pages: Pages, nodes: set[Node]) -> dict[Node, bytes]:
    wanted = map_reduce((node for node in nodes if node.level >= _LOWEST_LEVEL), _page_of)
    return {
        node: plain[node.number % _HASHES_PER_PAGE * _HASH_BYTES :][:_HASH_BYTES]
        for number, plain in pages.read("tree", wanted)
        for node in wanted[number]
    }


def _page_of(node: Node) -> int:
    return node.level << 24 | node.number // _HASHES_PER_PAGE


def _by_page(rows: Rows) -> Iterator[tuple[int, bytes]]:
    numbers, starts = np.unique(rows["position"] // PAGE_SIZE, return_index=True)
    pieces = (piece.tobytes() for piece in np.split(rows, starts[1:]))
    return zip(numbers.tolist(), pieces, strict=False)
