"""What an event would buy, cost and gain, by the operator's guess at its subscribers."""

from typing import Annotated

from fastapi import Depends, Query
from pydantic import BaseModel, Field

from retenda_protocol.documents import Json
from retenda_protocol.market.forecast import forecast
from retenda_protocol.market.guesses import Guess
from retenda_server.api.access import AUDITOR, ThisNode
from retenda_server.api.shapes import Amount, Balance, Count, Router, Units
from retenda_service.problems import documented

router = Router(tags=["events"])


class Figures(BaseModel):
    retained: Units
    rounds: Count
    paid: Amount
    saving: Balance
    gain: Balance


class FiguresAtAsk(Figures):
    all: Amount = Field(description="What people would then ask for all of their units.")


class ScheduleForecast(BaseModel):
    kind: str = Field(examples=["ladder"])
    likely: Figures
    low: Figures = Field(description="The least of each figure, in whichever case it comes.")
    high: Figures
    by_ask: list[FiguresAtAsk] = Field(description="From an eighth of the guess to eight times it.")


class Forecast(BaseModel):
    currency: str = Field(examples=["EUR"])
    subscribers: Count
    units: Units
    units_each: Units
    half: Amount
    all: Amount
    answering: float = Field(examples=[0.5])
    blurred: bool
    most_for_one_person: Amount = Field(description="For `units_each`, short of a buyout.")
    schedules: list[ScheduleForecast] = Field(description="The terms' own comes first.")
    assumptions: list[str]
    warning: str | None = Field(description="Says so if nothing would be bought.", examples=[None])


async def _guess(
    half: Annotated[float | None, Query(description="What people ask for half.")] = None,
    whole: Annotated[float | None, Query(alias="all", description="And for all.")] = None,
    answering: Annotated[float | None, Query(description="The share that answers.")] = None,
    subscribers: Annotated[int | None, Query(description="In place of the roster's.")] = None,
    units_each: Annotated[int | None, Query(description="In place of its average.")] = None,
) -> Guess:
    return Guess(half, whole, answering, subscribers, units_each)


Guessed = Annotated[Guess, Depends(_guess)]


@router.get(
    "/v1/events/{id}/forecast",
    dependencies=AUDITOR,
    response_model=Forecast,
    responses=documented(401, 403, 404, 422, 503),
)
async def get_forecast(node: ThisNode, id: str, guess: Guessed) -> Json:
    """It uses the terms and the roster's totals, and nothing that any subscriber has said."""
    lane = node.context.lanes.requests
    record = await lane(node.context.store.record, id)
    return await lane(forecast, record.terms, guess, record.subscribers, record.market.units)
