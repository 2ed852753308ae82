import pytest

from ecall_gateway.domain.phone import normalise, spellings


@pytest.mark.parametrize(
    "text",
    [
        "+40721000001",
        "0721 000 001",
        "0040721000001",
        "40721000001",
        "tel:+40-721-000-001",
        "<sip:+40721000001@pbx;user=phone>",
        "+40 (0)721 000 001",
    ],
)
def test_every_spelling_is_one_number(text):
    assert normalise(text, "RO") == spellings(text, "RO")[0] == "+40721000001"


def test_a_short_foreign_number_is_found_without_its_plus():
    assert "+49893820" in spellings("49893820", "RO")


def test_a_national_number_is_not_taken_for_another_countrys():
    assert "+601234567" not in spellings("601234567", "PL")


def test_a_generated_number_stays_as_it_is():
    assert spellings("11292812345", "HU") == [normalise("11292812345", "HU")] == ["11292812345"]


def test_words_are_no_number():
    assert (normalise("anonymous", "RO"), spellings("", "RO")) == (None, [])
