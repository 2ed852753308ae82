import re

import pytest

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.store.log.journal import FINDINGS
from ecall_gateway.web.console.vocabulary import TERMS
from ecall_gateway.web.staff import language
from ecall_gateway.web.staff.language import catalogue, sentence_in
from tests.support.messages import cap
from tests.support.phrases import phrases, sentences

NEW_DATA = "New data has arrived for this case. Read it before closing."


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


@pytest.fixture
def without_patterns(monkeypatch):
    monkeypatch.setattr(language, "translator", lambda _: pytest.fail("The pattern matcher was used."))


def stored_in_romanian(message, *arguments):
    findings = Findings()
    findings.add(Code.INVALID_VALUE, "field", message, *arguments)
    [loaded] = FINDINGS.load(FINDINGS.dump(tuple(findings)))
    return sentence_in("ro", loaded.message)


def test_pages_translate_new_findings_and_errors_without_patterns(site, without_patterns):
    message = cap(VEH_PASS_NUM="many", circle="21.25,45.75 0")
    answer = site.enter("root", "admin").send(message)
    pages = [
        site.request("GET", "/console/cases/1"),
        site.request("GET", "/admin/cases/1"),
        site.request("GET", f"/admin/journal/{answer.headers['X-ECall-Receipt']}"),
        site.submit("/admin/check", message=message),
    ]
    assert ["nu este un număr." in page.text and "par inversate" in page.text for page in pages] == [True] * 4
    assert "Jurnalul nu" in site.request("GET", f"/admin/journal/{'0' * 32}").text


def test_an_argument_that_is_our_own_sentence_is_translated(without_patterns):
    romanian = catalogue("ro")
    outer, inner = "The MSD cannot be read. {}", "Its base64 is broken or cut off."
    assert stored_in_romanian(outer, Unreadable(inner)) == romanian[outer].format(romanian[inner])


@pytest.mark.parametrize("text", ["{}", "{0.__class__} {", "%(a)s", "MSD is missing.", "X is not a number."])
def test_a_senders_text_stays_as_it_is(text, without_patterns):
    template = "CAP says {}; the MSD says {}."
    assert stored_in_romanian(template, text, "2") == catalogue("ro")[template].format(text, "2")


def test_a_finding_that_an_earlier_release_stored_is_translated():
    [old] = FINDINGS.load('[{"code": "invalid_value", "field": "x", "message": "\\"y\\" is not a number."}]')
    assert sentence_in("ro", old.message) == '"y" nu este un număr.'


def test_the_journals_reasons_need_no_patterns_also_after_an_outage(site, outage, without_patterns):
    site.enter("root", "admin").send("<report/>")
    assert site.token
    outage.on = True
    site.send("<letter/>")
    site.soap(f"<s:Envelope xmlns:s='urn:x'><Token>{site.token}</Token></s:Envelope>")
    site.get_acces(password="wrong")
    outage.on = False
    journal = site.drained().page("/admin/journal").text_content()
    romanian = catalogue("ro")
    for root in ("report", "letter"):
        assert romanian["The root element is {}, not a CAP alert."].format(f'"{root}"') in journal
    assert romanian["The request around it could not be read ({})."][:20] in journal
    assert romanian["wrong password"] in journal
    assert romanian["current password (no. {})"].format(1) in site.page("/admin/accounts/opel").text_content()


def test_changes_and_plain_errors_need_no_patterns(site, without_patterns):
    site.enter("root", "admin").send_all(cap(), cap("1-2", VEH_PASS_NUM="many"))
    assert "nu este un număr." in site.page("/console/cases/1").get_element_by_id("changed").text_content()
    answers = [
        site.request("GET", "/admin/nothing"),
        site.submit("/admin/check", message="<report/>"),
        site.submit("/console/cases/1/close", seq=1, outcome="other"),
    ]
    romanian = catalogue("ro")
    wanted = "Nu există nicio pagină", romanian["It would be refused. {}"][:-3], romanian[NEW_DATA]
    assert [text in answer.text for text, answer in zip(wanted, answers, strict=True)] == [True] * 3
