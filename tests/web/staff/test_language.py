import re

from ecall_gateway.domain.finding import Code
from ecall_gateway.web.console.vocabulary import TERMS
from ecall_gateway.web.staff.language import catalogue
from tests.support.phrases import phrases, sentences


def test_every_phrase_has_its_romanian_with_the_same_placeholders():
    romanian = catalogue("ro")
    assert (phrases() | sentences()) - set(romanian) == set()
    for english, translated in romanian.items():
        assert sorted(re.findall(r"%\(\w+\)s", english)) == sorted(re.findall(r"%\(\w+\)s", translated))
        assert english.count("{}") == translated.count("{}")
        assert not set("şţŞŢ") & set(translated)
    assert set(TERMS["finding"]) == set(Code)
