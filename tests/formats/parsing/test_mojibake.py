import csv
from importlib.resources import files

import pytest

from ecall_gateway.formats.cap import read_event
from ecall_gateway.formats.parsing import mojibake
from tests.support.messages import cap

with (files("ecall_gateway") / "data/localities.csv").open(encoding="utf-8") as listed:
    _PLACES = [row[0] for row in csv.reader(listed)]
_PLACES += ["Győr", "Łódź", "Północna", "Świętokrzyska", "Forlì", "Русе", "„Casă” – bloc", "în «Café»"]
NAMES = {
    f"<a>{written}</a>"
    for name in _PLACES
    for spelt in (name, name.translate(str.maketrans("șțȘȚ", "şţŞŢ")))
    for written in (spelt, spelt.upper())
    if not written.isascii()
}


def twice(text, code_page="latin-1"):
    return "".join(bytes([byte]).decode(code_page, "ignore") or chr(byte) for byte in text.encode())


def test_no_honest_name_is_changed():
    assert len(NAMES) > 10_000 and [name for name in NAMES if mojibake.repaired(name) != name] == []


@pytest.mark.parametrize("code_page", ["latin-1", "cp1252"])
def test_every_name_that_was_encoded_twice_is_repaired(code_page):
    assert [name for name in NAMES if mojibake.repaired(twice(name, code_page)) != name] == []


def test_after_windows_1250_it_is_repaired_or_left_but_never_made_another():
    results = {name: mojibake.repaired(twice(name, "cp1250")) for name in NAMES}
    assert results["<a>Győr</a>"] == "<a>Győr</a>"
    assert [name for name, text in results.items() if text not in (name, twice(name, "cp1250"))] == []


def test_one_garbled_value_among_good_ones():
    assert mojibake.repaired(f"ORĂŞTIE, {twice('Brașov')}, Târgu") == "ORĂŞTIE, Brașov, Târgu"


@pytest.mark.parametrize(
    ("area", "read"),
    [
        (twice("Brașov, Țânțăreni"), "Brașov, Țânțăreni"),
        ("Bra&#200;&#x99;ov", "Brașov"),
        ("Bra\x9aov", "Bra\x9aov"),
    ],
)
def test_an_event_says_what_was_wrong_with_its_letters(area, read):
    event = read_event(cap(area="AREA").replace("AREA", area))
    assert event.facts.area == read and "encoding_guessed" in [finding.code for finding in event.findings]
