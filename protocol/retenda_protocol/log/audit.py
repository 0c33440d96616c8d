"""What the audit log says. Entries hold terms and aggregates, and never name a subject."""

import json
from base64 import b64encode
from typing import Literal, NamedTuple, cast

from retenda_protocol.documents import Json
from retenda_protocol.market.market import Market, Round
from retenda_protocol.money import format_money
from retenda_protocol.terms.terms import Terms
from retenda_protocol.times import format_time

Kind = Literal[
    "created",
    "roster",
    "started",
    "round",
    "settled",
    "cancelled",
    "acknowledged",
    "exported",
    "revoked",
    "expired",
    "erased",
    "token-created",
    "token-deleted",
    "programme-set",
    "programme-stopped",
    "erasures-listed",
    "erasures-acknowledged",
    "payments-listed",
    "payments-acknowledged",
    "looked-up",
]
Owed = Literal["erasures", "payments"]

EXPORT_FORMAT = 1
NO_EVENT = ""
"""The `event` of an entry about the installation itself."""


class Entry(NamedTuple):
    kind: Kind
    data: Json

    def by(self, actor: str | None) -> "Entry":
        return self if actor is None else Entry(self.kind, self.data | {"by": actor})

    def attested(self, attestation: str | None) -> "Entry":
        signed = self.data | {"attestation": attestation}
        return self if attestation is None else Entry(self.kind, signed)

    def leaf(self, index: int, at: str, event: str, salt: str) -> bytes:
        """The bytes that are hashed: JSON with sorted keys, no spaces and only ASCII.

        Proofs show anyone the hashes of leaves. Without a random `salt`, a subscriber could find
        a round's demand and supply by trying numbers until the hash matched.
        """
        fields = {"index": index, "at": at, "event": event, **self._asdict(), "salt": salt}
        return json.dumps(fields, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def describe_leaf(leaf: bytes) -> Json:
    """An entry as the API shows it."""
    fields = json.loads(leaf)
    shown = {name: fields[name] for name in ("index", "at", "event", "kind", "data", "salt")}
    return {**shown, "leaf": b64encode(leaf).decode()}


def out_of_time(terms: Terms, at: str) -> bool:
    """Whether `ends_by` has come, judged by the logged time so that a replay agrees."""
    return terms.ends_by is not None and at >= format_time(terms.latest_end)


def created(terms: Terms, trustee_card: Json | None = None, programme: str | None = None) -> Entry:
    given = {name: v for name, v in (("trustee", trustee_card), ("programme", programme)) if v}
    return Entry("created", {"terms": terms.for_the_log(), "rules": terms.rules, **given})


def roster(subscribers: int, units: int) -> Entry:
    return Entry("roster", {"subscribers": subscribers, "units": units})


def started(withdrawn: int) -> Entry:
    return Entry("started", {"withdrawn": withdrawn})


def round_closed(closed: Round) -> Entry:
    return Entry("round", closed.to_json())


def ended(market: Market) -> Entry:
    totals = {
        "ending": market.ending,
        "rounds": market.rounds,
        "retained": market.retained,
        "erased": market.units - market.retained,
        "paid": format_money(market.paid_nanos),
    }
    return Entry("cancelled" if market.ending == "cancelled" else "settled", totals)


def acknowledged() -> Entry:
    return Entry("acknowledged", {})


def revoked() -> Entry:
    return Entry("revoked", {})


def expired() -> Entry:
    return Entry("expired", {})


def erased(reason: Literal["revoked", "expired"], count: int) -> Entry:
    return Entry("erased", {"reason": reason, "count": count})


def exported(
    what: Literal["invitations", "settlement"] | Owed,
    rows: int,
    skipped: int = 0,
    preview: bool = False,
) -> Entry:
    """The entry for an export of `rows` rows, which follow `skipped` others.

    A `preview` was only shown on a screen, so it does not count as a copy of the list.
    """
    more = {name: value for name, value in (("skipped", skipped), ("preview", preview)) if value}
    return Entry("exported", {"what": what, "rows": rows, **more})


def wrong_units(count: int) -> Entry:
    """The entry for subscribers who were added again with other units, and so were refused.

    Its kind is `exported`, since the auditor of version 0.1.0 refuses a kind that it does not know.
    """
    return Entry("exported", exported("invitations", 0).data | {"wrong_units": count})


def token_changed(kind: Literal["token-created", "token-deleted"], name: str, role: str) -> Entry:
    return Entry(kind, {"name": name, "role": role})


def programme_set(terms: Terms, periods: Json) -> Entry:
    return Entry("programme-set", {"terms": terms.for_the_log(), **periods})


def programme_stopped() -> Entry:
    return Entry("programme-stopped", {})


def counted(what: Owed, became: Literal["listed", "acknowledged"], count: int) -> Entry:
    return Entry(cast(Kind, f"{what}-{became}"), {"count": count})


def looked_up() -> Entry:
    return Entry("looked-up", {})
