"""The ladder and the budget on a real server, with a trustee and without."""

from decimal import Decimal

import jwt
import pytest

from retenda_operator.auditor import audit_server
from retenda_protocol.market.market import Market
from retenda_protocol.terms.terms import parse_terms
from tests.support.cases import BUDGETS, COST, LADDER, exact, play
from tests.support.lists import ended, leave


@pytest.fixture(params=["server", "server_with_trustee"])
def either(request):
    return request.getfixturevalue(request.param)


def started(server, case, **terms):
    event = server.open_event(case["terms"] | terms, case["population"])
    for token, person in zip(event.tokens, case["population"], strict=True):
        if "steps" in person:
            leave(server, token, person["steps"])
    server.operator().start(event.id)
    return event


def test_the_worked_budgets_match_and_the_log_replays(either):
    events = {name: started(either, case) for name, case in BUDGETS.items()}
    for name, event in events.items():
        shown, terms = ended(either, event), parse_terms(BUDGETS[name]["terms"])
        assert exact(either.outcome(event.id)) == exact(BUDGETS[name]["expected"]), name
        assert shown["ending"] == ("all-kept" if name.startswith("just-enough") else "budget")
        curve, held = Market(terms, shown["units"]).curve, terms.held_units
        saving = curve.total(held) - curve.total(held + shown["retained"])
        assert float(shown["saving"]) == pytest.approx(saving, rel=1e-9)
        assert Decimal(shown["gain"]) == Decimal(shown["saving"]) - Decimal(shown["paid"])
        logged = list(either.operator().audit_entries(event=event.id))
        assert logged[0]["data"]["rules"] == 2
        assert not any({"saving", "gain"} & entry["data"].keys() for entry in logged)
        assert (
            "budget" not in either.call("GET", "/v1/me", event.tokens[0]).json()["welcome"]["terms"]
        )
    audit_server(either.operator())


def test_a_ladder_counts_the_silent_and_skips_the_buyout(either):
    case = BUDGETS["just-enough-for-the-buyout"]
    absent = {"subject": "s11", "units": 10, "absent": True}
    terms = case["terms"] | {"schedule": LADDER, "rationing": "proportional", "round_seconds": 0.05}
    case = {
        "terms": terms | {"cost": terms["cost"] | {"T0": 0.001}},
        "population": [*case["population"], absent],
    }
    event = started(either, case)
    ended(either, event)
    outcome = either.outcome(event.id)
    assert exact(outcome)[0] == exact(play(case))[0]
    assert {(each["phase"], each["silent"]) for each in outcome["rounds"]} == {("quotation", 1)}
    if attestation := outcome["rounds"][-1].get("attestation"):
        assert jwt.decode(attestation, options={"verify_signature": False})["silent"] == 1


def test_terms_that_use_nothing_new_log_the_first_rules_and_have_no_gain_before_the_end(server):
    event = server.open_event({"schedule": {"kind": "adaptive"}})
    created = next(server.operator().audit_entries(event=event.id))["data"]
    assert (created["rules"], "budget" in created["terms"]) == (1, False)
    for shown in server.operator().event(event.id), server.operator().cancel(event.id):
        assert (shown["saving"], shown["gain"]) == (None, None)


def test_creating_an_event_warns_where_the_operator_would_keep_little(server):
    def warnings(**more):
        terms = {"cost": COST | {"A2": 3.33e-9, "alpha": 1.5e7}, "model_units": 6 * 10**8} | more
        return " ".join(server.operator().create(terms)["warnings"])

    assert "would keep little" in warnings()
    assert "would keep little" not in warnings(schedule=LADDER)
