"""Whether a schedule is so fine that the sums of its rounds could give price lists away.

Each sum is one more equation in the lists. The steps of the ladder and the adaptive schedule are
not known in advance, so only the others are judged. The page's `fineness.js` is its twin.
"""

from retenda_protocol.documents import Json
from retenda_protocol.money import parse_money, scale_up

MOST_QUOTES = 50
"""The most quotes that may lie between a price and ten times that price.

From about here on, `benchmarks.reconstruction` recovers the lists of a roster of 30. The paper's
schedule has at most 48 for the paper's population.
"""


def is_too_fine(terms: Json, price_nanos: int) -> bool:
    """Whether the schedule is too fine for a list that begins to sell at this price.

    `terms` are as `welcome` shows them.
    """
    schedule, quotes = terms["schedule"], 0
    if schedule["kind"] not in ("linear", "geometric"):
        return False
    quote = parse_money(schedule["start"])
    lowest = max(price_nanos, quote or parse_money(schedule["step"]))
    for _ in range(terms["max_rounds"]):
        if quotes > MOST_QUOTES or quote > 10 * lowest:
            break
        quotes += quote >= lowest
        is_linear = schedule["kind"] == "linear"
        quote = (
            quote + parse_money(schedule["step"])
            if is_linear
            else scale_up(quote, schedule["ratio"])
        )
    return quotes > MOST_QUOTES
