import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from retenda_protocol.errors import InputError, StateError
from retenda_protocol.market.event import SILENT, Event
from retenda_protocol.market.outlook import outlook
from retenda_protocol.money import NANOS
from retenda_protocol.offers.supply import privacy_gain
from retenda_protocol.terms.terms import parse_terms
from tests.support.cases import COST, LINEAR, offers_for, preferences_of

all_terms = st.fixed_dictionaries(
    {
        "cost": st.builds(
            lambda *values: COST | dict(zip(("A2", "T0", "alpha"), values, strict=True)),
            st.floats(1e-5, 2e-4),
            st.sampled_from([0, 2.85e-4, 0.01, 0.05]),
            st.floats(100, 20_000),
        ),
        "schedule": st.sampled_from(
            [
                {"kind": "adaptive"},
                {"kind": "ladder"},
                {"kind": "linear", "start": "0", "step": "0.004"},
                {"kind": "geometric", "start": "0.0007", "ratio": "1.37"},
            ]
        ),
        "rationing": st.sampled_from(["minor-first", "major-first", "proportional", "random"]),
        "payment": st.sampled_from(["as-quoted", "uniform"]),
        "buyout": st.booleans(),
        "lot": st.sampled_from([1, 1, 7, 500]),
        "held_units": st.sampled_from([0, 12_345]),
        "max_rounds": st.sampled_from([2, 60]),
        "budget": st.none() | st.sampled_from(["0", "0.000000001", "0.37", "12", "150.5", "2400"]),
    }
).map(parse_terms)
people = st.fixed_dictionaries(
    {
        "units": st.integers(0, 9000) | st.just(6000),
        "lambda": st.floats(0.001, 30),
        "k": st.just(1) | st.floats(0, 1),
        "theta": st.just(0) | st.floats(0, 500),
        "absent": st.sampled_from([False] * 9 + [True]),
        "withdraws_in_round": st.sampled_from([None] * 12 + [1, 2, 4]),
    }
)


@settings(max_examples=400)
@given(all_terms, st.lists(people, min_size=1, max_size=8), st.integers(0, 99))
def test_what_holds_for_every_event(terms, population, seed):
    event = Event.draft(terms, [person["units"] for person in population], seed)
    bounds, accounts = outlook(terms, event.market.units), event.accounts
    event.start()
    rounds, most_offered = [], np.zeros(len(population), int)
    while event.open_round:
        assert len(rounds) < terms.max_rounds, "an event always ends"
        offers = np.array(offers_for(event, population))
        most_offered = np.maximum(most_offered, offers)
        event.offer_all(offers)
        number = event.open_round.round
        event.withdraw([n for n, p in enumerate(population) if p["withdraws_in_round"] == number])
        rounds.append(event.close_round())
        assert (accounts.sold <= most_offered).all()
        assert terms.budget is None or accounts.amounts_nanos.sum() <= terms.budget_nanos

    assert event.state == "settled"
    prices = [closed.price_nanos for closed in rounds]
    assert prices == sorted(set(prices))
    assert all(r.bought <= min(r.demand, r.answers.supply) for r in rounds)
    assert all(r.bought % terms.lot == 0 for r in rounds if r.phase == "quotation")
    assert sum(r.bought - r.answers.voided for r in rounds) == accounts.sold.sum()
    assert accounts.amounts_nanos.sum() == event.market.paid_nanos <= bounds.most_cost_nanos
    assert all(price <= bounds.highest_price_nanos for price in prices)
    assert not accounts.sold[accounts.withdrawn].any()
    loss = terms.cost.accuracy.loss
    for person, sold, nanos in zip(population, accounts.sold, accounts.amounts_nanos, strict=True):
        who, units = preferences_of(person), person["units"]
        given_up = privacy_gain(who, units) - privacy_gain(who, units - sold)
        gained = nanos / NANOS + who.theta * (loss(units) - loss(units - sold))
        assert gained >= given_up - 1e-9 * max(1, given_up), "nobody sells at a loss"


