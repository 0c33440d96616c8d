"""`retenda join` in an event with a real trustee."""

import json

from tests.support.lists import ended
from tests.support.servers import Trustee, retenda

ALONE = {"held_units": 54_000, "max_rounds": 2}


def test_it_names_the_trustee_seals_a_blurred_list_and_checks_the_result(
    server_with_trustee, tmp_path
):
    server = server_with_trustee
    event = server.open_event(ALONE, roster=1)
    left = retenda("join", event.links[0], "--lambda", 3, "--leave", cwd=tmp_path)
    assert (left.returncode, Trustee.name in left.stdout) == (0, True), left.stderr
    server.operator().start(event.id)
    ended(server, event)
    back = retenda("join", event.links[0], "--json", cwd=tmp_path)
    assert "The receipt checks out" in back.stderr
    assert 3900 < json.loads(back.stdout)["retained"] <= 4001  # Unblurred, λ = 3 would sell 4,501.
    assert "You may sell less" in left.stdout


def test_saved_keys_refuse_another_trustee_and_an_event_with_none(
    server_with_trustee, trustee, tmp_path
):
    server, keys = server_with_trustee, tmp_path / "keys.json"

    def leave(event, key_set):
        keys.write_text(json.dumps(key_set))
        options = ("--lambda", 3, "--leave", "--trustee-keys", keys)
        code = retenda("join", event.links[0], *options, cwd=tmp_path).returncode
        return code, server.operator().event(event.id)["standing"]

    assert leave(server.open_event(ALONE, 1), server.operator().keys()) == (1, 0)
    assert leave(server.open_event(ALONE | {"trustee": False}, 1), trustee.keys()) == (1, 0)
    assert leave(server.open_event(ALONE, 1), trustee.keys()) == (0, 1)
