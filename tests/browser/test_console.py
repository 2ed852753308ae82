import os
import re
import signal

from playwright.sync_api import expect

from ecall_gateway.services.identity import accounts
from ecall_gateway.services.location import links
from ecall_gateway.store import tables
from tests.support import sip
from tests.support.browser import log_in
from tests.support.desk import LISTEN, acknowledge, live, sounds
from tests.support.messages import SECOND, cap
from tests.support.mlp import ADDRESS, SHAPES, eme_lia, failed, position
from tests.support.processes import eventually
from tests.support.site import PASSWORD, TESTER


def test_insert_alert_acknowledge_update_alert(server, open_desk):
    desk, other = live(open_desk(script=LISTEN)), live(open_desk("desk2"))
    desk.click("#sound-test")
    server.send_all(cap("9-1", status="Test"), cap())
    expect(desk.locator("#alerts .card")).to_contain_text(["NEW CASE"])
    expect(desk.locator("#tests .card")).to_be_hidden()
    eventually(lambda: sounds(desk))

    desk.keyboard.press("n")
    expect(desk.locator("#where")).to_contain_text("Timiș")
    expect(desk.locator("#fuel")).to_contain_text("HIGH VOLTAGE")
    expect(desk.locator("#countdown")).to_have_text(re.compile(r"(59|60):\d\d"))
    expect(desk.locator("#map .vehicle div")).to_have_css("rotate", "90deg")
    desk.keyboard.press("c")
    eventually(lambda: desk.evaluate("navigator.clipboard.readText()") == "45.750000, 21.250000")
    acknowledge(desk)
    expect(other.locator("#open-cases .card")).to_contain_text("✓ desk1")
    eventually(lambda: not sounds(desk))

    desk.keyboard.press("t")
    desk.keyboard.type("half a no")
    server.send_all(cap("1-2", VEH_PASS_NUM="4"))
    expect(other.locator("#alerts .card")).to_contain_text("UPDATE")
    expect(desk.locator("#changed")).to_have_text(re.compile(r"Occupants\s+2 → 4"))
    eventually(lambda: sounds(desk))
    desk.keyboard.type("te\n")
    expect(desk.locator("#timeline .note")).to_have_text("half a note")

    desk.keyboard.press("Escape")
    acknowledge(desk)
    desk.select_option("[name=outcome]", "dispatched")
    eventually(
        lambda: desk.locator("#reopen").count() or desk.evaluate("document.getElementById('close')?.click()")
    )
    expect(other.locator("#open-cases .card")).to_have_count(0)
    desk.check("#show-tests")
    expect(desk.locator("#tests .card")).to_contain_text("TEST")
    assert not sounds(desk)


def test_a_lost_gateway_is_said_loudly_and_nothing_is_missed(server, make_server, open_desk):
    desk = live(open_desk(script=LISTEN))
    desk.click("#sound-test")
    server.send_all(cap())
    desk.click("#alerts .card")
    expect(desk.locator("#occupants")).to_have_text("2")
    acknowledge(desk)
    server.kill()
    expect(desk.locator("#lost")).to_be_visible()
    eventually(lambda: sounds(desk))
    make_server().send_all(cap("1-2", VEH_PASS_NUM="5"), cap("2-1", **SECOND))
    server.start()
    expect(desk.locator("#alerts .card")).to_have_count(2)
    expect(desk.locator("#occupants")).to_have_text("5")
    expect(desk.locator("#lost")).to_be_hidden()


def test_a_frozen_gateway_is_noticed_too(server, open_desk):
    desk = live(open_desk())
    os.killpg(server.process.pid, signal.SIGSTOP)
    expect(desk.locator("#lost")).to_be_visible()
    os.killpg(server.process.pid, signal.SIGCONT)
    expect(desk.locator("#lost")).to_be_hidden()


def test_a_revoked_login_is_said_loudly(server, open_desk):
    desk = live(open_desk())
    accounts.disable(server.installation, TESTER, "desk1")
    expect(desk.locator("#logged-out")).to_be_visible()


