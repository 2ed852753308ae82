import pytest

from ecall_gateway.domain.phone import normalise, of_caller, of_register, of_subscriber, spellings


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


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("tel:0790000123;phone-context=+41", "+41790000123"),
        ("TEL:079-000-01-23;ext=5;Phone-Context=%2B41", "+41790000123"),
        ("sip:0790000123;phone-context=+41@pbx.example;user=phone", "+41790000123"),
        ("sip:0790000123@pbx.example;phone-context= 41", "+41790000123"),
        ("tel:0790000123;phone-context=ims.mnc001.mcc228.3gppnetwork.org", "+41790000123"),
        ("tel:0790000123;phone-context=pbx.example.ch", None),
        ("tel:0790000123;phone-context=pbx.example", "+40790000123"),
        ("tel:3123456;phone-context=+40-21", "+40213123456"),
        ("tel:0213123456;phone-context=+4021", "+40213123456"),
        ("tel:0612345678;phone-context=+39", "+390612345678"),
        ("tel:+40721000123;phone-context=+41", "+40721000123"),
        ("tel:4915112345678;phone-context=+49", "+4915112345678"),
        ("tel:41790000123;phone-context=+40", "+41790000123"),
        ("sip:0721000123;phone-context=pbx.psap.io@pbx", "+40721000123"),
        ("sip:0790000123@ims.mnc001.mcc228.3gppnetwork.org;user=phone", "+41790000123"),
        ("<sip:226010123456789@ims.example>, <tel:+40721000123>", "+40721000123"),
        ("sip:+40.721.000.123", "+40721000123"),
        ("+40721000123;ext=12", "+40721000123"),
        ("tel:7042;phone-context=+41", None),
        ('"Ana" <sip:+40721000123@pbx.example>;tag=1', "+40721000123"),
        ('"0744 <sip:0744000000@x> \\" " <sips:%2B40721000123:secret@pbx.example:5061>', "+40721000123"),
        ("Ana Pop <0721000123>", "+40721000123"),
        ("<sip:ana@pbx.example>, <tel:+40721000123>", "+40721000123"),
        ("<sip:0721000123@pbx.example>, <tel:+40721000123>", "+40721000123"),
        ("<tel:+40721000124>, <tel:+40721000123>", None),
        ("0721000123@pbx.example", "+40721000123"),
        ("sip:192.0.2.10", None),
        ("+40 021 312 3456", "+40213123456"),
        ("+400213123456", "+40213123456"),
        ("+36 06 30 123 4567", "+36301234567"),
        ("+39 06 1234 5678", "+390612345678"),
        ("40721000123.0", "+40721000123"),
        ("0213123456 0213123457", None),
    ],
)
def test_what_exchanges_and_people_write(text, number):
    assert normalise(text, "RO") == number


@pytest.mark.parametrize(
    ("msisdn", "region", "number"),
    [
        ("3546111234", "IT", "+3546111234"),
        ("3339999998", "IT", "+393339999998"),
        ("4520123456", "PL", "+4520123456"),
        ("601234567", "PL", "+48601234567"),
        ("696312345", "HU", "+3696312345"),
        ("400721000001", "RO", "+40721000001"),
    ],
)
def test_an_msisdn_is_international_unless_it_can_only_be_national(msisdn, region, number):
    assert of_subscriber(msisdn, region) == number


def test_either_reading_of_an_ambiguous_msisdn_finds_it():
    stored = of_subscriber("508441234", "PL")
    assert stored in spellings("+508441234", "PL") and stored in spellings("+48508441234", "PL")
    assert of_register("508441234", "PL") == "+48508441234"


@pytest.mark.parametrize(
    ("uri", "number"),
    [
        ("tel:004567;phone-context=+40-722", "+40722004567"),
        ("sip:0012345;phone-context=+40-21@pbx.invalid;user=phone", "+40210012345"),
        ("tel:00-12-34;phone-context=+40744", "+40744001234"),
        ("tel:112345;phone-context=+40722", "+40722112345"),
        ("tel:0036301234567;phone-context=+40", "+36301234567"),
    ],
)
def test_under_a_prefix_leading_zeros_are_digits_unless_a_whole_number_follows(uri, number):
    assert of_caller(uri, "RO") == number
