from datetime import timedelta

import pytest

from ecall_gateway.domain import clock
from ecall_gateway.formats.register import polish as polish_reader
from ecall_gateway.services.register import load as loading
from ecall_gateway.store import tables
from ecall_gateway.store.location import register
from tests.support import needs
from tests.support.messages import envelope, operation
from tests.support.mlp import CIRCLE, emerep
from tests.support.register import GYOR, PECS, WIDTHS, delimited, fixed, polish
from tests.support.site import PASSWORD

NAME, LATER = "S901260314080000", "S901260315080000"
A, B, C = "48600000001", "48600000002", "48600000003"


@pytest.fixture
def load(cli, site, tmp_path, monkeypatch):
    site.add("telekom", "carrier", operator_codes=["901"])
    monkeypatch.setattr(loading, "BATCH", 2)

    def run(name, content, *options, status=0):
        (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return cli("subscribers", "import", path, "--account", "telekom", *options, status=status).output

    return run


def addresses(site, number):
    return [each["address"] for each in site.api("/calls", {"caller": "+" + number}).json()["locations"]]


def towns(site, *numbers):
    return [next((address["lines"][0] for address in addresses(site, number)), None) for number in numbers]


LAYOUTS = {
    "fixed": fixed(GYOR, PECS).encode(),
    "fixed, iso": fixed(GYOR, PECS).encode("iso-8859-2"),
    "fixed, trimmed": "\n".join(line.rstrip() for line in fixed(GYOR, PECS).splitlines()).encode("cp1250"),
    "fixed in bytes": b"".join(
        b"".join(c.encode().ljust(w) for c, w in zip(row, WIDTHS, strict=True)) + b"\n"
        for row in (GYOR, PECS)
    ),
    "semicolons, windows": delimited(GYOR, PECS).encode("cp1250"),
    "tabs, utf-16": delimited(GYOR, PECS, by="\t").encode("utf-16"),
    "bars, bom": delimited(GYOR, PECS, by="|").encode("utf-8-sig"),
    "quoted, with a header": delimited(
        ("SK", "MSID"), *([f'"{cell}"' for cell in row] for row in (GYOR, PECS)), ("",) * 9, by=","
    ).encode(),
}


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_every_hungarian_layout_and_encoding(load, site, content):
    assert "Loaded 2 record(s)." in load(NAME, content)
    assert addresses(site, GYOR[1]) == [
        {
            "name": None,
            "lines": ["Győr", "Műhely", "köz", "1."],
            "postcode": "9021",
            "comment": "Hátsó ajtó",
            "position": None,
        }
    ]
    assert addresses(site, PECS[1])[0]["lines"] == ["Pécs", "Fő", "tér", "2.", "fszt"]


def test_a_letter_that_differs_between_the_code_pages_is_not_guessed(load, site):
    content = delimited((*GYOR[:2], "Šahy", *GYOR[3:])).encode("iso-8859-2")
    assert "Line 1 has a letter that differs" in load(NAME, content, status=1)
    load(NAME, content, "--encoding", "iso-8859-2")
    assert towns(site, GYOR[1]) == ["Šahy"]


def test_a_column_too_few_or_too_many_does_not_shift_the_address(load, site):
    shifted = (
        "Példa;utca;1.;fszt;9021;",
        "Győr;Példa utca;1.;9021;;",
        "Kiss Anna;Győr;Példa;utca;1.;;9021",
        "9021;Győr;Példa;utca;1.;;",
    )
    output = load(NAME, "".join(f"901;3610000102;{row}\n" for row in shifted), status=1)
    assert output.count("It has no postcode, but") == 4
    without_floor = f"901{3610000102:<16}{'Győr':100}{'Példa':60}{'utca':50}{'1.':20}9021kapu\n"
    assert "It has no postcode, but" in load(NAME, without_floor, status=1)
    load(NAME, delimited(GYOR[:8], (*PECS[:7], "", "")))
    assert towns(site, GYOR[1]) == ["Győr"]


def test_one_bad_record_loads_nothing_and_each_is_reported(load, site):
    bad = [
        ("902", *PECS[1:]),
        ("901", "x", *PECS[2:]),
        (*PECS[:7], "12", ""),
        PECS[:3],
        (*PECS[:5], "9" * 21, *PECS[6:]),
    ]
    output = load(NAME, delimited(GYOR, *bad).encode() + b"901;3610000001;\xff;;;;;;\n", status=1)
    causes = (
        "operator code 902",
        "MSID",
        "postcode",
        "3 columns",
        "Address_line4 is longer",
        "not valid in the file's encoding",
    )
    lines = [line for line in output.splitlines() if line.startswith("Line")]
    assert [
        line.startswith(f"Line {n}:") and cause in line
        for n, (line, cause) in enumerate(zip(lines, causes, strict=True), 2)
    ] == [True] * 6
    assert site.rows(tables.subscribers) == []
    admin = site.enter("root", "admin")
    assert "respins" in admin.page("/admin/imports").text_content()
    assert "Line 7:" in admin.page("/admin/imports/1").get_element_by_id("report").text
    assert "operator code 902" in load("S902260314080000", delimited(GYOR), status=1)


def test_changes_deletions_and_repeats(load, site, cli):
    load(NAME, delimited(GYOR, PECS))
    before = site.rows(tables.subscribers), site.rows(tables.imports)
    assert "already loaded" in load(NAME, delimited(GYOR, PECS))
    assert (site.rows(tables.subscribers), site.rows(tables.imports)) == before
    load(LATER, delimited((*GYOR[:2], "Eger", *GYOR[3:])))
    load(LATER, f"901;{PECS[1]}\n", "--delete")
    assert "2 of them were older" in load("S901260314090000", delimited(GYOR, PECS))
    assert towns(site, GYOR[1], PECS[1]) == ["Eger", None]
    assert "Pécs" not in site.dump(tables.subscribers)
    assert (
        LATER in cli("subscribers", "imports").stdout
        and "Deleted 1" in cli("subscribers", "imports", 3).stdout
    )


@pytest.mark.parametrize(
    "name", [NAME, f"S901{clock.now() + timedelta(days=1):%y%m%d}000000"], ids=["past", "future"]
)
def test_a_live_change_overrides_a_file_whatever_its_date(load, site, name):
    load(name, delimited(GYOR))
    site.request(
        "POST",
        "/ksa",
        data=envelope(operation("InsertModify", sk="901", msid=GYOR[1], address_line1="Eger")),
        auth=("telekom", PASSWORD),
    )
    load(LATER, delimited(GYOR))
    assert towns(site, GYOR[1]) == ["Eger"]


def test_polish_full_and_differential_files(load, site):
    load("Op_20260310_FULL_1.txt", polish((A, "Łódź"), (B, "Gdańsk")))
    load("Op_DATA-20260312_1.txt", polish((A, "Kraków"), (B, None), (C, "Toruń"), (A, "Poznań")))
    assert towns(site, A, B, C) == ["Poznań", None, "Toruń"]
    load("Op_20260311_1.txt", polish((A, "old"), (B, "old")))
    load("Op_20260311_FULL_2.txt", polish((A, "old"), (B, "old")))
    assert towns(site, A, B, C) == ["Poznań", None, "Toruń"]
    load("Op_20260313_FULL.txt", polish((B, "Płock")).encode("cp1250"))
    for name in ("Op_20260312_2.txt", "Op_20260312_FULL.txt"):
        assert "newer full file" in load(name, polish((A, "old")), status=1)
    assert (towns(site, A, B, C), len(site.rows(tables.subscribers))) == ([None, "Płock", None], 1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no records"),
        (polish((B, "x"))[:-30], "Line 2: The message is not closed"),
        (polish((B, "x"), ("nobody", "x")), "Line 5: The msid"),
        (polish((B, "x"), (C, "<a></b>")), "Line 5: The XML is not well-formed"),
        (polish((B, "x")) + "stray text", "Line 4:"),
        (polish((A, "x")).replace("Address_line1", "street"), "unknown elements"),
    ],
    ids=range(6),
)
def test_a_damaged_full_file_leaves_the_old_data(load, site, content, cause):
    load("Op_20260310_FULL.txt", polish((A, "Łódź")))
    assert cause in load("Op_20260311_FULL.txt", content, status=1)
    assert towns(site, A, B) == ["Łódź", None]


