import json
import queue
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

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
