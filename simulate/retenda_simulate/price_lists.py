"""Who leaves a price list in place of answering live, and the lists that they leave."""

import numpy as np

from retenda_client.list_source import ListSource
from retenda_protocol.errors import InputError
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.terms.terms import Terms
from retenda_protocol.wire.messages import Welcome
from retenda_simulate.population import Population


def list_sources(
    terms: Terms, population: Population, share: float, *, blur: bool = False
) -> dict[int, ListSource]:
    """Who leaves a list in a single population, by position, and what it is made from.

    Those who wrote a list leave it. Of the others who answer, `share` have their device make one,
    spread evenly over the roster. With a trustee all of them do, because it takes no live offer.
    """
    written = population.written_lists()
    answering = ~population.absent & population.informed
    answering[list(written)] = False
    positions = np.flatnonzero(answering)
    due = np.floor(np.arange(len(positions) + 1) * (1 if terms.trustee else share) + 0.5)
    made = {n: population.preferences(n) for n in positions[np.diff(due) > 0].tolist()}
    if (written or made) and not terms.standing:
        raise InputError("these terms take no price lists, because they set standing to false")
    return {position: ListSource(source, blur) for position, source in (written | made).items()}


def price_lists(
    terms: Terms, population: Population, share: float, *, blur: bool = False
) -> dict[int, PriceList]:
    """The price lists that the devices of `list_sources` would send, by position."""
    shown, units = terms.for_subscribers(), population.units.tolist()
    return {
        position: source.price_list(Welcome("", units[position], 0, shown))
        for position, source in list_sources(terms, population, share, blur=blur).items()
    }
