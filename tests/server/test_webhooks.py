import json
import queue
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

from retenda_server.webhooks import doubts_about
from tests.support.servers import PATIENCE_SECONDS, Server, wait_until

SECRET = "whsec_" + "dGVzdCBzZWNyZXQgZm9yIHdlYmhvb2tz"


@pytest.fixture
def receiver():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            status = listener.status
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            listener.calls.put((self.path, dict(self.headers), body, status))
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as listener:
        listener.calls, listener.status = queue.Queue(), 204
        listener.url = f"http://127.0.0.1:{listener.server_port}/hook"
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        yield listener
        listener.shutdown()


def test_webhooks_are_signed_ordered_retried_and_outlive_a_crash(tmp_path, receiver):
    receiver.status = 307
    with Server(tmp_path, webhook_url=receiver.url, webhook_secret=SECRET) as server:
        operator = server.operator()
        roster = [{"subject": "+4915112345678", "units": 6000}]
        settled, cancelled = (
            server.open_event({"max_rounds": 1}, roster),
            server.open_event(roster=roster),
        )
        operator.start(settled.id)
        server.call("PUT", "/v1/me/offer", settled.tokens[0], json={"round": 1, "total": 500})
        server.call("POST", "/v1/me/revoke", settled.tokens[0])
        operator.cancel(cancelled.id)
        wait_until(lambda: server.log.count("status 307") >= 2)
        server.kill()
        receiver.status = 204
        server.start()

        calls, delivered = [], {}
        while len(delivered) < 4:
            path, headers, body, status = receiver.calls.get(timeout=PATIENCE_SECONDS)
            calls.append((path, headers["webhook-id"]))
            assert b"4915112345678" not in body
            assert Webhook(SECRET).verify(body, headers) == json.loads(body)
            if status == 204:
                delivered[headers["webhook-id"]] = json.loads(body)
        wait_until(lambda: "retenda_webhooks_waiting 0.0" in server.call("GET", "/metrics").text)

    assert set(calls) == {("/hook", message_id) for message_id in delivered}
    told = {
        event.id: [m["type"] for m in delivered.values() if m["data"]["event"] == event.id]
        for event in (settled, cancelled)
    }
    assert told == {
        settled.id: ["event.started", "event.settled", "consent.revoked"],
        cancelled.id: ["event.cancelled"],
    }
    [totals] = [m["data"] for m in delivered.values() if m["type"] == "event.settled"]
    assert (totals["retained"], totals["erased"], totals["paid"]) == (500, 5500, "0.5")


@pytest.mark.parametrize(
    ("secret", "doubts"),
    [
        (SECRET, []),
        ("whsec_" + "ab+/" * 10 + "abc=", []),
        ("whsec_c2hvcnQ=", ["only 5 bytes"]),
        ("whsec_" + "abcdab-_" * 8, ["standard base64"]),
        ("whsec_" + "abcd" * 10 + "abc", ["standard base64"]),
        ("hunter2!", ["standard base64", "only 5 bytes"]),
    ],
)
def test_a_secret_that_is_short_or_not_standard_base64_is_doubted(secret, doubts):
    found = doubts_about(secret)
    assert len(found) == len(doubts)
    assert all(doubt in said for doubt, said in zip(doubts, found, strict=True))


def test_a_doubtful_secret_draws_a_warning_at_the_start_and_still_signs(tmp_path, receiver):
    secret = "whsec_c2hvcnQ="
    with Server(tmp_path, webhook_url=receiver.url, webhook_secret=f" {secret}\n") as server:
        [line] = [line for line in server.log.splitlines() if "RETENDA_WEBHOOK_SECRET" in line]
        assert json.loads(line)["level"] == "warning"
        assert "base64" not in line.partition("Make")[0] and "c2hvcnQ" not in server.log
        server.operator().cancel(server.open_event().id)
        _, headers, body, _ = receiver.calls.get(timeout=PATIENCE_SECONDS)
        assert Webhook(secret).verify(body, headers)["type"] == "event.cancelled"
