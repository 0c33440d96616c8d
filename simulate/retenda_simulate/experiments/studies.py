"""Studies: what a setting runs when it needs more than one mechanism's usual measures."""

import numpy as np

from retenda_protocol.money import NANOS
from retenda_simulate.economy import Economy, total
from retenda_simulate.experiments.setting import Setting, judge
from retenda_simulate.measures import Measures, regret
from retenda_simulate.mechanisms.iiq import Played, iiq, outcome_of, play
from retenda_simulate.offers import Offers, blurred
from retenda_simulate.schedule_search import search_schedule
from retenda_simulate.series import simulate_series

EVENTS, GROWTH = 8, 2000
ASSUMED_RUNS = 20
_ASSUMED_SEED = 1 << 40


def paid_for_holding_out(played: Played) -> float:
    """What the event would have paid in all, had everybody held out for the best price.

    They know the last round in which all supply is bought, and offer nothing before it.

    Offers are cumulative and the prices fixed, so the same units are sold as by myopic devices.
    """
    served = [r.price_nanos for r in played.quotations if r.bought == r.answers.supply]
    is_uniform = played.event.market.terms.payment == "uniform"
    least = played.final_price_nanos if is_uniform else max(served, default=0)
    return sum(closed.bought * max(closed.price_nanos, least) for closed in played.rounds) / NANOS


def hold_out(setting: Setting, economy: Economy, seed: int) -> Measures:
    played = play(economy, setting.devices, seed)
    paid = np.array([[paid_for_holding_out(each)] for each in played])
    return {"paid": paid, "share": judge(outcome_of(economy, played))["share"]}


def infer_lambda(setting: Setting, economy: Economy, seed: int) -> Measures:
    """Measure how well an operator can guess λ as B·(u − offer + 1), from each last offer."""
    played = play(economy, setting.devices, seed)
    prices_nanos = [each.final_price_nanos for each in played]
    devices = Offers(blurred(economy) if setting.devices.blur else economy)
    offered = devices.totals(range(len(played)), prices_nanos)
    guess = np.array(prices_nanos)[:, None] / NANOS * (economy.units - offered + 1)
    if setting.devices.blur:
        guess /= 2**0.5  # From the top of the band to its middle.
    error, selling = np.abs(guess / economy.lam - 1), offered > 0
    return judge(outcome_of(economy, played)) | {
        "lambda_error": total(error * selling) / total(selling),
        "lambda_found": total((error < 0.01) & selling) / total(selling),
    }


def regrets(setting: Setting, economy: Economy, seed: int) -> Measures:
    return {"regret": total(regret(iiq(economy, setting.devices, seed)))}


def come_and_go(setting: Setting, economy: Economy, seed: int) -> Measures:
    """Measure an event whose devices answer live, each in only some of the rounds."""
    played = play(economy, setting.devices, seed, presence=setting.presence)
    return judge(outcome_of(economy, played))


def series(setting: Setting, economy: Economy, seed: int) -> Measures:
    """Each event's measures, with its number after their names."""
    outcomes = simulate_series(
        economy.terms, economy.population, EVENTS, GROWTH, devices=setting.devices, seed=seed
    )
    return {
        f"{name}_{number}": values
        for number, outcome in enumerate(outcomes, 1)
        for name, values in judge(outcome).items()
    }


def searched(setting: Setting, economy: Economy, seed: int) -> Measures:
    """Search for a schedule on assumed populations, and measure it on others of that kind."""
    assumed = setting.economy(_ASSUMED_SEED, range(ASSUMED_RUNS)).population
    terms = search_schedule(economy.terms, assumed, setting.max_rounds).terms
    return judge(iiq(Economy(terms, economy.population), setting.devices, seed))
