"""A results page's size, and how soon it shows in Chromium: python benchmarks/page.py results/report.html [PICTURE]

With PICTURE, its first screen is saved there.
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

if __name__ == "__main__":
    path = Path(sys.argv[1]).resolve()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page = browser.new_page(viewport={"width": 1100, "height": 830})
        page.goto(path.as_uri(), wait_until="commit")
        page.wait_for_selector(".finding:last-child .point", state="attached")
        pictures = page.evaluate("performance.now() / 1000")
        page.wait_for_selector("body[aria-busy=false]", timeout=120_000)
        text = page.evaluate("performance.getEntriesByName('first-contentful-paint')[0].startTime / 1000")
        print(
            f"{path.stat().st_size / 1e6:.1f} MB. The findings show after {text:.1f} s, and their pictures after "
            f"{pictures:.1f} s."
        )
        for picture in sys.argv[2:]:
            page.screenshot(path=picture)
