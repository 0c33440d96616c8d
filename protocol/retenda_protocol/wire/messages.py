"""The messages between a device and the server, written and read in one place."""

import json
import re
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, NamedTuple

from retenda_protocol.documents import (
    Json,
    read_count,
    read_field,
    read_money,
    read_number,
    read_object,
)
from retenda_protocol.errors import InputError
from retenda_protocol.money import format_money
from retenda_protocol.offers.price_lists import Phase
from retenda_protocol.terms.accuracy import Accuracy

ErrorCode = Literal["late", "invalid", "unauthorized", "replaced"]

SOCKET_PATH = "/v1/ws"
UNNAMED_DEVICE = "00000001"
"""Stands for every device that gives no id. A device's own id is a higher number."""


class Close(IntEnum):
    DONE = 1000
    BROKEN_FRAME = 1002
    MISBEHAVING = 1008
    TOO_BIG = 1009
    RESTARTING = 1012
    TRY_LATER = 1013
    UNAUTHORIZED = 4401
    REPLACED = 4409


# From a device. These four are all that one ever sends.


class Hello(NamedTuple):
    token: str
    device: str | None = None
    """A random id, by which the device can later tell its own answers from another's."""

    def to_json(self) -> Json:
        return {"type": "hello", "token": self.token} | _given(device=self.device)


class Offer(NamedTuple):
    round: int
    total: int

    def to_json(self) -> Json:
        return {"type": "offer", "round": self.round, "total": self.total}


@dataclass(frozen=True, slots=True, repr=False)
class StandingOffer:
    """A price list as it travels. Only its seat's units can tell whether it is a good one."""

    steps: object = None
    sealed: object = None
    """In place of `steps`, where the event has a trustee."""

    def to_json(self) -> Json:
        if self.sealed is not None:
            return {"type": "standing", "sealed": self.sealed}
        return {"type": "standing", "steps": self.steps}


class Withdraw:
    def to_json(self) -> Json:
        return {"type": "withdraw"}


# From the server.


@dataclass(frozen=True, slots=True)
class Welcome:
    event: str
    units: int
    sold: int
    terms: Json
    withdrawn: bool = False
    has_standing: bool = False
    seat: str | None = None
    trustee: Json | None = None
    """The trustee's card, for `list_sealing`. It and `seat` are None without a trustee."""
    answered_by: str | None = None
    """The device whose list or offer the server took last."""
    shared: bool = False
    """Answers of more than one device have been in force while the event ran."""
    due_by: str | None = None
    """In a programme: by when all that is not sold is to be erased."""

    def accuracy(self) -> Accuracy:
        shown = read_field(self.terms, "accuracy", dict)
        return Accuracy(*(read_number(shown, name) for name in ("a", "A1", "A2", "A3")))

    def to_json(self) -> Json:
        shown = {
            "type": "welcome",
            "event": self.event,
            "units": self.units,
            "sold": self.sold,
            "withdrawn": self.withdrawn,
            "has_standing": self.has_standing,
            "terms": self.terms,
        }
        sealing = {} if self.trustee is None else {"seat": self.seat, "trustee": self.trustee}
        more = _given(answered_by=self.answered_by, shared=self.shared, due_by=self.due_by)
        return shown | sealing | more


@dataclass(frozen=True, slots=True)
class Quote:
    round: int
    phase: Phase
    price_nanos: int
    closes_in: float

    def to_json(self) -> Json:
        return {
            "type": "quote",
            "round": self.round,
            "phase": self.phase,
            "price": format_money(self.price_nanos),
            "closes_in": round(self.closes_in, 3),
        }


@dataclass(frozen=True, slots=True)
class Position:
    sold: int

    def to_json(self) -> Json:
        return {"type": "position", "sold": self.sold}


@dataclass(frozen=True, slots=True)
class Withdrawn:
    from_round: int | None = None
    """The round from which it counts, if a trustee was closing the one before already. If that
    was the last round, the sales stay, and their consent is revoked."""

    def to_json(self) -> Json:
        return {"type": "withdrawn"} | _given(from_round=self.from_round)


@dataclass(frozen=True, slots=True)
class Stored:
    from_round: int | None = None
    """Set where earlier rounds went by without this list. What they bought stays sold."""

    def to_json(self) -> Json:
        return {"type": "stored"} | _given(from_round=self.from_round)


