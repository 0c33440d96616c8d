"""A quarter of a programme, on a real server and a real table of records."""

import hashlib
import json
import random
import sqlite3
import tempfile
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import httpx

from retenda_client.list_source import ListSource
from retenda_operator.auditor import audit_server
from retenda_operator.client import ApiError, Operator
from retenda_protocol.documents import Json
from retenda_protocol.errors import LimitError, RetendaError
from retenda_protocol.offers.supply import Preferences
from retenda_protocol.terms.periods import DAY
from retenda_protocol.times import parse_time
from retenda_protocol.wire.messages import Welcome, read_server_message
from retenda_protocol.wire.receipts import open_receipt
from retenda_records.erasing import erase
from retenda_records.requesting import file_request
from retenda_records.source import Source
from retenda_records.table import Table
from retenda_simulate.defaults import COST, UNITS, synthetic_terms
from retenda_simulate.live.fast_clock import FastClock
from retenda_simulate.live.harness import Progress
from retenda_simulate.live.local_server import local_server
from retenda_simulate.population import draw_population

_MOST_USERS = 10_000
_DAYS, _DAYS_OF_REQUESTS = 91, 84
_RECORDS_EACH = 60
_CONSENT_DAYS, _INSTALMENTS = 30, 3
_SILENT_SHARE, _REVOKING_SHARE = 0.1, 0.15
_PATIENCE_SECONDS = 120


@dataclass(slots=True, repr=False)
class _Person:
    """What a subscriber knows, from which the table is checked."""

    subject: str
    preferences: Preferences | None
    """None for somebody who never answers."""
    asks_on: int
    revokes_on: int | None
    keys: list[int]
    """Of their records up to their request."""
    token: str = ""
    event: str = ""
    retained: int = 0
    consent: str = ""
    until: float = 0
    has_revoked: bool = False


def play_quarter(users: int, seed: int, texts: Json, progress: Progress) -> Json:
    """Returns the programme's report and what was done. A table that is wrong raises an error."""
    if users > _MOST_USERS:
        raise LimitError(f"the demo of a programme takes at most {_MOST_USERS:,} subscribers")
    with tempfile.TemporaryDirectory(prefix="retenda-") as folder:
        clock, path = FastClock(Path(folder, "clock")), Path(folder, "usage.db")
        with (
            closing(sqlite3.connect(path)) as usage,
            local_server(clock=clock) as server,
            Operator(server.url, server.admin_token) as operator,
            httpx.Client(base_url=server.url, trust_env=False, timeout=_PATIENCE_SECONDS) as http,
        ):
            usage.executescript("""
                PRAGMA journal_mode = WAL;
                CREATE TABLE usage (id INTEGER PRIMARY KEY AUTOINCREMENT, msisdn TEXT, at REAL);
                CREATE INDEX usage_by_msisdn ON usage (msisdn);""")
            with Table(Source(f"sqlite:///{path}", "usage", "msisdn", "id", "at")) as table:
                programme_id = operator.create_programme(_terms(users, texts))["id"]
                quarter = _Quarter(operator, programme_id, http, clock, usage, table)
                quarter.enrol(users, seed)
                return quarter.play(progress)


def _terms(users: int, texts: Json) -> Json:
    """The paper's economics for a week's requests, with a hundredth of the records a head."""
    cost = {name: COST[name] * UNITS / _RECORDS_EACH for name in ("A2", "T0")}
    consent = {"retention_days": _CONSENT_DAYS, "instalments": _INSTALMENTS}
    weekly = users * 7 // _DAYS_OF_REQUESTS
    return synthetic_terms(weekly, cost=cost, round_seconds=0.05, **consent, **texts).to_json()


