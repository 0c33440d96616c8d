"""A step that keeps failing is no outage: it must show, and must hold up nobody else."""

import sqlite3
from contextlib import closing, contextmanager

from retenda_book.pages import PAGE_SIZE
from tests.support.servers import Server, wait_until
from tests.support.sockets import dial


@contextmanager
def damaged_page(server, event_id, kind, number):
    place = "WHERE event = ? AND kind = ? AND number = ?", (event_id, kind, number)
    path = server.data_dir / "retenda.db"
    with closing(sqlite3.connect(path, isolation_level=None, timeout=60)) as database:
        [sealed] = database.execute(f"SELECT sealed FROM pages {place[0]}", place[1]).fetchone()
        change = f"UPDATE pages SET sealed = ? {place[0]}"
        database.execute(change, (sealed[::-1], *place[1]))
        yield
        database.execute(change, (sealed, *place[1]))


def test_it_shows_in_readyz_a_metric_and_the_event_while_other_events_go_on(tmp_path):
    with Server(tmp_path, reopen_seconds=0.1) as server:
        operator, event = server.operator(), server.open_event()
        operator.start(event.id)
        assert operator.event(event.id)["failure"] is None
        with damaged_page(server, event.id, "units", 0):
            server.kill()
            server.start()
            failure = wait_until(lambda: operator.event(event.id)["failure"])
            assert "writing the event keeps failing with InvalidTag" in failure
            ready = server.http.get("/readyz")
            assert ready.status_code == 503
            assert event.id in ready.json()["detail"]
            assert "\nretenda_failing_steps 1.0" in server.call("GET", "/metrics").text

            other = server.open_event({"round_seconds": 0.05, "max_rounds": 2})
            operator.start(other.id)
            wait_until(lambda: operator.event(other.id)["state"] == "settled")
            assert operator.event(other.id)["failure"] is None
        offer = {"round": 1, "total": 5}
        assert server.call("PUT", "/v1/me/offer", event.tokens[0], json=offer).is_success
        wait_until(lambda: server.status("/readyz") == 200)
        assert operator.event(event.id)["failure"] is None


def test_a_connection_that_cannot_be_served_does_not_stall_its_room(tmp_path):
    with Server(tmp_path) as server:
        roster = [{"subject": f"s{n}", "units": 10} for n in range(PAGE_SIZE + 1)]
        operator, event = server.operator(), server.open_event(roster=roster)
        operator.start(event.id)
        with dial(server, event.tokens[0]) as sound, dial(server, event.tokens[-1]) as unlucky:
            sound.expect("quote", round=1)
            with damaged_page(server, event.id, "subjects", 1):
                operator.cancel(event.id)
                sound.expect("result", retained=0)
                assert unlucky.close_code() == 1013
        with (
            damaged_page(server, event.id, "units", 1),
            dial(server) as unlucky,
            dial(server) as sound,
        ):
            unlucky.send("hello", token=event.tokens[-1])
            sound.send("hello", token=event.tokens[0])
            sound.expect("welcome")
            sound.expect("result")
            assert unlucky.close_code() == 1013
