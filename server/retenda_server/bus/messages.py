"""What crosses the bus. Devices' news goes in batches, and never as one message for each."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple


class SentList(NamedTuple):
    """A price list on its way to the book. Of two from one seat, the later stands."""

    position: int
    tag: int
    version: int
    """The event's version as the gateway knew it. It orders lists even if nodes' clocks differ."""
    micros: int
    """When it reached the gateway, which orders lists of one version."""
    content: str
    """In base64, and equally long for every list of an event."""
    device: int


class Batch(NamedTuple):
    """Asks an event's writer to make what subscribers said durable. Repeating one is harmless."""

    event: str
    roster_id: int
    round: int
    positions: list[int]
    totals: list[int]
    stamps: list[int]
    """When each offer reached its gateway, in microseconds. The latest offer stands."""
    devices: list[int]
    """Which device sent each offer."""
    withdrawals: list[int]
    lists: Sequence[SentList] = ()


class RollCall(NamedTuple):
    """Asks a node whether its devices have had their time, and their answers are all in."""

    event: str
    round: int
    closes_at: float


class Ping(NamedTuple):
    """Asks a node only to answer. Two nodes can each reach a bus, and still not each other."""


class Changed(NamedTuple):
    """Tells gateways to read an event again. They also poll, in case this is lost."""

    event: str


class Arrived(NamedTuple):
    """Tells gateways who has connected, so that older connections are closed."""

    event: str
    positions: list[int]
    opened_at: list[float]


class CutOff(NamedTuple):
    """Tells the others that this node cannot reach the database."""


class Serving(NamedTuple):
    """The reply to `CutOff`, from a node that can reach the database."""


class Reply(StrEnum):
    YES = "yes"
    NOT_NOW = "not-now"
    """Ask again. A batch may have been taken all the same."""
    ELSEWHERE = "elsewhere"
    """This node does not write the event. Nothing was taken."""
    OVER = "over"
    """The event has ended, or has another roster. Nothing was taken."""


class Taken(NamedTuple):
    """A batch's lists and withdrawals are durable. So are its offers, if this is their round."""

    round: int
    """The round that was open, or 0 in a draft."""
    is_frozen: bool
    """That round's inputs were final already, so the batch counts from the next."""


Answer = Reply | Taken
Question = Batch | RollCall | Ping
Notice = Changed | Arrived | CutOff | Serving
