"""Headless Chromium, and Poppler for what it prints. Debian has them as chromium and poppler-utils."""

import shutil
import subprocess
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"


@contextmanager
def chromium():
    """A browser in which no name resolves, so that it reaches only the test's own servers."""
    program = shutil.which("chromium")
    assert program, "Install Chromium."
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=offline) as browser:
        yield browser


def opened(browser, address, width, height=800, **options):
    """A page on a device of its own."""
    page = browser.new_context(viewport={"width": width, "height": height}, **options).new_page()
    page.goto(address)
    return page


def printed_pages(page):
    """The text of each page on paper."""
    text = subprocess.check_output(["pdftotext", "-raw", "-", "-"], input=page.pdf()).decode()
    return text.split("\f")[:-1]
