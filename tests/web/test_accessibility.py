"""Every state of the tour: no finding by axe in light or dark, and no sideways scrolling."""

import pytest
from axe_playwright_python.async_playwright import Axe

from tests.web.console_tour import tour_console
from tests.web.tour import tour_subscriber
from tests.web.visitor import DESKTOP, PHONE

pytestmark = pytest.mark.asyncio(loop_scope="session")

# A finding is reported by its markup, so axe need not work out a selector for each element.
_FINDINGS = """async (options) =>
  (await axe.run({ resultTypes: ["violations"], selectors: false, ...options }))
    .violations.map(({ id, nodes }) => [id, nodes[0].html, nodes[0].failureSummary])"""


def inspector(page, first, second):
    """All rules in light at the `first` size. Contrast, which is all that dark changes, next."""

    async def stop(name):
        if not await page.evaluate("'axe' in window"):
            await page.evaluate(Axe().axe_script)
        for viewport, scheme, options in (
            (second, "dark", {"runOnly": ["color-contrast"]}),
            (first, "light", {}),
        ):
            await page.set_viewport_size(viewport)
            await page.emulate_media(color_scheme=scheme)
            assert await page.evaluate(_FINDINGS, options) == [], (name, scheme)
            width = await page.evaluate("document.documentElement.scrollWidth")
            assert width <= viewport["width"], name

    return stop


async def test_the_subscribers_page(server, visitor):
    subscriber = await visitor(locale="de-DE")  # The longer words.
    await tour_subscriber(server, subscriber, inspector(subscriber.page, PHONE, DESKTOP), "de")


async def test_the_console(server, visitor):
    operator = await visitor(viewport=DESKTOP)
    await tour_console(server, operator, inspector(operator.page, DESKTOP, PHONE))
