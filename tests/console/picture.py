"""`python -m tests.console.picture` remakes docs/report.png from the demo's simulated ratings."""

import io
import tempfile
from pathlib import Path

from PIL import Image
from tests.support.browser import chromium

from shillwatch.commands.scan.command import write_results
from shillwatch.demo.scenario import build_scenario
from shillwatch.intake.files import FileOptions

PICTURE = Path(__file__).parents[2] / "docs/report.png"
WIDTH = 1100


def main():
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        folder = Path(name)
        build_scenario().save(folder / "ratings.csv")
        write_results(folder / "ratings.csv", folder, None, FileOptions(), 0)
        page = browser.new_page(viewport={"width": WIDTH, "height": 800}, device_scale_factor=1.5)
        page.goto((folder / "report.html").as_uri())
        # With only the first item unfolded, the first ring fits in too.
        for place in (1, 2):
            page.locator("details.card > summary").nth(place).click()
        page.evaluate("scrollTo(0, 0)")
        ring = page.locator("#rings ~ details").first.bounding_box()
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": ring["y"] + ring["height"] + 16}
        shot = page.screenshot(full_page=True, clip=clip)
    Image.open(io.BytesIO(shot)).convert("RGB").quantize().save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
