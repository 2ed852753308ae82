"""A provider's own page."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from lxml import html

from ecall_gateway.domain.finding import Code
from ecall_gateway.services.identity import accounts
from ecall_gateway.services.tpsp import own_calls, reprocess
from ecall_gateway.services.tpsp.advice import ADVICE
from ecall_gateway.store import tables
from tests.support import needs
from tests.support.messages import SECOND, cap, envelope, heartbeat, operation
from tests.support.processes import eventually
from tests.support.site import PASSWORD, TESTER

JSON = {"Accept": "application/json"}


def ask(site, name="opel", password=PASSWORD, method="GET", **options):
    return site.request(method, "/provider", auth=(name, password), **options)


def events(site):
    return [each for each in ask(site, headers=JSON).json()["calls"] if each["operation"] == "SendData"]


def test_it_shows_each_call_with_its_findings_and_what_the_desks_did(site):
    site.send_all(cap(VEH_PASS_NUM="<b>many</b>"))
    [call] = events(site)
    [finding] = [each for each in call["findings"] if each["field"] == "VEH_PASS_NUM"]
    assert finding["advice"] and (call["outcome"], call["case"]["seen"]) == ("stored", False)
    assert finding["message"] in html.fromstring(ask(site).text).text_content()
    site.api("/cases/1/acknowledge", {"seq": 1})
    site.send_all(cap("1-2"))
    assert [each["case"]["seen"] for each in events(site)] == [False, True]
    site.api("/cases/1/close", {"seq": site.case()["alert_seq"], "outcome": "dispatched"})
    assert all(each["case"]["seen"] and each["case"]["closed"] for each in events(site))


def test_it_shows_nothing_of_another_provider_or_of_the_staff(site):
    site.send_all(cap("4711-1"))
    receipt = site.send("Crash A2").headers["X-ECall-Receipt"]
    reprocess.reprocess(site.gateway, TESTER, receipt, cap("4712-1", **SECOND).encode())
    site.api("/cases/1/acknowledge", {"seq": 1})
    site.api("/cases/1/notes", {"text": "Private words"})
    site.add("volvo", "tpsp")
    site.send(cap("8150-1"), site.get_acces("volvo"))
    for headers in ({}, JSON):
        own, theirs = (
            ask(site, name, headers=headers, params={"account": "opel"}).text for name in ("opel", "volvo")
        )
        assert "4711-1" in own and not any(
            each in own for each in ("8150-1", "volvo", "desk1", "tester", "Private")
        )
        assert "8150-1" in theirs and not any(each in theirs for each in ("4711-1", "opel", receipt))


def test_it_admits_whom_send_data_admits(site):
    site.add("opel", "tpsp", networks=["192.0.2.0/24"])
    site.add("bound", "tpsp", certificates=["ab" * 32])
    site.add("proxy", "pbx")
    site.add("root", "admin")
    assert "Basic" in site.request("GET", "/provider").headers["WWW-Authenticate"]
    assert [ask(site, name).status_code for name in ("opel", "bound", "proxy", "root", "nobody")] == [401] * 5
    site.address = "192.0.2.7"
    assert ask(site).ok
    for _ in range(10):
        assert ask(site, password="wrong").status_code == 401
    assert site.gateway.password_check.throttle.exceeded("opel", site.address)[0]


def test_a_pasted_event_is_read_and_not_stored(site):
    assert site.token
    before = site.dump(tables.journal, tables.cases)
    check = lambda body: ask(site, method="POST", data=body, headers=JSON).json()["check"]  # noqa: E731
    result = check(cap(circle="21.25,45.75 0").encode())
    assert result["accepted"] and "position_swapped" in [each["code"] for each in result["findings"]]
    assert check({"event": heartbeat()})["heartbeat"] and not check(b"</textarea> hello")["accepted"]
    text = cap(area="</textarea>Brașov")
    page = html.fromstring(ask(site, method="POST", data={"event": text}).text)
    assert (
        page.xpath("string(//textarea)") == text
        and "45.75, 21.25" in page.get_element_by_id("result").text_content()
    )
    assert ask(site, method="POST", data=b"x" * 200_000).status_code == 413
    assert site.dump(tables.journal, tables.cases) == before and site.alarms() == []


def test_an_ending_password_is_told_in_headers_and_on_the_page(site):
    assert "X-ECall-Password" not in site.send(cap()).headers
    new = accounts.rotate(site.gateway, TESTER, "opel", overlap=timedelta(hours=2))
    site.gateway.partners.fresh()
    ends = ask(site, headers=JSON).json()["password"]["ends"]
    login = site.soap(envelope(operation("GetAcces", User="opel", Password=PASSWORD)))
    for sent in (login, site.send(heartbeat()), site.send(cap("1-2"))):
        assert ends in sent.headers["X-ECall-Password"]
    assert "password_ending" not in str(site.case())
    told = ask(site, password=new, headers=JSON).json()["password"]
    assert told == {
        "number": 2,
        "current": True,
        "ends": None,
        "previous_ends": ends,
        "last_event_used_previous": True,
    }
    assert "X-ECall-Password" not in site.send(cap("1-3"), site.get_acces(password=new)).headers
    assert not ask(site, password=new, headers=JSON).json()["password"]["last_event_used_previous"]


def test_in_an_outage_it_lists_what_is_queued_and_says_that_there_may_be_more(site, outage):
    assert site.token
    outage.on = True
    site.send_all(cap())
    assert [each["outcome"] for each in events(site)] == ["queued"] and "not answering" in ask(site).text


def test_a_flood_of_pages_takes_few_threads_and_holds_up_no_event(site, monkeypatch):
    assert site.token
    released, overview = threading.Event(), own_calls.overview
    monkeypatch.setattr(own_calls, "overview", lambda *given: released.wait(60) and overview(*given))
    with ThreadPoolExecutor(8) as pool:
        asked = [pool.submit(ask, site) for _ in range(8)]
        eventually(lambda: sum(each.done() for each in asked) == 5)
        assert site.send(cap()).headers["X-ECall-Outcome"] == "stored"
        released.set()
    assert sorted(each.result().status_code for each in asked) == [200] * 3 + [429] * 5


def test_every_finding_of_the_guide_has_advice():
    guide = (needs.ROOT / "docs/tpsp-guide.md").read_text()
    assert {code for code in Code if f"`{code}`" in guide} == set(ADVICE)
