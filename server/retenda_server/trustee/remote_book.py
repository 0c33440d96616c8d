"""The book that a trustee keeps. Here there are only its inputs and, at the end, its settlement.

Each step is frozen, then asked about, then committed. Step 0 is the start, and step n closes
round n. A step's inputs are durable before the trustee hears of them, so a crash on either side
only repeats the question. Whatever arrives after the freeze belongs to the next step.

lists n        the sealed lists that arrived for step n
lists stamps   the head of each seat's latest row, for seats whose page has had a list after step 1
frozen         page n has a byte that says whether `ends_by` had come at step n, and then one bit
               for each seat that had withdrawn, compressed

All steps are kept until the end, so a trustee that was restored from a backup is led through
them again, to the same answers. A server that was restored gets the trustee's old answers. It goes
on with them, unless they miss a list or a withdrawal that it has confirmed since.
"""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from hashlib import sha256
from typing import NamedTuple

import numpy as np
from more_itertools import sliced
from numpy.typing import NDArray

from retenda_book import accounts, holders, list_rows, seat_tree
from retenda_book.book import Book, Step, Turnout
from retenda_book.pages import Pages, int64_bytes, page_count
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, VerificationError
from retenda_protocol.log import audit
from retenda_protocol.log.attestations import attested_figures, require_same
from retenda_protocol.market.columns import Column
from retenda_protocol.market.event import Accounts
from retenda_protocol.market.market import Answers, Market
from retenda_server.trustee.link import CannotGoOnError, ConflictError, Link
from retenda_server.trustee.settlement import Downloads, Proofs, fetch_accounts, fetch_proofs
from retenda_service.errors import PausedError

Read = Callable[[], AbstractContextManager[Pages]]

# A row's stamp begins with the event's version, which a restore from a backup sets back. So the
# trustee gets this number plus the step in its place: then a later step's list always replaces an
# earlier one's. No real version is this high.
_FIRST_STEP_STAMP = 2**40
_RESTORED = "the server has been restored from a backup"


class _Frozen(NamedTuple):
    out_of_time: bool
    withdrawn: bytes

    def has_withdrawn(self, positions: Column) -> NDArray[np.bool_]:
        byte, bit = np.divmod(positions, 8)
        return np.asarray(np.frombuffer(self.withdrawn, np.uint8)[byte] >> (7 - bit) & 1, bool)


