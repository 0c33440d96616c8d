"""One browser serves every test, so they all run on the event loop of the session."""

from contextlib import AsyncExitStack

import pytest
import pytest_asyncio

from tests.support.servers import Server
from tests.web.browser import NoBrowserError, chromium, is_required
from tests.web.visitor import Visitor


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("web")) as running:
        yield running


@pytest_asyncio.fixture(scope="session", loop_scope="session")
async def browser():
    async with AsyncExitStack() as stack:
        try:
            launched = await stack.enter_async_context(chromium())
        except NoBrowserError as error:
            (pytest.fail if is_required() else pytest.skip)(str(error))
        yield launched


@pytest_asyncio.fixture(loop_scope="session")
async def visitor(browser):
    """Makes visitors. The test fails if one met a script error or a breach of the page's policy."""
    async with AsyncExitStack() as stack:
        yield lambda **options: stack.enter_async_context(Visitor.arrive(browser, **options))
