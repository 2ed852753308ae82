"""What a dispatcher does at a desk, and what can be seen and heard there."""

import io

from playwright.sync_api import expect
from pypdf import PdfReader

from tests.support.processes import eventually

# Counts the looping sources that are really playing, rather than trusting the page's own word.
LISTEN = """
window.sounding = 0;
const { start, stop } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function () { if (this.loop) window.sounding++; window.audio = this.context; return start.call(this); };
AudioBufferSourceNode.prototype.stop = function () { if (this.loop) window.sounding--; return stop.call(this); };
"""


def live(page):
    expect(page.locator("#link")).to_be_visible()
    return page


def sounds(page):
    return page.evaluate("window.sounding === 1 && window.audio.state === 'running'")


def acknowledge(page):
    eventually(lambda: page.keyboard.press("a") or page.locator("#acknowledge").count() == 0)


def slow(page, milliseconds=600):
    """From now on, each request of the page takes that much longer."""
    line = page.context.new_cdp_session(page)
    line.send("Network.enable")
    conditions = {"offline": False, "latency": milliseconds, "downloadThroughput": -1, "uploadThroughput": -1}
    line.send("Network.emulateNetworkConditions", conditions)
    return page


def shows(page, case_id):
    expect(page.locator("#sheet:not([aria-busy=true]) article")).to_have_attribute("data-case", str(case_id))
    return page


def done(server, kind, case_id=1):
    """The text of each stored action of that kind."""
    return [each["text"] for each in server.case(case_id)["actions"] if each["kind"] == f"case.{kind}"]


def until(page, condition):
    """Like `eventually`, but it lets the page's routes run meanwhile."""
    return eventually(lambda: page.evaluate("1") and condition())


def printed(page):
    return " ".join(
        " ".join(each.extract_text() for each in PdfReader(io.BytesIO(page.pdf(format="A4"))).pages).split()
    )
