"""Events, written out for people."""

from retenda_cli.output import duration, print_table, say
from retenda_protocol.documents import Json
from retenda_protocol.money import format_payable, parse_money

_CURVE_ROWS = 8
_FILLING = ["add {id} --subject SUBJECT --units UNITS", "roster {id} FILE"]
_ENDINGS = {
    "no-demand": "the next price was more than further data is worth",
    "budget": "the budget would not pay for another round",
    "all-kept": "every unit was bought",
    "max-rounds": "it reached its limit of rounds",
    "ends-by": "it reached its deadline",
    "price-limit": "the price reached its limit",
}
_NEXT = {
    "running": ["watch {id}"],
    "settled": ["settlement {id} --out settlement.csv", "acknowledge {id}"],
    "draft": ["invitations {id} --out invitations.csv", "start {id}"],
}


def print_events(events: list[Json]) -> None:
    columns = ("id", "state", "subscribers", "round", "retained", "paid")
    listed: list[Json] = [event | {"state": _state(event)} for event in events]
    rows = [[*(e[c] for c in columns), _age(e) or "", e["terms"]["name"]] for e in listed]
    print_table([*columns, "unacknowledged", "name"], rows)
    for event in events:
        for trouble in _troubles(event):
            say(f"{event['id']}: {trouble}")


def print_event(event: Json) -> None:
    terms, state = event["terms"], event["state"]
    name = f" ({terms['name']})" if terms["name"] else ""
    say(f"Event {event['id']}{name}: {_state(event)}")
    for trouble in _troubles(event):
        say(trouble)
    if trustee := event.get("trustee"):
        say(f"Trustee: {trustee['name']}, at {trustee['url']}")
    say(f"Roster: {event['subscribers']:,} subscribers with {event['units']:,} units")
    if event["subscribers"] and event.get("withdrawn") is not None:
        say(f"Left an offer: {event['standing']:,}. Withdrawn: {event['withdrawn']:,}")
    if state == "draft" and terms["starts_at"]:
        say(f"It starts by itself at {terms['starts_at']}")
    if state == "running":
        say(
            f"Round {event['round']}: {event['phase']} at {event['price']} {terms['currency']}, "
            f"{event['answered']:,} answered, {event['connected']:,} connected, "
            f"{duration(event['closes_in'])} left"
        )
    if state != "draft":
        say(f"Bought: {event['retained']:,} units for {event['paid']} {terms['currency']}")
    if budget := terms.get("budget"):
        say(f"Budget: {budget} {terms['currency']}")
    if event.get("gain") is not None:
        say(f"Saving: {event['saving']} {terms['currency']}, against erasing everything")
        say(f"Gain: {event['gain']} {terms['currency']}, which is the saving less what was paid")
    if ending := _ENDINGS.get(event["ending"]):
        say(f"It ended because {ending}")
    if age := _age(event):
        say(f"To erase: {event['units'] - event['retained']:,} units. Unacknowledged for {age}")
    steps = _NEXT.get("settled" if state == "cancelled" else state, [])
    if state == "draft" and not event["subscribers"]:
        steps = _FILLING
    for step in [] if _has_lost_its_key(event) or event.get("programme") else steps:
        say(f"Next: retenda event {step.format(id=event['id'])}")


def print_outlook(event: Json) -> None:
    outlook, currency = event["outlook"], event["terms"]["currency"]
    if outlook["highest_price"] is None:
        say("\nWith these terms no unit is worth buying: the event will settle as it starts.")
        return
    curve = outlook["demand_curve"]
    say()
    shown = curve[:: max(1, len(curve) // _CURVE_ROWS)]
    print_table([f"price, {currency}", "demand"], ([p["price"], p["demand"]] for p in shown))
    say()
    if outlook["highest_quotation_price"] not in (None, outlook["highest_price"]):
        say(f"Highest price before a buyout: {outlook['highest_quotation_price']} {currency}")
    say(f"Highest price that can be quoted: {outlook['highest_price']} {currency}")
    most = format_payable(parse_money(outlook["most_cost"]), 2)
    say(f"The most that the event can cost: {most} {currency}, before payments are rounded up")


def _state(event: Json) -> str:
    was_cancelled = event["state"] == "closed" and event["ending"] == "cancelled"
    return "closed (cancelled)" if was_cancelled else str(event["state"])


def _has_lost_its_key(event: Json) -> bool:
    return event["state"] != "closed" and "give it up" in (event.get("failure") or "")


def _troubles(event: Json) -> list[str]:
    troubles = []
    if _has_lost_its_key(event):
        troubles += [
            f"Held up: {event['failure']}",
            f"For that: retenda event give-up {event['id']}",
        ]
    elif failure := event.get("failure"):
        was_ended = event["ending"] == "cancelled" or event["state"] == "closed"
        troubles.append(f"{'It could not go on' if was_ended else 'Held up'}: {failure}")
    trustee = event.get("trustee")
    if trustee and not trustee["in_reach"] and event["state"] in ("draft", "running"):
        troubles.append(f"Its trustee is out of reach: {trustee['failure']}")
    if event.get("destroying"):
        key = "Its key" if event["state"] == "closed" else "The key of its price lists"
        troubles.append(f"{key} is not yet destroyed, and may still be in the database's files")
    return troubles


def _age(event: Json) -> str | None:
    seconds = event["unacknowledged_seconds"]
    return None if seconds is None else duration(seconds)
