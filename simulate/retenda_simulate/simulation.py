"""Any mechanism by its name, in process or over sockets."""

from collections.abc import Callable
from dataclasses import replace
from typing import get_args

import numpy as np

from retenda_protocol.errors import InputError
from retenda_protocol.money import NANOS, parse_money
from retenda_protocol.offers.price_lists import Phase
from retenda_protocol.terms.terms import Terms
from retenda_simulate.economy import Economy
from retenda_simulate.mechanisms.baselines import dnr, full, gdpr
from retenda_simulate.mechanisms.bsp import bsp
from retenda_simulate.mechanisms.ciq import ciq
from retenda_simulate.mechanisms.iiq import MYOPIC, Devices, event_terms, iiq
from retenda_simulate.mechanisms.opp import opp
from retenda_simulate.mechanisms.optimum import optimum
from retenda_simulate.outcome import Outcome
from retenda_simulate.population import Population

_PLAIN = {"ciq": ciq, "bsp": bsp, "dnr": dnr, "gdpr": gdpr, "full": full, "optimum": optimum}
MECHANISMS = ("iiq", "ciq", "opp", "bsp", "dnr", "gdpr", "full", "optimum")


def simulate(
    terms: Terms,
    population: Population,
    mechanism: str = "iiq",
    *,
    devices: Devices = MYOPIC,
    noise: float = 0.0,
    seed: int = 0,
) -> Outcome:
    """Run a mechanism on a population, in this process.

    `devices` is for IIQ and `noise` for OPP. `seed` draws that noise, and ties in rationing.
    """
    if mechanism not in MECHANISMS:
        raise InputError(f"the mechanism must be one of {', '.join(MECHANISMS)}")
    economy = Economy(terms, population)
    if mechanism == "iiq":
        return iiq(economy, devices, seed)
    if not population.has_preferences:
        raise InputError(f"{mechanism} needs every subscriber's lambda, and some have none")
    return opp(economy, noise, seed) if mechanism == "opp" else _PLAIN[mechanism](economy)


def simulate_live(
    terms: Terms, population: Population, devices: Devices, progress: Callable[[str], None]
) -> Outcome:
    """IIQ on a real server with one socket a device. A log that does not verify raises."""
    from retenda_simulate.live.harness import run_live  # Its clients are slow to load.

    economy, on_roster = Economy(terms, population), np.flatnonzero(population.informed)
    if not len(on_roster):
        raise InputError("a live event needs at least one informed subscriber")
    subjects = [population.subject(position) for position in on_roster.tolist()]
    roster = replace(population.select(on_roster), subjects=subjects)
    live = run_live(event_terms(economy)[0], roster, devices, progress)
    erased, amounts_nanos = economy.units.copy(), np.zeros(len(population), object)
    erased[0, on_roster] -= live.sold
    amounts_nanos[on_roster] = [parse_money(row["amount"]) for row in live.settlement]
    paid = amounts_nanos.astype(float)[np.newaxis] / NANOS
    prices = [r["price"] for r in live.rounds if r["bought"] or r["phase"] == "quotation"]
    phases = [closed["phase"] for closed in live.rounds]
    details = {f"{phase}_rounds": np.array([[phases.count(phase)]]) for phase in get_args(Phase)}
    details["final_price"] = np.array([[float(prices[-1]) if prices else 0.0]])
    return Outcome(economy, erased, paid, details, live.rounds, amounts_nanos)
