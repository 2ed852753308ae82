from urllib.parse import unquote, urljoin

from tests.support.outage import copied
from tests.support.processes import eventually

GUIDE = "/console/guide/"


def test_the_top_bar_leads_to_the_guide_in_the_desks_language_also_in_an_outage(site, outage):
    [address] = copied(site.enter()).page("/console").xpath("//header//a[@id='guide']/@href")
    outage.on = True
    eventually(lambda: not site.gateway.health.answers)
    for language, title in (("ro", "Ghidul dispecerului"), ("en", "The dispatcher's guide")):
        site.request("GET", f"/language/{language}")
        page = site.page(address)
        assert page.xpath("//h1/text()") == [title] and page.xpath("//main//table")
        # The content security policy would block these.
        assert page.xpath("//*[@style] | //style | //main//script") == []
        # A link to another page of the docs would lead nowhere on a desk.
        targets = {f"#{name}" for name in page.xpath("//main//@id")}
        assert set(map(unquote, page.xpath("//main//a/@href"))) <= targets
        pictures = page.xpath("//main//img/@src")
        assert pictures and all(name.endswith(f"-{language}.png") for name in pictures)
        for name in pictures:
            picture = site.request("GET", urljoin(address, name))
            assert (picture.status_code, picture.headers["Content-Type"]) == (200, "image/png")


def test_a_visitor_is_asked_to_log_in_and_only_pictures_are_served_as_files(site):
    assert site.request("GET", GUIDE).headers["Location"].startswith("/login")
    site.enter()
    for name in ("missing.png", "..%2Fen.md"):
        assert site.request("GET", f"{GUIDE}pictures/{name}").status_code == 404
