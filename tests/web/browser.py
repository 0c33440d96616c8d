"""Finds a Chromium for the browser tests. `python -m tests.web.browser` installs one if need be.

It looks at RETENDA_TEST_BROWSER, then on PATH, then among Playwright's own browsers.
"""

import asyncio
import os
import shutil
import subprocess
import sys
from contextlib import asynccontextmanager

from playwright.async_api import async_playwright

SETTING = "RETENDA_TEST_BROWSER"
MISSING = (
    "NO BROWSER: the subscriber's page and the console ARE NOT TESTED. "
    f"Install Chromium or Chrome, or set {SETTING} to its path."
)
_NAMES = (
    "chromium-headless-shell",  # The same engine, with no windows to spend time on.
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)
_ARGUMENTS = [
    # Fewer processes to start for each visitor.
    "--disable-gpu",
    "--in-process-gpu",
    "--disable-software-rasterizer",
    "--disable-site-isolation-trials",
    # Chromium calls home at every start. No name resolves but this machine's own.
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]
_INSTALL_SECONDS = 900


class NoBrowserError(Exception):
    pass


def is_required():
    return os.environ.get("CI", "").lower() in ("true", "1")


def find(playwright):
    if chosen := os.environ.get(SETTING):
        if path := shutil.which(chosen):
            return path
        raise NoBrowserError(f"{MISSING} {SETTING} is {chosen}, which is not a program.")
    for name in (*_NAMES, playwright.chromium.executable_path):
        if path := shutil.which(name):
            return path
    raise NoBrowserError(MISSING)


@asynccontextmanager
async def chromium():
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=find(playwright), args=_ARGUMENTS
        )
        try:
            yield browser
        finally:
            await browser.close()


async def _locate():
    async with async_playwright() as playwright:
        return find(playwright)


def _installers():
    """Each is a list of commands."""
    if shutil.which("apt-get") and os.geteuid() == 0:
        install = ["apt-get", "install", "-y", "-qq", "--no-install-recommends"]
        for package in ("chromium-headless-shell", "chromium"):
            yield [["apt-get", "update", "-qq"], [*install, package, "fonts-liberation"]]
    yield [[sys.executable, "-m", "playwright", "install", "chromium"]]


def _run(command):
    print("Installing a browser:", *command, file=sys.stderr, flush=True)
    quietly = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    try:
        subprocess.run(command, env=quietly, stdout=subprocess.DEVNULL, timeout=_INSTALL_SECONDS)
    except subprocess.TimeoutExpired:
        print("That took too long.", file=sys.stderr)


def main():
    installers = iter(() if os.environ.get(SETTING) else _installers())
    while True:
        try:
            print(f"Browser for the tests: {asyncio.run(_locate())}")
            return 0
        except NoBrowserError as error:
            if (commands := next(installers, None)) is None:
                print(f"\n{'!' * 80}\n{error}\n{'!' * 80}\n", file=sys.stderr)
                return 1 if is_required() else 0
        for command in commands:
            _run(command)


if __name__ == "__main__":
    sys.exit(main())
