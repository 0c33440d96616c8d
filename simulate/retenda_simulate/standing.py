"""Who leaves a price list in place of answering live, and the lists that they leave."""

import numpy as np

from retenda_protocol.errors import InputError
from retenda_protocol.price_lists import PriceList
from retenda_protocol.supply import price_list
from retenda_protocol.terms import Terms
from retenda_simulate.population import Population


def check_share(share: float) -> None:
    if not 0 <= share <= 1:
        raise InputError("standing must be a share from 0 to 1")


def price_lists(
    terms: Terms, population: Population, share: float, *, blur: bool = False
) -> dict[int, PriceList]:
    """By position in a single population: those that came with it, and those that devices make.

    The devices of `share` of the others who answer make one, spread evenly over the roster. Where
    the terms have a trustee all of them do, because it takes no live offer.
    """
    check_share(share)
    lists = population.written_lists()
    answering = ~population.absent & population.informed
    answering[list(lists)] = False
    positions = np.flatnonzero(answering)
    due = np.floor(np.arange(len(positions) + 1) * (1 if terms.trustee else share) + 0.5)
    makers = positions[np.diff(due) > 0].tolist()
    if (lists or makers) and not terms.standing:
        raise InputError("these terms take no price lists, because they set standing to false")
    for position in makers:
        preferences, units = population.preferences(position), int(population.units[position])
        if blur:
            preferences = preferences.blurred(units)
        lists[position] = price_list(preferences, units, terms.cost.accuracy)
    return lists
