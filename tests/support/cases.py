"""The worked events in tests/cases, which come from an independent implementation."""

import json
import math
from decimal import Decimal
from pathlib import Path

from retenda_client.policy import Holding, Myopic
from retenda_protocol.market.event import SILENT, Event
from retenda_protocol.market.list_columns import ListColumns
from retenda_protocol.money import format_money
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.offers.supply import Preferences
from retenda_protocol.terms.terms import parse_terms
from retenda_protocol.wire.messages import Quote

CASE_FILES = sorted((Path(__file__).parents[1] / "cases").glob("*.json"))
CASES = {path.stem: json.loads(path.read_text()) for path in CASE_FILES}
STANDING_FILES = sorted((Path(__file__).parents[1] / "standing").glob("*.json"))
STANDING = {path.stem: json.loads(path.read_text()) for path in STANDING_FILES}
BUDGET_FILES = sorted((Path(__file__).parents[1] / "budget").glob("*.json"))
BUDGETS = {path.stem: json.loads(path.read_text()) for path in BUDGET_FILES}
COST = {"a": math.e, "A1": 0.1, "A2": 3.33e-5, "A3": 0, "T0": 2.85e-4, "alpha": 1500, "beta": 1}
LINEAR = {"kind": "linear", "start": "0.001", "step": "0.001"}
LADDER = {"kind": "ladder"}


def preferences_of(person):
    return Preferences(person["lambda"], person["k"], person["theta"])


def exact(outcome):
    """Rounds and settlement in a form that compares equal whatever the trailing zeros."""
    return (
        [
            (r["round"], r["phase"], Decimal(r["price"]), r["demand"], r["supply"], r["bought"])
            for r in outcome["rounds"]
        ],
        [
            (s["subject"], s["retained"], s["erased"], Decimal(s["amount"]))
            for s in outcome["settlement"]
        ],
    )


def offers_for(event, population):
    """What the real client's policy offers in the open round."""
    number, phase, price_nanos, _ = event.open_round
    accuracy = event.market.terms.cost.accuracy
    return [
        SILENT
        if person.get("absent") or "steps" in person
        else Myopic(preferences_of(person)).offer(
            Quote(number, phase, price_nanos, 1), Holding(person["units"], sold, accuracy, {})
        )
        for person, sold in zip(population, event.accounts.sold.tolist(), strict=True)
    ]


def lists_of(population):
    """The positions of those who have left a list, and their lists."""
    holders = {n: person for n, person in enumerate(population) if "steps" in person}
    lists = (PriceList.from_json(p["steps"], p["units"]) for p in holders.values())
    return list(holders), ListColumns.of(lists)


def play(case, seed=0):
    """Run a case on the bare state machine."""
    population = case["population"]
    event = Event.draft(parse_terms(case["terms"]), [p["units"] for p in population], seed)
    event.start()
    rounds = []
    while event.open_round:
        for position, total in enumerate(offers_for(event, population)):
            if total != SILENT:
                event.offer([position], [total])
        event.offer_lists(*lists_of(population))
        rounds.append(event.close_round().to_json())
    accounts = zip(
        population, event.accounts.sold.tolist(), event.accounts.amounts_nanos.tolist(), strict=True
    )
    settlement = [
        {
            "subject": person["subject"],
            "retained": sold,
            "erased": person["units"] - sold,
            "amount": format_money(amount),
        }
        for person, sold, amount in accounts
    ]
    return {"rounds": rounds, "settlement": settlement}
