"""Takes the pictures of the dispatcher's guide and the README from the demo: `make pictures`."""

import io
import re
import shutil
import sqlite3
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page, expect, sync_playwright

from ecall_gateway import TpspClient
from ecall_gateway.cli.demo import samples
from ecall_gateway.domain import clock

DOCS = Path(__file__).resolve().parents[1] / "docs"
NOTES = {"en": "Ammonia is leaking. Approach from upwind.", "ro": "Scurgere de amoniac. Acces dinspre vânt."}
HEARD = {"en": "DN1 near Sinaia, two injured", "ro": "DN1 lângă Sinaia, doi răniți"}
WHO = {"en": "duty officer", "ro": "ofițer de serviciu"}
# These are numbers of the demo's crashes. It has sent the lorry by itself, and not yet the others.
LORRY, COACH, IN_THE_OUTAGE = 2, 5, 6


@dataclass(frozen=True)
class Demo:
    url: str
    folder: Path
    passwords: dict[str, str]

    def send(self, event: str) -> None:
        provider = TpspClient(self.url)
        provider.log_in("demo-tpsp", self.passwords["demo-tpsp"])
        if not provider.send(event).accepted:
            sys.exit("The demo refused an event.")


@contextmanager
def demo() -> Iterator[Demo]:
    # The demo ends by itself, in case this script is killed.
    command = [sys.executable, "-u", "-m", "ecall_gateway", "demo", "--interval", "600", "--seconds", "300"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            said = ""
            for line in process.stdout or ():
                said += line
                if folder := re.search(r"deletes (.*)\.$", line):
                    break
            else:
                sys.exit(f"The demo did not start:\n{said}")
            [url] = re.findall(r"(http://\S+)/console$", said, re.MULTILINE)
            logins = re.findall(r"^(\S+) +(?:tpsp|dispatcher) +(\S+)$", said, re.MULTILINE)
            yield Demo(url, Path(folder[1]), dict(logins))
        finally:
            process.terminate()


def save(page: Page, path: Path, *parts: str) -> None:
    """Saves the screen, or the smallest box around some of its parts."""
    # The map's tiles have to arrive, and a new button is pale for a moment.
    page.wait_for_timeout(2000)
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    if boxes := [box for part in parts if (box := page.locator(part).bounding_box())]:
        left, top = (min(box["x"] for box in boxes), min(box["y"] for box in boxes))
        right = max(box["x"] + box["width"] for box in boxes)
        bottom = max(box["y"] + box["height"] for box in boxes)
        picture = picture.crop((left - 6, top - 6, right + 6, bottom + 6))
    # A palette makes the file a quarter of the size.
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
    print(f"{path.relative_to(DOCS.parent)}: {path.stat().st_size // 1024} KiB")


def open_case(page: Page, number: int) -> None:
    sid = f"DEM{number:04}"
    page.locator("#board .card", has_text=sid).click()
    expect(page.locator("#case")).to_have_attribute("data-name", sid)


def press(page: Page, button: str) -> None:
    # A button that has just appeared ignores presses.
    expect(page.locator(button)).to_be_visible()
    page.wait_for_timeout(1500)
    page.click(button)


def acknowledge(page: Page) -> None:
    press(page, "#acknowledge")
    expect(page.locator("#acknowledge")).to_have_count(0)


def write_note(page: Page, text: str) -> None:
    page.fill("#note", text)
    page.press("#note", "Enter")
    expect(page.locator(".note", has_text=text)).to_be_visible()


def work_a_shift(browser: Browser, site: Demo, language: str) -> None:
    def shoot(name: str, *parts: str) -> None:
        save(page, DOCS / "guide" / "pictures" / f"{name}-{language}.png", *parts)

    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(f"{site.url}/language/{language}")
    page.goto(f"{site.url}/console")
    page.fill("[name=username]", "dispatcher")
    page.fill("[name=password]", site.passwords["dispatcher"])
    page.press("[name=password]", "Enter")

    open_case(page, LORRY)
    shoot("crash")
    acknowledge(page)
    write_note(page, NOTES[language])
    for recipient in ("Demo ambulance", "Demo county dispatch"):
        page.check(f"[name=recipient][value='{recipient}']")
    press(page, "#hand-over")
    page.locator(".handover", has_text="Demo ambulance").locator("[name=person]").fill(WHO[language])
    page.locator("#handovers").evaluate("part => part.scrollIntoView({block: 'center'})")
    shoot("handover", "#handling", "#handovers")

    began = clock.now()
    site.send(samples.crash(COACH, began=began))
    open_case(page, COACH)
    if language == "en":
        save(page, DOCS / "console.png")
    acknowledge(page)
    site.send(samples.crash(COACH, 2, began=began))
    expect(page.locator("#changed")).to_be_visible()
    shoot("update", "#top", "#highlights")

    call = f"{site.url}/console/call?caller=00{samples.CALL_CENTRE[1:]}&sid="
    page.goto(call + "DEM0001")
    page.keyboard.press("Escape")  # The browser blocks the sound until a key is pressed.
    shoot("call", "#call", "#highlights")
    page.goto(call + "DEM0099")
    write_note(page, HEARD[language])
    shoot("waiting-call", "#call")

    # Another program that holds the write lock is an outage to the gateway.
    with closing(sqlite3.connect(site.folder / "gateway.sqlite3", timeout=30)) as database:
        database.execute("BEGIN IMMEDIATE")
        site.send(samples.crash(IN_THE_OUTAGE))
        expect(page.locator("#warnings .banner")).to_have_count(2)
        open_case(page, IN_THE_OUTAGE)
        shoot("outage")
    page.close()


def main() -> None:
    path = shutil.which("chromium-headless-shell") or shutil.which("chromium")
    if not path:
        sys.exit("Install Chromium, such as Debian's chromium-headless-shell.")
    expect.set_options(timeout=30_000)
    (DOCS / "guide" / "pictures").mkdir(exist_ok=True)
    with sync_playwright() as playwright:
        # Coloured edges on letters would use up the palette.
        browser = playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", "--disable-lcd-text"]
        )
        for language in NOTES:
            with demo() as site:
                work_a_shift(browser, site, language)


if __name__ == "__main__":
    main()
