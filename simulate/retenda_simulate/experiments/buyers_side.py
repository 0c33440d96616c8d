"""Who gets the gains from trade, measured against a buyer who knows what every unit is worth."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from retenda_client.bayesian import Belief
from retenda_protocol.terms.terms import Adaptive, Ladder, Payment
from retenda_simulate.economy import Economy, total
from retenda_simulate.experiments.sections import Panel, Point, Section
from retenda_simulate.experiments.setting import Setting
from retenda_simulate.experiments.studies import paid_for_holding_out
from retenda_simulate.measures import Measures
from retenda_simulate.mechanisms.iiq import Devices, iiq, outcome_of, play
from retenda_simulate.outcome import Outcome

_SHARES = (0.0001, 0.01, 0.1, 1)
_PAYMENTS: tuple[Payment, ...] = ("as-quoted", "uniform")
_EVENTS_SEEN = 5


def all_knowing_buyer(economy: Economy, budget: float = math.inf) -> Outcome:
    """The outcome for a buyer who knows what each unit is worth to its owner, and pays just that.

    It buys the cheapest first, while they save more than they cost. This is for a single run with
    θ = 0 and k above 0, and leaves a buyout aside.
    """

    def up_to(price: float) -> Outcome:
        erased = economy.erased_at(np.array([[price]]))
        worth = economy.privacy_gain(economy.units) - economy.privacy_gain(erased)
        return Outcome(economy, erased, worth)

    def room(price: float) -> float:
        bought = up_to(price)
        saved = economy.marginal_saving(bought.erased_in_all).item()
        return float(min(saved - price, budget - bought.paid.sum()))

    return up_to(brentq(room, 0, 2 * economy.marginal_saving(economy.roster_units).item()))


def _asking_twice(economy: Economy, devices: Devices, seed: int) -> Outcome:
    doubled = economy.misjudged(2 * economy.lam, economy.theta)
    return replace(iiq(doubled, devices, seed), economy=economy)


def _having_learned(economy: Economy, devices: Devices, seed: int) -> Outcome:
    belief = Belief()
    for _ in range(_EVENTS_SEEN):
        [played] = play(economy, devices, seed, [belief])
        belief = belief.learned(played.final_price_nanos)
    return iiq(economy, replace(devices, belief=belief), seed)


def _holding_out(economy: Economy, devices: Devices, seed: int) -> Outcome:
    played = play(economy, devices, seed)
    outcome = outcome_of(economy, played)
    # Only the sum of the payments is measured.
    rise = paid_for_holding_out(played[0]) / (outcome.paid.sum() or 1)
    return replace(outcome, paid=outcome.paid * rise)


@dataclass(frozen=True, slots=True)
class Split:
    """A study of each side's gain, as a share of the all-knowing buyer's."""

    event: Callable[[Economy, Devices, int], Outcome] = iiq

    def __call__(self, setting: Setting, economy: Economy, seed: int) -> Measures:
        runs = range(len(economy.units))
        gains = np.vstack([self._gains(setting, economy.select(run), seed + run) for run in runs])
        return {"operator": gains[:, :1], "subscribers": gains[:, 1:], "both": total(gains)}

    def _gains(self, setting: Setting, economy: Economy, seed: int) -> list[float]:
        best = all_knowing_buyer(economy)
        if setting.budget is not None:
            budget = setting.budget * best.paid.sum()
            best = all_knowing_buyer(economy, budget)
            terms = economy.terms.model_copy(update={"budget": f"{budget:.9f}"})
            economy = Economy(terms, economy.population)
        outcome = self.event(economy, setting.devices, seed)
        gains = (outcome.operator_gain, outcome.subscribers_gain)
        return [(gain / best.operator_gain).item() for gain in gains]


SLIVER = Setting(
    study=Split(), size=100, runs=20, theta=0.0, buyout=False, schedule=Ladder(), share=_SHARES[0]
)


def section() -> Section:
    schedules = {
        "ladder": SLIVER,
        "linear": replace(SLIVER, schedule=Setting().schedule),
        "adaptive": replace(SLIVER, schedule=Adaptive()),
    }

    def by_share(title: str, measure: str, budget: float | None = None) -> Panel:
        points = [
            Point(
                name if payment == "as-quoted" else f"{name}, {payment}",
                share,
                replace(setting, payment=payment, share=share, budget=budget),
                measure,
            )
            for payment in _PAYMENTS
            for name, setting in schedules.items()
            for share in _SHARES
        ]
        return Panel(title, "the roster's share of the model", points, log_x=True)

    def on_the_ladder(title: str, measure: str, settings: Mapping[str, Setting]) -> Panel:
        points = [Point("ladder", name, setting, measure) for name, setting in settings.items()]
        return Panel(title, f"at a share of {SLIVER.share:g}", points)

    asking = {
        "own price": SLIVER,
        "twice that": replace(SLIVER, study=Split(_asking_twice)),
        "Bayesian": replace(SLIVER, study=Split(_having_learned)),
        "holding out": replace(SLIVER, study=Split(_holding_out)),
    }
    answering = {
        "live": SLIVER,
        "price list": replace(SLIVER, devices=Devices(standing=1)),
        "blurred, live": replace(SLIVER, devices=Devices(blur=True)),
        "blurred list": replace(SLIVER, devices=Devices(standing=1, blur=True)),
    }
    panels = [
        by_share("Operator's gain", "operator"),
        by_share("Subscribers' gain", "subscribers"),
        by_share("Operator's gain, with a budget", "operator", budget=0.25),
        on_the_ladder("Operator's gain, by what is asked", "operator", asking),
        on_the_ladder("Subscribers' gain, by what is asked", "subscribers", asking),
        on_the_ladder("Gains from trade, by way of answering", "both", answering),
    ]
    unplotted = [
        by_share("Gains from trade", "both"),
        on_the_ladder("Operator's gain, by way of answering", "operator", answering),
    ]
    text = [
        "A gain is how much better off a side is than with everything erased. Each is shown as a "
        "share of the gain of an all-knowing buyer, who pays for each unit just what it is worth "
        "to its owner. The budget is a quarter of that buyer's bill, and binds it too. There are "
        f"{SLIVER.size} subscribers, θ is 0, there is no buyout, and payment is as quoted unless "
        "it is marked uniform.",
        "Where the roster is a sliver of the model, every unit saves almost the same. The adaptive "
        "schedule opens at that price and uniform payment ends near it, so both hand the gains to "
        "the subscribers. The ladder, paid as quoted, keeps most of them for the operator. A "
        "budget stops the ladder early, which helps the operator under uniform payment too.",
        "That lasts only while subscribers ask their own price, and it pays them to ask more. "
        f"Bayesian devices here have seen {_EVENTS_SEEN} events. Those who hold out know the last "
        "price at which all supply is bought, and sell nothing below it. Against them the ladder "
        "is no better than uniform payment.",
        "Blur costs more in a sliver, because scarcer supply cannot raise the price. Answering "
        "live with blur is the most that any blurred list could reach: to offer more would be a "
        "loss to somebody at the top of the band.",
    ]
    return Section("gains", "Who gets the gains", text, panels, unplotted)
