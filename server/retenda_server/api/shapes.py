"""The shapes of replies, with an example of each field, for the OpenAPI document."""

import math
from functools import partial
from typing import Annotated, Any, Generic, Literal, TypeVar

from fastapi import APIRouter
from pydantic import BaseModel, Field

from retenda_protocol.log.audit import Kind
from retenda_protocol.market.event import State
from retenda_protocol.market.market import Ending
from retenda_protocol.offers.price_lists import Phase
from retenda_protocol.terms.terms import Terms
from retenda_protocol.terms.texts import Texts

_T = TypeVar("_T")

Router = partial(APIRouter, generate_unique_id_function=lambda route: route.name)
"""A router whose operations the document names after their functions."""

EXAMPLE_COST = {
    "a": math.e,
    "A1": 0.1,
    "A2": 3.33e-5,
    "A3": 0,
    "T0": 2.85e-4,
    "alpha": 1500,
    "beta": 1,
}
_DECIMAL = r"^[0-9]+(\.[0-9]{1,9})?$"
Price = Annotated[str, Field(pattern=_DECIMAL, examples=["0.003"])]
Amount = Annotated[str, Field(pattern=_DECIMAL, examples=["6.354"])]
Balance = Annotated[str, Field(pattern=_DECIMAL.replace("^", "^-?"), examples=["21.7"])]
Units = Annotated[int, Field(ge=0, examples=[6000])]
Count = Annotated[int, Field(ge=0, examples=[10])]
Time = Annotated[str, Field(examples=["2030-01-31T09:00:00.000Z"])]
EventId = Annotated[str, Field(examples=["5f0c1a7e9b3d42c68a1e7d90"])]
ConsentId = Annotated[str, Field(examples=["c9e2b7d1046af38c5e1b07d42"])]
Subject = Annotated[str, Field(examples=["+4915100000001"])]


class Page(BaseModel, Generic[_T]):
    items: list[_T]
    next: str | None = Field(description="The `cursor` of the next page.", examples=[None])


class Trustee(BaseModel):
    name: str | None = Field(examples=["Consumer Association"])
    url: str = Field(examples=["https://trustee.example"])
    in_reach: bool = Field(description="Whether this node could use it when it last tried.")
    failure: str | None = Field(description="Why it could not.", examples=[None])


class ServersTrustee(BaseModel):
    trustee: Trustee | None


class Event(BaseModel):
    id: EventId
    state: State
    terms: Terms
    subscribers: Count
    units: Units = Field(description="The roster's units.")
    connected: Count = Field(description="Devices with a socket open, on all nodes.")
    round: Count = Field(description="The open round or, after the end, the last one. 0 before.")
    phase: Phase | None = Field(description="Of the open round, like the next four.")
    price: Price | None
    demand: Units | None
    answered: Count | None
    closes_in: float | None = Field(description="Seconds.", examples=[12.5])
    retained: Units = Field(
        description="Units bought, as of the last closed round. Not held units."
    )
    paid: Amount
    ending: Ending | None
    failure: str | None = Field(
        description="What holds up this event alone, or why it could not go on.",
        examples=[None],
    )
    destroying: bool = Field(description="Its key is deleted, but may still be in the files.")
    created_at: Time
    started_at: Time | None
    settled_at: Time | None
    closed_at: Time | None
    unacknowledged_seconds: float | None = Field(
        description="The age of a settlement that still waits for `acknowledge`.", examples=[None]
    )
    standing: Count = Field(description="Subscribers who have left a price list.")
    withdrawn: Count | None = Field(description="Null for an event that the early 0.1.0 ended.")
    warnings: list[str] = Field(description="Doubts about a draft's terms.", examples=[[]])
    trustee: Trustee | None = Field(description="Who keeps its book, if the server does not.")
    programme: str | None = Field(description="The programme that made it.", examples=[None])
    saving: Balance | None = Field(description="Once settled: what the units kept save.")
    gain: Balance | None = Field(description="`saving` less `paid`.")


class DemandPoint(BaseModel):
    price: Price
    demand: Units


class Outlook(BaseModel):
    demand_curve: list[DemandPoint] = Field(description="Units wanted before anything is bought.")
    highest_quotation_price: Price | None
    highest_price: Price | None = Field(description="Buyout rounds included.")
    most_cost: Amount = Field(description="A bound on `paid`, whatever subscribers do.")


