"""Nothing that is typed is lost, or stored twice."""

from playwright.sync_api import expect

from tests.support.browser import log_in
from tests.support.centre import crash
from tests.support.desk import acknowledge, done, live, shows, slow, until

NOTE = "#sheet [name=text]"


def desk_on_a_case(server, open_desk, route=None):
    server.send_all(crash(1), crash(2))
    page = open_desk()
    if route:
        page.route("**/notes", route)
    page.goto(server.url + "/console/cases/1")
    live(page).click(NOTE)
    return page


def test_text_typed_after_enter_on_a_slow_line_is_kept(server, open_desk):
    page = slow(desk_on_a_case(server, open_desk))
    page.keyboard.type("first\nsecond\nand a thi")
    expect(page.locator("#timeline .note")).to_have_text(["second", "first"])
    expect(page.locator(NOTE)).to_have_value("and a thi")
    assert done(server, "noted") == ["first", "second"]


def test_a_draft_outlasts_a_reload_and_another_case_but_not_a_logout(server, open_desk):
    page = desk_on_a_case(server, open_desk)
    page.keyboard.type("half a no")
    page.reload()
    expect(page.locator(NOTE)).to_have_value("half a no")
    page.click("#board [data-case='2']")
    expect(shows(page, 2).locator(NOTE)).to_have_value("")
    page.click("#board [data-case='1']")
    expect(page.locator(NOTE)).to_have_value("half a no")
    page.get_by_role("button", name="Log out").click()
    expect(page.locator("[name=password]")).to_be_visible()
    until(
        page, lambda: "half" not in page.evaluate("JSON.stringify([{...sessionStorage}, {...localStorage}])")
    )
    log_in(page, server, "desk1", "/console/cases/1")
    expect(live(page).locator(NOTE)).to_have_value("")


def test_closing_saves_the_note_that_was_typed(server, open_desk):
    page = desk_on_a_case(server, open_desk)
    page.keyboard.type("two ambulances sent")
    page.select_option("[name=outcome]", "dispatched")
    page.click("#close")
    expect(page.locator("#reopen")).to_be_visible()
    assert done(server, "noted") == ["two ambulances sent"]


def test_a_note_that_is_not_saved_says_so_until_it_is_wherever_the_desk_goes(server, open_desk):
    is_broken = [True]
    page = desk_on_a_case(server, open_desk, lambda route: route.abort() if is_broken else route.continue_())
    page.keyboard.type("a child aboard\n")
    expect(page.locator("#banners")).to_contain_text("NOT SAVED")
    server.send_all(crash(1, 2, VEH_PASS_NUM="4"))
    expect(page.locator("#occupants")).to_have_text("4")
    page.click("#board [data-case='2']")
    shows(page, 2).reload()
    is_broken.clear()
    page.locator("#unsaved").get_by_role("link", name="DEM0001").click()
    expect(page.locator(NOTE)).to_have_value("a child aboard")
    page.press(NOTE, "Enter")
    expect(page.locator("#unsaved")).to_be_hidden()
    assert until(page, lambda: done(server, "noted")) == ["a child aboard"]


def test_a_note_whose_answer_was_lost_is_stored_once(server, open_desk):
    lost = []

    def lose_the_first(route):
        if lost:
            return route.continue_()
        lost.append(route.fetch())
        return route.abort()

    page = desk_on_a_case(server, open_desk, lose_the_first)
    page.route("**/cases/1?*", lambda route: route.abort())  # The sheet cannot learn that the note is stored.
    page.keyboard.type("once\n")
    until(page, lambda: lost)
    expect(page.locator(NOTE)).to_have_value("once")
    page.keyboard.type(" and more\n")
    until(page, lambda: len(done(server, "noted")) == 2)
    assert done(server, "noted") == ["once", "and more"]


def test_not_saved_is_taken_back_when_the_sheet_shows_the_note(server, open_desk):
    page = desk_on_a_case(server, open_desk, lambda route: (route.fetch(), route.abort()))
    page.keyboard.type("once\n")
    expect(page.locator("#timeline .note")).to_have_text("once")
    page.wait_for_timeout(500)
    expect(page.locator("#unsaved")).to_be_hidden()
    expect(page.locator(NOTE)).to_have_value("")


def test_a_closing_whose_answer_was_lost_is_not_said_to_have_failed(server, open_desk):
    server.send_all(crash(1))
    page = open_desk()
    page.route("**/close", lambda route: (route.fetch(), route.abort()))
    page.goto(server.url + "/console/cases/1")
    acknowledge(live(page))
    page.select_option("[name=outcome]", "other")
    page.click("#close")
    expect(page.locator("#reopen")).to_be_visible()
    page.wait_for_timeout(500)
    expect(page.locator("#failure")).to_be_hidden()
