"""The sheet stays still under the hand, and no key or click acts on what has not been read."""

from playwright.sync_api import expect

from tests.support.centre import crash
from tests.support.desk import acknowledge, done, live, shows, slow, until
from tests.support.messages import AMMONIA, SECOND, cap

NOTE = "#sheet [name=text]"


def test_a_refresh_leaves_the_list_the_tick_the_focus_and_a_letter_being_composed(server, open_desk):
    server.send_all(cap())
    page = live(open_desk(path="/console/cases/1"))
    acknowledge(page)
    page.select_option("[name=outcome]", "duplicate")
    page.check("[name=even_if_last]")
    page.click("#identity summary")
    page.focus("[name=outcome]")
    page.evaluate("window.list = document.activeElement")
    server.api("/cases/1/notes", {"text": "from another desk"})
    expect(page.locator("#timeline .note")).to_have_count(1)
    assert page.evaluate("window.list === document.activeElement && window.list.value") == "duplicate"
    expect(page.locator("[name=even_if_last]")).to_be_checked()
    expect(page.locator("#identity")).to_have_attribute("open", "")

    page.click(NOTE)
    page.keyboard.type("l")
    keyboard = page.context.new_cdp_session(page)
    keyboard.send("Input.imeSetComposition", {"text": "^", "selectionStart": 1, "selectionEnd": 1})
    server.send_all(cap("1-2", VEH_PASS_NUM="4"))
    expect(page.locator("#occupants")).to_have_text("4")
    keyboard.send("Input.insertText", {"text": "â"})
    page.keyboard.type("ngă")
    expect(page.locator(NOTE)).to_have_value("lângă")


def test_a_click_that_spans_a_refresh_is_not_swallowed(server, open_desk):
    server.send_all(cap())
    page = live(open_desk(path="/console/cases/1"))
    page.fill(NOTE, "clicked")
    page.hover("#notes")
    page.mouse.down()
    server.send_all(cap("1-2", ADDITIONAL_DATA=AMMONIA))
    page.wait_for_timeout(600)
    page.mouse.up()
    assert until(page, lambda: done(server, "noted")) == ["clicked"]


def test_while_a_sheet_loads_it_says_so_and_no_key_acts_on_the_one_being_left(server, open_desk):
    server.send_all(crash(1), crash(2), crash(3))
    page = slow(live(open_desk(path="/console/cases/1")), 1500)
    page.wait_for_timeout(1000)
    page.keyboard.press("n")
    page.keyboard.press("a")
    expect(page.locator("#loading")).to_be_visible()
    shows(page, 2).wait_for_timeout(1800)
    expect(page.locator("#loading")).to_be_hidden()
    assert [case["alerting"] for case in server.cases()] == [True] * 3


def test_a_note_begun_during_a_load_goes_to_that_sheet(server, open_desk):
    server.send_all(crash(1), crash(2), crash(3))
    page = slow(live(open_desk(path="/console/cases/1")))
    page.keyboard.press("n")
    page.keyboard.type("tana a sunat\nare un copil ranit", delay=40)
    expect(shows(page, 2).locator(NOTE)).to_have_value("are un copil ranit")
    assert until(page, lambda: done(server, "noted", 2)) == ["ana a sunat"]
    assert [case["alerting"] for case in server.cases()] == [True] * 3


def test_words_typed_with_no_field_in_focus_are_no_shortcuts(server, open_desk):
    server.send_all(crash(1), crash(2))
    page = live(open_desk(path="/console/cases/1"))
    page.wait_for_timeout(1000)
    page.keyboard.type("ranit, anunta ambulanta", delay=60)
    shows(page, 1).wait_for_timeout(500)
    assert [case["alerting"] for case in server.cases()] == [True] * 2


def test_a_double_click_on_close_does_not_reopen(server, open_desk):
    server.send_all(cap())
    page = live(open_desk(path="/console/cases/1"))
    acknowledge(page)
    page.select_option("[name=outcome]", "dispatched")
    page.click("#close")
    box = page.locator("#reopen").bounding_box()
    page.mouse.click(box["x"] + 5, box["y"] + 5)
    page.wait_for_timeout(1200)
    assert (server.case()["status"], done(server, "reopened")) == ("closed", [])
    page.click("#reopen")
    expect(page.locator("#close")).to_be_visible()


def test_close_waits_for_an_updates_acknowledgement(server, open_desk):
    server.send_all(cap())
    page = live(open_desk(path="/console/cases/1"))
    acknowledge(page)
    server.send_all(cap("1-2", VEH_PASS_NUM="4"))
    expect(page.locator("#changed")).to_be_visible()
    expect(page.locator("#close")).to_be_disabled()
    expect(page.locator(".handling")).to_contain_text("Acknowledge the update before closing.")
    acknowledge(page)
    expect(page.locator("#close")).to_be_enabled()


def test_the_acknowledge_button_never_shows_without_the_change_that_it_covers(server, open_desk):
    goods = " ".join(
        f"UN {number}, a long story of what leaks from it." for number in (1005, 1203, 1017, 1202, 1965)
    )
    server.send_all(cap(ADDITIONAL_DATA=goods * 3))
    assert server.api("/cases/1/acknowledge", {"seq": 1}).ok
    server.send_all(cap("1-2", VEH_PASS_NUM="4"), cap("2-1", **SECOND))
    page = live(open_desk(path="/console/cases/1"))
    page.set_viewport_size({"width": 800, "height": 450})
    page.evaluate("for (const each of document.querySelectorAll('details')) each.open = true")
    covered = """() => ["acknowledge", "changed"].map((id) => {
        const box = document.getElementById(id).getBoundingClientRect();
        return [box.top + 3, box.bottom - 3].every((y) => document.elementFromPoint(box.left + 20, y)?.closest("#" + id));
    })"""
    for top in (0, 200, 600, 5000):
        page.evaluate(f"document.getElementById('sheet').scrollTop = {top}")
        assert page.evaluate(covered) == [True, True], top


def test_a_new_case_is_not_acknowledged_while_its_top_is_out_of_sight(server, open_desk):
    server.send_all(cap(ADDITIONAL_DATA=AMMONIA))
    page = live(open_desk(path="/console/cases/1"))
    page.wait_for_timeout(400)
    page.evaluate("document.getElementById('sheet').scrollTop = 500")
    expect(page.locator("#acknowledge")).not_to_be_in_viewport()
    page.keyboard.press("a")
    expect(page.locator("#highlights")).to_be_in_viewport(ratio=1)
    assert server.case()["alerting"]


def test_a_sheet_keeps_up_with_updates_that_come_faster_than_the_line_answers(server, open_desk):
    server.send_all(cap())
    page = slow(live(open_desk(path="/console/cases/1")), 1200)
    for number in range(2, 10):
        server.send_all(cap(f"1-{number}", VEH_PASS_NUM=str(number + 1)))
        page.wait_for_timeout(700)
    assert page.locator("#occupants").text_content() != "2"
