"""The real server, patched to cheat an event's first seat. The event's `name` says how.

`python -m tests.support.dishonest serve` runs it.
"""

import runpy
import sys
from pathlib import Path

import numpy as np

from retenda_book.list_rows import SEALED_WIDTH
from tests.support.lists import ended, leave
from tests.support.servers import Server

TINY = {"kind": "linear", "start": "0.00001", "step": "0.00001"}
_SEALED = slice(4, None)
"""What follows a row's position, stamp and tag."""


class DishonestServer(Server):
    def __init__(self, folder, trustee):
        super().__init__(folder, imports=[Path(__file__).parents[2]], **trustee.for_server)
        self._command[:3] = [sys.executable, "-m", __name__]

    def draft(self, trick, **terms):
        """Of three rounds. The second seat has left a list, and the first is the victim's."""
        terms = {
            "name": trick,
            "max_rounds": 3,
            "round_seconds": 0.05,
            "held_units": 48_000,
        } | terms
        event = self.open_event(terms, 2)
        leave(self, event.tokens[1], [["0.001", 100]])
        return event


def finish(server, event):
    server.operator().start(event.id)
    ended(server, event)


def _patch():
    from retenda_server.consents import results
    from retenda_server.trustee.link import Link
    from retenda_server.trustee.remote_book import RemoteBook

    create, put_lists, step = Link.create, Link.put_lists, Link.step
    store_lists, result = RemoteBook._store_lists, results.result
    tricks, first_rows = {}, {}

    def false_create(link, event_id, terms):
        trick = tricks[event_id] = terms["name"]
        other = {"payment": "uniform"} if trick == "other terms" else {}
        return create(link, event_id, terms | other)

    def remember_lists(book, pages, market, rows):
        for row in rows[rows[:, 0] == 0]:
            first_rows.setdefault(book._event_id, row.copy())
        return store_lists(book, pages, market, rows)

    def false_lists(link, event_id, number, batch, body):
        rows = np.frombuffer(body, "<i8").reshape(-1, SEALED_WIDTH).copy()
        match tricks[event_id]:
            case "dropped" | "held back":
                rows = rows[1:]
            case "dated late":
                rows[0, 3] ^= 1  # Under another seat's tag, the list does not open.
            case "junk":
                rows[0, 20] ^= 1
            case "older":
                rows[0, _SEALED] = first_rows[event_id][_SEALED]
        put_lists(link, event_id, number, batch, rows.tobytes())

    def false_step(link, event_id, number, batches, out_of_time, withdrawn, newest):
        if (tricks[event_id], number) == ("held back", 3):
            put_lists(link, event_id, number, 0, first_rows[event_id].tobytes())
        if tricks[event_id] == "withdrawn" and number:
            withdrawn = b"\x80"
        if tricks[event_id] == "kept in":
            withdrawn = b"\x80" if number == 3 else b"\0"
        return step(link, event_id, number, batches, out_of_time, withdrawn, newest)

    def false_result(store, record, line):
        if record.terms.name == "withheld":
            line = line._replace(proof=None)
        if record.terms.name == "shifted":  # One unit and its price go to the other seat.
            moved, account = 1 if line.seat.position else -1, line.account
            nanos = account.amount_nanos + moved * 10**6
            line = line._replace(
                account=account._replace(sold=account.sold + moved, amount_nanos=nanos)
            )
        return result(store, record, line)

    Link.create, Link.put_lists, Link.step = false_create, false_lists, false_step
    RemoteBook._store_lists, results.result = remember_lists, false_result


if __name__ == "__main__":
    _patch()
    runpy.run_module("retenda_cli", run_name="__main__")
