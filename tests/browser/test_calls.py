"""The screen pop tells the truth."""

from datetime import timedelta

from playwright.sync_api import expect

from ecall_gateway.domain import clock
from ecall_gateway.store import tables
from tests.support import sip
from tests.support.browser import log_in
from tests.support.centre import Nodes, crash
from tests.support.desk import done, live, printed, shows, until
from tests.support.messages import NO_FIX, SECOND, cap
from tests.support.mlp import emerep
from tests.support.site import PASSWORD

POP = "/console/call?caller=0210000112"


def pop(page, server, query):
    page.goto(f"{server.url}/console/call?{query}")
    return live(page)


def test_a_call_before_its_data_waits_on_the_board_takes_notes_and_joins_its_case(server, open_desk):
    server.send_all(*map(crash, range(1, 9)))
    page, other = live(open_desk(path=f"{POP}&sid=DEM0009")), live(open_desk("desk2"))
    expect(page.locator("#waiting")).to_contain_text("There is no data for SID DEM0009 yet.")
    expect(page.locator("#ambiguous, article.case")).to_have_count(0)
    page.wait_for_timeout(400)
    page.keyboard.type("1ttwo hurt\nand a chi")
    expect(other.locator("#waiting-calls")).to_contain_text("two hurt")
    server.send_all(crash(9))
    expect(shows(page, 9).locator("#timeline .note")).to_have_text("two hurt")
    expect(page.locator("#top")).to_be_in_viewport()
    page.keyboard.type("ld\n")
    expect(other.locator("#waiting-calls")).to_have_count(0)
    until(page, lambda: done(server, "noted", 9) == ["two hurt", "and a child"])


def test_a_waiting_call_is_ended_with_an_outcome(server, open_desk):
    page = live(open_desk(path=f"{POP}&sid=DEM0009"))
    page.fill("#note", "sent by voice")
    page.select_option("[name=outcome]", "dispatched")
    page.click("#end")
    expect(page.locator("#ended")).to_contain_text("Help dispatched")
    expect(page.locator("#call-notes")).to_contain_text("sent by voice")
    expect(page.locator("#waiting-calls")).to_have_count(0)


def test_linking_against_a_sid_asks_first_is_undone_and_the_right_case_is_then_named(server, open_desk):
    server.send_all(crash(1))
    page = live(open_desk(path=f"{POP}&sid=DEM0009"))
    for _ in range(2):
        if not page.locator("#choice-1").is_visible():
            page.click("#other-crashes summary")
        page.click("#choice-1 button")
        page.wait_for_timeout(300)
        expect(page.locator("#linked")).to_have_count(0)
        page.check("#choice-1 [type=checkbox]")
        page.click("#choice-1 button")
        shows(page, 1)
        if len(server.case()["actions"]) == 1:
            page.click("#unlink")
            expect(page.locator("#waiting-calls .card")).to_have_count(1)
    server.send_all(crash(9))
    expect(page.locator("#other-case-of-sid")).to_be_visible()
    page.click("#choice-2 button")
    shows(page, 2)
    assert [each["kind"] for each in server.case()["actions"]] == [
        "call.linked",
        "call.unlinked",
        "call.linked",
    ]


def test_an_open_case_outranks_a_closed_one_and_another_providers_sid_proves_nothing(server, open_desk):
    server.add("bmw", "tpsp", voice_numbers=["+4989123456"])
    server.send_all(cap(), cap("2-1", **SECOND))
    assert server.api("/cases/2/close", {"seq": 2, "outcome": "other"}).ok
    page = shows(open_desk(path=POP), 1)
    pop(page, server, "caller=%2B4989123456&sid=DEM0001")
    expect(page.locator("#waiting")).to_contain_text("no data for SID DEM0001")
    expect(page.locator("#choice-1")).to_contain_text("ANOTHER PROVIDER")
    expect(page.locator("article.case")).to_have_count(0)


def test_a_case_that_has_been_silent_for_hours_is_found_by_its_sid(server, open_desk):
    server.send_all(cap())
    earlier = tables.cases.update().values(updated_at=clock.now() - timedelta(hours=2))
    server.installation.database.write(lambda connection: connection.execute(earlier))
    shows(open_desk(path=f"{POP}&sid=DEM0001"), 1)


def test_a_cars_own_call_finds_its_crash_also_from_a_withheld_number(server, open_desk):
    server.add("proxy", "pbx")
    server.send_all(cap())
    assert server.request("POST", "/ng-ecall", data=sip.request(), auth=("proxy", PASSWORD)).ok
    page = shows(open_desk(path="/console/call?caller=0721000001"), 2)
    expect(page.locator("#same-vehicle")).to_contain_text("DEM0001")
    expect(page.locator("#ambiguous, #ask-sid")).to_have_count(0)
    withheld = sip.request().replace(b"+40721000001", b"anonymous").replace(b"c1@", b"c2@")
    assert server.request("POST", "/ng-ecall", data=withheld, auth=("proxy", PASSWORD)).ok
    expect(shows(pop(page, server, "caller=anonymous"), 3).locator("#by-time")).to_be_visible()


