"""Headless Chromium as a phone. With LDWBOX_SCREENSHOTS set to a folder, it keeps what it sees there."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

SIZE = {"width": 360, "height": 740}
LANDSCAPE = {"width": 844, "height": 390}
DESK = {"width": 1440, "height": 900}
PATIENCE_MS = 90_000
SMALLEST_TARGET_PX = 43

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_MISFITS = """smallest => [
  ...(document.documentElement.scrollWidth > innerWidth ? ["the page scrolls sideways"] : []),
  ...[...document.querySelectorAll("a, button, select, summary, input, textarea")]
    .filter(one => one.checkVisibility() && !one.matches("a.plain, a.banner, .screen-desk *"))
    .filter(one => Math.min(one.offsetWidth, one.offsetHeight) < smallest)
    .map(one => `too small: ${one.textContent || one.id}`),
]"""

_EAR = """window.heard = [];
speechSynthesis.speak = (utterance) => heard.push(utterance.text);
speechSynthesis.cancel = () => heard.at(-1) === null || heard.push(null);"""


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
    def __init__(self, browser, url, locale="en-GB", size=SIZE):
        self.url, self.errors, self.requests = url, [], []
        self.context = browser.new_context(viewport=size, has_touch=True, locale=locale)
        self.context.set_default_timeout(PATIENCE_MS)
        self.context.add_init_script(_EAR)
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

    def heard(self, last=""):
        """What has been spoken since the last call, once that includes `last`. None is speech cut off."""
        self.page.wait_for_function("text => !text || heard.some(one => one?.includes(text))", arg=last)
        return self.page.evaluate("heard.splice(0)")

    def shows_at_once(self, selector):
        """Without scrolling, and with nothing over them."""
        assert self.page.locator(selector).count()
        hidden = self.page.locator(selector).evaluate_all(
            """all => all.filter(one => {
                const { left, width, top, bottom } = one.getBoundingClientRect();
                const found = y => document.elementFromPoint(left + width / 2, y);
                return [top + 2, bottom - 2].some(y => !one.contains(found(y)));
            }).map(one => one.textContent)"""
        )
        assert not hidden

    def resize(self, size):
        self.page.set_viewport_size(size)
        self.page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def look(self, name, whole=True, resized=True):
        """Every screen must fit the phone's width and a thumb."""
        misfits = self.page.evaluate(_MISFITS, SMALLEST_TARGET_PX)
        folder = os.environ.get("LDWBOX_SCREENSHOTS")
        if folder and resized:
            self._keep(Path(folder), name, whole)
        elif folder:
            self.page.get_by_text("Loading…").first.wait_for(state="detached")
            self.page.screenshot(path=Path(folder) / f"{name}.png")
        assert not misfits, f"{name}: {misfits}"

    def _keep(self, folder, name, whole):
        """At all three sizes, on its side in the dark theme."""
        page, size, address = self.page, self.page.viewport_size, self.page.url
        for label, other in (("portrait", SIZE), ("landscape", LANDSCAPE), ("desk", DESK)):
            page.emulate_media(color_scheme="dark" if other == LANDSCAPE else "light")
            page.locator(f"html[data-theme={'dark' if other == LANDSCAPE else 'light'}]").wait_for()
            self.resize(other)
            if whole and other == SIZE:
                self.resize(
                    {**SIZE, "height": max(SIZE["height"], page.evaluate("document.body.scrollHeight"))}
                )
            page.get_by_text("Loading…").first.wait_for(state="detached")
            page.screenshot(path=folder / f"{name}-{label}.png")
        self.resize(size)
        page.evaluate("address => location.href === address || location.replace(address)", address)
