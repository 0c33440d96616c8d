"""An event's terms, and the refusal of those that make no sense."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cached_property, partial
from typing import Annotated, Any, Literal, Self

from iso4217 import Currency
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from retenda_protocol import limits
from retenda_protocol.errors import InputError
from retenda_protocol.money import NANOS, format_money, parse_money
from retenda_protocol.terms import texts
from retenda_protocol.terms.accuracy import LARGEST_EXPONENT, Accuracy
from retenda_protocol.terms.texts import CONSENT_TEXTS, Texts, each_checked
from retenda_protocol.times import MUST_BE_A_TIME, parse_time

# The newest edition of the pricing rules. A change to what `Market` or a schedule decides needs a
# new number, and the old rules kept, or old logs would not replay. Edition 2 has the ladder, the
# budget, and each round's count of silent subscribers.
RULES = 2

Rationing = Literal["minor-first", "major-first", "proportional", "random"]
Payment = Literal["as-quoted", "uniform"]


class TermsError(InputError):
    """Refused terms. `problems` holds a (field, reason) pair for each fault."""

    def __init__(self, problems: Sequence[tuple[str, str]]) -> None:
        super().__init__("; ".join(f"{field}: {reason}" for field, reason in problems))
        self.problems = list(problems)


def _decimal(text: object) -> object:
    if parse_money(text) > limits.PRICE_NANOS:
        raise ValueError(f"must be at most {format_money(limits.PRICE_NANOS)}")
    return text


def _above(bound_nanos: int) -> AfterValidator:
    def check(text: str) -> str:
        if parse_money(text) <= bound_nanos:
            raise ValueError(f"must be greater than {format_money(bound_nanos)}")
        return text

    return AfterValidator(check)


def _time(value: object) -> datetime:
    moment = parse_time(value)
    if not 1970 < moment.year < 9000:
        raise ValueError(MUST_BE_A_TIME)
    return moment


DecimalText = Annotated[str, Field(pattern=r"^[0-9]+(\.[0-9]+)?$"), BeforeValidator(_decimal)]
Time = Annotated[datetime, BeforeValidator(_time)]
Text = Annotated[str, Field(max_length=limits.TEXT_CHARACTERS), AfterValidator(texts.one_line)]
Name = Annotated[Texts | None, BeforeValidator(partial(each_checked, check=texts.name))]
Paragraph = Annotated[Texts | None, BeforeValidator(partial(each_checked, check=texts.paragraph))]
Link = Annotated[Texts | None, BeforeValidator(partial(each_checked, check=texts.https_link))]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Cost(_Part):
    """The operator's cost of keeping y of d units: α·A(d − y) + β·T0·y, or α·A(0) at y = d."""

    a: float = Field(gt=1)
    A1: float = Field(gt=0)
    A2: float = Field(gt=0)
    A3: float = Field(ge=-limits.COST, le=limits.COST)
    T0: float = Field(ge=0)
    alpha: float = Field(gt=0)
    beta: float = Field(ge=0)

    @cached_property
    def accuracy(self) -> Accuracy:
        return Accuracy(self.a, self.A1, self.A2, self.A3)

    @model_validator(mode="after")
    def _is_computable(self) -> Self:
        rate = self.accuracy.rate
        products = (rate, self.alpha * self.A1, self.alpha * self.A1 * rate)
        if not all(1 / limits.COST < product < limits.COST for product in products):
            raise ValueError("alpha·A1·A2·ln(a) overflows or vanishes")
        if self.alpha * abs(self.A3) > limits.COST:
            raise ValueError("alpha·A3 overflows")
        return self

    def check_size(self, data_units: int) -> None:
        """Refuse a model of d units whose cost cannot be computed."""
        if data_units > limits.UNITS_PER_EVENT:
            reason = f"with the roster's units, must be at most {limits.UNITS_PER_EVENT:,}"
            raise TermsError([("held_units", reason)])
        rate = self.accuracy.rate
        scale = max(self.A1, self.alpha * self.A1) * max(1.0, rate)
        room = min(LARGEST_EXPONENT, math.log(limits.COST) - math.log(scale))
        if rate * data_units > room:
            reason = (
                f"a^(A2·d) overflows for d = {data_units:,} units; "
                f"these terms hold up to {max(0, int(room / rate)):,}. Lower A2"
            )
            raise TermsError([("cost.A2", reason)])
        if self.beta * self.T0 * max(1, data_units) > limits.COST:
            raise TermsError([("cost.T0", "beta·T0·d overflows")])


