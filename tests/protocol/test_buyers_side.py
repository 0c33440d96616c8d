"""The ladder and the budget, on the bare state machine."""

from functools import cache

import numpy as np
import pytest

from retenda_protocol.market.event import SILENT, Event
from retenda_protocol.market.list_columns import ListColumns
from retenda_protocol.market.outlook import keeps_little, outlook
from retenda_protocol.money import NANOS, format_money
from retenda_protocol.offers.supply import Preferences, price_list
from retenda_protocol.terms.terms import TermsError, parse_terms
from tests.support.cases import BUDGETS, CASES, COST, LADDER, LINEAR, exact, offers_for, play

PEOPLE, UNITS = 1000, 6000


def terms_at(share, **more):
    """The paper's cost, scaled to a model of which the roster is this share."""
    scale = PEOPLE / share / 10
    cost = COST | {"A2": COST["A2"] / scale, "alpha": COST["alpha"] * scale}
    held = round(PEOPLE * UNITS * (1 / share - 1))
    return {"cost": cost, "held_units": held, "schedule": LADDER, "buyout": False} | more


@cache
def lists_at(scale):
    accuracy = parse_terms({"cost": COST}).cost.accuracy
    worths = np.random.default_rng(1).uniform(0.5, 30, PEOPLE) * scale
    return ListColumns.of(price_list(Preferences(worth), UNITS, accuracy) for worth in worths)


def run(terms, lists):
    event = Event.draft(parse_terms(terms), [UNITS] * PEOPLE, seed=1)
    event.start()
    while event.open_round:
        event.offer_lists(np.arange(PEOPLE), lists)
        event.close_round()
    return event


def gain_of(event):
    return (event.market.saving_nanos - event.market.paid_nanos) / NANOS


@pytest.mark.parametrize("scale", [0.1, 1, 3])
def test_the_ladder_comes_close_to_a_buyer_who_sees_every_list(scale):
    lists = lists_at(scale)
    on_step = np.maximum(np.diff(lists.totals, axis=1, prepend=0), 0)
    cheapest_first = np.argsort(lists.prices, axis=None)
    kept = np.cumsum(on_step.ravel()[cheapest_first])
    bill = np.cumsum((on_step * lists.prices / NANOS).ravel()[cheapest_first])
    for share in 1, 0.5, 0.1, 0.01, 0.0001:
        terms = terms_at(share)

        def saving(units, cost=terms["cost"]):
            loss = np.exp(cost["A2"] * PEOPLE * UNITS) * -np.expm1(-cost["A2"] * units)
            return cost["alpha"] * cost["A1"] * loss - cost["T0"] * units

        best = np.argmax(saving(kept) - bill)
        most_gain, event = saving(kept[best]) - bill[best], run(terms, lists)
        sold = np.clip(event.accounts.sold[:, None] - (lists.totals - on_step), 0, on_step)
        traded = saving(event.market.retained) - (sold * lists.prices).sum() / NANOS
        assert gain_of(event) >= 0.9 * most_gain and traded >= 0.999 * most_gain
        assert event.market.rounds <= 40

        budget = bill[best] / 4
        event = run(terms | {"budget": f"{budget:.9f}"}, lists)
        assert gain_of(event) >= 0.9 * (saving(np.interp(budget, bill, kept)) - budget)
        assert event.market.ending == "budget"


def test_the_five_worked_budgets_match():
    assert len(BUDGETS) == 5
    for name, case in BUDGETS.items():
        assert exact(play(case)) == exact(case["expected"]), name


def ending_of(case, **terms):
    population = case["population"]
    event = Event.draft(parse_terms(case["terms"] | terms), [p["units"] for p in population], 0)
    event.start()
    rounds = []
    while event.open_round:
        event.offer_all(np.array(offers_for(event, population)))
        rounds.append(event.close_round())
    return event.market, rounds


@pytest.mark.parametrize(
    ("terms", "ending"),
    [
        ({"budget": "0"}, "budget"),
        ({"budget": "20"}, "budget"),
        ({"budget": "1000000"}, "no-demand"),
        ({"budget": "0.001", "max_rounds": 1}, "max-rounds"),
    ],
)
def test_the_budget_is_the_ending_only_where_nothing_else_would_have_been(terms, ending):
    assert ending_of(CASES["privacy-only"], **terms)[0].ending == ending


def test_the_ladders_last_buyout_price_is_the_most_that_the_budget_allows():
    stubborn = CASES["buyout"]["population"][0] | {"lambda": 1e9}
    case = CASES["buyout"] | {"population": [stubborn, *CASES["buyout"]["population"][1:]]}
    free, _ = ending_of(case, schedule=LADDER)
    budget = free.paid_nanos + free.seen[-1].price_nanos * (free.units - free.retained) // 2
    market, rounds = ending_of(case, schedule=LADDER, budget=format_money(budget))
    assert (rounds[-1].phase, market.ending) == ("buyout", "budget")
    assert rounds[-1].price_nanos == (budget - market.paid_nanos) // rounds[-1].demand


@pytest.mark.parametrize(("silent_in", "buyouts"), [("quotation", 0), ("buyout", 1)])
def test_the_ladder_wastes_no_buyout_round_on_somebody_silent(silent_in, buyouts):
    def rounds_of(schedule):
        event = Event.draft(parse_terms(CASES["buyout"]["terms"] | schedule), [UNITS] * 10, 0)
        event.start()
        while event.open_round:
            first = SILENT if silent_in in ("quotation", event.open_round.phase) else 0
            event.offer_all(np.array([first, *[UNITS // 2] * 9]))
            yield event.close_round()

    rounds = list(rounds_of({"schedule": LADDER}))
    assert sum(each.phase == "buyout" for each in rounds) == buyouts
    assert rounds[-1].to_json()["silent"] == 1
    rounds = list(rounds_of({"schedule": {"kind": "adaptive"}}))
    assert sum(each.phase == "buyout" for each in rounds) > 1
    assert "silent" not in rounds[-1].to_json()


def test_the_outlook_stays_within_the_budget():
    free, bounded = (
        outlook(parse_terms({"cost": COST} | b), 60_000) for b in ({}, {"budget": "5"})
    )
    assert bounded.most_cost_nanos == 5 * NANOS < free.most_cost_nanos
    assert all(price * demand <= 5 * NANOS for price, demand in bounded.demand_curve)


@pytest.mark.parametrize(
    ("share", "terms", "is_little"),
    [
        (0.0001, {"schedule": {"kind": "adaptive"}}, True),
        (0.1, {"schedule": {"kind": "adaptive"}}, True),
        (1, {"schedule": {"kind": "adaptive"}}, False),
        (0.0001, {}, False),
        (0.0001, {"payment": "uniform"}, True),
        (0.0001, {"schedule": LINEAR}, False),
        (0.0001, {"schedule": LINEAR | {"start": "0.004"}}, True),
    ],
)
def test_terms_that_pay_out_what_they_save_are_known_ahead(share, terms, is_little):
    for units in 0, PEOPLE * UNITS:
        assert keeps_little(parse_terms(terms_at(share, **terms)), units) is is_little


@pytest.mark.parametrize("budget", [5, 0.5, "-1", "1e3", "", "1.0000000001"])
def test_a_budget_is_a_decimal_text(budget):
    with pytest.raises(TermsError, match="budget: must"):
        parse_terms({"cost": COST, "budget": budget})
