"""`retenda join` shows what a consent is for, and takes it back."""

import json

from retenda_client import Device, Preferences
from retenda_client.journal import Journal
from retenda_protocol.wire.messages import Result
from tests.support.servers import retenda

TERMS = {
    "held_units": 54_000,
    "max_rounds": 2,
    "operator_name": "Example Mobile",
    "purpose": {"en": "Planning the network", "de": "Netzplanung"},
    "privacy_url": "https://mobile.example/privacy",
}


def started(server):
    event = server.open_event(TERMS, roster=1)
    server.operator().start(event.id)
    return event


def state(server, event):
    return server.call("GET", "/v1/me/consent", event.tokens[0]).json()["state"]


def test_a_consent_is_given_outlasts_its_event_and_is_revoked(server, tmp_path, monkeypatch):
    monkeypatch.setenv("LANGUAGE", "de")
    event = started(server)
    given = retenda("join", event.links[0], "--lambda", 3, cwd=tmp_path).stdout
    assert given.startswith(
        "Operator: Example Mobile\nPurpose: Netzplanung [de]\nPrivacy notice: https"
    )
    until = server.call("GET", "/v1/me/consent", event.tokens[0]).json()["retain_until"]
    assert f"lasts until {until}" in given and "checks out" in given
    server.operator().acknowledge(event.id)
    again = retenda("join", event.links[0], cwd=tmp_path)
    assert (again.returncode, f"lasts until {until}" in again.stdout) == (0, True)
    assert "Your payment: 6.01 EUR" in given and "Your payment: 6.01 EUR" in again.stdout
    revoked = retenda("join", event.links[0], "--revoke", "--json", "--out", "new", cwd=tmp_path)
    assert json.loads(revoked.stdout) == {"state": "revoked"}
    assert "has been taken back" in retenda("join", event.links[0], cwd=tmp_path).stdout


async def test_a_withdrawal_after_the_end_revokes_in_a_closed_event_too(server, tmp_path):
    for is_closed in (False, True):
        event = started(server)
        await Device(event.links[0], Preferences(3)).run()
        if is_closed:
            server.operator().acknowledge(event.id)
        late = retenda("join", event.links[0], "--withdraw", cwd=tmp_path)
        assert (late.returncode, state(server, event)) == (0, "revoked"), late.stderr
        assert "has been taken back" in late.stdout


async def test_a_withdrawal_that_crosses_the_result_revokes(server):
    event, journal = started(server), Journal()

    def withdraw_too_late(news):
        journal.wants_out |= isinstance(news, Result)

    device = Device(event.links[0], Preferences(3), journal=journal, observer=withdraw_too_late)
    outcome = await device.run()
    assert (outcome.retained, outcome.revoked, state(server, event)) == (4501, True, "revoked")


async def test_before_the_end_revoking_withdraws(server):
    event = started(server)
    assert await Device(event.links[0], None).revoke() == "withdrawn"
    assert (await Device(event.links[0], Preferences(3)).run()).retained == 0


def test_a_wrong_link_revokes_nothing_and_says_so(server, tmp_path):
    refused = retenda("join", f"{server.url}/join#wrong", "--revoke", cwd=tmp_path)
    assert (refused.returncode, refused.stdout, "HTTP 401" in refused.stderr) == (1, "", True)


def test_a_wish_to_leave_that_never_got_through_revokes_once_the_event_is_closed(server, tmp_path):
    event = started(server)
    retenda("join", event.links[0], "--lambda", 3, cwd=tmp_path)
    [path] = tmp_path.glob("*.offers.json")
    path.write_text(json.dumps(Journal.parse(path.read_bytes()).to_json() | {"wants_out": True}))
    server.operator().acknowledge(event.id)
    again = retenda("join", event.links[0], "--json", cwd=tmp_path)
    assert (json.loads(again.stdout), state(server, event)) == ({"state": "revoked"}, "revoked")