class _Quarter:
    def __init__(
        self,
        operator: Operator,
        programme_id: str,
        http: httpx.Client,
        clock: FastClock,
        usage: sqlite3.Connection,
        table: Table,
    ) -> None:
        self._operator, self._id, self._http = operator, programme_id, http
        self._clock, self._usage, self._table = clock, usage, table
        self._people: list[_Person] = []
        self._untouched: list[int] = []
        self._payments: list[Decimal] = []
        self._deleted = 0

    def enrol(self, users: int, seed: int) -> None:
        chance, population = random.Random(seed), draw_population(users, seed)
        for number in range(users):
            subject, asks_on = f"ask-{number}", number * _DAYS_OF_REQUESTS // users
            answers, revokes = chance.random() > _SILENT_SHARE, chance.random() < _REVOKING_SHARE
            preferences = population.preferences(number) if answers else None
            revokes_on = asks_on + chance.randrange(1, _CONSENT_DAYS) if revokes else None
            keys = self._add_records(subject, range(-_RECORDS_EACH, 0))
            self._people.append(_Person(subject, preferences, asks_on, revokes_on, keys))
            self._untouched += self._add_records(f"stay-{number}", range(-5, 0))
        self._usage.commit()

    def play(self, progress: Progress) -> Json:
        for day in range(_DAYS):
            for person in self._people:
                if day == person.asks_on:
                    self._ask(person)
                elif day == person.revokes_on:
                    self._revoke(person)
            self._clock.skip_a_day()
            self._see_events_through()
            self._erase_and_pay()
            if day % 7 == 6:
                progress(
                    f"week {day // 7 + 1}: {sum(bool(p.token) for p in self._people):,} requests, "
                    f"{self._deleted:,} records erased, {sum(self._payments):,.2f} EUR paid"
                )
        kept = [key for person in self._people for key in self._kept(person)]
        # The server may need a moment to list what the last day has brought.
        _wait_until(lambda: self._ends_with({*kept, *self._untouched}), "the table is wrong")
        ended = (p for p in self._people if p.retained and p.until <= self._clock())
        return {
            "report": self._operator.report(self._id),
            "records": len(self._people) * _RECORDS_EACH + len(self._untouched),
            "deleted": self._deleted,
            "kept": len(kept),
            "expired": sum(not person.has_revoked for person in ended),
            "payments": len(self._payments),
            "paid_out": f"{sum(self._payments):.2f}",
            "audit_entries": audit_server(self._operator).entries,
        }

    def _add_records(self, subject: str, days: range) -> list[int]:
        insert = "INSERT INTO usage (msisdn, at) VALUES (?, ?)"
        rows = [(subject, self._clock() + day * DAY) for day in days]
        return [self._usage.execute(insert, row).lastrowid or 0 for row in rows]

    def _ask(self, person: _Person) -> None:
        now = datetime.fromtimestamp(self._clock(), UTC)
        filed = file_request(self._operator, self._id, self._table, person.subject, now)
        person.token, person.event = filed["token"], filed["event"]
        # These are newer than the request, so no erasure may touch them.
        self._untouched += self._add_records(person.subject, range(1, 3))
        self._usage.commit()
        if person.preferences:
            welcome = read_server_message(json.dumps(self._call(person, "GET", "")["welcome"]))
            assert isinstance(welcome, Welcome)
            steps = ListSource(person.preferences).price_list(welcome).to_json()
            self._call(person, "PUT", "/standing", {"steps": steps})

    def _revoke(self, person: _Person) -> None:
        if self._call(person, "GET", "/consent")["state"] in ("pending", "given"):
            self._call(person, "POST", "/revoke")
            person.has_revoked = True

    def _see_events_through(self) -> None:
        for event in self._operator.report(self._id)["events"]:
            is_due = parse_time(event["starts_at"]).timestamp() <= self._clock()
            if is_due and any(person.event == event["event"] for person in self._people):
                self._see_through(event["event"])

    def _see_through(self, event_id: str) -> None:
        with suppress(ApiError):  # Its timer may not have noticed that the clock has skipped.
            self._operator.start(event_id)
        _wait_until(
            lambda: self._operator.event(event_id)["state"] == "closed", "an event is stuck"
        )
        key_set = self._operator.keys()
        for person in (each for each in self._people if each.event == event_id):
            person.event = ""
            if retained := (result := self._call(person, "GET", "")["result"])["retained"]:
                claims = open_receipt(result["receipt"], key_set)
                person.retained, person.consent = retained, claims["consent"]
                person.until = parse_time(claims["retain_until"]).timestamp()

    def _erase_and_pay(self) -> None:
        due = list(self._operator.erasures(self._id))
        summary = erase(self._operator, self._id, self._table, due, dry_run=False)
        if summary.failed or summary.stopped:
            raise RetendaError(summary.stopped or summary.failed[0]["cause"])
        self._deleted += summary.deleted
        payments = list(self._operator.payments(self._id))
        self._payments += [Decimal(payment["payable"]) for payment in payments]
        self._operator.acknowledge_payments([payment["id"] for payment in payments], self._id)

    def _kept(self, person: _Person) -> list[int]:
        """Worked out from their own receipt, as they could, and not by the code that erases."""
        if person.has_revoked or person.until <= self._clock():
            return []
        hashes = {hashlib.sha256(f"{person.consent}:{k}".encode()).digest(): k for k in person.keys}
        return [hashes[lowest] for lowest in sorted(hashes)[: person.retained]]

    def _ends_with(self, keys: set[int]) -> bool:
        self._erase_and_pay()
        return {key for (key,) in self._usage.execute("SELECT id FROM usage")} == keys

    def _call(self, person: _Person, method: str, path: str, body: Json | None = None) -> Json:
        bearer = {"Authorization": f"Bearer {person.token}"}
        reply = self._http.request(method, f"/v1/me{path}", headers=bearer, json=body)
        document: Json = reply.raise_for_status().json()
        return document


def _wait_until(condition: Callable[[], bool], otherwise: str) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise RetendaError(otherwise)
        time.sleep(0.05)
