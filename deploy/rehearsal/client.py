"""The operator, the subscribers and the auditor of run.sh, which runs this inside a container.

By terms.json, the price is 1 to 5 cents in five rounds, and the operator buys all that is offered.
Twelve people have 100 records each, and ask 1 to 6 cents for one. So ten sell, for 30 EUR in all.
All but `programme` also runs in the image of version 0.1.0.
"""

import asyncio
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import httpx

from retenda_client import Device, Outcome, PriceList, RetendaError
from retenda_client.journal import Journal
from retenda_operator import Operator
from retenda_operator.auditor import audit_server

URL, TOKEN = os.environ["RETENDA_URL"], os.environ["RETENDA_ADMIN_TOKEN"]
TERMS = json.loads(os.environ["TERMS"])
NODES = ("node-1", "node-2")
UNITS, CENT_NANOS, PATIENCE_SECONDS = 100, 10**7, 180
ASKS = {f"person-{number}": number % 6 + 1 for number in range(12)}
SALES = {who: (UNITS, Decimal(ask)) if ask <= 5 else (0, Decimal(0)) for who, ask in ASKS.items()}


def expect(what: str, found: object, right: object) -> None:
    if found != right:
        sys.exit(f"{what}: expected {right}, and found {found}")


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(OSError, httpx.TransportError, RetendaError):
            if condition():
                return
        time.sleep(0.2)
    sys.exit(f"waited in vain for {what}")


def operator() -> Operator:
    return Operator(URL, TOKEN)


def ask_node(node: str, path: str) -> httpx.Response:
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    return httpx.get(f"http://{node}:8000{path}", headers=bearer, trust_env=False)


def gauge(node: str, name: str) -> float:
    lines = ask_node(node, "/metrics").text.splitlines()
    return next(float(line.split()[1]) for line in lines if line.startswith(f"retenda_{name} "))


def has_failed(node: str) -> bool:
    try:
        return ask_node(node, "/healthz").status_code == 503
    except httpx.TransportError:
        return True


def open_draft() -> tuple[str, dict[str, str]]:
    with operator() as server:
        event = server.create(TERMS)["id"]
        return event, {who: server.add(event, who, UNITS)["link"] for who in ASKS}


async def leave_lists(links: dict[str, str], trustee_keys: object = None) -> None:
    for who, link in links.items():
        steps = PriceList.checked([(ASKS[who] * CENT_NANOS, UNITS)], UNITS)
        await Device(link, steps, trustee_keys=trustee_keys).leave()


async def fetch_results(links: Iterable[str]) -> list[Outcome]:
    return [await Device(link, None).run() for link in links]


def check(event: str, outcomes: list[Outcome], **trusted: Any) -> None:
    """The receipts, which the devices have checked, must agree with the settlement and the log."""
    expect("the receipts", [(o.retained, o.amount) for o in outcomes], list(SALES.values()))
    with operator() as server:
        lines = server.settlement(event)
        settled = {line["subject"]: (line["retained"], Decimal(line["amount"])) for line in lines}
        expect("the settlement", settled, SALES)
        expect("the rounds", len(list(server.rounds(event))), 5)
        audited = audit_server(server, **trusted)
    expect("a trustee's word", bool(audited.trustee_events), bool(trusted.get("trustee_keys")))
    print(f"1,000 records kept for 30 EUR, and the log's {audited.entries} entries verify")


def ready() -> None:
    for node in NODES:
        wait_until(lambda node=node: ask_node(node, "/readyz").is_success, f"{node} to be ready")
    wait_until(lambda: httpx.get(f"{URL}/readyz").is_success, "the proxy")


def draft(trustee_keys: str = "null") -> None:
    """Leave a draft in which everybody has answered, and print what `settle` needs of it."""
    event, links = open_draft()
    asyncio.run(leave_lists(links, json.loads(trustee_keys)))
    with operator() as server:
        trusted = {"key": server.keys()["note_key"], "since": server.checkpoint()}
    print(json.dumps([event, links, trusted | {"trustee_keys": json.loads(trustee_keys)}]))


