import json
import math
from datetime import timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from retenda_protocol.market.event import Event
from retenda_protocol.terms.terms import TermsError, parse_terms
from tests.support.cases import COST


def test_only_the_cost_is_required():
    terms = parse_terms({"cost": COST}).to_json()
    assert terms == {
        "budget": None,
        "instalments": None,
        "cost": COST,
        "schedule": {"kind": "adaptive"},
        "rationing": "minor-first",
        "payment": "as-quoted",
        "buyout": True,
        "lot": 1,
        "held_units": 0,
        "round_seconds": 30,
        "max_rounds": 1000,
        "starts_at": None,
        "ends_by": None,
        "name": "",
        "currency": "EUR",
        "unit": "record",
        "retention_days": 365,
        "standing": True,
        **dict.fromkeys(["model_units", "trustee", "operator_name", "purpose", "contact"]),
        **dict.fromkeys(["data_description", "privacy_url"]),
    }


@pytest.mark.parametrize(
    ("change", "field", "reason"),
    [
        ({"cost": COST | {"a": 1}}, "cost.a", "greater than 1"),
        ({"cost": COST | {"A1": math.nan}}, "cost.A1", "finite"),
        ({"cost": COST | {"T0": math.inf}}, "cost.T0", "finite"),
        ({"cost": COST | {"alpha": "1500"}}, "cost.alpha", "number"),
        ({"cost": COST | {"alpha": 1e300, "A1": 1e300}}, "cost", "overflows"),
        ({"cost": COST | {"gamma": 1}}, "cost.gamma", "not a known field"),
        ({"held_units": 10**9}, "cost.A2", "overflows"),
        (
            {"schedule": {"kind": "linear", "start": "1", "step": "0"}},
            "schedule.step",
            "greater than 0",
        ),
        (
            {"schedule": {"kind": "linear", "start": 0.1, "step": "1"}},
            "schedule.start",
            "decimal string",
        ),
        ({"schedule": {"kind": "linear", "start": "1"}}, "schedule.step", "required"),
        (
            {"schedule": {"kind": "geometric", "start": "1", "ratio": "1"}},
            "schedule.ratio",
            "greater than 1",
        ),
        (
            {"schedule": {"kind": "geometric", "start": "0", "ratio": "2"}},
            "schedule.start",
            "greater than 0",
        ),
        ({"schedule": {"kind": "adaptive", "start": "1"}}, "schedule.start", "not a known field"),
        ({"schedule": {"kind": "dutch"}}, "schedule", "ladder, adaptive, linear or geometric"),
        ({"rationning": "random"}, "rationning", "not a known field"),
        ({"lot": 0}, "lot", "greater than or equal to 1"),
        ({"lot": True}, "lot", "integer"),
        ({"round_seconds": 0.01}, "round_seconds", "0.05"),
        ({"currency": "euro"}, "currency", "ISO 4217"),
        ({"ends_by": "8999-12-31T23:59:59-01:00"}, "ends_by", "RFC 3339"),
        ({"starts_at": "0001-01-01T00:00:00+23:59"}, "starts_at", "RFC 3339"),
        ({"name": "two\nlines"}, "name", "one line"),
        ({"starts_at": "2030-01-01T00:00:00"}, "starts_at", "zone"),
        (
            {"starts_at": "2030-01-02T00:00:00Z", "ends_by": "2030-01-01T00:00:00Z"},
            "ends_by",
            "after",
        ),
    ],
)
def test_senseless_terms_are_refused_with_field_and_reason(change, field, reason):
    with pytest.raises(TermsError) as refusal:
        parse_terms({"cost": COST} | change)
    [(named, given)] = refusal.value.problems
    assert named == field
    assert reason in given


def test_a_roster_that_makes_the_cost_overflow_is_refused():
    with pytest.raises(TermsError, match=r"overflows for d = 30,000,000"):
        Event.draft(parse_terms({"cost": COST}), [6000] * 5000, seed=0)


def test_subscribers_see_nothing_that_gives_demand_away():
    shown = parse_terms({"cost": COST, "held_units": 5}).for_subscribers()
    assert set(shown["accuracy"]) == {"a", "A1", "A2", "A3"}
    assert not {"cost", "held_units"} & set(shown)


def test_times_are_kept_in_utc():
    terms = parse_terms({"cost": COST, "starts_at": "2030-01-01T02:00:00+02:00"})
    assert terms.to_json()["starts_at"] == "2030-01-01T00:00:00Z"


@given(
    st.datetimes(
        timezones=st.builds(timezone, st.timedeltas(-timedelta(hours=23), timedelta(hours=23)))
    )
    | st.sampled_from(["1971-01-01T00:00:00+01:00", "8999-12-31T23:00:00-01:00"]),
    st.text(max_size=5),
    st.floats(),
)
def test_whatever_is_accepted_can_be_stored_and_read_back(ends_by, name, number):
    for change in ({"ends_by": ends_by}, {"name": name}, {"cost": COST | {"A2": number}}):
        try:
            terms = parse_terms({"cost": COST} | change)
        except TermsError:
            continue
        assert parse_terms(json.loads(json.dumps(terms.to_json()))) == terms
