"""Compare a log with its trustees' signed records of what they ran.

Step 0 starts an event, and step n closes round n. An honest server asks for a step only once it
has logged the round before, so a record is at most one step ahead of the log. A `cancelled` entry
says which step had been asked for.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from retenda_protocol.documents import Json
from retenda_protocol.errors import VerificationError
from retenda_protocol.wire.receipts import open_signed


class Finding(NamedTuple):
    level: Literal["fault", "warning", "notice"]
    """A warning is for what may happen to an honest operator, but would help a dishonest one."""
    event: str | None
    text: str


class Record(NamedTuple):
    """What a trustee did for one event. What version 0.1.0 did not record is None."""

    number: int
    event: str
    steps: int | None
    settlement: bool | None

    def __str__(self) -> str:
        steps = "an unknown number of" if self.steps is None else self.steps
        gave = {True: "gave the", False: "gave no", None: "may have given the"}[self.settlement]
        return f"the trustee answered {steps} step{'s' * (steps != 1)} and {gave} settlement"


class Records(NamedTuple):
    """All the records of one trustee, each as of the time `at` or later."""

    keys: set[str]
    at: str
    by_event: dict[str, Record]


@dataclass(slots=True)
class _Logged:
    key: str
    is_in_order: bool
    """Whether its record's number tells its age.

    A trustee that is upgraded from version 0.1.0 numbers its earlier events in no order.
    """
    state: str = "draft"
    rounds: int = 0
    has_started: bool = False
    asked: tuple[int | None, bool] | None = None
    """From its `cancelled` entry: the last step asked for, and whether the settlement was."""

    @property
    def logged_steps(self) -> int:
        """How many steps the log shows that the trustee has answered.

        The start is put to the trustee only with the first round, or with an ending.
        """
        return self.rounds + 1 if self.rounds or self.state == "settled" else 0

    @property
    def most_steps(self) -> int:
        if self.state == "settled":
            return self.logged_steps
        if self.asked:
            return 0 if self.asked[0] is None else self.asked[0] + 1
        return self.rounds + 2 if self.has_started else 1


class TrusteeEvents:
    """What a log says of its events with a trustee. Feed it the entries that have replayed."""

    def __init__(self, trustee_keys: Json | None = None) -> None:
        self._pinned = [json.dumps(key) for key in (trustee_keys or {}).get("keys", [])]
        self._events: dict[str, _Logged] = {}
        self.too_new: set[str] = set()
        """Events that run by rules which this release does not have."""
        self.addresses: dict[str, list[str]] = {}
        """Where the log says that the trustee with each key is, latest first."""

    def __len__(self) -> int:
        return len(self._events)

    def note(self, entry: Json) -> None:
        kind, data = entry["kind"], entry["data"]
        if kind == "created" and "trustee" in data:
            card = data["trustee"]
            for key in self._pinned or [json.dumps(card["key"])]:
                if stated := _opened(card["statement"], key):
                    self._events[entry["event"]] = _Logged(key, "terms" in stated)
                    others = (url for url in self.addresses.get(key, []) if url != card["url"])
                    self.addresses[key] = [card["url"], *others]
                    break
        elif (logged := self._events.get(entry["event"])) is None:
            return
        elif kind == "started":
            logged.state, logged.has_started = "running", True
        elif kind == "round":
            logged.rounds += 1
        elif kind in ("settled", "cancelled"):
            logged.state = kind
            if kind == "cancelled" and "asked_step" in data:
                logged.asked = data["asked_step"], data["asked_settlement"]

    def open(self, copy: Json) -> Records | None:
        """A copy's records, or None if its `head` is by no trustee that is logged or pinned.

        Raises `VerificationError` unless its `items` are that trustee's, and all that it had.
        """
        heads = {key: _opened(copy["head"], key) for key in (*self.addresses, *self._pinned)}
        keys = {key for key, head in heads.items() if head.keys() >= {"records", "at"}}
        if not keys:
            return None
        key, by_event = min(keys), {}
        oldest = heads[key]["at"]
        for number, item in enumerate(copy["items"], 1):
            signed = _opened(item.get("statement"), key)
            if any(name not in signed or signed[name] != item.get(name) for name in Record._fields):
                raise VerificationError(f"record {number} is not as the trustee signed it")
            if signed["number"] != number:
                raise VerificationError(f"record {number} of the trustee's is missing")
            by_event[signed["event"]] = Record._make(signed[name] for name in Record._fields)
            oldest = min(oldest, signed["at"])
        if len(by_event) != (count := heads[key]["records"]):
            raise VerificationError(f"the trustee signed for {count} records, not {len(by_event)}")
        return Records(keys, oldest, by_event)

    def compare(self, trustees: Sequence[Records], *, log_is_later: bool) -> Iterator[Finding]:
        """Yield what the records show that the log does not, and the reverse.

        `log_is_later` says that the log is at least as new as the records, which an export may not
        be.
        """
        by_key = {key: records.by_event for records in trustees for key in records.keys}
        for event, logged in self._events.items():
            record = by_key.get(logged.key, {}).get(event)
            if finding := _judge(event, logged, record):
                yield finding
        for records in trustees:
            ours = {event: each for event, each in self._events.items() if each.key in records.keys}
            yield from _left_out(ours, records)
            yield from self._unlogged(ours, records, log_is_later)

    def _unlogged(
        self, ours: dict[str, _Logged], records: Records, log_is_later: bool
    ) -> Iterator[Finding]:
        # Drafts that are made at once may be logged in another order, so they date nothing.
        dated = {
            event for event, each in ours.items() if each.is_in_order and each.state != "draft"
        }
        latest = max((r.number for r in records.by_event.values() if r.event in dated), default=0)
        for event, record in records.by_event.items():
            if event in ours:
                continue
            if event in self.too_new:
                yield Finding("warning", event, f"it is too new to check, and {record}")
            elif record.steps == 0:
                yield Finding("notice", event, "it is not in the log, and the trustee never ran it")
            elif record.steps is None:
                yield Finding("warning", event, f"it is not in the log, and {record}")
            elif log_is_later or record.number < latest:
                yield Finding("fault", event, f"it was never logged, but {record}")
            else:
                doubt = "Either it is later or it was never logged: verify the server to tell"
                yield Finding("warning", event, f"it is not in the export, but {record}. {doubt}")


def _judge(event: str, logged: _Logged, record: Record | None) -> Finding | None:
    steps, gave = (record.steps or 0, bool(record.settlement)) if record else (0, False)
    found = str(record or "no record of the trustee's was seen")
    after = f"after {logged.rounds} logged round{'s' * (logged.rounds != 1)}"
    is_beyond = steps > logged.most_steps
    if logged.state in ("draft", "running"):
        said = f"it has not ended in the log, {after}, and {found}"
        if is_beyond or gave:
            doubt = "Unless the log catches up, the operator has run it unlogged"
            return Finding("warning", event, f"{said}. {doubt}")
        return Finding("notice", event, said) if logged.has_started or steps else None
    said = f"it was {logged.state} {after}"
    if logged.asked:
        step, settlement = logged.asked
        what = "no step" if step is None else f"steps 0 to {step}" if step else "step 0"
        said += f", having asked for {what} and {'the' if settlement else 'no'} settlement"
    if is_beyond:
        most = f"The log accounts for {logged.most_steps} at most"
        return Finding("fault", event, f"{said}, but {found}. {most}")
    if logged.state == "settled":
        return None
    if logged.asked is None:
        doubt = (
            "Version 0.1.0 did not log what it had asked for, but a dishonest server can leave "
            "that out too, to hide that it has read the last round or the settlement"
        )
        is_clear = record and record.settlement is False and steps <= logged.logged_steps
        return Finding("notice" if is_clear else "warning", event, f"{said}, and {found}. {doubt}")
    if gave and not settlement:
        return Finding("fault", event, f"{said}, but {found}")
    if settlement or logged.most_steps > logged.logged_steps:
        seen = "what each subscriber would have sold" if settlement else "a step that is not logged"
        return Finding("warning", event, f"{said}, so the operator may have seen {seen}; {found}")
    return Finding("notice", event, f"{said}, and {found}")


def _left_out(ours: dict[str, _Logged], records: Records) -> Iterator[Finding]:
    for event, logged in ours.items():
        record = records.by_event.get(event)
        if record is None or (record.steps is not None and record.steps < logged.logged_steps):
            yield Finding(
                "warning" if logged.state in ("settled", "cancelled") else "notice",
                event,
                f"the trustee's records of {records.at} have less of it than the log: they are "
                "older than the log, or the trustee was restored from a backup",
            )


def _opened(statement: object, key: str) -> Json:
    return open_signed(str(statement), {"keys": [json.loads(key)]}) or {}