def test_blocked_sound_is_said_until_a_key_is_pressed(open_desk):
    as_if_blocked = (
        "window.AudioContext = class extends AudioContext { constructor() { super(); this.suspend(); } }"
    )
    desk = live(open_desk(script=as_if_blocked))
    expect(desk.locator("#muted")).to_be_visible()
    desk.keyboard.press("x")
    expect(desk.locator("#muted")).to_be_hidden()


def test_the_screen_pop_waits_for_data_and_never_picks_between_equals(server, open_desk):
    desk = live(open_desk(path="/console/call?caller=0210000112"))
    expect(desk.locator("#waiting")).to_be_visible()
    server.send_all(cap())
    expect(desk.locator(".sid")).to_contain_text("DEM0001")
    server.send_all(cap("2-1", **SECOND))
    expect(desk.locator("#ambiguous")).to_be_visible()
    expect(desk.locator("article.case")).to_have_count(0)
    eventually(lambda: desk.keyboard.press("2") or desk.locator("#linked").count())
    expect(desk.locator(".sid")).to_contain_text("DEM0001")
    expect(desk.locator("#nearby")).to_contain_text("DEM0002")
    assert [(each["actor"], each["kind"]) for each in server.case(1)["actions"]] == [("desk1", "call.linked")]


def test_more_tabs_than_the_browser_has_connections_all_stay_live(server, open_desk):
    first = live(open_desk())
    tabs = [first.context.new_page() for _ in range(7)]
    for tab in tabs:
        tab.goto(server.url + "/console")
    first.close()
    server.send_all(cap())
    for tab in tabs:
        expect(tab).to_have_title("(1) eCall 112")


def test_a_providers_text_stays_text(server, open_desk):
    markup = '"><img src=x onerror=alert(1)><b id=injected>'
    server.send_all(
        cap("1-1", TPS_ECALL_SID="<i id=injected>"),
        cap("2-1", area=markup, sender=markup, VEH_PHONE_NUM="javascript:alert(1)", OTHER=markup, VIN=markup),
    )
    desk = live(open_desk(path="/console/cases/2"))
    desk.click("#map .vehicle")
    expect(desk.locator(".leaflet-popup-content")).to_have_text(markup)
    expect(desk.locator(".map-label")).to_have_text("<IID=INJECTED>")
    expect(desk.locator("#injected, #sheet img, a[href^='javascript'], a[href^='tel:j']")).to_have_count(0)


def test_a_caller_with_no_case_is_located_and_can_be_asked_for_again(server, open_desk, location_server):
    simulator = location_server(eme_lia(position(SHAPES["arc"]) + ADDRESS))
    simulator.gate.clear()
    server.add("orange", "carrier")
    links.edit(server.installation, TESTER, "orange", {"location_servers": [simulator.url]})
    desk = live(open_desk(path="/console/call?caller=0721000001"))
    expect(desk.locator("#asking")).to_be_visible()
    simulator.gate.set()
    expect(desk.locator("#map .network-area")).to_be_visible()
    expect(desk.locator(".network")).to_contain_text(
        re.compile(r"Timiș.*Age: \d+ h.*80%.*Strada Școlii 1", re.DOTALL)
    )
    simulator.answer = eme_lia(failed(5))
    desk.keyboard.press("l")
    expect(desk.locator(".network")).to_contain_text("ABSENT SUBSCRIBER")
    server.send_all(cap(circle="45.8,21.25 0"))
    expect(desk.locator("#disagreement")).to_be_visible()
    expect(desk.locator("#map .network-area, #map .vehicle")).to_have_count(2)


def test_an_update_that_overtakes_a_sheet_on_its_way_is_not_lost(server, open_desk):
    server.send_all(cap())
    desk, held = open_desk(), []
    desk.route("**/console/cases/1", lambda route: held.append((route, route.fetch())))
    # Chromium applies a route to a page that is already open only a moment later.
    desk.reload()
    live(desk).keyboard.press("n")
    eventually(lambda: desk.evaluate("1") and held)
    server.send_all(cap("1-2", VEH_PASS_NUM="5"))
    expect(desk.locator("#alerts .card")).to_contain_text("Occupants: 5")
    held[0][0].fulfill(response=held[0][1])
    expect(desk.locator("#occupants")).to_have_text("5")


