"""Chromium, driven by Playwright."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
NARROW = {"width": 360, "height": 700}


def find_chromium():
    return next(filter(None, map(shutil.which, PROGRAMS)), None)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=find_chromium(), args=["--no-proxy-server", "--disable-lcd-text"]
        )
        try:
            yield browser
        finally:
            browser.close()


def overflows(page):
    """Whether the page scrolls sideways on a phone."""
    usual = page.viewport_size
    page.set_viewport_size(NARROW)
    width = page.evaluate("document.documentElement.scrollWidth")
    page.set_viewport_size(usual)
    return width > NARROW["width"]


def tab_to(page, text):
    """Reach the control with this text or name by the Tab key alone."""
    for _ in range(60):
        page.keyboard.press("Tab")
        if text in page.evaluate("[document.activeElement.innerText, document.activeElement.name]"):
            return
    raise AssertionError(f"Tab does not reach {text!r}")