@pytest.mark.parametrize("chunk", [1, 7, 100])
def test_polish_messages_are_found_across_chunks_wrappers_and_comments(load, site, monkeypatch, chunk):
    monkeypatch.setattr(polish_reader, "_CHUNK", chunk)
    wrapped = (
        polish((B, "Gdańsk")).replace("<emerep", '<!DOCTYPE x [<!ENTITY a "b">]><svc_result><emerep')
        + "</svc_result>"
    )
    load("Op_20260310_FULL.txt", polish((A, "A & B")) + f"<!-- {polish((C, 'x'))} -->" + wrapped)
    assert towns(site, A, B, C) == ["A & B", "Gdańsk", None]


def test_a_look_up_never_sees_a_half_loaded_register(load, site, monkeypatch):
    load("Op_20260310_FULL.txt", polish((A, "old"), (B, "old")))
    seen, write = set(), type(site.gateway.database).write

    def watch(database, work):
        result = write(database, work)
        if database is not site.gateway.database:
            with site.gateway.database.read() as connection:
                seen.add(
                    tuple(
                        address.lines[0]
                        for n in (A, B, C)
                        for _, address in register.holders(connection, ["+" + n])
                    )
                )
        return result

    monkeypatch.setattr(type(site.gateway.database), "write", watch)
    load(
        "Op_20260311_FULL.txt", polish((B, "new"), (C, "new"), *((f"4870000000{n}", "new") for n in range(5)))
    )
    assert seen == {("old", "old"), ("new", "new")}


