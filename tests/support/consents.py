"""Events in which consent has been given."""

from retenda_protocol.terms.texts import CONSENT_TEXTS
from tests.support.servers import wait_until

# Terms with these draw no warning.
TEXTS = dict.fromkeys(CONSENT_TEXTS, "https://example.com/privacy")


def settled_event(server, subscribers):
    """Everyone left a price list and sold some of their data."""
    event, operator = server.open_event({"max_rounds": 1}, subscribers), server.operator()
    for token in event.tokens:
        steps = {"steps": [["0.001", 100]]}
        server.call("PUT", "/v1/me/standing", token, json=steps).raise_for_status()
    operator.start(event.id)
    wait_until(lambda: operator.event(event.id)["state"] == "settled", "the settlement")
    return event
