"""Databases that each release wrote, opened by today's server."""

import asyncio
import shutil
from pathlib import Path

import iso4217
import pytest

from retenda_client import Device
from retenda_operator.auditor import audit_server
from retenda_protocol.money import parse_money
from retenda_protocol.offers.supply import offer_total
from retenda_protocol.terms.terms import parse_terms
from tests.support.cases import CASES, COST, LINEAR, exact, play, preferences_of
from tests.support.lists import ended, leave
from tests.support.servers import Server, Trustee, wait_until
from tests.support.services import Postgres


def upgrade(server):
    server.kill()
    server.settings["imports"] = ()
    server.start()


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    return None if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()


async def test_an_event_left_in_mid_round_carries_on_to_the_same_settlement(
    each_release, database_url, tmp_path
):
    case = CASES["privacy-only"]
    *others, last = case["population"]
    with Server(tmp_path, imports=each_release, database_url=database_url) as server:
        operator = server.operator()
        event = server.open_event(case["terms"] | {"round_seconds": 3600}, case["population"])
        shown_before = server.call("GET", "/v1/me", event.tokens[0]).json()["welcome"]["terms"]
        operator.start(event.id)
        devices = [
            asyncio.create_task(Device(link, preferences_of(person)).run())
            for link, person in zip(event.links, others, strict=False)
        ]

        async def until_all_but_one_answer(number):
            def progress():
                shown = operator.event(event.id)
                return shown["round"], shown["answered"]

            await asyncio.to_thread(wait_until, lambda: progress() == (number, len(others)))

        # The last subscriber answers by hand, and so keeps the third round open.
        for closed in case["expected"]["rounds"][:2]:
            await until_all_but_one_answer(closed["round"])
            total = case_offer(case, last, closed["price"])
            offer = {"round": closed["round"], "total": total}
            assert server.call("PUT", "/v1/me/offer", event.tokens[-1], json=offer).is_success
        await until_all_but_one_answer(3)

        upgrade(server)
        assert operator.event(event.id)["answered"] == len(others)
        assert list(operator.invitations(event.id)) == event.invitations
        welcome = server.call("GET", "/v1/me", event.tokens[0]).json()["welcome"]
        assert welcome["terms"] == shown_before
        await asyncio.gather(*devices, Device(event.links[-1], preferences_of(last)).run())
        assert exact(server.outcome(event.id)) == exact(case["expected"])
        assert audit_server(operator).events == 1


@pytest.mark.parametrize("first", ["server", "trustee"])
def test_a_server_and_its_trustee_are_upgraded_in_mid_event_in_either_order(
    second_release, tmp_path, first
):
    # The absent subscriber keeps each round open for its whole time.
    terms = {"cost": COST, "schedule": LINEAR, "max_rounds": 6, "round_seconds": 0.3}
    steps = [[f"0.00{n}", 200 * n] for n in range(1, 7)]
    population = [
        {"subject": "listed", "units": 6000, "steps": steps},
        {"subject": "absent", "units": 6000, "absent": True},
    ]
    released = {"imports": second_release, "reopen_seconds": 0.1}
    with (
        Trustee(tmp_path / "trustee", imports=second_release) as trustee,
        Server(tmp_path / "server", **released, **trustee.for_server) as server,
    ):
        operator, keys = server.operator(), trustee.keys()
        event = server.open_event(terms, population)
        leave(server, event.tokens[0], steps)
        operator.start(event.id)
        checkpoint = operator.checkpoint()
        order = (server, trustee) if first == "server" else (trustee, server)
        for rounds, program in zip((1, 3), order, strict=True):
            wait_until(lambda rounds=rounds: len(list(operator.rounds(event.id))) >= rounds)
            upgrade(program)
        assert ended(server, event)["retained"] == 1200
        assert list(operator.invitations(event.id)) == event.invitations
        expected = play({"terms": terms, "population": population})
        assert exact(server.outcome(event.id)) == exact(expected)
        assert audit_server(operator, since=checkpoint, trustee_keys=keys).trustee_events == 1


def test_a_secret_key_that_ended_in_a_line_break_opens_with_it_and_without(
    second_release, tmp_path
):
    key = "k" * 32
    with Server(tmp_path, imports=second_release, secret_key=f"{key}\n") as server:
        event, keys = server.open_event(roster=50), server.operator().keys()
        for spelling in (f"{key}\n", key):
            server.settings["secret_key"] = spelling
            upgrade(server)
            assert server.operator().keys() == keys
            assert list(server.operator().invitations(event.id)) == event.invitations
        token = next(token for token in event.tokens if "_" in token)
        assert server.call("GET", "/v1/me", token).is_success


def case_offer(case, person, price):
    accuracy = parse_terms(case["terms"]).cost.accuracy
    return offer_total(preferences_of(person), accuracy, person["units"], parse_money(price))


def currency_table(folder, old, new):
    """A copy of the installed iso4217, with its table changed as its releases change it."""
    package = Path(shutil.copytree(Path(iso4217.__file__).parent, folder / "iso4217"))
    table = (package / "table.xml").read_text()
    assert old in table
    (package / "table.xml").write_text(table.replace(old, new))
    return folder


def sell_one_unit(server, currency):
    event = server.open_event({"currency": currency, "max_rounds": 1}, roster=1)
    server.operator().start(event.id)
    offer = {"round": 1, "total": 1}
    assert server.call("PUT", "/v1/me/offer", event.tokens[0], json=offer).is_success
    return event


@pytest.mark.parametrize("written_by", ["the release", "today's server"])
def test_events_outlive_their_currency(release, tmp_path, written_by):
    older_table = currency_table(tmp_path / "table", "<Ccy>CHF<", "<Ccy>BGN<")
    imports = [older_table, *(release if written_by == "the release" else [])]
    with Server(tmp_path, imports=imports) as server:
        operator = server.operator()
        sold = {code: sell_one_unit(server, code) for code in ("BGN", "JPY", "KWD", "XAU")}
        draft = server.open_event({"currency": "BGN"})
        upgrade(server)

        refused = server.call("POST", "/v1/events", json=operator.event(draft.id)["terms"])
        assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, "currency")
        assert len(list(operator.events())) == 5
        payable = [next(operator.settlement(event.id))["payable"] for event in sold.values()]
        assert payable == ["0.01", "1", "0.001", "0.001000000"]
        assert server.call("GET", "/v1/me", sold["BGN"].tokens[0]).json()["result"]["retained"] == 1
        assert operator.acknowledge(sold["BGN"].id)["state"] == "closed"
        assert operator.outlook(draft.id)["demand_curve"]
        assert operator.start(draft.id)["state"] == "running"
        assert audit_server(operator).events == 5


def test_a_settlement_keeps_the_minor_unit_that_its_event_began_with(tmp_path):
    with Server(tmp_path) as server:
        event = sell_one_unit(server, "EUR")
        server.kill()
        server.settings["imports"] = [
            currency_table(tmp_path / "table", "<CcyMnrUnts>2<", "<CcyMnrUnts>0<")
        ]
        server.start()
        payable = [
            next(server.operator().settlement(each.id))["payable"]
            for each in (event, sell_one_unit(server, "EUR"))
        ]
        assert payable == ["0.01", "1"]
