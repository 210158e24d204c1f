"""Chromium, and what a page has drawn in it."""

import shutil
import unittest

from playwright.sync_api import Browser, Page, expect, sync_playwright

# How many columns of a chart's pixels have one of the page's colours in them.
COLUMNS_OF_COLOUR = """(canvas, name) => {
    const hex = getComputedStyle(canvas).getPropertyValue(name).trim();
    const colour = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
    // From a copy, as reading one canvas twice draws a warning.
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
    const columns = new Set();
    for (let at = 0; at < data.length; at += 4) {
        const same = data[at + 3] > 100 && colour.every((part, index) => Math.abs(part - data[at + index]) < 6);
        if (same) columns.add((at / 4) % canvas.width);
    }
    return columns.size;
}"""


def launch_chromium(*arguments: str, patience_ms: int) -> Browser:
    """It lasts until the module's tests end."""
    chromium = shutil.which("chromium")
    assert chromium, "chromium is not on the PATH"
    playwright = unittest.enterModuleContext(sync_playwright())
    browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic", *arguments])
    unittest.addModuleCleanup(browser.close)
    expect.set_options(timeout=patience_ms)
    return browser


def columns_drawn(page: Page, chart: str, colour: str) -> int:
    return page.locator(f"#{chart} canvas").evaluate(COLUMNS_OF_COLOUR, f"--{colour}")