@dataclass(frozen=True, slots=True)
class Result:
    retained: int
    erased: int
    amount_nanos: int
    receipt: str
    payable: str | None = None
    """The amount, rounded up to the currency's minor unit."""
    answered_by: str | None = None
    shared: bool = False
    """This and `answered_by` are as in `Welcome`."""
    proof: Json | None = None
    """The trustee's proof of this result, which `proofs` reads."""

    def to_json(self) -> Json:
        return {
            "type": "result",
            "retained": self.retained,
            "erased": self.erased,
            "amount": format_money(self.amount_nanos),
            "receipt": self.receipt,
        } | _given(
            payable=self.payable, answered_by=self.answered_by, shared=self.shared, proof=self.proof
        )


@dataclass(frozen=True, slots=True)
class Error:
    code: str
    message: str
    retry: bool = False
    """The token was never judged, so connecting again may work."""

    def to_json(self) -> Json:
        shown: Json = {"type": "error", "code": self.code, "message": self.message}
        return shown | _given(retry=self.retry)


DeviceMessage = Hello | Offer | StandingOffer | Withdraw
ServerMessage = Welcome | Quote | Position | Withdrawn | Stored | Result | Error

_encoder = json.JSONEncoder(separators=(",", ":"))

# An offer as JSON encoders write it. The server matches this before it parses JSON, because
# offers are nearly all that it reads; anything else goes through `read_device_message`.
match_plain_offer = re.compile(
    rb'\{"type": ?"offer", ?"round": ?([1-9][0-9]{0,8}), ?"total": ?(0|[1-9][0-9]{0,14})\}'
).fullmatch

_is_device = re.compile("(?!0{8})[0-9a-f]{8}").fullmatch


def encode(message: DeviceMessage | ServerMessage) -> str:
    return _encoder.encode(message.to_json())


def read_device_message(text: str | bytes) -> DeviceMessage:
    """Parse a device's message. Errors never repeat it, as it may hold a token or an offer."""
    message = read_object(text)
    match message.get("type"):
        case "hello":
            return Hello(read_field(message, "token", str), read_device(message))
        case "offer":
            return read_offer(message)
        case "standing":
            return read_standing(message)
        case "withdraw":
            return Withdraw()
    raise InputError("type must be hello, offer, standing or withdraw")


def read_device(message: Json, name: str = "device") -> str | None:
    """The device's id in this field. Any other value is ignored, as an unknown field would be."""
    given = message.get(name)
    return given if isinstance(given, str) and _is_device(given) else None


def read_offer(message: Json) -> Offer:
    return Offer(read_field(message, "round", int), read_field(message, "total", int))


def read_standing(message: Json) -> StandingOffer:
    return StandingOffer(message.get("steps"), message.get("sealed"))


def read_server_message(text: str | bytes) -> ServerMessage | None:
    """Parse a server's message. None for a type that this release does not know."""
    message = read_object(text)
    match message.get("type"):
        case "quote":
            phase = message.get("phase")
            if phase not in ("quotation", "buyout"):
                raise InputError("phase must be quotation or buyout")
            price_nanos = read_money(message, "price")
            return Quote(
                read_count(message, "round"), phase, price_nanos, read_number(message, "closes_in")
            )
        case "welcome":
            has_trustee = message.get("trustee") is not None
            return Welcome(
                read_field(message, "event", str),
                read_count(message, "units"),
                read_count(message, "sold"),
                read_field(message, "terms", dict),
                message.get("withdrawn") is True,
                message.get("has_standing") is True,
                read_field(message, "seat", str) if has_trustee else None,
                read_field(message, "trustee", dict) if has_trustee else None,
                *_answerer(message),
                None if message.get("due_by") is None else read_field(message, "due_by", str),
            )
        case "stored":
            return Stored(_from_round(message))
        case "position":
            return Position(read_count(message, "sold"))
        case "withdrawn":
            return Withdrawn(_from_round(message))
        case "result":
            retained, erased = read_count(message, "retained"), read_count(message, "erased")
            receipt = read_field(message, "receipt", str)
            amount_nanos, payable = read_money(message, "amount"), message.get("payable")
            if payable is not None:
                read_money(message, "payable")
            proof = None if message.get("proof") is None else read_field(message, "proof", dict)
            return Result(
                retained, erased, amount_nanos, receipt, payable, *_answerer(message), proof
            )
        case "error":
            reason, retry = str(message.get("message", "")), message.get("retry") is True
            return Error(read_field(message, "code", str), reason, retry)
    return None


def _given(**fields: object) -> Json:
    return {name: value for name, value in fields.items() if value}


def _answerer(message: Json) -> tuple[str | None, bool]:
    return read_device(message, "answered_by"), message.get("shared") is True


def _from_round(message: Json) -> int | None:
    return None if message.get("from_round") is None else read_count(message, "from_round")
