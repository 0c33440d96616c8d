"""Programs of each release, unchanged, against today's server."""

import asyncio
import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cases import CASES, COST, LADDER, STANDING, exact
from tests.support.lists import ended
from tests.support.servers import RETENDA, Server, Trustee, environment, retenda, wait_until


def test_the_release_fixture_runs_the_releases_own_code(each_release):
    packages = [path for folder in each_release for path in folder.glob("retenda_*/__init__.py")]
    where = "import sys, importlib.util as u; [print(u.find_spec(n).origin) for n in sys.argv[1:]]"
    command = [sys.executable, "-c", where, *(path.parent.name for path in packages)]
    found = subprocess.check_output(command, env=environment(each_release), text=True)
    assert len(packages) == len(each_release)
    assert found.splitlines() == list(map(str, packages))
    # A forked command does too: no release that is tested here had this option.
    assert retenda("--version", imports=each_release).returncode == 2
    assert retenda("--version").returncode == 0


def test_the_releases_commands_run_a_whole_event_and_audit_it(each_release, tmp_path):
    case = CASES["buyout"]
    roster = [{"subject": p["subject"], "units": p["units"]} for p in case["population"]]
    (tmp_path / "terms.json").write_text(json.dumps(case["terms"] | {"round_seconds": 3600}))
    (tmp_path / "roster.json").write_text(json.dumps(roster))
    with Server(tmp_path) as server:
        access = {"url": server.url, "admin_token": server.admin, "auditor_token": server.auditor}

        def run(*arguments):
            done = retenda(*arguments, cwd=tmp_path, imports=each_release, **access)
            assert done.returncode == 0, done.stderr
            return done.stdout

        def table(name):
            return list(csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines()))

        event_id = run(
            "event", "create", "terms.json", "--roster", "roster.json", "--quiet"
        ).strip()
        assert event_id in run("event", "show", event_id)
        run("event", "invitations", event_id, "--out", "invitations.csv")
        devices = [
            subprocess.Popen(
                [*RETENDA, "join", invitation["link"], "--json"]
                + [f"--{name}={person[name]}" for name in ("lambda", "k", "theta")],
                env=environment(each_release),
                cwd=tmp_path,
                stdout=subprocess.PIPE,
            )
            for invitation, person in zip(table("invitations.csv"), case["population"], strict=True)
        ]
        wait_until(lambda: server.operator().event(event_id)["connected"] == len(devices))
        run("event", "start", event_id)
        run("event", "watch", event_id)
        results = [json.loads(device.communicate()[0]) for device in devices]
        assert [device.returncode for device in devices] == [0] * len(devices)

        assert exact(server.outcome(event_id)) == exact(case["expected"])
        run("event", "settlement", event_id, "--receipts", "--out", "settlement.csv")
        assert [(line["amount"], line["receipt"]) for line in table("settlement.csv")] == [
            (result["amount"], result["receipt"]) for result in results
        ]
        run("event", "acknowledge", event_id, "--yes")
        assert "closed" in run("event", "list")
        assert "The log verifies" in run("audit", "verify", server.url)


def test_a_program_that_uses_the_public_python_names_gets_what_it_got(each_release, server):
    def run(imports):
        schedule = {"kind": "linear", "start": "0.06", "step": "0.01"}
        terms = {"held_units": 54_000, "schedule": schedule, "max_rounds": 2}
        event = server.open_event(terms, roster=2)
        server.operator().start(event.id)
        files = [
            each_release[0].with_name("examples") / n for n in ("terms.toml", "population.csv")
        ]
        command = [sys.executable, Path(__file__).with_name("released_program.py"), *files]
        return json.loads(subprocess.check_output(command + event.links, env=environment(imports)))

    then, now = run(each_release), run(())
    assert now["results"] == then["results"]
    for name, parameters in then["signatures"].items():
        today = {parameter[0]: parameter for parameter in now["signatures"][name]}
        for place, (parameter, kind, default) in enumerate(parameters):
            _, kind_today, default_today = today.pop(parameter)
            assert kind_today == kind and (default is None or default_today), (name, parameter)
            assert kind != "POSITIONAL_OR_KEYWORD" or now["signatures"][name][place][0] == parameter
        assert all(default for _, _, default in today.values()), f"{name} needs a new argument"


@pytest.fixture(scope="module")
def own_server(tmp_path_factory, trustee):
    """Its log has nothing in it that the second release could not have caused."""
    with Server(tmp_path_factory.mktemp("released"), **trustee.for_server) as running:
        yield running


