"""The terms, a price list, a result and a consent, written out for a subscriber."""

import locale
import os
import re
from collections.abc import Iterator
from contextlib import suppress

from retenda_cli.output import duration
from retenda_client.calls import Consent, ConsentState
from retenda_client.journal import Journal
from retenda_client.list_source import Caution
from retenda_client.outcome import NoSale
from retenda_client.participant import AnswerState
from retenda_client.proof import Finding
from retenda_protocol.documents import Json
from retenda_protocol.money import format_money
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.terms.texts import https_link, tagged_text
from retenda_protocol.wire.messages import Offer, Quote, Welcome

_LABELS = {
    "operator_name": "Operator",
    "purpose": "Purpose",
    "data_description": "Your data",
    "contact": "Contact",
    "privacy_url": "Privacy notice",
}
_RULES = (
    *("schedule", "rationing", "payment", "buyout", "lot", "round_seconds", "max_rounds"),
    *("starts_at", "ends_by", "accuracy"),
)
REVOKED_INSTEAD = "The event ended first, so your withdrawal has revoked the consent instead."
CAUTIONS: dict[Caution, str] = {
    "no-terms": "The trustee does not state its terms, so they are not checked against these.",
    "no-proofs": "This event has no proofs, so whether your list is counted cannot be checked.",
    "too-fine": "The price rises in such fine steps that the rounds' sums could give your list "
    "away to the operator, though it is sealed. --withdraw takes you out.",
}
_PROVED = "Proved: the trustee has signed this result"
FINDINGS: dict[Finding, str] = {
    "counted": f"{_PROVED}, and counted your price list.",
    "not-counted": "Unchecked: the trustee has signed this result, but your last price list did "
    "not count in every round. It came too late, or was never confirmed.",
    "result-only": f"{_PROVED}.",
    "another-list": "Unchecked: the trustee counted a price list that this folder did not send. "
    "It is either from another device of yours, or forged.",
    "withdrawn-elsewhere": "Unchecked: the trustee was told that you had withdrawn, which you did "
    "not do from this folder. If you did not do it elsewhere, your list was set aside.",
    "unrecorded": "Unchecked: the trustee has signed this result, but an earlier version left your "
    "price list, and kept nothing to recognise it by.",
    "no-proofs": "Unchecked: this event has no proofs of what the trustee counted.",
    "cancelled": "Unchecked: the operator called the event off, so the trustee proves nothing.",
    "no-keys": "Unchecked: the trustee's keys are out of reach. --trustee-keys takes a saved copy.",
}
_BLUR_COSTS = (
    "You may sell less: if all blur, 1 to 12% of the gains are lost. --no-blur switches it off."
)
_SCRIPTS = {"latin": "Latn", "cyrillic": "Cyrl"}
_REORDERS_TEXT = re.compile("[\u202a-\u202e\u2066-\u2069]")


def quoted(text: object) -> str:
    """Somebody else's text, safe to print: further lines are marked, so none passes for ours."""
    return "\n  | ".join(_REORDERS_TEXT.sub("", str(text)).splitlines())


def consent_texts(document: Json) -> Iterator[str]:
    """Who asks and what for, as far as these terms or this receipt say, in the user's language."""
    for name, label in _LABELS.items():
        tag, text = tagged_text(document.get(name), _languages())
        with suppress(ValueError):
            if text:
                shown = https_link(text) if name == "privacy_url" else text
                yield quoted(f"{label}: {shown} [{tag}]" if tag else f"{label}: {shown}")


def _units(count: int, terms: Json) -> str:
    """A count with the terms' word for a unit, which may be in any language, so has no plural."""
    unit = terms.get("unit", "record")
    return f"{count:,} units" if unit == "record" else f"{count:,} × {unit}"