class Linear(_Part):
    """start, start + step, start + 2·step, …"""

    kind: Literal["linear"] = "linear"
    start: DecimalText
    step: Annotated[DecimalText, _above(0)]


class Geometric(_Part):
    """Each price is the last one times the ratio, rounded up to 9 places."""

    kind: Literal["geometric"] = "geometric"
    start: Annotated[DecimalText, _above(0)]
    ratio: Annotated[DecimalText, _above(NANOS)]


class Adaptive(_Part):
    """Prices chosen from the aggregate supply so far, to finish in few rounds."""

    kind: Literal["adaptive"] = "adaptive"


class Ladder(_Part):
    """Prices that start far below what a unit saves, so that each is bought close to its ask."""

    kind: Literal["ladder"] = "ladder"


class Terms(_Part):
    """All that the operator fixes before an event. Unknown fields are refused."""

    cost: Cost
    schedule: Linear | Geometric | Adaptive | Ladder = Field(
        default=Adaptive(), discriminator="kind"
    )
    rationing: Rationing = "minor-first"
    payment: Payment = "as-quoted"
    buyout: bool = True
    lot: int = Field(default=1, ge=1, le=limits.UNITS_PER_SUBSCRIBER)
    held_units: int = Field(default=0, ge=0, le=limits.UNITS_PER_EVENT)
    round_seconds: float = Field(
        default=30.0, ge=limits.ROUND_SECONDS_LEAST, le=limits.ROUND_SECONDS_MOST
    )
    max_rounds: int = Field(default=1000, ge=1, le=limits.ROUNDS)
    starts_at: Time | None = None
    ends_by: Time | None = None
    name: Text = ""
    currency: str = "EUR"
    unit: Text = Field(default="record", min_length=1)
    retention_days: int = Field(default=365, ge=1, le=limits.RETENTION_DAYS)
    model_units: int | None = Field(default=None, ge=1, le=limits.UNITS_PER_EVENT)
    standing: bool = True
    trustee: bool | None = None
    """None leaves it to the server, which uses a trustee if it has one."""
    operator_name: Name = None
    purpose: Paragraph = None
    data_description: Paragraph = None
    contact: Paragraph = None
    privacy_url: Link = None
    budget: DecimalText | None = None
    """The most that the event's amounts may add up to."""
    instalments: int | None = Field(default=None, ge=1, le=60)
    """In a programme: the amount is earned over the consent's time, and paid in so many parts."""

    @field_validator("trustee")
    @classmethod
    def _needs_lists(cls, trustee: bool | None, info: ValidationInfo) -> bool | None:
        if trustee and info.data.get("standing") is False:
            raise ValueError("takes price lists only: set standing to true, or trustee to false")
        return trustee

    @field_validator("model_units")
    @classmethod
    def _replaces_held_units(cls, units: int | None, info: ValidationInfo) -> int | None:
        if units is not None and info.data.get("held_units"):
            raise ValueError("takes the place of held_units: give only one of them")
        return units

    @field_validator("currency")
    @classmethod
    def _is_currency(cls, code: str) -> str:
        try:
            Currency(code)
        except ValueError:
            raise ValueError("must be an ISO 4217 code in capitals, such as EUR") from None
        return code

    @field_validator("ends_by")
    @classmethod
    def _ends_after_start(cls, ends_by: datetime | None, info: ValidationInfo) -> datetime | None:
        starts_at = info.data.get("starts_at")
        if ends_by and starts_at and ends_by <= starts_at:
            raise ValueError("must be after starts_at")
        return ends_by

    @property
    def latest_end(self) -> float:
        """`ends_by` in seconds since the epoch, or infinity."""
        return self.ends_by.timestamp() if self.ends_by else math.inf

    @property
    def budget_nanos(self) -> int | None:
        return None if self.budget is None else parse_money(self.budget)

    @property
    def rules(self) -> int:
        """The oldest edition of the pricing rules that can run these terms."""
        return 2 if self.budget is not None or isinstance(self.schedule, Ladder) else 1

    def retain_until(self, settled_at: float) -> float:
        return settled_at + self.retention_days * 86_400

    def held(self, roster_units: int) -> int:
        """The units in the model that nobody has asked to erase."""
        return self.held_units if self.model_units is None else self.model_units - roster_units

    def check_roster(self, roster_units: int) -> None:
        """Refuse a roster that the model cannot hold, or whose cost cannot be computed."""
        if (held := self.held(roster_units)) < 0:
            reason = f"is {self.model_units:,}, but the roster would have {roster_units:,} units"
            raise TermsError([("model_units", reason)])
        self.cost.check_size(roster_units + held)

    def missing_texts(self) -> list[str]:
        return [name for name in CONSENT_TEXTS if getattr(self, name) is None]

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def for_the_log(self) -> dict[str, Any]:
        """The terms as logged, less unused newer fields, which an older verifier would refuse."""
        unused = {
            name for name, idle in _LATER_FIELDS.items() if getattr(self, name) in (idle, None)
        }
        return self.model_dump(mode="json", exclude=unused)

    def for_subscribers(self) -> dict[str, Any]:
        return shown_to_subscribers(self.to_json())


