"""A book that looks ahead comes to the same results as one that reads every list in every round."""

import random

import numpy as np
import pytest
from sqlalchemy import create_engine

from retenda_book import accounts, list_rows, lookahead, pages
from retenda_book.book import Entries, Offers
from retenda_book.local import LocalBook
from retenda_protocol import limits
from retenda_protocol.market.list_columns import ListColumns
from retenda_protocol.market.market import Market
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.terms.terms import parse_terms
from tests.support.cases import COST, LADDER, LINEAR

SEATS = 20
GEOMETRIC = {"kind": "geometric", "start": "0.0005", "ratio": "1.5"}


@pytest.fixture
def connection():
    engine = create_engine("sqlite://")
    pages.metadata.create_all(engine)
    with engine.begin() as opened:
        yield opened
    engine.dispose()


def drawn_list(draw, units, prices):
    """Some steps lie just on a price that will be quoted, or just beside it."""
    count = draw.choice([0, 1, 3, 8])
    near = {max(0, draw.choice(prices) + draw.choice([-1, 0, 0, 1])) for _ in range(count)}
    totals = {draw.choice([units, draw.randint(1, units)]) for _ in range(count)}
    return PriceList.checked(list(zip(sorted(near), sorted(totals), strict=False)), units)


def play(connection, seed, lookahead_bytes, schedule=None, meddling=0.15):
    """Every round and the final accounts. The same seed makes the same things happen."""
    draw = random.Random(seed)
    terms = {
        "cost": COST,
        "schedule": schedule or [LADDER, LADDER, LINEAR, GEOMETRIC, {"kind": "adaptive"}][seed % 5],
        "payment": draw.choice(["uniform", "as-quoted"]),
        "max_rounds": 40,
    } | draw.choice([{}, {}, {"budget": "50"}, {"lot": 5}])
    units = [5 * draw.randint(1, 1200) for _ in range(SEATS)]
    market, book = Market(parse_terms(terms), sum(units)), LocalBook(lookahead_bytes)
    opened = market.start(withdrawn=0, out_of_time=False)
    prices = [*lookahead._expected_prices(opened, 30), 10**7, 10**8]
    sealed = pages.Pages(connection, f"{seed} {lookahead_bytes}", pages.EventKey(bytes(32)))

    def lists(seats):
        heads = [(seat, draw.randint(0, 3), 0) for seat in seats]
        drawn = [drawn_list(draw, units[seat], prices).to_bytes() for seat in seats]
        return Entries(lists=list_rows.rows_of(heads, drawn))

    book.enrol(sealed, 0, np.array(units))
    book.take(sealed, market, lists(draw.sample(range(SEATS), SEATS - seed % 3)))
    market, rounds = book.start(sealed, market, out_of_time=False).market, []
    while market.open_round:
        for what in draw.sample(["restart", "prepare", "list", "offer", "withdraw"], 5):
            seat = draw.randrange(SEATS)
            if draw.random() > meddling / (3 if what in ("restart", "withdraw") else 1):
                continue
            if what == "restart":
                book = LocalBook(lookahead_bytes)
            elif what == "prepare":
                book.prepare(sealed, market)
            elif what == "list":
                book.take(sealed, market, lists(draw.sample(range(SEATS), 3)))
            elif what == "offer":
                offers = Offers([seat], [draw.randint(0, units[seat])], [1])
                book.take(sealed, market, Entries([offers]))
            else:
                book.take(sealed, market, Entries(withdrawals=[seat]))
        step = book.close_round(sealed, market, out_of_time=False)
        market = step.market
        rounds.append(step.closed)
    return rounds, market, list(map(accounts.Account, *accounts.columns_at(sealed, range(SEATS))))


@pytest.mark.parametrize("seed", range(20))
def test_looking_ahead_changes_no_round_and_no_account(connection, seed):
    plain = play(connection, seed, 0, meddling=0.4)
    assert any(closed.bought for closed in plain[0])
    room = [lookahead.MOST_BYTES, 3 * 2 * SEATS, 1][seed % 3]
    assert play(connection, seed, room, meddling=0.4) == plain


def test_one_reading_of_the_lists_serves_all_rungs(connection, monkeypatch):
    read, readings = list_rows.read, []
    monkeypatch.setattr(list_rows, "read", lambda *given: readings.append(1) or read(*given))
    rounds, _, _ = play(connection, 1, lookahead.MOST_BYTES, LADDER, meddling=0)
    assert len(rounds) >= 20
    assert len(readings) <= len(rounds) - 19


def test_totals_at_many_prices_are_those_of_each_list():
    draw, prices = random.Random(1), [0, 1, 7, 7, 500, limits.LIST_PRICE_NANOS - 1]
    lists = [drawn_list(draw, 10**12, prices) for _ in range(200)]
    table = ListColumns.of(lists).totals_at(np.array(prices))
    assert table.tolist() == [[each.total(price) for each in lists] for price in prices]
