import re
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest
import sqlalchemy as sa

from ecall_gateway.cli.demo import samples
from ecall_gateway.domain.finding import Code
from ecall_gateway.store import tables
from ecall_gateway.web.console.vocabulary import TERMS
from ecall_gateway.web.staff.language import catalogue
from tests.support.messages import cap
from tests.support.mlp import circle, emerep
from tests.support.phrases import phrases
from tests.support.site import PASSWORD


@pytest.fixture
def site(make_site):
    return make_site(language="en")


def test_every_phrase_has_its_romanian_with_the_same_placeholders():
    romanian = catalogue("ro")
    assert phrases() - set(romanian) == set()
    for english, translated in romanian.items():
        assert sorted(re.findall(r"%\(\w+\)s", english)) == sorted(re.findall(r"%\(\w+\)s", translated))
        assert not set("şţŞŢ") & set(translated)
    assert set(TERMS["finding"]) == set(Code)


@pytest.mark.parametrize(
    ("event", "warning"),
    [
        (cap(VEH_TRUST_POS="FALSE"), "NOT TRUSTED"),
        (cap(circle=""), "No position was received"),
        (cap(circle="21.25,45.75 0"), "look swapped; that would be"),
        ("<alert><identifier>bare</identifier></alert>", "No position was received"),
    ],
    ids=range(4),
)
def test_a_doubtful_position_is_said_first(site, event, warning):
    site.send_all(event)
    assert warning in site.enter().page("/console/cases/1").get_element_by_id("where").text_content()


def test_the_sheet_in_romanian_and_local_time(make_site):
    site = make_site(timezone="Asia/Tokyo")
    site.send_all(cap(), samples.crash(3), samples.crash(3, 2))
    desk = site.enter()
    assert "14.03.2026 16:26:53" in desk.page("/console/cases/1").text_content()
    sheet = desk.page("/console/cases/2")
    assert all(
        words in sheet.text_content()
        for words in ("HIDROGEN", "ÎNALTĂ TENSIUNE", "Impact: din spate", "Toyota")
    )
    assert sheet.xpath("//a[starts-with(@href, 'tel:')]/@href") == ["tel:+40210000112", "tel:+40709000003"]


def test_the_raw_message_is_plain_text_and_audited(site):
    site.send_all(cap())
    response = site.enter().request("GET", "/console/cases/1/events/1/raw")
    assert (response.text, response.headers["Content-Type"]) == (cap(), "text/plain; charset=utf-8")
    assert site.rows(tables.audit)[-1].action == "message.read"


def test_search_hides_tests_unless_asked(site):
    site.send_all(cap(), cap("2-1", status="Test"))
    desk = site.enter()
    assert [
        len(desk.page(f"/console/search?q=dem0001{more}").xpath("//*[@class='results']/a"))
        for more in ("", "&tests=1")
    ] == [1, 2]


def test_forms_need_their_own_sessions_csrf_token(site):
    site.send_all(cap())
    desk = site.enter()
    assert desk.request("POST", "/console/cases/1/acknowledge", data={"seq": 1}).status_code == 403
    assert (
        desk.request("POST", "/console/cases/1/acknowledge", data={"seq": 1, "csrf_token": "ș"}).status_code
        == 403
    )
    assert desk.request("POST", "/login", data={"username": "desk1", "password": PASSWORD}).status_code == 403
    assert desk.submit("/console/cases/1/acknowledge", seq=1).status_code == 303
    assert desk.request("GET", "/api/v1/cases").status_code == 401


@pytest.mark.parametrize(
    ("target", "location"),
    [
        ("/console/call?sid=A", "/console/call?sid=A"),
        ("//evil.example", "/console/"),
        ("https://evil.example/console", "/console/"),
    ],
)
def test_login_goes_on_only_to_our_own_pages(site, target, location):
    site.ensure("desk1", "dispatcher")
    response = site.submit("/login", form="/login", username="desk1", password=PASSWORD, next=target)
    assert response.headers["Location"] == location


def test_cookies_and_headers_behind_https(make_site):
    site = make_site(trusted_proxies="127.0.0.1", tile_url="https://{s}.tiles.example/{z}/{x}/{y}.png")
    response = site.request("GET", "/login", headers={"X-Forwarded-Proto": "https"})
    assert all(flag in response.headers["Set-Cookie"] for flag in ("Secure", "HttpOnly", "SameSite=Lax"))
    policy = response.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "https://*.tiles.example;" in policy and "unsafe" not in policy


def test_many_desks_refreshing_a_case_share_one_read(site):
    site.send_all(cap())
    desk, statements = site.enter(), []
    desk.page("/console/cases/1")
    site.send_all(cap("1-2", VEH_PASS_NUM="7"))
    sa.event.listen(
        site.gateway.database.engine, "before_cursor_execute", lambda *call: statements.append(call[2])
    )
    with ThreadPoolExecutor(8) as pool:
        answers = pool.map(
            lambda _: desk.request("GET", "/console/cases/1?seq=2", headers={"X-Fragment": "1"}), range(40)
        )
        assert all('id="occupants">7<' in answer.text for answer in answers)
    # Only the case's reads: the worker's own polling goes by the clock.
    assert 0 < sum("FROM events" in statement for statement in statements) <= 3


def popped(site, query):
    return site.enter().page(site.request("GET", f"/console/call?{query}").headers["Location"])


@pytest.mark.parametrize(
    ("query", "opens"),
    [
        ("caller=0210000112", True),
        ("caller=0210000112&sid=ZZZ9999", False),
        ("caller=0721000001&sid=ZZZ9999", True),
        ("caller=", False),
    ],
)
def test_a_screen_pop_opens_no_crash_that_the_sid_contradicts(site, query, opens):
    site.send_all(cap())
    assert bool(popped(site, query).xpath("//article")) == opens


def test_a_closed_case_does_not_hide_where_its_vehicle_calls_from_now(site):
    site.add("orange", "carrier")
    site.send_all(cap())
    site.api("/cases/1/close", {"seq": 1, "outcome": "other"})
    site.push(emerep(circle(46.77, 23.6)))
    page = popped(site, "caller=0721000001")
    assert not page.xpath("//article") and page.xpath("//*[@class='county']/text()") == ["Cluj "]


def test_a_desk_starts_afresh_when_the_database_goes_back(site):
    site.send_all(*(cap(f"{number}-1", TPS_ECALL_SID="OLD0001") for number in range(3)))
    site.enter()
    frames = site.client.get("/console/stream", buffered=False).response
    assert b"OLD0001" in next(frames) and next(frames)

    def restore(connection):
        for table in (tables.cases, tables.events, tables.changes):
            connection.execute(table.delete())
        connection.execute(tables.counter.update().values(last_seq=0, last_case_id=0))

    site.gateway.database.write(restore)
    assert len(list(islice(frames, 5))) < 5
    site.send_all(cap())
    again = site.client.get("/console/stream", buffered=False)
    assert any(b"DEM0001" in frame and b"OLD0001" not in frame for frame in islice(again.response, 3))
    again.close()