# What the pricing rules compute with. Old events are read through the bounds on these fields, so
# a bound here may be widened, but never narrowed.
_PRICING_FIELDS = (
    *("cost", "schedule", "rationing", "payment", "buyout", "lot", "held_units", "max_rounds"),
    *("starts_at", "ends_by", "model_units", "budget"),
)
_OF_DEMAND = ("cost", "held_units", "model_units", "budget")
_LATER_FIELDS = {"standing": True, "trustee": False} | dict.fromkeys(
    ("model_units", "budget", "instalments", *CONSENT_TEXTS)
)
"""The fields that format 1 lacks, each with the value that applies to its events."""


def shown_to_subscribers(document: Mapping[str, Any]) -> dict[str, Any]:
    """Terms as JSON, less whatever would let a device work out demand."""
    shown = {name: value for name, value in document.items() if name not in _OF_DEMAND}
    return {"accuracy": {name: document["cost"][name] for name in ("a", "A1", "A2", "A3")}, **shown}


def minor_unit_places(currency: str) -> int:
    """2 for EUR, 0 for JPY, 3 for KWD. Codes with no minor unit, such as XAU, keep all 9.

    The table behind this changes over the years, so ask once for each event and store the answer.
    """
    places: int | None = Currency(currency).exponent
    return 9 if places is None else places


def recall_terms(document: Mapping[str, Any]) -> Terms:
    """The terms of an event that exists, from the database or the log.

    They were valid when they were stored, and so they stay. The rules for new terms, such as
    today's table of currencies, are not applied again.
    """
    known = {name: value for name, value in document.items() if name in Terms.model_fields}
    known.setdefault("trustee", False)
    pricing = {name: known.pop(name) for name in _PRICING_FIELDS if name in known}
    return parse_terms(pricing).model_copy(update=known)


def parse_terms(document: object) -> Terms:
    """New terms from a JSON document, or a `TermsError` that names each field at fault."""
    try:
        terms = Terms.model_validate(document)
    except ValidationError as error:
        raise TermsError([_explain(fault) for fault in error.errors()]) from None
    terms.check_roster(0)
    return terms


def _explain(fault: Mapping[str, Any]) -> tuple[str, str]:
    path = [str(part) for part in fault["loc"]]
    if path[:1] == ["schedule"]:
        del path[1:2]  # Pydantic puts the schedule's kind into the path.
    reason = {
        "extra_forbidden": "is not a known field",
        "missing": "is required",
        "model_type": "must be an object",
        "union_tag_invalid": "kind must be ladder, adaptive, linear or geometric",
        "union_tag_not_found": "needs a kind: ladder, adaptive, linear or geometric",
    }.get(fault["type"], fault["msg"])
    reason = reason.removeprefix("Value error, ").replace("Input should", "must")
    return ".".join(path) or "terms", reason