def terms(welcome: Welcome) -> Iterator[str]:
    shown = welcome.terms
    if not welcome.units:
        yield "The operator holds none of your data, so there is nothing to decide."
        return
    yield from consent_texts(shown)
    yield f"Event: {quoted(shown.get('name') or welcome.event)}"
    yield quoted(
        f"The operator asks to keep some of your {_units(welcome.units, shown)} "
        f"{'(record) ' * (shown.get('unit') == 'record')}for {shown.get('retention_days')} days, "
        f"and pays in {shown.get('currency')}. What you do not sell is erased"
        f"{f' by {welcome.due_by}' if welcome.due_by else ''}."
    )
    if shown.get("instalments"):
        yield _instalments(shown["instalments"])
    elif welcome.due_by:
        yield "You are paid at once, and keep it even if you take your consent back."
    for name in _RULES:
        value = shown.get(name)
        if isinstance(value, dict):
            value = ", ".join(f"{key} {part}" for key, part in value.items())
        if value is not None:
            yield f"  {name:14} {quoted(value)}"
    if welcome.trustee is not None:
        yield quoted(f"Trustee: {welcome.trustee.get('name')}, at {welcome.trustee.get('url')}")
    if welcome.withdrawn:
        yield "You have withdrawn from this event."


def _instalments(count: object) -> str:
    when = "when the consent ends" if count == 1 else f"in {count} parts over the consent's time"
    return quoted(
        f"You are paid in arrears, {when}. If you take it back, you keep the share for the time "
        "gone by, and give up the rest."
    )


def live_offer(offer: Offer, quote: Quote, welcome: Welcome) -> str:
    answer = f"offering {offer.total:,} of {welcome.units:,} in all"
    if quote.phase == "buyout":
        answer = "accepting the buyout" if offer.total == welcome.units else "declining the buyout"
    price = _price(quote.price_nanos, welcome.terms)
    return quoted(f"Round {quote.round}: {price}, {answer} ({duration(quote.closes_in)} left)")


def _price(nanos: int, terms: Json) -> str:
    unit = terms.get("unit", "record")
    each = "a unit" if unit == "record" else f"per {unit}"
    return f"{format_money(nanos)} {terms.get('currency')} {each}"


def answer_state(state: AnswerState) -> str | None:
    """A warning, if what answers for the subscriber is not what this folder holds."""
    anew = "To answer anew, run this with your preferences or list."
    return {
        "replaced": f"Your answer has been replaced: another device has answered since. {anew}",
        "elsewhere": f"A price list of yours stands that this folder does not know. {anew}",
        "lost": f"The server no longer has your price list, so it offers nothing. {anew}",
    }.get(state)


def late_list(from_round: int) -> str:
    return (
        f"This counts from round {from_round:,} on, if there is one. What earlier rounds bought "
        "stays sold. To undo that, use --withdraw, or --revoke once the event has ended."
    )


def withdrawal(from_round: int | None) -> str:
    if from_round is None:
        return consent("withdrawn")
    return (
        f"You have withdrawn, from round {from_round:,} on: the trustee already had the round "
        "before. If the event ends with that one, what it has bought stays on your receipt, and "
        "your consent to it is revoked. Either way, all your data is to be erased."
    )


def stored_list(listed: PriceList, welcome: Welcome, *, is_blurred: bool) -> Iterator[str]:
    if not listed.steps:
        yield "Your price list is now empty, and offers nothing. What has been sold stays sold."
        return
    ends = dict.fromkeys((listed.steps[0], listed.steps[-1]))
    span = ", rising to ".join(f"{n:,} at {_price(p, welcome.terms)}" for p, n in ends)
    held = _units(welcome.units, welcome.terms)
    yield quoted(f"Your price list is stored. Of your {held} it offers {span}.")
    if welcome.trustee is not None:
        yield quoted(
            f"It is sealed: {welcome.trustee.get('name')} can read it, the operator cannot."
        )
        if is_blurred:
            yield f"Your result hints at your price, so it is blurred too. {_BLUR_COSTS}"
    elif is_blurred:
        yield "The operator could read it, so it is blurred. --no-blur switches that off."
    else:
        yield "The operator could read it. Answering live shows it only offers at quoted prices."


