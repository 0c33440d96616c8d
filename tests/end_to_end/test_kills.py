"""Real processes, killed at random moments."""

import asyncio
import random

import pytest

from retenda_operator.auditor import audit_server
from retenda_protocol.wire.messages import Offer
from tests.support.cases import CASES, exact
from tests.support.servers import Server
from tests.support.sockets import run_devices


@pytest.mark.parametrize("name", ["buyout", "geometric-uniform"])
async def test_an_event_killed_again_and_again_equals_an_undisturbed_one(tmp_path, name):
    case, rng = CASES[name], random.Random(name)
    offers = len(case["population"]) * len(case["expected"]["rounds"])
    kill_at, seen, killed = set(rng.sample(range(offers - 10), 4)), 0, asyncio.Queue()

    def observe(news):
        nonlocal seen
        if isinstance(news, Offer):
            if seen in kill_at:
                # Within the few milliseconds in which the server is batching and committing.
                asyncio.get_running_loop().call_later(rng.uniform(0, 0.01), killed.put_nowait, None)
            seen += 1

    async def restart_when_told():
        while True:
            await killed.get()
            server.kill()
            await asyncio.to_thread(server.start)
            killed.task_done()

    with Server(tmp_path) as server:
        event = server.open_event(case["terms"], case["population"])
        restarts = asyncio.create_task(restart_when_told())
        await run_devices(server, event, case["population"], observe)
        await killed.join()
        restarts.cancel()
        assert server.log.count("node started") == 5
        assert exact(server.outcome(event.id)) == exact(case["expected"])
        assert audit_server(server.operator()).events == 1


def test_an_offer_over_rest_survives_a_kill_right_after_its_2xx(tmp_path):
    with Server(tmp_path) as server:
        event = server.open_event(roster=2)
        server.operator().start(event.id)
        for token, total in zip(event.tokens, (500, 7), strict=True):
            assert server.call(
                "PUT", "/v1/me/offer", token, json={"round": 1, "total": total}
            ).is_success
            server.kill()
            server.start()
        assert next(server.operator().rounds(event.id))["supply"] == 507
