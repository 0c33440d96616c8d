"""`python -m tests.web.screenshots` makes the pictures in docs/images.

With a folder as its argument, it fills that with every state of both pages instead: phone and
desktop, light and dark, in each language.
"""

import asyncio
import io
import sys
import tempfile
from itertools import product
from pathlib import Path

from PIL import Image

from tests.support.servers import Server
from tests.web.browser import chromium
from tests.web.console_tour import tour_console
from tests.web.tour import BUTTONS, tour_subscriber
from tests.web.visitor import DESKTOP, PHONE, Visitor

IMAGES = Path(__file__).parents[2] / "docs" / "images"
LOCALES = {"en": "en-GB", "de": "de-DE"}
GAP_PIXELS = 36


async def everything(browser, server, folder):
    def stop_for(page, prefix):
        async def stop(name):
            for (size, viewport), scheme in product(
                {"phone": PHONE, "desktop": DESKTOP}.items(), ("light", "dark")
            ):
                await page.set_viewport_size(viewport)
                await page.emulate_media(color_scheme=scheme)
                whole = not await page.locator("dialog").count()
                path = folder / f"{prefix}-{name}-{size}-{scheme}.png"
                await page.screenshot(path=path, full_page=whole)

        return stop

    async with Visitor.arrive(browser) as visitor:
        await tour_console(server, visitor, stop_for(visitor.page, "console"))
    for language in BUTTONS:
        async with Visitor.arrive(browser, locale=LOCALES[language]) as visitor:
            await tour_subscriber(server, visitor, stop_for(visitor.page, language), language)


async def for_the_docs(browser, server):
    pictures = {}

    async def stop(name):
        await visitor.page.mouse.move(0, 0)
        pictures[name] = Image.open(io.BytesIO(await visitor.page.screenshot()))

    wide = {"width": 1200, "height": 1000}
    async with Visitor.arrive(browser, wide, device_scale_factor=1.5) as visitor:
        await tour_console(server, visitor, stop, events=8)
    _save(pictures["programme"], "console.png")

    tall = {"width": 390, "height": 844}
    async with Visitor.arrive(browser, tall, device_scale_factor=1.5) as visitor:
        await tour_subscriber(server, visitor, stop)
    phones = [pictures[name] for name in ("invitation", "questions", "standing", "result")]
    width, height = phones[0].size
    size = (len(phones) * (width + GAP_PIXELS) + GAP_PIXELS, height + 2 * GAP_PIXELS)
    sheet = Image.new("RGB", size, "#d5ddda")
    for n, phone in enumerate(phones):
        sheet.paste(phone, (GAP_PIXELS + n * (width + GAP_PIXELS), GAP_PIXELS))
    _save(sheet, "subscriber.png")


def _save(picture, name):
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        IMAGES / name, optimize=True
    )


async def main(folder=None):
    with tempfile.TemporaryDirectory() as scratch, Server(scratch) as server:
        async with chromium() as browser:
            if folder:
                await everything(browser, server, Path(folder))
            else:
                await for_the_docs(browser, server)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:2]))
