"""IIQ, the incomplete-information quotation: the server's own `Event`, driven from arrays.

Each run is one event. They advance in step, so that a round's offers are worked out for all of them
at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from retenda_client.bayesian import Bayesian, Belief
from retenda_client.policy import BuyoutRule, Myopic, Policy
from retenda_protocol.errors import InputError
from retenda_protocol.market.event import SILENT, Event
from retenda_protocol.market.list_columns import ListColumns
from retenda_protocol.market.market import OpenRound, Round
from retenda_protocol.money import NANOS
from retenda_protocol.offers.supply import Preferences
from retenda_protocol.terms.terms import Terms
from retenda_protocol.wire.messages import Quote
from retenda_simulate.economy import Economy
from retenda_simulate.offers import Offers, blurred
from retenda_simulate.outcome import Outcome
from retenda_simulate.population import Counts, Flags
from retenda_simulate.price_lists import price_lists


@dataclass(frozen=True, slots=True)
class Devices:
    """How every device behaves."""

    buyout: BuyoutRule = "whole"
    blur: bool = False
    belief: Belief | None = None
    """A belief about the final price, which makes the devices Bayesian. Otherwise myopic."""
    standing: float = 0.0
    """The share of them that leave a price list and go. `buyout` and `belief` are for the rest."""

    def __post_init__(self) -> None:
        if not 0 <= self.standing <= 1:
            raise InputError("standing must be a share from 0 to 1")
        if self.belief and self.buyout != "whole":
            raise InputError("Bayesian devices judge a buyout as a whole")

    def policy(self, preferences: Preferences) -> Policy:
        """The real client's policy for a device that behaves like this."""
        if self.blur:
            preferences = preferences.blurred()
        return (
            Bayesian(preferences, self.belief) if self.belief else Myopic(preferences, self.buyout)
        )


MYOPIC = Devices()
# A stream of random numbers that is used neither to draw a population nor to break ties.
_PRESENCE_STREAM = 1 << 20


class Played(NamedTuple):
    event: Event
    rounds: list[Round]

    @property
    def quotations(self) -> list[Round]:
        return [closed for closed in self.rounds if closed.phase == "quotation"]

    @property
    def final_price_nanos(self) -> int:
        """The price of a buyout that went through, or else of the last quotation round."""
        open_to_sales = (r for r in reversed(self.rounds) if r.bought or r.phase == "quotation")
        return next((closed.price_nanos for closed in open_to_sales), 0)


def iiq(economy: Economy, devices: Devices = MYOPIC, seed: int = 0) -> Outcome:
    return outcome_of(economy, play(economy, devices, seed))


def play(
    economy: Economy,
    devices: Devices = MYOPIC,
    seed: int = 0,
    beliefs: Sequence[Belief] = (),
    presence: float = 1.0,
) -> list[Played]:
    """Run each event to its settlement. There is no clock, so `ends_by` never comes.

    `beliefs`, one a run, take the place of the devices' own. `presence` is the chance, in each
    round, that a device which answers live is there to do so.
    """
    if devices.belief and not beliefs:
        beliefs = [devices.belief] * len(economy.units)
    offers = Offers(blurred(economy) if devices.blur else economy)
    lists, silent = _lists_left(economy, devices)
    rng = np.random.default_rng([seed, _PRESENCE_STREAM])
    shown_terms = economy.terms.for_subscribers()
    played = [
        Played(Event.draft(terms, units, seed + run), [])
        for run, (terms, units) in enumerate(zip(event_terms(economy), economy.units, strict=True))
    ]

    def quotation_offers(quoted: dict[int, OpenRound]) -> Counts:
        prices_nanos = [open_round.price_nanos for open_round in quoted.values()]
        if beliefs:
            prices_nanos = [
                beliefs[run].shaded_price(Quote(*open_round[:3], 0), shown_terms)
                for run, open_round in quoted.items()
            ]
        return offers.totals(list(quoted), prices_nanos)

    def buyout_offers(quoted: dict[int, OpenRound]) -> Counts:
        runs, prices_nanos = list(quoted), [each.price_nanos for each in quoted.values()]
        units = economy.units[runs]
        sold = np.array([played[run].event.accounts.sold for run in runs])
        if devices.buyout == "whole":
            return np.where(offers.accept_buyout(runs, prices_nanos, units - sold), units, sold)
        return np.where(offers.totals(runs, prices_nanos) == units, units, sold)

    for event, _ in played:
        event.start()
    while any(event.open_round for event, _ in played):
        for phase, offers_in in (("quotation", quotation_offers), ("buyout", buyout_offers)):
            quoted = {
                run: open_round
                for run, (event, _) in enumerate(played)
                if (open_round := event.open_round) and open_round.phase == phase
            }
            for run, totals in zip(quoted, offers_in(quoted) if quoted else (), strict=True):
                totals[silent[run]] = SILENT
                if presence < 1:
                    totals[rng.random(len(totals)) >= presence] = SILENT
                event, rounds = played[run]
                event.offer_all(totals)
                if run in lists:
                    event.offer_lists(*lists[run])
                rounds.append(event.close_round())
    return played


def _lists_left(
    economy: Economy, devices: Devices
) -> tuple[dict[int, tuple[list[int], ListColumns]], Flags]:
    """The holders and their lists in each run that has any, and who makes no live offer."""
    terms, population = economy.terms, economy.population
    lists, silent = {}, population.absent.copy()
    if devices.standing or terms.trustee or population.lists is not None:
        for run in range(len(silent)):
            left = price_lists(terms, population.select(run), devices.standing, blur=devices.blur)
            if left:
                lists[run] = list(left), ListColumns.of(left.values())
                silent[run, list(left)] = True
    return lists, silent


def event_terms(economy: Economy) -> list[Terms]:
    """The terms of each run's event, in which the data of the uninformed counts as held."""
    if economy.terms.model_units is not None:
        return [economy.terms] * len(economy.units)
    held = (economy.data_units - economy.roster_units).ravel().tolist()
    terms = {units: economy.terms.model_copy(update={"held_units": units}) for units in set(held)}
    return [terms[units] for units in held]


def outcome_of(economy: Economy, played: Sequence[Played]) -> Outcome:
    erased = economy.units - np.array([event.accounts.sold for event, _ in played])
    paid = np.array([event.accounts.amounts_nanos for event, _ in played], float)
    paid /= NANOS
    details = {
        "quotation_rounds": [len(each.quotations) for each in played],
        "buyout_rounds": [len(each.rounds) - len(each.quotations) for each in played],
        "final_price": [each.final_price_nanos / NANOS for each in played],
    }
    outcome = Outcome(economy, erased, paid, {k: np.array(v)[:, None] for k, v in details.items()})
    if len(played) > 1:
        return outcome
    [(event, rounds)] = played
    shown = [closed.to_json() for closed in rounds]
    return replace(outcome, rounds=shown, amounts_nanos=event.accounts.amounts_nanos)