def test_a_position_from_one_operator_joins_the_subscriber_of_another(load, site):
    load("Op_20260310_FULL.txt", polish((A, "Łódź")) + emerep(CIRCLE, number=B))
    site.add("host", "carrier")
    site.push(emerep(number=A), "host")
    best = site.api("/calls", {"caller": "+" + A}).json()["locations"][0]
    assert (best["account"], best["address"]["lines"], best["address_source"], best["address_account"]) == (
        "host",
        ["Łódź"],
        "register",
        "telekom",
    )
    [geocoded] = site.api("/calls", {"caller": "+" + B}).json()["locations"]
    assert (geocoded["centre"], geocoded["address"]["position"]) == (None, {"lat": 45.75, "lon": 21.25})


@pytest.mark.parametrize(
    "path", sorted((needs.EXAMPLES / "subscribers").iterdir()), ids=lambda path: path.name
)
def test_the_examples_load(load, path):
    assert "Loaded" in load(path.name, path.read_bytes())


def test_fixed_width_traps(load, site):
    row = ("901", GYOR[1].zfill(16), "Győr", "Kossuth", "utca", "12.", "", "9021", "2. kapu")
    load(NAME, b"".join(cell.encode().ljust(width) for cell, width in zip(row, WIDTHS, strict=True)))
    [address] = addresses(site, GYOR[1])
    assert (address["lines"][3], address["postcode"], address["comment"]) == ("12.", "9021", "2. kapu")
    assert "Line 2: It is shorter" in load(LATER, fixed(GYOR, PECS)[:-311], status=1)


def test_polish_files_of_one_day_and_of_the_future(load, site):
    for name, town in (("7_B", "first"), ("1_B", "second")):
        load(f"Op_20260301_{name}.txt", polish((A, town)))
    assert towns(site, A) == ["second"]
    load("Op_20260301_FULL_7.txt", polish((A, "full")))
    load("Op_20260301_003.txt", polish((B, "third")))
    assert towns(site, A, B) == ["full", "third"]
    assert "in the future" in load("Op_20990303_FULL.txt", polish((A, "typo")))
    load(f"Op_{clock.now() + timedelta(days=1):%Y%m%d}_FULL.txt", polish((A, "right")))
    assert towns(site, A) == ["right"]


def test_a_comment_that_no_address_was_found_does_not_hide_the_registered_one(load, site):
    load(NAME, delimited(GYOR))
    site.push(
        emerep("", "<caller_location><comment>Nincs találat</comment></caller_location>", number=GYOR[1]),
        "telekom",
    )
    assert towns(site, GYOR[1]) == ["Győr"]


