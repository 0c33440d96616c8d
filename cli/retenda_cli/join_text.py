"""The terms, a price list, a result and a consent, written out for a subscriber."""

import locale
import os
import re
from collections.abc import Iterator
from contextlib import suppress

from retenda_cli.event_text import duration
from retenda_client.consent import ConsentState
from retenda_protocol.messages import Json, Offer, Quote, Welcome
from retenda_protocol.money import format_money
from retenda_protocol.price_lists import PriceList
from retenda_protocol.texts import https_link, in_language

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
_REORDERS_TEXT = re.compile("[\u202a-\u202e\u2066-\u2069]")


def quoted(text: object) -> str:
    """Somebody else's text. Each further line is marked, so that none can pass for our own."""
    return "\n  | ".join(_REORDERS_TEXT.sub("", str(text)).splitlines())


def consent_texts(document: Json) -> Iterator[str]:
    """Who asks and what for, as far as these terms or this receipt say, in the user's language."""
    for name, label in _LABELS.items():
        text = in_language(document.get(name), _languages())
        with suppress(ValueError):
            if text:
                yield f"{label}: {quoted(https_link(text) if name == 'privacy_url' else text)}"


def terms(welcome: Welcome) -> Iterator[str]:
    shown = welcome.terms
    yield from consent_texts(shown)
    yield f"Event: {quoted(shown.get('name') or welcome.event)}"
    yield quoted(
        f"The operator asks to keep some of your {welcome.units:,} units "
        f"({shown.get('unit')}) for {shown.get('retention_days')} days, "
        f"and pays in {shown.get('currency')}. What you do not sell is erased."
    )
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


def live_offer(offer: Offer, quote: Quote, welcome: Welcome) -> str:
    answer = f"offering {offer.total:,} of {welcome.units:,} in all"
    if quote.phase == "buyout":
        answer = "accepting the buyout" if offer.total == welcome.units else "declining the buyout"
    price = f"{format_money(quote.price_nanos)} {welcome.terms.get('currency')}"
    return f"Round {quote.round}: {price} a unit, {answer} ({duration(quote.closes_in)} left)"


def stored_list(listed: PriceList, welcome: Welcome, *, is_blurred: bool) -> Iterator[str]:
    if not listed.steps:
        yield "Your price list is now empty, and offers nothing. What has been sold stays sold."
        return
    ends = dict.fromkeys((listed.steps[0], listed.steps[-1]))
    currency = welcome.terms.get("currency")
    span = ", rising to ".join(f"{n:,} at {format_money(p)} {currency} a unit" for p, n in ends)
    yield f"Your price list is stored. Of your {welcome.units:,} units it offers {span}."
    if welcome.trustee is not None:
        yield quoted(
            f"It is sealed: {welcome.trustee.get('name')} can read it, the operator cannot."
        )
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


def result(retained: int, erased: int, amount: str, currency: object) -> str:
    kept = f"{retained:,} units kept, {erased:,} erased"
    return quoted(f"Result: {kept}. You are owed {amount} {currency}.")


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
    """In the order in which gettext looks, such as `de_AT` for `LANG=de_AT.UTF-8`."""
    settings = (os.environ.get(name) for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"))
    setting = next(filter(None, settings), None)
    with suppress(ValueError):
        setting = setting or locale.getlocale()[0]
    return [re.split("[.@]", each)[0] for each in (setting or "").split(":") if each]
