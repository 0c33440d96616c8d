import json
import resource
import signal
import subprocess

import httpx
import pytest

from retenda_simulate import Devices, draw_population, simulate, synthetic_terms
from tests.support.cases import LADDER
from tests.support.servers import RETENDA, environment, retenda


def with_open_files(soft, hard, *arguments):
    return subprocess.run(
        [*RETENDA, *arguments],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard)),
        # Settings meant for a real server must not reach the demo's.
        env=environment(database_url="postgresql://127.0.0.1:1/real"),
        capture_output=True,
        text=True,
    )


def test_the_demo_raises_the_file_limit_and_equals_the_simulation():
    result = with_open_files(100, 1000, "demo", "--users", "300", "--seed", "7", "--json")
    assert result.returncode == 0, result.stderr
    demo = json.loads(result.stdout)
    assert (demo["users"], demo["receipts_checked"], demo["audit_verified"]) == (300, 300, True)
    in_process = simulate(synthetic_terms(300, schedule=LADDER), draw_population(300, 7))
    assert demo["rounds"] == in_process.rounds
    assert demo["operator_gain"] == pytest.approx(in_process.operator_gain.item())
    assert demo["subscribers_gain"] == pytest.approx(in_process.subscribers_gain.item())
    assert 0.99 * demo["optimum"] < demo["welfare"] <= demo["optimum"]


def test_the_demo_with_a_trustee_equals_the_simulation_of_lists():
    result = retenda("demo", "--trustee", "--users", 150, "--json")
    assert result.returncode == 0, result.stderr
    demo = json.loads(result.stdout)
    assert (demo["standing"], demo["receipts_checked"]) == (150, 150)
    assert "made-up trustee" in demo["trustee"]
    terms = synthetic_terms(150, schedule=LADDER)
    lists = simulate(terms, draw_population(150, 42), devices=Devices(standing=1))
    assert all(closed.pop("attestation") for closed in demo["rounds"])
    assert demo["rounds"] == lists.rounds
    assert retenda("demo", "--trustee", "--standing", 0.5).returncode == 2


def test_the_demo_says_how_to_raise_a_hard_limit():
    result = with_open_files(200, 200, "demo")
    assert (result.returncode, "ulimit -Hn" in result.stderr) == (1, True)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_demo_serve_keeps_a_place_in_a_running_event_and_stops_cleanly(stop, tmp_path):
    env = environment() | {"TMPDIR": str(tmp_path)}
    command = [*RETENDA, "demo", "--serve", "--users", "5", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as demo:
        try:
            shown = json.loads("".join(iter(demo.stdout.readline, "}\n")) + "}")
            bearer = {"Authorization": f"Bearer {shown['link'].partition('#')[2]}"}
            me = httpx.get(shown["console"] + "v1/me", headers=bearer, trust_env=False).json()
            assert me["quote"]["phase"] == "quotation"
            trustee_url = me["welcome"]["trustee"]["url"]
        finally:
            demo.send_signal(stop)
    assert not list(tmp_path.iterdir())
    for url in (shown["console"], trustee_url):
        with pytest.raises(httpx.ConnectError):
            httpx.get(url, trust_env=False)


def load(server, *options):
    result = retenda(
        "load", server.url, "--users", 40, "--json", *options, admin_token=server.admin
    )
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_think_time_and_reconnects_over_several_processes_change_no_round(server):
    run = load(
        server, "--processes", 2, "--think", 0.01, "--reconnects", 0.05, "--round-seconds", 600
    )
    assert run["rounds"] == simulate(synthetic_terms(40), draw_population(40, 42)).rounds
    assert run["reconnects"] > 0
    for percentiles in run["latencies_ms"].values():
        assert 0 <= percentiles["p50"] <= percentiles["p99"] <= percentiles["max"]
    assert set(run["latencies_ms"]) == {"connect", "broadcast", "round"}


def test_those_who_leave_a_list_come_back_for_their_receipts(server):
    run = load(server, "--standing", 0.75, "--processes", 2, "--round-seconds", 600)
    in_process = simulate(
        synthetic_terms(40), draw_population(40, 42), devices=Devices(standing=0.75)
    )
    assert run["rounds"] == in_process.rounds
    assert (run["standing"], run["receipts_checked"], run["reconnects"]) == (30, 40, 0)
    assert server.operator().event(run["event"])["standing"] == 30


def test_a_load_climbs_the_ladder_within_its_budget_and_prints_both_gains(server):
    options = ("--users", 10, "--ladder", "--budget", "20", "--standing", 1)
    result = retenda("load", server.url, *options, admin_token=server.admin)
    assert result.returncode == 0, result.stderr
    terms = synthetic_terms(10, schedule=LADDER, budget="20")
    outcome = simulate(terms, draw_population(10, 42), devices=Devices(standing=1))
    assert f"operator's gain is {outcome.operator_gain.item():.2f} " in result.stdout
    assert f"subscribers' gain is {outcome.subscribers_gain.item():.2f}." in result.stdout


def test_drop_outs_stop_answering(server):
    run = load(server, "--drop-outs", 0.5, "--round-seconds", 0.2)
    assert run["rounds"][-1]["answered"] <= run["receipts_checked"] < 35
