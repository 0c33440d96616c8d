"""Programs of the first release, unchanged, against today's server."""

import csv
import json
import subprocess
import sys
from pathlib import Path

from tests.support.cases import CASES, exact
from tests.support.servers import RETENDA, Server, environment, retenda, wait_until


def test_the_release_fixture_runs_the_releases_own_code(release):
    where = "import retenda_cli, retenda_protocol; print(retenda_cli.__file__)"
    found = subprocess.check_output([sys.executable, "-c", where], env=environment(release))
    assert found.decode().startswith(str(release[-1]))


def test_the_releases_commands_run_a_whole_event_and_audit_it(release, tmp_path):
    case = CASES["buyout"]
    roster = [{"subject": p["subject"], "units": p["units"]} for p in case["population"]]
    (tmp_path / "terms.json").write_text(json.dumps(case["terms"] | {"round_seconds": 3600}))
    (tmp_path / "roster.json").write_text(json.dumps(roster))
    with Server(tmp_path) as server:
        access = {"url": server.url, "admin_token": server.admin, "auditor_token": server.auditor}

        def run(*arguments):
            done = retenda(*arguments, cwd=tmp_path, imports=release, **access)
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
                env=environment(release),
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


def test_a_program_that_uses_the_public_python_names_gets_what_it_got(release, server):
    def run(imports):
        schedule = {"kind": "linear", "start": "0.06", "step": "0.01"}
        terms = {"held_units": 54_000, "schedule": schedule, "max_rounds": 2}
        event = server.open_event(terms, roster=2)
        server.operator().start(event.id)
        files = [release[0].with_name("examples") / n for n in ("terms.toml", "population.csv")]
        command = [sys.executable, Path(__file__).with_name("released_program.py"), *files]
        return json.loads(subprocess.check_output(command + event.links, env=environment(imports)))

    then, now = run(release), run(())
    assert now["results"] == then["results"]
    for name, parameters in then["signatures"].items():
        today = {parameter[0]: parameter for parameter in now["signatures"][name]}
        for place, (parameter, kind, default) in enumerate(parameters):
            _, kind_today, default_today = today.pop(parameter)
            assert kind_today == kind and (default is None or default_today), (name, parameter)
            assert kind != "POSITIONAL_OR_KEYWORD" or now["signatures"][name][place][0] == parameter
        assert all(default for _, _, default in today.values()), f"{name} needs a new argument"