def running(units=(6000,) * 10, **terms):
    event = Event.draft(parse_terms({"cost": COST, "schedule": LINEAR} | terms), units, seed=0)
    event.start()
    return event


def test_totals_are_cumulative_so_a_repeat_or_a_retreat_sells_nothing():
    event = running()
    for total, bought in ((100, 100), (100, 0), (40, 0), (250, 150)):
        event.offer([0], [total])
        assert event.close_round().bought == bought
    assert event.accounts.amounts_nanos[0] == 100 * 1_000_000 + 150 * 4_000_000


def test_the_latest_offer_stands_whatever_the_order_of_arrival():
    event = running()
    event.offer([0, 1], [10, 10], [5, 5])
    event.offer([0, 1], [20, 20], [4, 6])
    event.close_round()
    assert event.accounts.sold[:2].tolist() == [10, 20]


@pytest.mark.parametrize("total", [-1, 6001])
def test_an_offer_out_of_range_changes_nothing(total):
    event = running()
    with pytest.raises(InputError):
        event.offer([0, 1], [5, total])
    assert event.turnout() == (0, 10)


def test_a_withdrawal_voids_sales_brings_demand_back_and_rules_out_a_buyout():
    event = running(cost=COST | {"T0": 0.05, "alpha": 10_000})
    event.offer([0, 1], [500, 300])
    event.close_round()
    event.offer([0], [900])
    event.withdraw([0])
    assert event.turnout() == (0, 9)
    closed = event.close_round()
    assert (closed.bought, closed.answers.voided, closed.answers.voided_nanos) == (
        0,
        500,
        500_000_000,
    )
    assert event.open_round.demand == event.market.curve.target(3_000_000) - 300
    while event.open_round:
        assert event.close_round().phase == "quotation"
    assert event.accounts.sold[:2].tolist() == [0, 300]


def test_a_withdrawal_in_the_last_buyout_round_stops_it():
    event = running([100, 0], cost=COST | {"T0": 0.5}, held_units=1000)
    assert event.open_round.phase == "buyout"
    event.offer([0], [100])
    event.withdraw([1])
    assert (event.close_round().bought, event.state) == (0, "settled")


def test_a_round_does_not_wait_for_those_with_nothing_left():
    event = running([6000, 0, 6000], held_units=48_000)
    event.offer([0], [6000])
    event.close_round()
    assert event.turnout() == (0, 1)


def test_cancelling_voids_every_sale():
    event = running()
    event.offer([0], [500])
    event.close_round()
    event.cancel()
    assert (event.state, event.market.paid_nanos, event.accounts.sold.sum()) == ("cancelled", 0, 0)


@pytest.mark.parametrize(
    ("terms", "late", "ending"), [({"max_rounds": 1}, False, "max-rounds"), ({}, True, "ends-by")]
)
def test_a_limit_settles_what_has_been_bought(terms, late, ending):
    event = running(**terms)
    event.offer([0], [500])
    event.close_round(out_of_time=late)
    assert (event.state, event.market.ending, event.market.retained) == ("settled", ending, 500)


def test_an_ended_event_takes_no_more_steps():
    event = running()
    event.cancel()
    for step in (
        event.start,
        event.cancel,
        event.close_round,
        lambda: event.withdraw([0]),
        lambda: event.offer([0], [1]),
    ):
        with pytest.raises(StateError, match="cancelled"):
            step()


@pytest.mark.parametrize("payment", ["as-quoted", "uniform"])
def test_money_stays_exact_past_64_bits(payment):
    units, price = 10**12, 123_456_789_123
    event = running(
        [units] * 2,
        cost=COST | {"A2": 1e-12, "alpha": 1e18},
        schedule={"kind": "linear", "start": "123.456789123", "step": "1"},
        payment=payment,
    )
    event.offer_all(np.array([units - 1, SILENT]))
    event.close_round()
    assert event.accounts.amounts_nanos.tolist() == [(units - 1) * price, 0]
