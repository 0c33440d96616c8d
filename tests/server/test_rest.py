"""A lone server looks for work less often while nothing happens."""

from contextlib import suppress

import pytest

from retenda_server.runtime.health import Health
from retenda_server.runtime.rest import slower_at_rest
from tests.server.test_store import postgres, store  # noqa: F401


@pytest.mark.parametrize("news", ["write", "failed write", "trouble"])
async def test_only_a_lone_server_rests_and_any_news_ends_that(store, news):  # noqa: F811
    database, now, looks = store.database, 0, []
    health = Health(lambda: 0)

    async def look():
        looks.append(now)

    step = slower_at_rest(look, database, health, lambda: now)
    for now in range(36):
        with database.write_heartbeat():
            pass
        if now == 32 and news == "trouble":
            health.fault("a test")
        elif now == 32:
            with suppress(KeyError), database.write():
                if news == "failed write":
                    raise KeyError
        await step()
    assert looks == ([*range(20), 29, *range(32, 36)] if database.is_exclusive else [*range(36)])
