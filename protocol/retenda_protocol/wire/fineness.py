"""Whether a schedule is so fine that the sums of its rounds could give price lists away.

With steps that small, most rounds bring in the supply of a single list. The ladder and the adaptive
schedule never stay that fine, so only schedules that are fixed in advance are judged.
"""

from retenda_protocol.documents import Json
from retenda_protocol.money import parse_money, scale_up

MOST_QUOTES = 200
"""Between a price and ten times that."""


def is_too_fine(terms: Json, price_nanos: int) -> bool:
    """For a list that begins to sell at this price, under terms as `welcome` shows them."""
    schedule, quotes = terms["schedule"], 0
    if schedule["kind"] not in ("linear", "geometric"):
        return False
    quote = parse_money(schedule["start"])
    lowest = max(price_nanos, quote)
    for _ in range(terms["max_rounds"]):
        quotes += quote >= lowest
        if quotes > MOST_QUOTES or quote > 10 * lowest > 0:
            break
        is_linear = schedule["kind"] == "linear"
        quote = (
            quote + parse_money(schedule["step"])
            if is_linear
            else scale_up(quote, schedule["ratio"])
        )
    return quotes > MOST_QUOTES
