"""`retenda join` with a price list, on a real server."""

import json

import pytest

from retenda_client import Device, Preferences, PriceList
from tests.support.servers import retenda, wait_until

ALONE = {"held_units": 54_000, "max_rounds": 2}


def settle(server, event):
    server.operator().start(event.id)
    wait_until(lambda: server.operator().event(event.id)["state"] == "settled")


def test_a_subscriber_leaves_a_list_and_comes_back_to_a_checked_result(server, tmp_path):
    event = server.open_event(ALONE | {"ends_by": "2099-01-01T00:00:00Z"}, roster=1)
    left = retenda("join", event.links[0], "--lambda", 3, "--leave", cwd=tmp_path)
    assert left.returncode == 0, left.stderr
    for text in ("1 at 0.000666667 EUR", "operator could read it, so it is blurred", "due by 2099"):
        assert text in left.stdout
    settle(server, event)
    back = retenda("join", event.links[0], "--json", cwd=tmp_path)
    assert "The receipt checks out" in back.stderr
    result = json.loads(back.stdout)
    assert 3500 < result["retained"] <= 4001  # Live, λ = 4 offers 4,001 at the second price.
    assert result["unchecked_units"] == 0
    late = retenda("join", event.links[0], "--lambda", 1, "--leave", cwd=tmp_path)
    assert (late.returncode, "too late" in late.stderr) == (1, True)


def test_a_list_is_written_replaced_and_taken_back(server, tmp_path):
    event = server.open_event(ALONE, roster=1)

    def join(*options):
        return retenda("join", event.links[0], *options, cwd=tmp_path)

    def stands():
        return server.operator().event(event.id)["standing"]

    raw = json.loads(join("--lambda", 3, "--leave", "--no-blur", "--json").stdout)
    assert (raw["steps"][-1], stands()) == (["3", 6000], 1)
    assert (join("--take-back").returncode, stands()) == (0, 0)
    (tmp_path / "mine.csv").write_text("price;total\n0,002;6001\n")
    refused = join("--list", "mine.csv", "--leave")
    assert (refused.returncode, stands()) == (1, 0)
    assert "step 1: the total must be from 1 to 6000" in refused.stderr
    (tmp_path / "mine.csv").write_text("price;total\n0,002;1200\n")
    assert join("--list", "mine.csv", "--leave").returncode == 0
    settle(server, event)
    assert "1,200 units kept, 4,800 erased. You are owed 2.4 EUR" in join().stdout


def leave_and_replace(server, folder, *, in_its_name):
    event = server.open_event(ALONE, roster=1)
    (folder / "mine.json").write_text('[["0.002", 1200]]')
    retenda("join", event.links[0], "--list", "mine.json", "--leave", cwd=folder)
    device = json.loads(next(folder.glob("*.offers.json")).read_text())["device"]
    cheaper = {"steps": [["0.001", 1200]]} | ({"device": device} if in_its_name else {})
    server.call("PUT", "/v1/me/standing", event.tokens[0], json=cheaper)
    settle(server, event)
    return retenda("join", event.links[0], cwd=folder)


def test_a_list_that_was_changed_behind_the_devices_back_fails_the_check(server, tmp_path):
    back = leave_and_replace(server, tmp_path, in_its_name=True)
    assert back.returncode == 1
    assert "paid 1.2, but your price list asks at least 2.4" in back.stderr


def test_a_list_that_another_device_replaced_is_not_held_against_the_receipt(server, tmp_path):
    back = leave_and_replace(server, tmp_path, in_its_name=False)
    assert (back.returncode, "checks out" in back.stdout) == (0, False)
    assert "1,200 units may have been sold by another device's answer" in back.stderr


def test_a_late_list_says_from_which_round_it_counts(server, tmp_path):
    event = server.open_event(ALONE | {"unit": "usage record"}, roster=1)
    server.operator().start(event.id)
    server.call("PUT", "/v1/me/offer", event.tokens[0], json={"round": 1, "total": 0})
    wait_until(lambda: server.operator().event(event.id)["round"] == 2)
    late = retenda("join", event.links[0], "--take-back", "--json", cwd=tmp_path)
    assert json.loads(late.stdout)["from_round"] == 2
    assert "from round 2 on" in late.stderr and "--revoke" in late.stderr
    assert "6,000 × usage record" in late.stderr


def test_a_result_with_no_sale_gives_the_reason(server, tmp_path):
    event = server.open_event(ALONE, [{"subject": s, "units": n} for s, n in (("a", 9), ("b", 0))])
    retenda("join", event.links[0], "--lambda", 1000, "--leave", cwd=tmp_path)
    settle(server, event)
    assert "the price stayed below" in retenda("join", event.links[0], cwd=tmp_path).stdout
    empty = retenda("join", event.links[1], "--lambda", 1, cwd=tmp_path).stdout
    assert empty.startswith("The operator holds none of your data") and "schedule" not in empty


def test_no_list_is_left_where_none_is_taken_or_after_withdrawing(server, tmp_path):
    live_only, withdrawn = server.open_event({"standing": False}), server.open_event()
    server.call("POST", "/v1/me/withdraw", withdrawn.tokens[0])
    for event, cause in ((live_only, "takes no price lists"), (withdrawn, "you have withdrawn")):
        refused = retenda("join", event.links[0], "--lambda", 3, "--leave", cwd=tmp_path)
        assert (refused.returncode, cause in refused.stderr) == (1, True)


async def test_from_python_in_a_running_event(server):
    event = server.open_event(ALONE, roster=2)
    server.operator().start(event.id)
    first = Device(event.links[0], Preferences(3), blur=False)
    listed = await first.leave()
    second = await Device(event.links[1], PriceList(((2_000_000, 100),))).run()
    outcome = await first.run()
    assert (outcome.retained, outcome.unchecked_units) == (listed.total(2_000_000), 0)
    assert (second.retained, second.unchecked_units) == (100, 0)


@pytest.mark.parametrize(
    "options",
    [
        ["--lambda", 1, "--list", "mine.csv"],
        ["--list", "mine.csv", "--blur"],
        ["--lambda", 1, "--leave", "--policy", "bayesian"],
        ["--leave", "--revoke"],
    ],
)
def test_options_that_contradict_each_other_are_refused(server, tmp_path, options):
    refused = retenda("join", f"{server.url}/join#t", *options, cwd=tmp_path)
    assert (refused.returncode, "do not go together" in refused.stderr) == (2, True)
