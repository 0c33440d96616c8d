from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from retenda_protocol import limits
from retenda_protocol.errors import InputError
from retenda_protocol.market.event import Event
from retenda_protocol.market.list_columns import ListColumns
from retenda_protocol.market.market import OpenRound
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.terms.terms import TermsError, parse_terms
from tests.support.cases import COST, LINEAR, STANDING, exact, play

PRICES = st.integers(0, 12) | st.integers(0, limits.LIST_PRICE_NANOS)


@st.composite
def seats(draw):
    """A list, its holder's units, and how many of them are sold."""
    units = draw(st.integers(0, 9) | st.integers(0, limits.UNITS_PER_SUBSCRIBER))
    totals = draw(st.sets(st.integers(1, max(1, units)) | st.just(units), max_size=64)) - {0}
    steps = zip(sorted(draw(st.sets(PRICES))), sorted(totals) if units else [], strict=False)
    return PriceList.checked(steps, units), units, draw(st.integers(0, units))


@pytest.mark.parametrize("name", STANDING)
def test_the_worked_events_match(name):
    assert exact(play(STANDING[name])) == exact(STANDING[name]["expected"])


def test_totals_and_asks():
    prices = PriceList.from_json([["0.002", 1200], ["0.004", 3300]], 6000)
    assert [prices.total(n) for n in (1_999_999, 2_000_000, 10**30)] == [0, 1200, 3300]
    assert prices.ask(1000, 1300) == 200 * 2_000_000 + 100 * 4_000_000
    assert prices.offer("buyout", 10**30, 0, 6000) == 0
    assert "1200" not in repr(prices)


@given(st.lists(seats(), min_size=1, max_size=4), PRICES | st.just(10**24), st.integers(-1, 1))
def test_columns_offer_what_each_list_does_by_itself(some, price, nudge):
    lists, units, sold = zip(*some, strict=True)
    break_even = -(-lists[0].ask(sold[0], units[0]) // max(1, units[0] - sold[0]))
    for phase in ("quotation", "buyout"):
        for nanos in (price, max(0, break_even + nudge)):
            asked = OpenRound(1, phase, nanos, 1)
            offers = ListColumns.of(lists).offers(asked, np.array(sold), np.array(units))
            assert offers.tolist() == [each.offer(phase, nanos, s, u) for each, u, s in some]


@given(st.lists(st.tuples(*[st.integers(-1, 4) | st.just(2**63 - 1)] * 2), max_size=3))
def test_columns_accept_just_the_lists_that_are_accepted_one_by_one(steps):
    packed = PriceList(tuple(steps)).to_bytes()
    while steps and steps[-1] == (0, 0):
        steps.pop()
    try:
        is_good = bool(PriceList.checked(steps, 3))
    except InputError:
        is_good = False
    columns = ListColumns(*np.frombuffer(packed, "<i8").reshape(-1, 1, 2).T)
    assert columns.keep_the_rules(np.array([3])).tolist() == [is_good]


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (None, "must be a list"),
        ([["1", 1, 1]], "step 1 must be"),
        ([["1", True]], "step 1 must be"),
        ([["1", 1.0]], "step 1 must be"),
        ([[0.5, 1]], "step 1: the price must be a decimal string"),
        ([["0.0000000001", 1]], "9 decimal places"),
        ([["9000000000.000000001", 1]], "from 0 to 9000000000"),
        ([["1", 0]], "from 1 to 100"),
        ([["1", 101]], "from 1 to 100"),
        ([["1", 1], ["1.0", 2]], "step 2: the price must be higher"),
        ([["1", 2], ["2", 2]], "step 2: the total must be higher"),
        ([[str(n), n + 1] for n in range(65)], "at most 64 steps"),
    ],
)
def test_a_bad_list_is_refused_with_its_step(steps, cause):
    with pytest.raises(InputError, match=cause):
        PriceList.from_json(steps, 100)


def test_a_live_offer_takes_a_lists_place_for_one_round():
    event = Event.draft(parse_terms({"cost": COST, "schedule": LINEAR}), [6000] * 10, 0)
    lists = ListColumns.of([PriceList(((0, 500),)), PriceList()])
    event.start()
    event.offer([0], [100])
    event.offer_lists([0, 1], lists)
    assert event.close_round().answers.supply == 100
    assert event.turnout() == (1, 10)
    event.offer_lists([0, 1], lists)
    assert event.close_round().answers.supply == 400


def test_model_units_hold_what_the_roster_does_not():
    case = STANDING["rationed"]
    units = sum(person["units"] for person in case["population"])
    held, whole = (
        play(case | {"terms": case["terms"] | {"held_units": 0} | size})
        for size in ({"held_units": 9000}, {"model_units": units + 9000})
    )
    assert held == whole
    assert Event.draft(parse_terms({"cost": COST, "model_units": 100}), [30], 0).market.held == 70
    terms = parse_terms({"cost": COST, "model_units": 100})
    assert "model_units" not in terms.for_subscribers()
    with pytest.raises(TermsError, match="is 100, but the roster would have 101"):
        Event.draft(terms, [101], 0)
    with pytest.raises(TermsError, match="only one"):
        parse_terms({"cost": COST, "model_units": 100, "held_units": 1})


PRICE_TEXTS = st.sampled_from(["0", "0.5", "1", "1.0", "1 2", "2.", "0.0000000001", "9000000001"])


@given(st.lists(st.tuples(PRICE_TEXTS | st.none(), st.integers(0, 4) | st.booleans()), max_size=3))
def test_the_quick_way_of_reading_a_list_changes_no_outcome(pairs):
    def read():
        try:
            return PriceList.from_json([list(pair) for pair in pairs], 3)
        except InputError as error:
            return str(error)

    quickly = read()
    with patch("retenda_protocol.offers.price_lists._read_plain", return_value=None):
        assert read() == quickly
