"""A series of events. What was kept is still there next time, with what has been added since."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from retenda_protocol import limits
from retenda_protocol.errors import InputError
from retenda_protocol.terms.terms import Terms
from retenda_simulate.economy import Economy, total
from retenda_simulate.mechanisms.iiq import MYOPIC, Devices, outcome_of, play
from retenda_simulate.outcome import Outcome
from retenda_simulate.population import Population


def simulate_series(
    terms: Terms,
    population: Population,
    events: int,
    growth: int,
    *,
    devices: Devices = MYOPIC,
    seed: int = 0,
) -> Iterator[Outcome]:
    """IIQ again and again, with d_i ← y_i + growth. Bayesian devices learn each final price."""
    if not 0 <= growth <= limits.UNITS_PER_SUBSCRIBER:
        raise InputError(f"growth must be from 0 to {limits.UNITS_PER_SUBSCRIBER:,} units")
    first = Economy(terms, population)
    terms, population = _with_held_units(first), first.population
    if population.lists is not None and any(population.lists.flat):
        raise InputError("a series needs preferences: a written price list fits only one event")
    beliefs = [devices.belief] * len(population.units) if devices.belief else []
    for _ in range(events):
        economy = Economy(terms, population)
        played = play(economy, devices, seed, beliefs)
        outcome = outcome_of(economy, played)
        yield outcome
        for run, belief in enumerate(beliefs):
            if quotations := played[run].quotations:
                beliefs[run] = belief.learned(quotations[-1].price_nanos)
        population = replace(population, units=population.units - outcome.erased + growth)


def _with_held_units(economy: Economy) -> Terms:
    """Terms with `held_units` in place of `model_units`, which changes from event to event."""
    held = np.unique(economy.data_units - total(economy.population.units)).tolist()
    if len(held) > 1:
        raise InputError("with model_units, the runs of a series must start with equal units")
    return economy.terms.model_copy(update={"held_units": held[0], "model_units": None})