def settle(printed: str) -> None:
    event, links, trusted = json.loads(printed)
    with operator() as server:
        expect("the event's state", server.event(event)["state"], "draft")
        server.start(event)
        wait_until(lambda: server.event(event)["state"] == "settled", "the settlement")
    check(event, asyncio.run(fetch_results(links.values())), **trusted)


def retenda(*arguments: str) -> Any:
    command = ["retenda", *arguments, "--json"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def programme(name: str) -> None:
    with operator() as server:
        filed = {who: server.request(name, who, UNITS) for who in ASKS}
        asyncio.run(leave_lists({who: each["link"] for who, each in filed.items()}))
        event = retenda("event", "start", filed["person-0"]["event"])["id"]
        wait_until(lambda: server.event(event)["state"] == "closed", "the event to close")
    retenda("programme", "revoke", name, "person-0", "--yes")
    erasures, payments = (
        retenda("programme", of, name)["items"] for of in ("erasures", "payments")
    )
    unsold = {who: 0 for who, (kept, _) in SALES.items() if not kept}
    to_keep = {line["subject"]: line["keep"] for line in erasures if line["keep"] < UNITS}
    expect("the erasures", to_keep, unsold | {"person-0": 0})
    to_pay = {line["subject"]: Decimal(line["payable"]) for line in payments}
    expect("the payments", to_pay, {who: paid for who, (_, paid) in SALES.items() if paid})
    for of, lines in (("erasures", erasures), ("payments", payments)):
        retenda("programme", "acknowledge", name, of, *(line["id"] for line in lines), "--yes")
    report = retenda("programme", "report", name)
    right = {"retained": 1000, "paid": "30", "revoked": 1, "erasures_due": 0, "payments_due": 0}
    expect("the report", {field: report[field] for field in right}, right)
    expect("the log's verdict", retenda("audit", "verify")["verified"], True)
    print("10 people paid, 3 erased, and the log verifies")


@dataclass
class Asking:
    """A live device's policy: all of its records, once the price has reached its ask."""

    cents: int

    def offer(self, quote: Any, holding: Any) -> int:
        return UNITS if quote.price_nanos >= self.cents * CENT_NANOS else 0


class ThirdRoundError(Exception):
    """Makes a device leave before it has answered that round."""


def leave_in_third_round(message: object) -> None:
    if type(message).__name__ == "Quote" and getattr(message, "round", 0) == 3:
        raise ThirdRoundError


def see_writer_fail() -> None:
    writer = max(NODES, key=lambda node: gauge(node, "events_written"))
    expect("the leases", sum(gauge(node, "events_written") for node in NODES), 1)
    expect("devices on the writer", gauge(writer, "devices_connected") > 0, True)
    print(writer, flush=True)
    wait_until(lambda: has_failed(writer), f"{writer} to fail")


async def answer_live(event: str, links: dict[str, str]) -> list[Outcome]:
    async def hold_up(who: str) -> Outcome:
        policy, journal = Asking(ASKS[who]), Journal()
        with suppress(ThirdRoundError):
            await Device(links[who], policy, journal=journal, observer=leave_in_third_round).run()
        await asyncio.to_thread(see_writer_fail)
        return await Device(links[who], policy, journal=journal).run()

    with operator() as server:
        server.start(event)
    devices = (
        hold_up(who) if who == "person-2" else Device(link, Asking(ASKS[who])).run()
        for who, link in links.items()
    )
    return await asyncio.wait_for(asyncio.gather(*devices), PATIENCE_SECONDS)


def live() -> None:
    """Run an event of live devices, and print the name of the node that is to fail."""
    event, links = open_draft()
    check(event, asyncio.run(answer_live(event, links)))


if __name__ == "__main__":
    commands = {each.__name__: each for each in (ready, draft, settle, programme, live)}
    commands[sys.argv[1]](*sys.argv[2:])
