"""One person's browser, with a record of all that it sends."""

import json
from contextlib import asynccontextmanager

from playwright.async_api import expect

from tests.support.servers import PATIENCE_SECONDS

PHONE = {"width": 360, "height": 780}
DESKTOP = {"width": 1280, "height": 860}

expect.set_options(timeout=PATIENCE_SECONDS * 1000)


class Visitor:
    def __init__(self, context):
        self.context = context
        self.page = None
        self.requests, self.socket_urls, self.frames, self.errors = [], [], [], []
        context.on("request", lambda request: self.requests.append(request))
        context.on("weberror", lambda error: self.errors.append(str(error.error)))
        context.on("console", self._logged)

    @classmethod
    @asynccontextmanager
    async def arrive(cls, browser, viewport=PHONE, locale="en-GB", **options):
        async with await browser.new_context(
            viewport=viewport, locale=locale, timezone_id="Europe/Berlin", **options
        ) as context:
            context.set_default_timeout(PATIENCE_SECONDS * 1000)
            visitor = cls(context)
            await visitor.new_tab()
            yield visitor
        assert visitor.errors == []

    async def new_tab(self):
        self.page = await self.context.new_page()
        self.page.on("websocket", self._watch)
        return self.page

    async def close(self):
        """Closes the browser. Returns the options of a visitor who opens it again."""
        kept = {"storage_state": await self.context.storage_state()}
        await self.context.close()
        return kept

    def _watch(self, socket):
        self.socket_urls.append(socket.url)
        socket.on("framesent", lambda frame: self.frames.append(json.loads(frame)))

    def _logged(self, message):
        is_network = message.text.startswith(("Failed to load resource", "WebSocket connection"))
        if message.type == "error" and not is_network:
            self.errors.append(message.text)

    @property
    def offers(self):
        return [(sent["round"], sent["total"]) for sent in self.frames if sent["type"] == "offer"]

    @property
    def lists(self):
        return [sent for sent in self.frames if sent["type"] == "standing"]

    def button(self, name):
        """In the open dialog, if there is one."""
        in_reach = self.page.locator("dialog[open], body:not(:has(dialog[open]))")
        return in_reach.get_by_role("button", name=name, exact=True)

    async def press(self, *names):
        for name in names:
            await self.button(name).click()

    async def fill(self, **by_id):
        for name, text in by_id.items():
            await self.page.locator(f"[id='{name}']").fill(str(text))

    async def sees(self, *texts):
        for text in texts:
            await expect(self.page.locator("main")).to_contain_text(text, use_inner_text=True)

    async def is_at(self, heading):
        await expect(self.page.locator("h1")).to_have_text(heading)

    async def figure_is(self, name, text):
        pair = self.page.locator(".figures > div").filter(
            has=self.page.get_by_text(name, exact=True)
        )
        await expect(pair.locator(".figure")).to_have_text(text)

    async def finds_checks_passed(self, count=4):
        await expect(self.page.locator(".checks .good")).to_have_count(count)

    async def download(self, name):
        async with self.page.expect_download() as started:
            await self.press(name)
        return (await (await started.value).path()).read_bytes().decode()

    async def upload(self, name, content):
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
        await self.page.locator(".picker:not([aria-disabled]) input").set_input_files(file)

    async def tick(self, name, is_on=True):
        await self.page.get_by_role("checkbox", name=name).set_checked(is_on)

    async def unfold(self, summary):
        await self.page.locator("summary").get_by_text(summary).click()

    async def take_part(self, link, *, blur=None, live=False, **answers):
        await self.page.goto(link)
        await self.press("Take part")
        await self.answer(blur=blur, live=live, **answers)

    async def answer(self, *, blur=None, live=False, **answers):
        if "k" in answers:
            await self.unfold("Charts and more settings")
        await self.fill(**answers or {"half": 10, "all": 60})
        if blur is not None:
            await self.tick("Blur my offers", blur)
        if live:
            await self.tick("Answer live instead")
        await self.press("Confirm and take part")

    async def leave_offer(self, link, **choices):
        await self.take_part(link, **choices)
        await self.is_at("Your offer stands")

    async def sign_in(self, url, token):
        await self.page.goto(url)
        await self.fill(token=token)
        await self.press("Sign in")
        await expect(self.button("Sign out")).to_be_visible()
