"""A change of shift, with two desks."""

from playwright.sync_api import expect

from tests.support.browser import log_in
from tests.support.centre import crash
from tests.support.desk import LISTEN, acknowledge, live, printed, shows, sounds, until
from tests.support.messages import cap
from tests.support.webhook import add_recipient


def test_a_change_of_shift(server, open_desk, make_receiver):
    (county := make_receiver()).add_to(server, "Dispatch Timiș", counties=["Timiș"])
    add_recipient(server, "Ambulance")
    add_recipient(server, "Dispatch Iași", counties=["Iași"])
    server.send_all(cap(), crash(2))
    night, day = live(open_desk("night", path="/console/cases/1")), live(open_desk("day"))
    acknowledge(night)
    night.keyboard.type("ttwo hurt\n")
    expect(night.get_by_label("Dispatch Iași")).to_be_hidden()
    for name in ("Dispatch Timiș", "Ambulance"):
        night.locator("#hand-over-form").get_by_label(name).check()
    night.click("#hand-over")
    expect(night.locator("#handover-dispatchtimis")).to_contain_text("The case is ours until they take it.")
    night.fill("#person-ambulance", "Dr Pop")
    night.press("#person-ambulance", "Enter")
    night.fill("#reference-ambulance", "R77")
    night.click("#delivered-ambulance")
    expect(day.locator("#card-1")).to_contain_text("Ambulance: told")
    assert [each["data"]["sid"] for each in county.messages()] == ["DEM0001"]
    night.click("#card-2")
    acknowledge(shows(night, 2))

    day.get_by_role("link", name="Change of shift").click()
    expect(day.locator("#shift-2")).to_contain_text("night")
    paper = printed(day)
    assert [
        each
        for each in ("DEM0001", "night", "two hurt", "Dr Pop", "R77", "Dispatch Timi")
        if each not in paper
    ] == []
    day.click("#card-2")
    shows(day, 2).select_option("#outcome", "other")
    day.click("#close")
    expect(day.locator("#others-case")).to_contain_text("It is night's case.")
    assert server.case(2)["status"] == "open"

    until(night, lambda: night.reload() and night.locator("#colleague-day").count())
    night.select_option("#give-to", "day")
    night.click("#give")
    day.select_option("#whose", "mine")
    expect(day.locator("#open-cases .card:visible")).to_contain_text(["DEM0002"])
    night.get_by_role("button", name="Log out").click()
    day.select_option("#whose", "nobodys")
    expect(day.locator("#open-cases .card:visible")).to_contain_text(["DEM0001"])
    day.click("#card-1")
    shows(day, 1).click("#take")
    expect(day.locator("#owner")).to_contain_text("day")
    server.send_all(cap("1-2", VEH_PASS_NUM="4"))
    expect(day.locator(".pass-on")).to_contain_text("Ambulance has NOT HAD THE UPDATE")


def test_an_overdue_case_is_marked_sounds_softly_and_is_put_off_with_one_click(make_server, browser):
    server = make_server(language="en", remind_seconds=3)
    server.ensure("desk1", "dispatcher")
    server.send_all(cap())
    with browser.new_context() as context:
        context.add_init_script(LISTEN)
        log_in(page := context.new_page(), server, "desk1", "/console/cases/1")
        acknowledge(live(page))
        expect(page.locator("body")).to_have_attribute("data-sound", "reminder")
        expect(page.locator("#card-1").get_by_text("OVERDUE")).to_be_visible()
        assert sounds(page)
        page.locator("#reminders").get_by_role("button", name="Put off").click()
        expect(page.locator("body")).to_have_attribute("data-sound", "")