class RemoteBook(Book):
    def __init__(self, link: Link | None, event_id: str, card: Json) -> None:
        self._link, self._event_id, self._keys = link, event_id, {"keys": [card["key"]]}
        self._has_proofs = card.get("proofs") is True
        self._roster = ""
        self._batches: tuple[int, list[list[int]]] = (0, [])
        """The step whose lists are being sent, and the pages of each of its batches."""
        self._batches_sent = 0
        self._newest = 0
        """When the latest list of those batches came, in microseconds."""
        self._last: tuple[Step, Downloads] | None = None
        """The last step, checked, while its settlement is being fetched."""
        self._answered: tuple[Step, tuple[Accounts, Proofs | None] | None] | None = None
        """The frozen step, checked and ready to commit, with the settlement if it is the last."""

    def turnout(self, pages: Pages, market: Market) -> Turnout:
        """Any sealed list counts as an answer, and all but the withdrawn are awaited.

        Only the trustee can tell an empty list from another, or who has sold everything.
        """
        flags = holders.all_flags(pages, accounts.count_seats(pages))
        holding, gone = (int((flags == f).sum()) for f in (holders.HAS_LIST, holders.WITHDRAWN))
        return Turnout(holding, len(flags) - gone)

    def prepare(self, pages: Pages, market: Market) -> None:
        """There is nothing to prepare here, since the trustee reads the price lists."""

    def start(self, pages: Pages, market: Market, *, out_of_time: bool) -> Step | None:
        """The first round opens without the trustee. Only an ending needs its signature."""
        if self._answered:
            return self._commit(pages)
        frozen = _freeze(pages, 0, out_of_time)
        step = _started(market, frozen)
        return step if step.market.open_round else None

    def close_round(self, pages: Pages, market: Market, *, out_of_time: bool) -> Step | None:
        if self._answered:
            return self._commit(pages)
        _freeze(pages, market.rounds + 1, out_of_time)
        return None

    def cancel(self, pages: Pages, market: Market) -> Market:
        pages.drop("frozen")
        return market.cancel()

    def consult(self, read: Read, market: Market, before_settlement: Callable[[], None]) -> bool:
        link, event_id = self._link, self._event_id
        if link is None:
            raise PausedError("the event has a trustee, but RETENDA_TRUSTEE_URL is not set")
        if self._last:
            return self._fetch_settlement(read, *self._last)
        wanted = market.rounds + 1 if market.open_round else 0
        try:
            progress = link.progress(event_id)
        except ConflictError:
            raise CannotGoOnError("its trustee has destroyed all that it held of it") from None
        number, is_answered = min(progress["next_step"], wanted), progress["next_step"] > wanted
        if progress["roster"] != self._roster_name(read):
            if progress["next_step"]:
                raise CannotGoOnError(
                    f"{_RESTORED}, and the trustee has run it with another roster"
                )
            with read() as pages:
                units = int64_bytes(accounts.load(pages).units)
            link.put_units(event_id, self._roster, units)
            return False
        with read() as pages:
            frozen = _frozen(pages, number)
        assert frozen is not None
        if self._send_lists(
            link, read, number, frozen, None if is_answered else progress["batches"]
        ):
            return False
        answer = link.step(event_id, number, self._batches_sent, *frozen, self._newest)
        if answer.get("missed"):
            raise CannotGoOnError(
                f"{_RESTORED}, and price lists or withdrawals have since come for a round that "
                "the trustee had closed already"
            )
        if number != wanted:
            return False
        with _holding():
            step = self._checked(market, frozen, answer)
        if not step.market.ending:
            self._answered = step, None
            return True
        before_settlement()
        self._last = step, Downloads(link)
        return self._fetch_settlement(read, *self._last)

    def _store_lists(
        self, pages: Pages, market: Market, rows: Column
    ) -> tuple[Column, NDArray[np.bool_]]:
        number = market.rounds + 1
        number += _frozen(pages, number) is not None
        sealed = pages.of_lists()
        rows = _not_outdated(sealed, rows) if number > 1 else rows
        stored = list_rows.merge(sealed, f"lists {number}", rows) if len(rows) else rows
        return stored[:, 0], np.ones(len(stored), bool)

    def _roster_name(self, read: Read) -> str:
        """A hash of the seats' tags, which shows if a restore has put other people in the seats."""
        if not self._roster:
            digest = sha256()
            with read() as pages:
                for _, tags in pages.read("tags"):
                    digest.update(tags)
            self._roster = digest.hexdigest()
        return self._roster

    def _send_lists(
        self, link: Link, read: Read, number: int, frozen: _Frozen, received: int | None
    ) -> bool:
        """Send the step's next batch, without the lists of those who have withdrawn.

        Returns False once there is none left. `received` is how many the trustee has. It is None
        where the trustee has answered the step, and the batches are read only for their times.
        """
        kind = f"lists {number}"
        with read() as pages:
            if self._batches[0] != number:
                self._batches = number, list(sliced(pages.numbers(kind), list_rows.PAGES_AT_ONCE))
                self._batches_sent = self._newest = 0
            batch, batches = self._batches_sent, self._batches[1]
            batch = batch if received is None else min(batch, received)
            if batch == len(batches):
                return False
            [rows] = list_rows.read(pages.of_lists(), kind, batches[batch], list_rows.SEALED_WIDTH)
        self._newest = max(self._newest, int(rows[:, 2].max()))
        rows = rows[~frozen.has_withdrawn(rows[:, 0])]
        if not len(rows):
            del batches[batch]
            return True
        if received is not None:
            rows[:, 1] = _FIRST_STEP_STAMP + number
            link.put_lists(self._event_id, number, batch, int64_bytes(rows))
        self._batches_sent = batch + 1
        return True

    def _checked(self, market: Market, frozen: _Frozen, answer: Json) -> Step:
        """The step that the answer attests. Raises unless its sums lead this market to the same."""
        if market.open_round:
            figures = attested_figures(answer["round"], self._keys, self._event_id)
            sums = Answers.from_json(figures)
            closed, after = market.close_round(sums, out_of_time=frozen.out_of_time)
            require_same(audit.round_closed(closed), figures)
            step = Step(after, sums.withdrawn, closed, answer["round"])
        else:
            step = _started(market, frozen)
        if not (step.market.ending or answer["settled"]):
            return step
        figures = attested_figures(answer["settled"], self._keys, self._event_id)
        require_same(audit.ended(step.market), figures)
        return step._replace(end_attestation=answer["settled"])

    def _fetch_settlement(self, read: Read, step: Step, downloads: Downloads) -> bool:
        """Fetch and check it. A retry resumes after a lost reply, but not after a refusal."""
        with read() as pages:
            units = accounts.load(pages).units
        with _holding():
            try:
                settled = fetch_accounts(downloads, self._event_id, units, step.market)
                proofs = None
                if self._has_proofs:
                    proofs = fetch_proofs(downloads, self._event_id, settled, self._keys)
            except (ConflictError, VerificationError, InputError):
                self._last = None
                raise
        self._answered, self._last = (step, (settled, proofs)), None
        return True

    def _commit(self, pages: Pages) -> Step:
        assert self._answered is not None
        (step, settlement), self._answered = self._answered, None
        if settlement is None:
            return step
        settled, proofs = settlement
        if proofs:
            seat_tree.save(pages, *proofs)
        seats = len(settled.units)
        is_gone = holders.all_flags(pages, seats) == holders.WITHDRAWN
        # A withdrawal that came after the last round was frozen voids no sale.
        settled.withdrawn = (settled.withdrawn | is_gone) & (settled.sold == 0)
        accounts.save(pages, settled, range(page_count(seats)))
        pages.drop("frozen")
        return step