def test_entering_a_sid_keeps_the_call_and_its_location_and_the_field_is_true(server, open_desk):
    server.add("orange", "carrier")
    server.push(emerep())
    page = live(open_desk(path="/console/call?caller=0721000001"))
    address = page.url
    page.keyboard.type("sDEM0092\n")
    expect(page.locator("#waiting")).to_contain_text("DEM0092")
    expect(page.locator(".fix")).to_contain_text("Timiș")
    expect(page.locator("#call-sid")).to_have_value("")
    page.keyboard.type("DEM00")
    server.send_all(cap("2-1", **SECOND))
    expect(page.locator("#alerts .card")).to_have_count(1)
    page.keyboard.type("02\n")
    shows(page, 1)
    assert page.url == address and len(server.rows(tables.calls)) == 1
    expect(pop(page, server, "caller=0733000000").locator("#call-sid")).to_have_value("")


def test_a_waiting_call_goes_through_a_database_outage(postgresql, make_server, tmp_path, browser):
    nodes = Nodes(postgresql, make_server, tmp_path)
    nodes.send(1)
    with browser.new_context() as context:
        log_in(page := context.new_page(), nodes.console, "desk1")
        until(live(page), lambda: list(tmp_path.glob("console/open-cases-*.sqlite3")))
        postgresql.stop()
        expect(page.locator("#warnings")).to_contain_text("The database is not working")
        page.goto(f"{nodes.console.url}{POP}&sid=DEM0002")
        page.keyboard.type("ttwo hurt\n")
        expect(page.locator("#waiting-calls")).to_contain_text("two hurt")
        nodes.send(2)
        expect(page.locator("article .sid")).to_contain_text("DEM0002")
        page.click("#alerts .card:has-text('DEM0002')")
        expect(page.locator("article .note")).to_have_text("two hurt")
        postgresql.start()
        expect(page.locator("#timeline .note")).to_have_text("two hurt")
        expect(page.locator("#waiting-calls")).to_have_count(0)
    assert nodes.sql("SELECT case_id FROM v_calls") == [2]
    assert nodes.sql("SELECT kind FROM v_actions ORDER BY acted_at") == ["case.noted", "call.linked"]


def test_the_map_counts_what_it_cannot_place_offers_a_choice_and_prints_the_best_position(server, open_desk):
    server.add("orange", "carrier")
    server.send_all(
        cap(VEH_TRUST_POS="FALSE"),
        cap("2-1", **SECOND),
        cap("3-1", **SECOND | NO_FIX | {"TPS_ECALL_SID": "DEM0003", "VIN": ""}),
    )
    page = live(open_desk())
    expect(page.locator("#unplaced")).to_contain_text(": 1 DEM0003")
    page.click("#map .pin.several a")
    page.locator("#map .choices").get_by_text("DEM0001").click()
    query = {"from": "+40721000001", "text": sip.sms(45.65, 25.6)}
    server.request("GET", "/aml/sms", params=query, auth=("orange", PASSWORD))
    expect(shows(page, 1).locator("#changed")).to_contain_text("Best position")
    expect(page.locator("#map .fix-dot")).to_be_in_viewport()
    page.keyboard.press("c")
    until(page, lambda: page.evaluate("navigator.clipboard.readText()") == "45.650000, 25.600000")
    paper = printed(page)
    assert paper.index("Brașov") < paper.index("The vehicle's untrusted position: 45.75")


def test_a_draft_on_a_waiting_call_is_in_its_cases_field(server, open_desk):
    server.send_all(crash(1))
    page = live(open_desk(path=f"{POP}&sid=DEM0002"))
    expect(page.locator("#pinned")).to_contain_text("Calls waiting for data: 1")
    page.fill("#note", "half a note")
    page.click("#card-1")
    shows(page, 1)
    server.send_all(crash(2))
    page.click("#card-2")
    expect(shows(page, 2).locator("#note")).to_have_value("half a note")


def test_the_map_names_every_case_that_it_cannot_place_and_breaks_no_name(server, open_desk):
    sids = [f"DEM{n:04}" for n in range(1, 41)]
    server.send_all(*(cap(f"{n}-1", **NO_FIX, TPS_ECALL_SID=sid, VIN="") for n, sid in enumerate(sids, 1)))
    page = live(open_desk())
    links = page.locator("#unplaced a")
    expect(links).to_have_count(len(sids))
    assert sorted(links.all_inner_texts()) == sids
    assert links.evaluate_all("links => links.every((link) => link.getClientRects().length === 1)")
    expect(page.locator("input[name=caller]")).to_be_in_viewport()
