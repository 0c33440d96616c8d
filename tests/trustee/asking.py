"""An operator's calls to a real trustee, made by hand."""

import secrets
from base64 import b64decode

import numpy as np

from retenda_book import list_rows
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.terms.terms import parse_terms
from retenda_protocol.wire.list_sealing import seal_list, seat_name
from tests.support.cases import COST, LINEAR

UNITS = 6000


def logged_terms(**more):
    return parse_terms({"cost": COST, "schedule": LINEAR, "max_rounds": 2} | more).for_the_log()


def units_of(seats):
    return np.full(seats, UNITS, "<i8").tobytes()


def sealed_rows(card, event_id, steps_by_seat):
    def content(seat, steps):
        price_list = PriceList.from_json(steps, UNITS)
        sealed = seal_list(price_list, card["seal_key"], event_id, seat_name(seat, 7))
        return list_rows.sealed_content(7, b64decode(sealed))

    heads = [(seat, 1, 1) for seat in steps_by_seat]
    return list_rows.rows_of(heads, [content(*each) for each in steps_by_seat.items()]).tobytes()


class Asking:
    """One event, just created."""

    def __init__(self, trustee, seats=2, **terms):
        self.id, self.seats, self._trustee = secrets.token_hex(12), seats, trustee
        self.card = self.call("PUT", "", json=logged_terms(**terms)).json()

    def call(self, method, path, **options):
        return self._trustee.call(method, f"/v1/events/{self.id}{path}", **options)

    def start(self):
        assert self.call("PUT", "/units?roster=a", content=units_of(self.seats)).is_success
        assert self.step(0).is_success
        return self

    def send(self, step, steps_by_seat, batch=0):
        rows = sealed_rows(self.card, self.id, steps_by_seat)
        return self.call("PUT", f"/steps/{step}/lists/{batch}", content=rows)

    def step(self, number, withdrawn=(), **query):
        bits = np.packbits([seat in withdrawn for seat in range(self.seats)]).tobytes()
        return self.call("POST", f"/steps/{number}", content=bits, params=query)
