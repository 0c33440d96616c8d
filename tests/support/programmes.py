"""A programme on a real server, as its desk, its data team and billing call it."""

from tests.support.cases import COST, LINEAR
from tests.support.lists import leave
from tests.support.servers import wait_until

STEPS = [["0.001", 100], ["0.002", 300]]
"""Under `TERMS` they sell 300 units for 0.50."""
TERMS = {"cost": COST, "schedule": LINEAR, "max_rounds": 2, "round_seconds": 0.05}


class Programme:
    def __init__(self, server, terms=(), **periods):
        self.server = server
        made = server.call("POST", "/v1/programmes", json={"terms": TERMS | dict(terms)} | periods)
        assert made.status_code == 201, made.text
        self.id = made.json()["id"]

    def call(self, method, path, **options):
        return self.server.call(method, f"/v1/programmes/{self.id}{path}", **options)

    def post(self, path, body):
        return self.call("POST", path, json=body).raise_for_status().json()

    def request(self, subject, units=6000, **more):
        return self.post("/requests", {"subject": subject, "units": units} | more)["items"][0]

    def listed(self, what):
        return self.call("GET", f"/{what}").raise_for_status().json()["items"]

    def acknowledge(self, what):
        """All that is listed, which it returns."""
        items = self.listed(what)
        done = self.post(f"/{what}/acknowledge", {"ids": [item["id"] for item in items]})
        assert done == {"acknowledged": len(items)}
        return items

    def state_of(self, subject):
        return self.post("/lookups", {"subject": subject})["state"]

    def report(self):
        return self.call("GET", "/report").raise_for_status().json()

    def run(self, event_id):
        """Start the event by hand, and wait until the programme has closed it."""
        self.server.operator().start(event_id)
        return self.closed(event_id)

    def closed(self, event_id):
        event = self.server.operator().event
        return wait_until(lambda: (e := event(event_id))["state"] == "closed" and e, "the closing")

    def sell(self, subject, steps=STEPS):
        """One person's request, through to the settlement."""
        filed = self.request(subject)
        leave(self.server, filed["token"], steps)
        self.run(filed["event"])
        return filed
