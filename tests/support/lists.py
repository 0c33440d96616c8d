"""Leaving price lists over REST, sealed where the event has a trustee."""

from retenda_protocol import limits
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.wire.list_sealing import seal_list
from tests.support.servers import wait_until


def body_for(server, token, steps):
    welcome = server.call("GET", "/v1/me", token).json()["welcome"]
    if not (card := welcome.get("trustee")):
        return {"steps": steps}
    price_list = PriceList.from_json(steps, limits.UNITS_PER_SUBSCRIBER)
    return {"sealed": seal_list(price_list, card["seal_key"], welcome["event"], welcome["seat"])}


def leave(server, token, steps, device=None):
    """Returns `from_round`, which a list that came after the first round has."""
    body = body_for(server, token, steps) | ({"device": device} if device else {})
    reply = server.call("PUT", "/v1/me/standing", token, json=body).json()
    from_round = reply.pop("from_round", None)
    assert reply == {"type": "stored"}
    return from_round


def ended(server, event):
    """The event, once it has ended and its lists are destroyed."""

    def has_ended():
        shown = server.operator().event(event.id)
        return shown["ending"] and not shown["destroying"] and shown

    return wait_until(has_ended, "the event to end")
