"""Made-up subscribers, and the price lists that real devices make for them."""

import json
from collections.abc import Iterable

from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.offers.supply import price_list
from retenda_protocol.terms.terms import Terms
from retenda_simulate.defaults import SCHEDULE, UNITS, synthetic_terms
from retenda_simulate.population import draw_population

_DIFFERENT_LISTS = 500


def subject(number: int) -> str:
    return f"+4915{number:09}"


def roster(numbers: Iterable[int]) -> bytes:
    return json.dumps([{"subject": subject(n), "units": UNITS} for n in numbers]).encode()


def released_terms(size: int, **fields: object) -> Json:
    """Synthetic terms with no field but these, since the release refuses those it does not know."""
    return {"cost": synthetic_terms(size).to_json()["cost"], "schedule": SCHEDULE, **fields}


def longest_lists(terms: Terms) -> list[PriceList]:
    """Some hundreds, each of 64 steps. A device takes milliseconds to make one, so they repeat."""
    population = draw_population(_DIFFERENT_LISTS, seed=1)
    people = map(population.preferences, range(len(population)))
    return [_filled_up(price_list(who, UNITS, terms.cost.accuracy)) for who in people]


def _filled_up(listed: PriceList) -> PriceList:
    """A device drops steps that add no unit, so its largest steps are halved until there are 64."""
    steps = list(listed.steps)
    while len(steps) < limits.LIST_STEPS:
        at = max(range(1, len(steps)), key=lambda n: steps[n][1] - steps[n - 1][1])
        (low_price, low_total), (high_price, high_total) = steps[at - 1 : at + 1]
        steps.insert(at, ((low_price + high_price) // 2, (low_total + high_total) // 2))
    return PriceList.checked(steps, UNITS)


def clear_body(listed: PriceList) -> bytes:
    return json.dumps({"steps": listed.to_json()}, separators=(",", ":")).encode()
