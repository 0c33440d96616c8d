"""An operator, subscribers and an auditor, with the Python names that the second release added.

It reads a worked event from stdin, and prints what it finds as JSON. Never change it to suit newer
code.
"""

import asyncio
import json
import os
import sys
import time

from retenda_client import Device, PriceList
from retenda_operator import ApiError, Operator
from retenda_operator.auditor import audit_server


async def whole_event(server, terms, population):
    attested_before = audit_server(server).trustee_events
    event = server.create(terms)["id"]
    *rows, last = [{"subject": p["subject"], "units": p["units"]} for p in population]
    server.put_roster(event, json.dumps(rows).encode())
    added = server.add(event, last["subject"], last["units"])
    links = [invitation["link"] for invitation in server.invitations(event)]
    assert links[-1] == added["link"] == server.add(event, last["subject"], last["units"])["link"]
    assert server.outlook(event)["demand_curve"]
    devices = [
        Device(link, PriceList.from_json(person["steps"], person["units"]))
        for link, person in zip(links, population, strict=True)
    ]
    await asyncio.gather(*(device.leave() for device in devices))
    server.start(event)
    outcomes = await asyncio.gather(*(device.run() for device in devices))
    while server.event(event)["destroying"]:
        time.sleep(0.02)

    secret = server.create_token("accounts", "billing")["token"]
    with Operator(server.url, secret) as billing:
        settlement = list(billing.settlement(event, receipts=True))
        state = billing.acknowledge(event)["state"]
        consent = [(await devices[0].consent()).state, await devices[0].revoke()]
        assert billing.acknowledge_erasures(due["id"] for due in billing.erasures()) == 1
        consent.append((await devices[0].consent()).state)
        assert not list(billing.erasures())
        server.delete_token("accounts")
        try:
            billing.event(event)
        except ApiError as error:
            assert error.status == 401
        else:
            raise AssertionError("a deleted token still works")
    return {
        "rounds": list(server.rounds(event)),
        "settlement": settlement,
        "receipts": [outcome.receipt for outcome in outcomes],
        "consent": consent,
        "state": state,
        "attested": audit_server(server).trustee_events > attested_before,
    }


if __name__ == "__main__":
    case = json.load(sys.stdin)
    with Operator(sys.argv[1], os.environ["RETENDA_ADMIN_TOKEN"]) as operator:
        running = asyncio.wait_for(whole_event(operator, case["terms"], case["population"]), 120)
        print(json.dumps(asyncio.run(running)))
