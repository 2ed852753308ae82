"""A waiting crash, and a desk that cannot see one, are always in sight."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import log_in
from tests.support.centre import Nodes, crash
from tests.support.desk import LISTEN, live, shows, sounds, until
from tests.support.messages import AMMONIA, cap


def acknowledge_by_api(server, *ids):
    for each in ids:
        assert server.api(f"/cases/{each}/acknowledge", {"seq": server.case(each)["alert_seq"]}).ok


def test_the_count_and_the_gravest_do_not_scroll_away(server, open_desk):
    server.send_all(*map(crash, range(1, 21)))
    acknowledge_by_api(server, *range(1, 21))
    page = live(open_desk())
    page.evaluate("document.querySelector('aside').scrollTop = 9999")
    server.send_all(crash(21), crash(22, ADDITIONAL_DATA=AMMONIA))
    page.evaluate("document.querySelector('aside').scrollTop = 9999")
    for text in ("To acknowledge: 2", "DEM0022 UN 1005"):
        expect(page.get_by_text(text).first).to_be_in_viewport(ratio=1)


@pytest.mark.parametrize("path", ["/account", "/console/cases/999", "/console/no-such-page"])
def test_other_pages_show_and_sound_a_waiting_crash(server, open_desk, path):
    page = open_desk(script=LISTEN)
    page.goto(server.url + path)
    page.keyboard.press("x")
    server.send_all(crash(1, ADDITIONAL_DATA=AMMONIA))
    expect(page.locator("#waiting-crashes")).to_contain_text("To acknowledge: 1")
    until(page, lambda: sounds(page))
    page.get_by_role("link", name="DEM0001 UN 1005").click()
    shows(page, 1)


def test_a_pile_up_keeps_its_count_and_tells_an_update_from_a_new_case(server, open_desk):
    server.send_all(*(cap(f"{n}-1", TPS_ECALL_SID=f"DEM000{n}") for n in range(1, 5)))
    page = live(open_desk())
    acknowledge_by_api(server, 3, 4)
    expect(page.locator("#open-cases .card")).to_have_count(2)
    expect(page.locator(".pile-up > strong")).to_have_text("4 vehicles at one place, 2 to acknowledge")
    server.send_all(cap("4-2", TPS_ECALL_SID="DEM0004", VEH_PASS_NUM="5"))
    expect(page.locator(".others [data-case='4']")).to_contain_text("UPDATE")
    expect(page.locator(".others [data-case='2']")).not_to_contain_text("UPDATE")


def test_a_reopened_old_case_is_on_the_board_beside_forty_newer(server, open_desk):
    server.send_all(*map(crash, range(1, 43)))
    assert server.api("/cases/1/close", {"seq": 1, "outcome": "other"}).ok
    acknowledge_by_api(server, *range(2, 43))
    page = live(open_desk(path="/console/cases/1"))
    page.click("#reopen")
    expect(page.locator("#open-cases [data-case='1']")).to_have_count(1)


def test_a_desk_without_its_timer_script_still_warns_and_reconnects(server, open_desk):
    page = open_desk()
    page.context.route("**/tick.js", lambda route: route.abort())
    live(page.reload() and page)
    server.kill()
    expect(page.locator("#lost")).to_be_visible()
    server.start()
    expect(page.locator("#lost")).to_be_hidden()


def test_a_desk_whose_script_did_not_load_says_so(open_desk):
    page = open_desk()
    page.route("**/sheet.js", lambda route: route.abort())
    page.goto(page.url)
    expect(page.get_by_text("THIS PAGE IS NOT LIVE")).to_be_visible()


def test_a_restarted_browser_sounds_at_the_login_page_but_a_logout_does_not(server, open_desk):
    page = open_desk(script=LISTEN)
    page.get_by_role("button", name="Log out").click()
    page.click("[name=username]")
    page.wait_for_timeout(300)
    assert not sounds(page)
    page.goto(server.url + "/console")
    expect(page.get_by_text("New cases cannot be seen.")).to_be_visible()
    page.keyboard.press("x")
    until(page, lambda: sounds(page))


def test_no_page_goes_on_saying_that_the_database_is_not_answering(
    postgresql, make_server, tmp_path, browser
):
    nodes = Nodes(postgresql, make_server, tmp_path)
    nodes.send(1)
    assert nodes.console.api("/cases/1/close", {"seq": 1, "outcome": "other"}).ok
    nodes.send(2)
    with browser.new_context() as context:
        log_in(page := context.new_page(), nodes.console, "desk1")
        expect(live(page).locator("#alerts .card")).to_have_count(1)
        until(page, lambda: list(tmp_path.glob("console/open-cases-*.sqlite3")))
        postgresql.stop()
        expect(page.locator("#warnings")).to_contain_text("The database is not working")
        page.evaluate("history.pushState(null, '', '/console/cases/1'); dispatchEvent(new Event('popstate'))")
        expect(page.locator("#failure")).to_contain_text("The database is not answering")
        other = context.new_page()
        other.goto(nodes.console.url + "/console/search?q=DEM")
        expect(other.locator("#sheet")).to_contain_text("The database is not answering")
        postgresql.start()
        for each in (page, other):
            expect(each.get_by_text("The database is not answering")).to_have_count(0)
        expect(other.locator(".results .card")).to_have_count(2)


def test_search_marks_the_unacknowledged_and_keeps_its_query_in_another_language(server, open_desk):
    server.send_all(crash(1), crash(2), crash(3, area="Arad"))
    acknowledge_by_api(server, 1)
    page = live(open_desk())
    page.keyboard.type("/lugojului timisoara\n")
    expect(page.locator(".results .card")).to_have_count(2)
    expect(page.locator(".results .card.alert")).to_contain_text(["DEM0002"])
    page.get_by_role("link", name="Română").click()
    expect(page.locator("#sheet [name=q]")).to_have_value("lugojului timisoara")
    acknowledge_by_api(server, 2)
    expect(page.locator(".results .card.alert")).to_have_count(0)
    expect(page.locator(".results .card")).to_have_count(2)
