"""A server and a trustee of different releases, and today's auditor with both."""

import pytest

from tests.support.cases import STANDING, exact, play
from tests.support.lists import ended, leave
from tests.support.servers import Server, Trustee, retenda


@pytest.mark.parametrize("released", ["trustee", "server"])
def test_they_finish_an_event_of_released_terms(second_release, tmp_path, released):
    case, old = STANDING["buyout"], {released: second_release}
    with (
        Trustee(tmp_path / "t", imports=old.get("trustee", ())) as trustee,
        Server(tmp_path / "s", imports=old.get("server", ()), **trustee.for_server) as server,
    ):
        event, draft = server.open_event(case["terms"], case["population"]), server.open_event()
        for token, person in zip(event.tokens, case["population"], strict=True):
            leave(server, token, person["steps"])
        server.operator().start(event.id)
        server.operator().cancel(draft.id)
        ended(server, event)
        assert exact(server.outcome(event.id)) == exact(play(case))
        assert "proof" not in server.call("GET", "/v1/me", event.tokens[0]).json()["result"]

        audited = retenda("audit", "verify", server.url, auditor_token=server.auditor)
        assert audited.returncode == 0, audited.stderr
        assert "a trustee attests: 2." in audited.stdout
        if released == "server":
            assert f"Notice: event {draft.id}" in audited.stdout
            assert "0 steps and gave no settlement. Version 0.1.0 did not log" in audited.stdout
            return
        assert "it answers 404, as a trustee of version 0.1.0 does" in audited.stdout
        trustee.kill()
        trustee.settings["imports"] = ()
        trustee.start()
        audited = retenda("audit", "verify", server.url, auditor_token=server.auditor)
        assert audited.returncode == 0, audited.stderr
        assert f"records at {trustee.url}: 2," in audited.stdout
        assert "WARNING" not in audited.stdout