def knows_withdrawals(pages: Pages, number: int, positions: Sequence[int]) -> list[bool]:
    """For each of these seats, whether it had withdrawn by the time that this step was frozen."""
    frozen = _frozen(pages, number)
    assert frozen is not None
    return list(map(bool, frozen.has_withdrawn(np.array(positions))))


@contextmanager
def _holding() -> Iterator[None]:
    try:
        yield
    except (VerificationError, InputError) as error:
        raise PausedError(f"the trustee's answer does not hold: {error}") from None


def _not_outdated(sealed: Pages, rows: Column) -> Column:
    """The rows, less any whose seat has a newer list already, from whichever step."""
    numbers = np.unique(rows[:, 0] // list_rows.SEATS_PER_PAGE).tolist()
    known = [*list_rows.read(sealed, "lists 1", numbers, list_rows.SEALED_WIDTH), rows]
    heads = np.concatenate([each[:, : list_rows.HEAD] for each in known])
    latest = set(map(tuple, list_rows.merge(sealed, "lists stamps", heads).tolist()))
    return rows[[tuple(head) in latest for head in rows[:, : list_rows.HEAD].tolist()]]


def _freeze(pages: Pages, number: int, out_of_time: bool) -> _Frozen:
    """The step's inputs, as they were when it was first frozen."""
    if frozen := _frozen(pages, number):
        return frozen
    flags = holders.all_flags(pages, accounts.count_seats(pages))
    frozen = _Frozen(out_of_time, np.packbits(flags == holders.WITHDRAWN).tobytes())
    pages.write("frozen", [(number, bytes([out_of_time]) + zlib.compress(frozen.withdrawn))])
    return frozen


def _frozen(pages: Pages, number: int) -> _Frozen | None:
    plain = dict(pages.read("frozen", [number])).get(number)
    return _Frozen(bool(plain[0]), zlib.decompress(plain[1:])) if plain else None


def _started(market: Market, frozen: _Frozen) -> Step:
    withdrawn = int.from_bytes(frozen.withdrawn).bit_count()
    return Step(market.start(withdrawn=withdrawn, out_of_time=frozen.out_of_time), withdrawn)