def test_n_opens_the_longest_waiting_and_then_passes_over_a_pile_up(server, open_desk):
    server.send_all(
        *(cap(f"{n}-1", TPS_ECALL_SID=f"DEM000{n}") for n in range(1, 5)),
        cap("5-1", circle="47,27 0"),
        cap("6-1", circle="46,26 0"),
    )
    page = open_desk(path="/console/cases/3")
    for number in ("1", "5", "6", "1"):
        page.keyboard.press("n")
        expect(page.locator("article")).to_have_attribute("data-case", number)


def test_a_grave_alarm_sounds_until_silenced_and_the_light_is_not_live_beside_it(server, open_desk):
    one, two = open_desk(), open_desk("desk2")
    expect(two.locator("#link")).to_be_visible()
    server.send("<report>&lt;img src=x&gt; in a ditch</report>")
    expect(two.locator("#warnings")).to_contain_text("<img src=x> in a ditch")
    expect(two.locator("body")).to_have_attribute("data-sound", "fault")
    one.get_by_role("button", name="Silence").click()
    expect(two.locator("body")).to_have_attribute("data-sound", "")
    expect(two.locator("#warnings")).to_contain_text("Silenced by desk1")
    expect(two.locator("#link")).to_be_hidden()
    two.get_by_role("link", name="Read all").click()
    expect(two.locator("#sheet")).to_contain_text("not a CAP alert")
    two.get_by_role("button", name="Dealt with").click()
    expect(one.locator("#link")).to_be_visible()


def test_alarms_that_do_not_fit_are_counted(server, open_desk):
    page = open_desk()
    for number in range(8):
        server.add(f"tpsp{number}", "tpsp")
        server.send("a car in a ditch " * 30, server.get_acces(f"tpsp{number}"))
    expect(page.locator("#more-alarms")).to_contain_text("Alarms in all: 8")
    expect(page.locator("#more-alarms")).to_be_visible()


def test_a_draft_does_not_pass_to_the_case_that_has_its_number_after_a_restore(server, open_desk):
    page = open_desk()
    expect(page.locator("#link")).to_be_visible()
    server.send_all(cap())
    page.click("#alerts .card")
    page.fill("[name=text]", "for the first car")

    def restore(connection):
        for table in (tables.cases, tables.events, tables.changes):
            connection.execute(table.delete())
        connection.execute(tables.counter.update().values(last_case_id=0))  # As if no node had noticed.

    server.installation.database.write(restore)
    server.send_all(cap("2-1", **SECOND))
    expect(page.locator("#failure")).to_contain_text("ANOTHER CASE")
    expect(page.locator("[name=text]")).to_have_value("")


def test_a_handsets_reports_update_the_screen_pop_live(make_server, browser):
    server = make_server(language="en", aml_https=True)
    server.add("orange", "carrier")
    server.ensure("desk1", "dispatcher")
    with browser.new_context() as context:
        log_in(page := context.new_page(), server, "desk1", "/console/call?caller=0040721000001")
        expect(page.locator("#link")).to_contain_text("Live")
        server.request("POST", "/aml", data=sip.form(45.7))
        expect(page.locator(".fix")).to_contain_text(re.compile("UNVERIFIED.*45.700000", re.DOTALL))
        server.request(
            "GET",
            "/aml/sms",
            params={"from": "+40721000001", "text": sip.sms(45.8)},
            auth=("orange", PASSWORD),
        )
        expect(page.locator(".fix")).to_contain_text("45.800000")
        expect(page.locator(".fix-dot")).to_be_visible()


def test_a_sheet_follows_its_case_to_the_number_that_it_has_after_a_restore(server, open_desk):
    server.send_all(cap())
    page = open_desk(path="/console/cases/1")
    page.fill("[name=text]", "half a note")

    def restore(connection):
        for table in (tables.cases, tables.events, tables.changes, tables.journal):
            connection.execute(table.delete())
        connection.execute(tables.counter.update().values(last_seq=0, last_case_id=0))

    server.installation.database.write(restore)
    expect(page.locator(".case h1")).to_contain_text("Case 200001")
    server.send_all(cap("1-2", VEH_PASS_NUM="5"))
    expect(page.locator("#occupants")).to_have_text("5")
    expect(page.locator("[name=text]")).to_have_value("half a note")
    expect(page.locator("#failure")).to_be_hidden()
