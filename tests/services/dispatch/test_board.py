"""The board hides no unacknowledged case."""

from ecall_gateway.services.dispatch import board, calls
from tests.support.messages import cap


def crashes(numbers, apart=0.0):
    return "".join(
        cap(f"{n}-1", TPS_ECALL_SID=f"DEM{n:04}", circle=f"{45 + n * apart},25 0") for n in numbers
    )


def cards(page, within="//*[@id='alerts']"):
    return [int(each) for each in page.xpath(within + "//a/@data-case")]


def test_every_case_has_a_card_and_the_longest_waiting_is_first(make_site):
    site = make_site(language="en")
    site.send_all(crashes([1], 0.01))
    site.api("/cases/1/acknowledge", {"seq": 1})
    site.send_all(*(crashes([n], 0.01) for n in range(2, 63)), cap("2-2", TPS_ECALL_SID="DEM0002", circle=""))
    page = site.enter().page("/console")
    assert cards(page) == list(range(2, 63)) and cards(page, "//*[@id='open-cases']") == [1]
    assert len(page.xpath("//*[@class='waiting']/*[@data-since]")) == 61 and not page.xpath(
        "//*[contains(@class, 'cut')]"
    )
    call = site.api("/calls", {"caller": "0210000112"}).json()
    assert (len(call["cases"]), call["more_cases"]) == (62, False)


def test_a_pile_up_buries_no_crash_elsewhere(make_site):
    site = make_site(language="en")
    site.send_all(crashes(range(1, 21), 0.0001), crashes([21], 0.1), crashes([22]))
    page = site.enter().page("/console")
    assert cards(page, "//*[@class='pile-up']") == [*range(1, 21), 22]
    assert page.xpath("//*[@id='alerts']/*[2]/strong/text()") == ["21 vehicles at one place"]
    assert page.xpath("//*[@id='alerts']/*[3]/@data-case") == ["21"]


def test_a_list_that_is_cut_says_so(make_site, monkeypatch):
    for module, name, limit in (
        (board, "LONGEST_WAITING", 3),
        (board, "NEWEST", 1),
        (calls, "MOST_MATCHES", 5),
    ):
        monkeypatch.setattr(module, name, limit)
    site = make_site(language="en")
    site.send_all(*(crashes([n], 0.01) for n in range(1, 8)))
    desk = site.enter()
    page = desk.page(desk.request("GET", "/console/call?caller=0210000112").headers["Location"])
    assert cards(page) == [1, 2, 3, 7] and page.xpath("//*[@id='alerts']/@data-count") == ["7"]
    assert (
        "3 of them have no card" in page.text_content()
        and "More cases fit than these 5" in page.text_content()
    )
