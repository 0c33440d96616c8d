import json

from tests.support.servers import retenda


def test_a_named_token_is_made_used_and_deleted(server, tmp_path):
    def run(*arguments, **settings):
        return retenda(
            *arguments, cwd=tmp_path, url=server.url, admin_token=server.admin, **settings
        )

    draft, ended = server.open_event(), server.open_event()
    server.operator().cancel(ended.id)
    token = run("token", "create", "cli-billing", "--role", "billing").stdout.removesuffix("\n")
    listed = run("token", "list").stdout
    assert ("cli-billing" in listed, token in listed) == (True, False)

    shown = json.loads(run("event", "show", draft.id, "--json", token=token).stdout)
    assert (shown["subscribers"], "outlook" in shown) == (3, False)
    assert "role admin (HTTP 403)" in run("event", "start", draft.id, token=token).stderr
    assert ": closed" in run("event", "acknowledge", ended.id, token=token).stdout
    (entry,) = server.operator().audit_entries(event=ended.id, kind="acknowledged")
    assert entry["data"]["by"] == "cli-billing"

    assert "role: must be one of" in run("token", "create", "other", "--role", "root").stderr
    assert "no such token" in run("token", "delete", "..").stderr
    assert run("token", "delete", "cli-billing").returncode == 0
    assert server.call("GET", "/v1/events", token).status_code == 401
