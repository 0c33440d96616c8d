"""One live event from its creation to a verified log. Only the harness knows the preferences."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from retenda_operator.auditor import audit_server
from retenda_operator.client import ApiError, Operator
from retenda_protocol.documents import Json
from retenda_protocol.errors import RetendaError
from retenda_protocol.terms.terms import Terms
from retenda_service.process import raise_open_file_limit
from retenda_simulate.economy import Economy
from retenda_simulate.live.fleet import Fleet, Latencies
from retenda_simulate.live.local_server import local_server
from retenda_simulate.live.synthetic import Behaviour
from retenda_simulate.mechanisms.iiq import MYOPIC, Devices
from retenda_simulate.mechanisms.optimum import optimum
from retenda_simulate.outcome import Outcome
from retenda_simulate.population import Counts, Population
from retenda_simulate.price_lists import list_sources

Progress = Callable[[str], None]

_LOOK_SECONDS = 0.25


@dataclass(frozen=True, repr=False)
class LiveRun:
    event: str
    rounds: list[Json]
    settlement: list[Json]
    """In roster order."""
    sold: Counts
    welfare: float
    optimum: float
    audit_entries: int
    standing: int
    """How many left a price list."""
    receipts_checked: int
    reconnects: int
    latencies_ms: Latencies
    audit_verified: bool = True
    """Always true: a log that does not verify raises an error instead."""
    trustee: str | None = None
    """Its name, if one kept the book and attested every round."""
    operator_gain: float = 0.0
    subscribers_gain: float = 0.0

    def to_json(self) -> Json:
        """All but the settlement."""
        shown = {k: v for k, v in vars(self).items() if k not in ("settlement", "sold")}
        return {"users": len(self.sold), **shown}


def run_live(
    terms: Terms,
    population: Population,
    devices: Devices,
    progress: Progress,
    *,
    trustee: bool = False,
) -> LiveRun:
    """Run an event on a server of its own."""
    raise_open_file_limit(len(population))
    has_empty_list = any(not each.steps for each in population.written_lists().values())
    is_anyone_silent = population.absent.any() or has_empty_list
    if is_anyone_silent and terms.round_seconds == Terms.model_fields["round_seconds"].default:
        # Every round will run to its end, so make it only as long as the others need.
        terms = terms.model_copy(update={"round_seconds": 2 + len(population) / 1000})
    with (
        local_server(trustee=trustee) as server,
        Operator(server.url, server.admin_token) as operator,
    ):
        return conduct(operator, terms, population, devices, progress=progress)


def conduct(
    operator: Operator,
    terms: Terms,
    population: Population,
    devices: Devices = MYOPIC,
    *,
    behaviour: Behaviour | None = None,
    urls: Sequence[str] = (),
    processes: int | None = None,
    seed: int = 0,
    progress: Progress = lambda _: None,
    on_start: Callable[[str, list[Json]], None] | None = None,
) -> LiveRun:
    """Run an event on a server that is up. `on_start` is given its id and invitations."""
    lists = list_sources(terms, population, devices.standing, blur=devices.blur)
    present = np.flatnonzero(~population.absent).tolist()
    live = {n: devices.policy(population.preferences(n)) for n in present if n not in lists}
    if live:  # A server that has a trustee would otherwise use it, and refuse their offers.
        terms = terms.model_copy(update={"trustee": False})
    event_id = operator.create(terms.to_json())["id"]
    try:
        card = next(operator.audit_entries(event=event_id))["data"].get("trustee")
        invitations = _enrol(operator, event_id, population)
        with Fleet(
            urls or [operator.url],
            [(invitations[n]["token"], way) for n, way in (live | lists).items()],
            key_set=operator.keys(),
            trustee_keys=card and {"keys": [card["key"]]},
            behaviour=behaviour,
            processes=processes,
            seed=seed,
        ) as fleet:
            _await_devices(fleet, progress)
            if live:
                progress(f"{len(live):,} devices are connected")
            if lists:
                progress(f"{len(lists):,} devices have left a price list")
            operator.start(event_id)
            if on_start:
                on_start(event_id, invitations)
            _await_results(operator, event_id, fleet, progress)
    except BaseException:
        with suppress(RetendaError):  # Leave no synthetic event running on somebody's server.
            operator.cancel(event_id)
        raise
    settlement = list(operator.settlement(event_id))
    sold = np.array([line["retained"] for line in settlement], np.int64)
    paid = np.array([[float(line["amount"]) for line in settlement]])
    economy = Economy(terms, population)
    outcome = Outcome(economy, (economy.units - sold) * population.informed, paid)
    return LiveRun(
        event=event_id,
        rounds=list(operator.rounds(event_id)),
        settlement=settlement,
        sold=sold,
        welfare=outcome.welfare.item(),
        optimum=optimum(economy).welfare.item(),
        audit_entries=audit_server(operator).entries,
        standing=len(lists),
        receipts_checked=fleet.receipts_checked,
        reconnects=fleet.reconnects,
        latencies_ms=fleet.latencies_ms(),
        trustee=card and card["name"],
        operator_gain=outcome.operator_gain.item(),
        subscribers_gain=outcome.subscribers_gain.item(),
    )


def _enrol(operator: Operator, event_id: str, population: Population) -> list[Json]:
    units = enumerate(population.units.tolist())
    roster = [{"subject": population.subject(n), "units": count} for n, count in units]
    operator.put_roster(event_id, json.dumps(roster).encode())
    return list(operator.invitations(event_id))


def _await_devices(fleet: Fleet, say: Progress) -> None:
    said_at = time.monotonic()
    while fleet.connected < fleet.size:
        fleet.listen(_LOOK_SECONDS)
        if time.monotonic() - said_at > 2:
            say(f"connecting: {fleet.connected:,} of {fleet.size:,} devices")
            said_at = time.monotonic()


def _await_results(operator: Operator, event_id: str, fleet: Fleet, say: Progress) -> None:
    said_round, is_running, failures = 0, True, 0
    while is_running or not fleet.is_finished:
        fleet.listen(_LOOK_SECONDS)
        try:
            event, failures = operator.event(event_id), 0
        except ApiError as error:
            failures += 1
            if not error.is_passing or failures > 120 / _LOOK_SECONDS:
                raise
            continue
        is_running = event["state"] == "running"
        if is_running and event["round"] != said_round:
            said_round = event["round"]
            say(f"round {said_round}: {event['phase']} at {event['price']}")
