"""Headless Chromium as a phone. With LDWBOX_SCREENSHOTS set to a folder, it keeps what it sees there."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

SIZE = {"width": 360, "height": 740}
PATIENCE_MS = 90_000
SMALLEST_TARGET_PX = 43

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_MISFITS = """smallest => [
  ...(document.documentElement.scrollWidth > innerWidth ? ["the page scrolls sideways"] : []),
  ...[...document.querySelectorAll("a, button, select, summary, input, textarea")]
    .filter(one => one.checkVisibility() && !one.matches("a.plain, a.banner"))
    .filter(one => Math.min(one.offsetWidth, one.offsetHeight) < smallest)
    .map(one => `too small: ${one.textContent || one.id}`),
]"""


def unavailable(what):
    if os.environ.get("CI"):
        pytest.fail(f"{what}, and CI may not skip the browser tests")
    pytest.skip(what)


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        unavailable("there is no chromium on the PATH")
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        unavailable("playwright is not installed")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield browser
        browser.close()


def holds(field, text):
    from playwright.sync_api import expect

    expect(field).to_have_value(text)


class Phone:
    def __init__(self, browser, url, locale="en-GB"):
        self.url, self.errors, self.requests = url, [], []
        self.context = browser.new_context(viewport=SIZE, has_touch=True, locale=locale)
        self.context.set_default_timeout(PATIENCE_MS)
        self.page = self.context.new_page()
        self.page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        self.page.on("pageerror", lambda error: self.errors.append(f"{error} {error.stack}"))
        self.context.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(url)

    def requests_off_the_box(self):
        # The browser's own date and sound controls take their icons from data: addresses.
        return [url for url in self.requests if not url.startswith((self.url, "data:"))]

    def go(self, screen):
        self.page.goto(f"{self.url}#/{screen}")

    def tap(self, name, within=None):
        where = self.page.locator(within) if within else self.page
        button, link = (where.get_by_role(role, name=name, exact=True) for role in ("button", "link"))
        button.or_(link).click()

    def do(self, name, within=None):
        """Tap, and wait until the box has done it."""
        self.tap(name, within)
        self.page.locator("[aria-busy]").first.wait_for(state="detached")
        assert self.page.locator(".toast.bad").all_inner_texts() == []

    def follow_next(self, text):
        self.sees(text, ".next")
        self.page.locator(".next").click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def sees(self, text, within="#app"):
        from playwright.sync_api import expect

        expect(self.page.locator(within)).to_contain_text(text)

    def unlock(self, pin):
        self.field("PIN").fill(pin)
        self.tap("Unlock")

    def look(self, name, whole=True):
        """Every screen must fit the phone's width and a thumb."""
        if folder := os.environ.get("LDWBOX_SCREENSHOTS"):
            for scheme in ("dark", "light"):
                self.page.emulate_media(color_scheme=scheme)
                self.page.locator(f"html[data-theme={scheme}]").wait_for()
                self.page.screenshot(path=Path(folder) / f"{name}-{scheme}.png")
            if whole and (height := self.page.evaluate("document.body.scrollHeight")) > SIZE["height"]:
                self.page.set_viewport_size({**SIZE, "height": height})
                self.page.screenshot(path=Path(folder) / f"{name}-whole.png")
                self.page.set_viewport_size(SIZE)
        misfits = self.page.evaluate(_MISFITS, SMALLEST_TARGET_PX)
        assert not misfits, f"{name}: {misfits}"
