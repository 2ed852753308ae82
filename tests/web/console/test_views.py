import pytest

from ecall_gateway.cli.demo import samples
from ecall_gateway.store import tables
from tests.support.messages import cap
from tests.support.mlp import circle, emerep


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


def test_a_card_with_only_a_description_says_that_it_has_no_position(make_site):
    site = make_site(language="en")
    site.send_all(cap(circle=""))
    card = site.enter().page("/console/").xpath("string(//*[@id='alerts'])")
    assert "Calea Lugojului" in card and "No position" in card


def test_a_case_with_no_sid_has_one_name_on_its_card_and_on_the_map(site):
    site.send_all(cap("77-1", TPS_ECALL_SID=""))
    [pin] = site.enter().request("GET", "/console/map/cases.json").json()
    assert pin[1] == site.page("/console/").xpath("string(//*[@id='alerts']//*[@class='code'])") == "#1"
