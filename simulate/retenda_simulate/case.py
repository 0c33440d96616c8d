"""A case: one event's terms and its population, in one document."""

from dataclasses import replace
from typing import Any

import numpy as np

from retenda_files.cells import parse_subject, shown
from retenda_files.documents import read_document
from retenda_protocol.errors import InputError
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.terms.terms import Terms, parse_terms
from retenda_simulate.population import Population
from retenda_simulate.population_file import Entries, Entry

CASE_BYTES = 64 << 20

_KINDS: dict[str, tuple[tuple[type, ...], str]] = {
    "subject": ((str,), "text"),
    "units": ((int,), "a whole number"),
    "lambda": ((int, float), "a number"),
    "k": ((int, float), "a number"),
    "theta": ((int, float), "a number"),
    "steps": ((list,), 'a price list such as [["0.002", 1200], ["0.004", 3300]]'),
    "absent": ((bool,), "true or false"),
    "informed": ((bool,), "true or false"),
}


def read_case(data: bytes) -> tuple[Terms, Population]:
    """Read JSON or TOML with `terms` and `population`. Other keys are ignored."""
    document = read_document(data)
    if not isinstance(document, dict) or not {"terms", "population"} <= document.keys():
        raise InputError("a case is an object with terms and population")
    terms = parse_terms(document["terms"])
    if not isinstance(document["population"], list):
        raise InputError("population must be a list of subscribers")
    subscribers, entries = document["population"], Entries()
    lists = np.full(len(subscribers), None, object)
    for number, subscriber in enumerate(subscribers, 1):
        try:
            entries.add(_entry(subscriber))
            if "steps" in subscriber:
                lists[number - 1] = PriceList.from_json(subscriber["steps"], subscriber["units"])
        except InputError as error:
            raise InputError(f"population, entry {number}: {error}") from None
    has_preferences = all("lambda" in subscriber for subscriber in subscribers)
    return terms, replace(entries.population(), lists=lists, has_preferences=has_preferences)


def _entry(subscriber: object) -> Entry:
    if not isinstance(subscriber, dict):
        raise InputError("must be an object")
    for name, value in subscriber.items():
        if name not in _KINDS:
            raise InputError(f"{shown(name)} is not a known field")
        if type(value) not in _KINDS[name][0]:
            raise InputError(f"{name} must be {_KINDS[name][1]}")
    if missing := [name for name in ("subject", "units") if name not in subscriber]:
        raise InputError(f"{missing[0]} is required")
    if not subscriber.keys() & {"lambda", "steps"} and not subscriber.get("absent"):
        raise InputError("lambda is required, unless the subscriber has steps or is absent")
    try:
        parse_subject(subscriber["subject"])
    except InputError as error:
        raise InputError(f"subject {error}") from None
    fields: dict[str, Any] = {k: v for k, v in subscriber.items() if k in Entry._fields}
    return Entry(lam=subscriber.get("lambda", 0), **fields)