def result_due(shown: Json) -> str:
    starts, ends = shown.get("starts_at"), shown.get("ends_by")
    if ends:
        return quoted(f"The result is due by {ends}.")
    if starts:
        return quoted(f"The event starts at {starts}, and the result is due when its rounds end.")
    return "The result is due once the operator has run the event. The terms name no date."


def result(claims: Json, payable: str, terms: Json) -> Iterator[str]:
    retained, currency = claims["retained"], claims.get("currency")
    if retained:
        yield quoted(f"Your payment: {payable} {currency}")
    kept = f"{_units(retained, terms)} kept, {claims['erased']:,} erased"
    yield quoted(f"Result: {kept}. You are owed {claims['amount']} {currency}.")
    if retained and claims.get("instalments"):
        yield _instalments(claims["instalments"])


def erasure(due_by: str | None) -> str:
    if due_by:
        return quoted(f"What was not kept must be erased by {due_by}.")
    return "What was not kept must now be erased. The terms name no date for that."


def earnings(known: Consent | None) -> Iterator[str]:
    if not (known and known.earned and known.forgone):
        return
    currency = known.terms.get("currency")
    yield quoted(f"You have earned {known.earned} {currency}, which is yours in any case.")
    if known.forgone.strip("0."):
        fate = "would be given up if you revoked now" if known.state == "given" else "is not paid"
        yield quoted(f"The other {known.forgone} {currency} {fate}.")


def no_sale(reason: NoSale) -> str:
    return (
        "Nothing was sold: "
        + {
            "withdrew": "you withdrew.",
            "no offer": "this folder knows of no offer of yours that stood.",
            "too dear": "in the rounds that you answered, the price stayed below what you asked.",
            "not bought": "the price stayed below what you asked, or the operator got enough from "
            "others, or it called the event off.",
        }[reason]
    )


def unchecked(units: int, journal: Journal, terms: Json) -> str:
    if journal.shared and journal.has_answered:
        why = "may have been sold by another device's answer"
    elif journal.is_withdrawal_in_doubt:
        why = "were kept after your withdrawal, which may have missed the trustee's last round"
    elif journal.lists and terms.get("payment") == "uniform":
        why = "are owed the last round's price, which this folder did not see"
    else:
        why = (
            "were sold before this folder's journal of offers began, or in rounds that it did not "
            "see to their end"
        )
    return quoted(
        f"The receipt is signed, but {_units(units, terms)} {why}. "
        "Their sale and price are not fully checked."
    )


def consent(state: ConsentState, retain_until: object = None) -> str:
    until = quoted(retain_until)
    return {
        "pending": "The event has not ended yet.",
        "withdrawn": "You have withdrawn. All your data will be erased, and nothing paid.",
        "none": "None of your data was kept, so there is no consent to take back.",
        "given": f"Your consent lasts until {until}. --revoke takes it back at any time.",
        "revoked": "Your consent has been taken back, and the data that was kept is to be erased.",
        "expired": "Your consent has run out, and the data that was kept is to be erased.",
    }[state]


def _languages() -> list[str]:
    """The user's languages, found as gettext does, such as `de-AT` for `LANG=de_AT.UTF-8`."""
    settings = (os.environ.get(name) for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"))
    setting = next(filter(None, settings), None)
    with suppress(ValueError):
        setting = setting or locale.getlocale()[0]
    return [_tag(each) for each in (setting or "").split(":") if each]


def _tag(name: str) -> str:
    """`sr-Latn-RS` for `sr_RS.UTF-8@latin`."""
    language, *region = re.split("[.@]", name)[0].split("_")
    script = _SCRIPTS.get(name.partition("@")[2])
    return "-".join([language, *filter(None, [script]), *region])
