"""The shapes of a programme's requests and replies, for the OpenAPI document."""

from typing import Annotated

from pydantic import BaseModel, Field

from retenda_protocol.market.event import State as EventState
from retenda_protocol.market.market import Ending
from retenda_protocol.terms.terms import Terms
from retenda_server.api.shapes import (
    Amount,
    Balance,
    ConsentId,
    Count,
    EventId,
    Subject,
    Time,
    Units,
)
from retenda_server.programmes.lines import Reason, State

Currency = Annotated[str, Field(examples=["EUR"])]


class WantedProgramme(BaseModel):
    terms: Terms = Field(description="For each event. The schedule is the ladder, unless named.")
    every_days: float = Field(7, description="How often an event starts.")
    answer_days: float = Field(3, description="The least time that a subscriber has to answer.")
    erase_within_days: float = Field(28, description="From a request to its `due_by`.")


class Programme(WantedProgramme):
    id: str = Field(examples=["p3e9b07c41d5a28f6b190"])
    stopped: bool = Field(description="Whether it refuses requests.")
    created_at: Time
    next_start: Time = Field(description="Of the event that a request would join now.")
    warnings: list[str] = Field(description="Doubts about its terms.", examples=[[]])


class Filed(BaseModel):
    subject: Subject
    token: str | None = Field(description="Null where nothing is offered, like the next two.")
    link: str | None = Field(examples=["https://consent.example/join#TOKEN"])
    event: EventId | None
    due_by: Time


class AllFiled(BaseModel):
    items: list[Filed]
    warnings: list[str] = Field(description="Doubts about requests that were taken all the same.")


class Person(BaseModel):
    subject: Subject


class WhereTheyStand(BaseModel):
    state: State
    requested_at: Time
    due_by: Time
    erased_at: Time | None = Field(description="When their latest erasure was acknowledged.")
    event: EventId | None
    keep: Units = Field(description="Under a consent that stands, as the next two are.")
    consent: ConsentId | None
    retain_until: Time | None
    earned: Amount | None = Field(description="By their latest consent, so far.")
    forgone: Amount | None = Field(description="What revoking it would give up, or gave up.")
    unpaid: Amount = Field(description="Listed, and not yet acknowledged.")
    currency: Currency


class DueErasure(BaseModel):
    """Of this subject's records up to `requested_at`, keep `keep` and erase the rest."""

    id: str = Field(examples=["e000000002a7c1f09b3d54e8612c9a07f"])
    subject: Subject
    keep: Units
    consent: ConsentId | None = Field(description="Null where `keep` is 0.")
    requested_at: Time
    due_by: Time
    reason: Reason


class Payment(BaseModel):
    id: str = Field(
        description="Safe as an idempotency key.", examples=["p9e2b7d1046af38c5e1b07d42016d03b8f1"]
    )
    subject: Subject
    payable: Amount
    currency: Currency
    consent: ConsentId
    receipt_link: str


class Figures(BaseModel):
    requests: Count
    answered: Count = Field(description="Those who left an offer, and did not withdraw it.")
    units: Units
    retained: Units
    revoked: Count
    overdue: Count = Field(description="Erasures past their `due_by`, and not yet acknowledged.")
    late: Count = Field(description="Erasures that were acknowledged after their `due_by`.")
    paid: Amount = Field(description="The settled amounts. A revoked instalment makes it less.")
    saving: Balance
    gain: Balance


class EventFigures(Figures):
    event: EventId
    state: EventState
    ending: Ending | None
    starts_at: Time
    budget: Amount | None


class Report(Figures):
    currency: Currency
    erasures_due: Count
    payments_due: Count
    nearest_due_by: Time | None
    events: list[EventFigures]
