"""What terms would buy, cost and gain, if subscribers answered as the operator guesses.

The real `Market` runs each event, against a few lists that stand for everybody who answers. So it
needs only a roster's totals, and takes no longer for millions than for hundreds.
"""

import math
from decimal import Decimal
from itertools import product

import numpy as np

from retenda_protocol.documents import Json
from retenda_protocol.market.crowds import Crowd, played
from retenda_protocol.market.guesses import ANSWERING, Guess, guessed_lists
from retenda_protocol.market.market import Market
from retenda_protocol.money import NANOS, format_money
from retenda_protocol.terms.cost import CostCurve
from retenda_protocol.terms.terms import Adaptive, Ladder, Terms

_STAND_INS = 96
_SPREAD = 4  # People ask from the guess divided by this, to the guess times this.
_RANGE_LEVELS = (0.5, 0.5**0.5, 1, 2**0.5, 2)
_CURVE_LEVELS = (0.125, 0.25, 0.5, 1, 2, 4, 8)
_NEXT_TO_NOTHING = 1000  # One unit in so many.


def forecast(terms: Terms, guess: Guess, subscribers: int = 0, units: int = 0) -> Json:
    """Forecast for a roster with these totals, or for a made-up one if they are 0.

    It compares the terms' own schedule, which comes first, with the ladder and the adaptive one.
    """
    is_made_up = not units and not (guess.subscribers and guess.units_each)
    subscribers, units = guess.roster(terms, subscribers, units)
    terms.check_roster(units)
    (half, whole), each = guess.asks, max(1, round(units / subscribers))
    share = ANSWERING if guess.answering is None else guess.answering
    blur = terms.standing and not terms.trustee

    def crowd(level: float, spread: float, turnout: float) -> Crowd:
        answering = min(max(0, round(turnout)), subscribers)
        count = min(answering, _STAND_INS if spread > 1 else 1)
        factors = level * spread ** ((2 * np.arange(count) + 1.0) / max(1, count) - 1)
        lists = guessed_lists(half, whole, each, factors, blur=blur)
        return Crowd(subscribers, answering, each, lists)

    expected = share * subscribers
    margin = max(expected / 5, 2 * math.sqrt(expected * (1 - share)))
    turnouts = (expected - margin, expected + margin)
    by_level = {level: crowd(level, _SPREAD, expected) for level in _CURVE_LEVELS}
    doubts = [crowd(*case) for case in product(_RANGE_LEVELS, (1, _SPREAD), turnouts)]

    def under(market: Market) -> Json:
        curve = {level: _figures(played(market, people)) for level, people in by_level.items()}
        cases = [curve[1], *(_figures(played(market, people)) for people in doubts)]
        return {
            "kind": market.terms.schedule.kind,
            "likely": _to_json(curve[1]),
            "low": _to_json({name: min(case[name] for case in cases) for name in curve[1]}),
            "high": _to_json({name: max(case[name] for case in cases) for name in curve[1]}),
            "by_ask": [{"all": _text(whole * n), **_to_json(at)} for n, at in curve.items()],
        }

    schedules = [
        under(Market(terms.model_copy(update={"schedule": schedule}), units))
        for schedule in dict.fromkeys((terms.schedule, Ladder(), Adaptive()))
    ]
    market = Market(terms, units)
    most_nanos = worth_nanos(market.curve, market.held, each)
    if terms.budget_nanos is not None:
        most_nanos = min(most_nanos, terms.budget_nanos)
    found = {
        "currency": terms.currency,
        "subscribers": subscribers,
        "units": units,
        "units_each": each,
        "half": _text(half),
        "all": _text(whole),
        "answering": share,
        "blurred": blur,
        "most_for_one_person": format_money(most_nanos),
        "schedules": schedules,
    }
    return found | {
        "assumptions": _assumptions(found, market.curve.data_units, is_made_up),
        "warning": _warning(found, terms),
    }


def worth_nanos(curve: CostCurve, held: int, units: int) -> int:
    """What the first `units` that are bought save, short of a buyout: the most paid for them."""
    return round(min(max(curve.quoted_saving(held, units), 0), 1e30) * NANOS)


def roughly(amount: str) -> str:
    """An amount for people to read: in whole units from 100 up, and else to about three digits."""
    value = Decimal(amount)
    places = 0 if not value or abs(value) >= 100 else max(2, 1 - value.adjusted())
    return f"{value:,.{places}f}"


def _figures(ended: Market) -> dict[str, int]:
    saving, paid = ended.saving_nanos, ended.paid_nanos
    counts = {"retained": ended.retained, "rounds": ended.rounds}
    return counts | {"paid": paid, "saving": saving, "gain": saving - paid}


def _to_json(figures: dict[str, int]) -> Json:
    return figures | {name: format_money(figures[name]) for name in ("paid", "saving", "gain")}


def _text(amount: float) -> str:
    return format_money(round(Decimal(repr(amount)) * NANOS))


def _assumptions(found: Json, model_units: int, is_made_up: bool) -> list[str]:
    half, whole = (f"{roughly(found[name])} {found['currency']}" for name in ("half", "all"))
    return [
        f"{'A made-up' if is_made_up else 'The'} roster has {found['subscribers']:,} subscribers "
        f"with {found['units']:,} of the model's {model_units:,} units, "
        f"and {100 * found['answering']:.4g}% of them answer.",
        f"Somebody with the average of {found['units_each']:,} units asks {half} for half of them "
        f"and {whole} for all. People ask from a quarter of that to four times as much, and in "
        "proportion to their units.",
        f"Their devices {'blur' if found['blurred'] else 'do not blur'} their offers, "
        "and nobody withdraws.",
        "The range is for asks of half to twice the guess, for people who all ask alike, and for "
        "a turnout that is off by a fifth, or by chance.",
    ]


def _warning(found: Json, terms: Terms) -> str | None:
    retained, each = found["schedules"][0]["likely"]["retained"], found["units_each"]
    if retained * _NEXT_TO_NOTHING >= found["units"] * found["answering"] and retained:
        return None
    why = f"people are taken to ask {roughly(found['all'])} {terms.currency}"
    if not round(found["answering"] * found["subscribers"]):
        why = "nobody is taken to answer"
    elif terms.lot > each:
        why = f"that is less than one lot of {terms.lot:,} units"
    return (
        f"{'Next to nothing' if retained else 'Nothing'} would be bought. You would pay at most "
        f"{roughly(found['most_for_one_person'])} {terms.currency} for one person's {each:,} "
        f"units, and {why}."
    )