TITLE = ("Előfizetők, 2026. március 15. 20260315", *[""] * 8)
HEADER = (
    "SK kód",
    "Hívószám",
    "Település",
    "Közterület",
    "Jelleg",
    "Házszám",
    "Emelet",
    "Irsz",
    "Megjegyzés",
)
SAVED_BY_EXCEL = {
    "MS-DOS": delimited(GYOR).encode("cp852"),
    "Macintosh": delimited(GYOR).replace("\n", "\r").encode("mac-latin2"),
    "encoded twice": delimited(GYOR).encode().decode("latin-1").encode(),
    "without the zero": delimited(("901", "696000001", *GYOR[2:])).encode(),
    "with 06": delimited(("901", "0696000001", *GYOR[2:])).encode(),
    "title and header": delimited(TITLE, ("",) * 9, HEADER, GYOR).encode("cp1250"),
    "titles with numbers": delimited(
        (NAME,), ("Datum", "20260315080000"), ("901", "Magyar Telekom"), GYOR
    ).encode(),
    "fixed, with a title": ("Export, Győr\n" + fixed(GYOR)).encode(),
}


@pytest.mark.parametrize("content", SAVED_BY_EXCEL.values(), ids=SAVED_BY_EXCEL)
def test_what_a_spreadsheet_saves(load, site, content):
    assert "Loaded 1 record(s)." in load(NAME, content)
    [address] = addresses(site, GYOR[1])
    assert (address["lines"], address["comment"]) == (["Győr", "Műhely", "köz", "1."], "Hátsó ajtó")


def test_a_polish_file_in_a_dos_code_page(load, site):
    load("Op_20260310_FULL.txt", polish((A, "Łódź, Świętokrzyska")).encode("cp852"))
    assert towns(site, A) == ["Łódź, Świętokrzyska"]


def test_too_few_letters_to_tell_dos_from_mac(load, site):
    content = delimited(("901", GYOR[1], "Eger", "Fő", *[""] * 5)).encode("cp852")
    assert "may be cp852" in load(NAME, content, status=1)
    load(NAME, content, "--encoding", "cp852")
    assert addresses(site, GYOR[1])[0]["lines"] == ["Eger", "Fő"]


def test_a_quoted_line_break_stays_in_its_cell_and_an_open_quote_swallows_no_record(load, site):
    load(NAME, delimited((*GYOR[:8], '"Hátsó ""A"" ajtó;\r\n2. kapu"'), PECS))
    assert addresses(site, GYOR[1])[0]["comment"] == 'Hátsó "A" ajtó;\n2. kapu'
    report = load(
        LATER, delimited((*GYOR[:8], '"open'), (*PECS[:8], 'closed"'), ("902", "x", *PECS[2:])), status=1
    )
    assert "Line 1: A quotation mark" in report and "Line 3: The MSID" in report


@pytest.mark.parametrize(
    "first",
    [
        ("Telekom", *GYOR[1:]),
        ("#VALUE!", "+36 30 123 4567", *GYOR[2:]),
        ("901", "369631234", *GYOR[2:]),
        ("9O1", *GYOR[1:]),
        ("", *GYOR[1:]),
        ("901", "3,69631E+09", *GYOR[2:]),
        ("901", "1234567", *GYOR[2:]),
    ],
)
def test_a_bad_first_record_is_not_taken_for_a_title(load, first):
    assert "Line 1:" in load(NAME, delimited(first, PECS), status=1)


@pytest.mark.parametrize(
    ("name", "content"), [(NAME, ""), (NAME, delimited(HEADER)), ("Op_20260301_1.txt", "\n")]
)
def test_a_file_with_no_records_is_an_error(load, name, content):
    assert "The file has no records." in load(name, content, status=1)


@pytest.mark.parametrize("options", [(), ("--encoding", "windows-1250")])
@pytest.mark.parametrize("street", ["Szűcs\xa0Lajos", "Öreg 1.\xa0A", "Kossuth’s"])
def test_windows_punctuation_is_not_taken_for_dos_letters(load, site, street, options):
    load(NAME, delimited(("901", GYOR[1], "Paks", street, *[""] * 5)).encode("cp1250"), *options)
    assert addresses(site, GYOR[1])[0]["lines"] == ["Paks", street]


def test_a_stated_encoding_that_the_letters_contradict_is_an_error(load):
    assert "cp852" in load(NAME, SAVED_BY_EXCEL["MS-DOS"], "--encoding", "windows-1250", status=1)