@pytest.mark.parametrize("has_trustee", [False, True])
def test_the_second_releases_operator_devices_and_auditor_see_an_event_through(
    second_release, own_server, has_trustee
):
    case = STANDING["buyout"]
    terms = case["terms"] | {"round_seconds": 3600, "trustee": has_trustee}
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("second_released_program.py"), own_server.url],
        input=json.dumps(case | {"terms": terms}),
        env=environment(second_release, admin_token=own_server.admin),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert exact(found) == exact(case["expected"])
    assert found["receipts"] == [line["receipt"] for line in found["settlement"]]
    assert found["consent"] == ["given", "revoked", "revoked"]
    assert (found["state"], found["attested"]) == ("closed", has_trustee)


def test_the_second_releases_commands_leave_a_sealed_list_revoke_and_audit(
    second_release, own_server, trustee, tmp_path
):
    server = own_server
    access = {"url": server.url, "admin_token": server.admin, "auditor_token": server.auditor}

    def run(*arguments):
        done = retenda(*arguments, cwd=tmp_path, imports=second_release, **access)
        assert done.returncode == 0, done.stderr
        return done.stdout

    (tmp_path / "keys.json").write_text(json.dumps(trustee.keys()))
    event = server.open_event({"held_units": 54_000, "max_rounds": 2}, roster=1)
    run("join", event.links[0], "--lambda", 3, "--leave", "--trustee-keys", "keys.json")
    server.operator().start(event.id)
    ended(server, event)
    result = json.loads(run("join", event.links[0], "--json"))
    [line] = server.operator().settlement(event.id, links=True)
    assert result["retained"] == line["retained"] > 0
    assert "s0" in run("receipt", "verify", line["receipt_link"])
    run("join", event.links[0], "--revoke")
    assert [due["event"] for due in server.operator().erasures()] == [event.id]
    assert "invoicing" in run("token", "create", "invoicing", "--role", "billing", "--json")
    run("audit", "export", "--out", "log.json")
    assert "The log verifies" in run("audit", "verify", "log.json", "--trustee-keys", "keys.json")


@pytest.mark.asyncio(loop_scope="session")
async def test_the_releases_page_joins_with_an_invitation_of_todays_server(
    each_release, server, visitor, tmp_path
):
    subscriber, event = await visitor(), server.open_event({"name": "After the upgrade"}, 1)
    with Server(tmp_path, imports=each_release) as released:

        async def from_the_release(route):
            address = route.request.url.replace(server.url, released.url)
            await route.fulfill(response=await route.fetch(url=address))

        # Chromium takes a page that the test has supplied for one from the internet.
        await subscriber.context.grant_permissions(["local-network-access"])
        await subscriber.context.route(re.compile(r":[0-9]+/(join|static/)"), from_the_release)
        await subscriber.page.goto(event.links[0])
        await subscriber.sees("After the upgrade")
        await subscriber.press("Take part")
        await subscriber.fill(half=10, all=60)
        await subscriber.press("Confirm and take part")

        def has_joined():
            shown = server.operator().event(event.id)
            return shown["connected"] or shown["standing"]

        await asyncio.to_thread(wait_until, has_joined)
        await subscriber.context.unroute_all(behavior="wait")
    assert subscriber.frames[0] == {"type": "hello", "token": event.tokens[0]}


def test_released_devices_take_part_with_a_ladder_and_a_budget(each_release, server, tmp_path):
    terms = {"schedule": LADDER, "budget": "4", "held_units": 54_000, "buyout": False}
    event = server.open_event(terms, roster=1)
    server.operator().start(event.id)
    arguments = ("join", event.links[0], "--lambda", 3, "--json")
    done = retenda(*arguments, cwd=tmp_path, imports=each_release)
    assert done.returncode == 0, done.stderr
    shown = ended(server, event)
    assert (json.loads(done.stdout)["amount"], shown["ending"]) == (shown["paid"], "budget")
    assert 3.99 < float(shown["paid"]) <= 4


def test_terms_that_a_released_trustee_does_not_know_are_refused(second_release, tmp_path):
    with (
        Trustee(tmp_path / "trustee", imports=second_release) as trustee,
        Server(tmp_path / "server", **trustee.for_server) as server,
    ):
        for new in {"schedule": LADDER}, {"budget": "5"}:
            reply = server.call("POST", "/v1/events", json={"cost": COST} | new)
            assert (reply.status_code, "upgraded" in reply.json()["detail"]) == (422, True)
        assert server.call("POST", "/v1/events", json={"cost": COST}).status_code == 201
