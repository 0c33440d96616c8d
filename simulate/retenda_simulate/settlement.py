"""A simulated run, subscriber by subscriber."""

from collections.abc import Iterator

import numpy as np

from retenda_files.export import csv_lines
from retenda_protocol.documents import Json
from retenda_protocol.money import NANOS, format_money
from retenda_simulate.measures import regret
from retenda_simulate.outcome import Outcome
from retenda_simulate.population import Population


def settlement(outcome: Outcome, population: Population) -> Iterator[Json]:
    """A single run's settlement, in roster order. The uninformed are not on the roster."""
    erased, amounts_nanos = outcome.erased[0], outcome.amounts_nanos
    for position in np.flatnonzero(population.informed).tolist():
        if amounts_nanos is None:
            amount_nanos = round(float(outcome.paid[0, position]) * NANOS)
        else:
            amount_nanos = int(amounts_nanos[position])
        yield {
            "subject": population.subject(position),
            "retained": (population.units[position] - erased[position]).item(),
            "erased": erased[position].item(),
            "amount": format_money(amount_nanos),
        }


def settlement_csv(outcome: Outcome, population: Population) -> Iterator[bytes]:
    """The settlement as lines of CSV, with each payoff and regret where they can be known."""
    added = {"payoff": outcome.payoffs} if population.has_preferences else {}
    if added and "final_price" in outcome.details:
        added["regret"] = regret(outcome)
    columns = [column[0, population.informed].tolist() for column in added.values()]
    yield csv_lines([("subject", "retained", "erased", "amount", *added)]).encode()
    for row, *figures in zip(settlement(outcome, population), *columns, strict=True):
        yield csv_lines([(*row.values(), *figures)]).encode()
