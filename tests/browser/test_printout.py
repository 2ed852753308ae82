"""What a dispatcher sees without a click, and what the crew gets on paper."""

import re

from playwright.sync_api import expect

from tests.support.desk import printed
from tests.support.messages import AMMONIA, changed, lorry, msd, tsd

HURT = tsd("<plate>VL 00 DEM</plate><injured>2</injured><trapped>true</trapped><colour>grey</colour>")


def test_the_lorrys_ammonia_is_on_the_card_the_sheet_and_the_pdf(server, open_desk):
    server.send_all(lorry())
    page = open_desk(path="/console/cases/1")
    server.send_all(
        changed(lorry("1-2", tsd=HURT, ADDITIONAL_DATA=AMMONIA), instruction="Approach upwind"), lorry("1-3")
    )
    for place in ("#board .card", "#highlights"):
        for words in ("UN 1005 Ammonia", "TRAPPED", AMMONIA):
            expect(page.locator(place).get_by_text(words).first).to_be_in_viewport(ratio=1)
    expect(page.locator(".coordinates")).to_be_in_viewport()
    paper = printed(page)
    assert paper.index("UN 1005 Ammonia") < paper.index("45.75")
    assert [
        words
        for words in (AMMONIA, "TRAPPED", "VL 00 DEM", "Approach upwind", "Vehicle fire")
        if words not in paper
    ] == []


def test_paper_from_a_wide_desk_has_the_crash_on_its_map_dates_and_no_empty_heading(server, open_desk):
    server.send_all(lorry(tsd=HURT, msd=msd()))
    page = open_desk(path="/console/cases/1")
    page.set_viewport_size({"width": 1920, "height": 1080})
    page.click("#acknowledge")
    expect(page.locator("#acknowledged")).to_be_visible()
    page.evaluate(
        """addEventListener("beforeprint", () => {
          const [map, crash] = ["#map", "#map .vehicle"].map((each) => document.querySelector(each).getBoundingClientRect());
          window.onPaper = [map.width, map.height, crash.x + crash.width / 2 - map.x, crash.y + crash.height / 2 - map.y];
        })"""
    )
    paper = printed(page)
    width, height, x, y = page.evaluate("window.onPaper")
    assert (width, height) == (300, 320) and abs(x - 150) < 3 and abs(y - 160) < 3
    times = re.findall(r"(\d{4} ?)?(\d\d:\d\d:\d\d)", paper)
    assert len(times) > 4 and [time for year, time in times if not year] == []
    assert re.search(r"Decoded TSD plate VL 00 DEM .* Parameters of the last message VIN", paper)
    assert page.locator("details[open]").count() == 0 and page.locator("#map").bounding_box()["width"] > 500


def test_an_update_is_in_sight_on_a_sheet_that_is_scrolled_down(server, open_desk):
    server.send_all(*(lorry(f"1-{number}", VEH_DIRECTION=str(number)) for number in range(1, 20)))
    server.api("/cases/1/acknowledge", {"seq": 19})
    page = open_desk(path="/console/cases/1")
    page.evaluate("document.getElementById('sheet').scrollTop = 900")
    server.send_all(lorry("1-20", VEH_DIRECTION="19", ADDITIONAL_DATA="The cab is burning"))
    expect(page.locator("#changed").get_by_text("The cab is burning")).to_be_in_viewport(ratio=1)
    expect(page.locator("#highlights")).not_to_be_in_viewport()
