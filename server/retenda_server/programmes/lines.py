"""One person's line in the register, as a pure state machine. Times are in milliseconds.

                     a new request          the settlement   a revocation     time
    invited          the same link          erasure due      erasure due
    erasure due      keep 0, and no link                     keep 0           pays, and expires
    consent stands   keep 0, and no link;                    erasure due      pays, and expires
                     in instalments, invited
    ended            invited                                                  is forgotten

Acknowledging its erasure takes a line on to "consent stands" if something was kept, and otherwise
to "ended". A request that no event can take makes an erasure due at once. In every method, `within`
is the time that the operator has for an erasure.
"""

from dataclasses import dataclass, field
from typing import Literal

from retenda_server.credentials.tokens import Seat
from retenda_server.programmes.instalments import Ending, Payment, Sale

State = Literal["invited", "erasure-due", "consent-stands", "ended"]
Reason = Literal["requested", "revoked", "expired"]
Answer = Literal["as before", "no link", "revoked", "new link"]


@dataclass(slots=True, repr=False)
class Erasure:
    """An order to erase the person's records up to their `requested_at`, all but `keep` of them."""

    keep: int
    consent: str | None
    due_by: int
    reason: Reason
    serial: int


@dataclass(slots=True, repr=False)
class Line:
    subject: str
    requested_at: int = -1
    due_by: int = 0
    invitation: Seat | None = None
    """The seat that the latest request got, if any. A repeat gets it again, with `due_by`."""
    awaited: Seat | None = None
    """Their seat in an event whose settlement has yet to reach this line."""
    units: int = 0
    """The units of the seat `awaited`."""
    revoked_at: int | None = None
    """When they took it all back, if that was while `awaited` had not settled."""
    event: str = ""
    """The event that the report counts this line under, if any."""
    erasure: Erasure | None = None
    erased_at: int = -1
    """When the latest erasure was acknowledged."""
    consents: list[Sale] = field(default_factory=list)
    """Their sales, oldest first. Only the last one's consent can still stand."""
    payments: list[Payment] = field(default_factory=list)
    """Those that are listed, and not yet acknowledged."""
    listed: int = 0
    """How many erasures and payments it has listed."""
    forget_at: int = 0
    """When the line is deleted, if nothing is owed by then."""

    @property
    def consent(self) -> Sale | None:
        return self.consents[-1] if self.consents and not self.consents[-1].ending else None

    @property
    def state(self) -> State:
        if self.erasure:
            return "erasure-due"
        if self.awaited and self.revoked_at is None:
            return "invited"
        return "consent-stands" if self.consent else "ended"

    @property
    def is_idle(self) -> bool:
        """Whether nothing is owed either way."""
        return self.state == "ended" and not (self.awaited or self.payments)

    @property
    def wake_at(self) -> int | None:
        """When time alone next changes it."""
        if self.consent:
            return self.consent.next_part_at
        return self.forget_at if self.is_idle else None

    def request(self, requested_at: int, now: int, within: int) -> Answer:
        """Take a request. After "new link", call `invite`, or `erase_all` if they get no seat."""
        if requested_at <= self.requested_at:
            return "as before"
        self.requested_at = requested_at
        if self.state == "invited":
            return "as before"
        self.due_by, self.invitation, consent = requested_at + within, None, self.consent
        # The request may count records that are gone, or about to go, so nothing is offered.
        if self.erasure or self.awaited or self.erased_at > requested_at:
            self._end_consent("revoked", now)
            self.erase_all()
            return "no link"
        if consent and not consent.instalments:  # Those records are paid for already.
            self._end_consent("revoked", now)
            self.erase_all("revoked")
            return "revoked"
        self._end_consent("replaced", now)
        self.event = ""
        return "new link"

    def invite(self, seat: Seat, units: int) -> None:
        self.invitation = self.awaited = seat
        self.units, self.event, self.revoked_at = units, seat.event, None

    def erase_all(self, reason: Reason = "requested") -> None:
        self._list_erasure(None, self.due_by, reason)

    def settle(self, sale: Sale | None) -> None:
        """Take the awaited event's result. If they revoked meanwhile, the sale ends at once."""
        self.awaited = None
        self.consents += [sale] if sale else []
        if self.revoked_at is None:
            self._list_erasure(sale, self.due_by, "requested")
        elif sale:
            self._end_consent("revoked", max(self.revoked_at, sale.began))

    def revoke(self, now: int, within: int) -> bool:
        """End their invitation or consent, and list the erasure. False if they had neither."""
        if self.state == "invited":
            self.revoked_at = now
            self._list_erasure(None, min(self.due_by, now + within), "revoked")
        elif self.consent:
            self._end_consent("revoked", now)
            self._list_erasure(None, now + within, "revoked")
        else:
            return False
        return True

    def catch_up(self, now: int, within: int) -> None:
        """Do what has fallen due, however long ago."""
        if consent := self.consent:
            self._list_payments(consent.parts_due(now))
            if consent.until <= now:
                self._end_consent("expired", now)
                self._list_erasure(None, consent.until + within, "expired")

    def acknowledge_erasure(self, now: int, within: int) -> None:
        self.erasure, self.erased_at, self.forget_at = None, now, now + within

    def acknowledge_payment(self, payment: Payment, now: int, within: int) -> None:
        self.payments.remove(payment)
        self.forget_at = now + within

    def _end_consent(self, ending: Ending, now: int) -> None:
        if consent := self.consent:
            self._list_payments(consent.end(ending, now))

    def _list_erasure(self, kept: Sale | None, due_by: int, reason: Reason) -> None:
        """List an erasure in place of any that is listed, and never due later than that one."""
        self.listed += 1
        due_by = min(due_by, self.erasure.due_by) if self.erasure else due_by
        keep, consent = (kept.keep, kept.id) if kept else (0, None)
        self.erasure = Erasure(keep, consent, due_by, reason, self.listed)

    def _list_payments(self, payments: list[Payment]) -> None:
        for payment in payments:
            payment.serial = self.listed = self.listed + 1
            self.payments.append(payment)