class Round(BaseModel):
    round: Count
    phase: Phase
    price: Price
    demand: Units
    supply: Units
    bought: Units
    answered: Count
    withdrawn: Count = Field(description="Subscribers who have withdrawn so far.")
    voided: Units = Field(description="Units that this round's withdrawals had sold.")
    voided_amount: Amount
    silent: Count | None = Field(
        default=None, description="With a ladder or a budget: those awaited who did not answer."
    )


class Invitation(BaseModel):
    subject: Subject
    token: str
    link: str = Field(examples=["https://consent.example/join#TOKEN"])


class SettlementLine(BaseModel):
    subject: Subject
    retained: Units
    erased: Units
    amount: Amount
    payable: Amount = Field(
        description="`amount` rounded up to the currency's minor unit.", examples=["6.36"]
    )
    receipt: str | None = Field(default=None, description="With `receipts=true`: a compact JWS.")
    receipt_link: str | None = Field(
        default=None, description="With `links=true`: a page that checks and shows the receipt."
    )
    consent: ConsentId = Field(description="Opaque. A revocation names it.")
    revoked: bool | None = Field(
        default=None,
        description="With `revocations=true`: whether that consent has been taken back. "
        "Null once all of the event's have expired.",
    )


class Exported(BaseModel):
    settlement: bool = Field(description="Whether each of its lines has been asked for.")


class AuditEntry(BaseModel):
    index: Count
    at: Time
    event: EventId
    kind: Kind
    data: dict[str, Any] = Field(examples=[{"subscribers": 10, "units": 60000}])
    salt: str = Field(description="Random, so that a leaf's hash does not give its data away.")
    leaf: str = Field(description="Base64 of the bytes that are hashed.")


class AuditExport(BaseModel):
    format: int = Field(examples=[1])
    note_key: str
    checkpoint: str
    entries: list[AuditEntry]
    leaf_hashes: list[str] = Field(description="Base64. They let a verifier name a changed entry.")


class Proof(BaseModel):
    hashes: list[str] = Field(examples=[["bjQLnP+zepicpUTmu3gKLHiQHT+zNzh2hRGjBhevoB0="]])


class KeySet(BaseModel):
    keys: list[dict[str, str]] = Field(description="The JWKs that sign receipts.")
    note_key: str = Field(description="The verifier key of checkpoints.")


class ReceiptTexts(BaseModel):
    operator_name: Texts | None = Field(examples=["Example Mobile"])
    purpose: Texts | None = Field(examples=[{"en": "To plan the network."}])


class Me(BaseModel):
    """The messages that a socket would get now."""

    welcome: dict[str, Any] | None
    quote: dict[str, Any] | None = Field(
        examples=[
            {"type": "quote", "round": 3, "phase": "quotation", "price": "0.003", "closes_in": 30}
        ]
    )
    result: dict[str, Any] | None = Field(examples=[None])


class Consent(BaseModel):
    event: EventId
    terms: dict[str, Any] = Field(description="As `welcome` shows them.")
    state: Literal["pending", "none", "given", "revoked", "expired"] = Field(
        description="`pending` until the event ends, and `none` if nothing of yours was kept."
    )
    retain_until: Time | None
    due_by: Time | None = Field(None, description="In a programme: by when the erasure is due.")
    earned: Amount | None = Field(None, description="In a programme: what is yours in any case.")
    forgone: Amount | None = Field(None, description="What revoking now would give up, or gave up.")


class Revoked(BaseModel):
    state: Literal["withdrawn", "none", "revoked", "expired"]


class Offer(BaseModel):
    round: int = Field(ge=1, examples=[3])
    total: int = Field(ge=0, description="Cumulative, up to your units.", examples=[1250])


class Standing(BaseModel):
    steps: list[tuple[Price, Units]] | None = Field(
        default=None,
        description="From each price on, so many units may be kept in all. [] takes it back.",
        examples=[[["0.002", 1200], ["0.004", 3300]]],
    )
    sealed: str | None = Field(
        default=None, description="In place of `steps`, where the event has a trustee."
    )


class Status(BaseModel):
    status: str = Field(examples=["ok"])


class Role(BaseModel):
    role: str = Field(examples=["auditor"])
