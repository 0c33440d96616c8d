import asyncio
import json

import pytest

from retenda_operator.auditor import audit_server
from retenda_protocol.money import parse_money
from tests.support.cases import (
    BUDGET_FILES,
    BUDGETS,
    CASE_FILES,
    CASES,
    STANDING,
    STANDING_FILES,
    exact,
)
from tests.support.servers import retenda
from tests.support.sockets import run_devices

# Rounds with absentees run to their end, which must leave the others ample time.
ROUND_SECONDS = {"two-absent": 3}


async def test_all_the_cases_match_over_sockets_while_running_at_once(server):
    async def run(name):
        case = CASES[name]
        terms = case["terms"] | {"round_seconds": ROUND_SECONDS.get(name, 3600)}
        event = server.open_event(terms, case["population"])
        outcomes = await run_devices(server, event, case["population"])
        assert exact(server.outcome(event.id)) == exact(case["expected"]), name
        paid = server.operator().event(event.id)["paid"]
        assert sum(parse_money(f"{outcome.amount:f}") for outcome in outcomes) == parse_money(paid)

    # Apart, because the others keep this process busy.
    await asyncio.gather(*map(run, CASES.keys() - ROUND_SECONDS.keys()))
    await asyncio.gather(*map(run, ROUND_SECONDS))
    assert audit_server(server.operator()).events >= len(CASES)


def test_simulate_live_matches_a_case():
    [path] = [path for path in CASE_FILES if path.stem == "buyout"]
    result = retenda("simulate", "--case", path, "--live", "--json")
    assert result.returncode == 0, result.stderr
    outcome, expected = json.loads(result.stdout), CASES["buyout"]["expected"]
    assert exact(outcome) == exact(expected)
    assert outcome["welfare"] == pytest.approx(expected["welfare"], rel=1e-6)


@pytest.mark.parametrize("name", ["buyout", "typed-lists", "just-enough-for-the-buyout"])
def test_simulate_live_leaves_the_price_lists_of_a_case(name):
    [path] = [path for path in STANDING_FILES + BUDGET_FILES if path.stem == name]
    result = retenda("simulate", "--case", path, "--live", "--json")
    assert result.returncode == 0, result.stderr
    assert exact(json.loads(result.stdout)) == exact((STANDING | BUDGETS)[name]["expected"])
