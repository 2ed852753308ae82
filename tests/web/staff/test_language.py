import re

from ecall_gateway.domain.finding import Code
from ecall_gateway.web.console.vocabulary import TERMS
from ecall_gateway.web.staff.language import catalogue
from tests.support.messages import cap
from tests.support.phrases import phrases, sentences


def test_every_phrase_has_its_romanian_with_the_same_placeholders():
    romanian = catalogue("ro")
    assert (phrases() | sentences()) - set(romanian) == set()
    for english, translated in romanian.items():
        assert sorted(re.findall(r"%\(\w+\)s", english)) == sorted(re.findall(r"%\(\w+\)s", translated))
        assert english.count("{}") == translated.count("{}")
        assert not set("şţŞŢ") & set(translated)
    assert set(TERMS["finding"]) == set(Code)


def test_findings_and_errors_are_in_romanian_with_the_senders_text_as_it_came(site):
    site.enter("root", "admin").send_all(cap(VEH_PASS_NUM="{} is missing. <b>", circle="21.25,45.75 0"))
    sheet = site.page("/console/cases/1").text_content()
    assert '"{} is missing. <b>" nu este un număr.' in sheet and "par inversate" in sheet
    assert "Nu există cazul 9." in site.request("GET", "/admin/cases/9").text
    assert "Nu există nicio pagină" in site.request("GET", "/admin/nothing").text
    assert "tradus de un model" in site.page("/admin").text_content()
    assert site.api("/cases/9").json()["detail"] == "There is no case 9."
