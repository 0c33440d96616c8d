"""A room's answer when the writer asks whether the open round may time out."""

from retenda_server.bus.messages import RollCall
from retenda_server.gateway.announcer import Announcer
from retenda_server.gateway.audience import Audience
from retenda_server.gateway.courier import Courier, Parcel


class RollCalls:
    def __init__(self, audience: Audience, announcer: Announcer, courier: Courier) -> None:
        self._audience, self._announcer, self._courier = audience, announcer, courier
        self._latest: tuple[RollCall, Parcel | None] | None = None

    def is_news(self, call: RollCall) -> bool:
        """Whether there are devices here that have not been told of this round and deadline."""
        told = self._announcer.told
        known = told and (told.round, told.closes_at)
        return bool(self._audience.sessions) and known != (call.round, call.closes_at)

    def is_done(self, call: RollCall, now: float) -> bool:
        """Whether devices here have had their time, and what they said in it is durable."""
        if self._audience.sessions and now < self._announcer.closes_at:
            return False
        # Later offers are not waited for, or one talkative device could hold a round open.
        if self._latest is None or self._latest[0] != call:
            self._latest = (call, self._courier.last_parcel)
            self._courier.hurry()
        parcel = self._latest[1]
        return parcel is None or parcel.delivered.is_set()
