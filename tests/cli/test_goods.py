import pytest

from tests.support.messages import cap

# These rows are our own, under the headings of BAM's export.
BAM = (
    "S_UNNR\tN_LFDNR\tS_VORSILBE\tS_NAME\tS_KLASSE\tS_GEFAHRNR\tS_VORSILBE_E\tS_NAME_E\r\n"
    "0081\t1\t\tSPRENGSTOFF\t1\t\t\tEXPLOSIVE\r\n"
    "1120\t1\tn-\tBUTANOL\t3\t33\tn-\tBUTANOL\r\n"
    "1120\t2\t\tBUTANOLE\t3\t30\t\tBUTANOLS\r\n"
    "1831\t1\t\tSCHWEFELSÄURE, RAUCHEND\t8\tX886\t\t-\r\n"
    "1203\t1\t\tBENZIN\t3\t33\t\tMOTOR SPIRIT\r\n"
)
LISTED = [
    "0081 1 EXPLOSIVE",
    "1120 3 30 33 n-BUTANOL",
    "1831 8 X886 SCHWEFELSÄURE, RAUCHEND",
    "1203 3 33 Petrol",
]


def listed(cli, *numbers):
    return [" ".join(line.split()) for line in cli("goods", "list", *numbers).stdout.splitlines()[1:]]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_bams_table_is_imported(cli, tmp_path, encoding):
    (path := tmp_path / "table.txt").write_bytes(BAM.encode(encoding))
    assert "4 UN numbers" in cli("goods", "import", path).output
    assert listed(cli, "81", "UN1120", "1831", "1203") == LISTED


def test_a_running_console_names_an_imported_substance_and_credits_the_table(make_site, cli, tmp_path):
    site = make_site(language="en").enter()
    site.send_all(cap(ADDITIONAL_DATA="UN 1831"))
    assert site.case()["dangerous_goods"][0]["name"] is None
    assert "not in the gateway's table" in site.page("/console/cases/1").text_content()
    (path := tmp_path / "table.csv").write_text(
        "Tabel ADR\n\nNr. ONU;Denumire;Clasa;Kemler\n1831;Oleum;8;X886\nTotal;1\n"
    )
    assert "Line 5 is left out" in cli("goods", "import", path, "--credit", "ADR 2025").output
    assert (
        site.case()["dangerous_goods"][0]["name"] == site.cases()[0]["dangerous_goods"][0]["name"] == "Oleum"
    )
    sheet = site.page("/console/cases/1").get_element_by_id("highlights").text_content()
    assert "UN 1831 Oleum" in sheet and "DANGEROUS WITH WATER" in sheet and "(ADR 2025)" in sheet

    (site.gateway.settings.data_dir / "dangerous-goods.json").write_text("{")
    assert site.case()["dangerous_goods"][0]["name"] is None


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "headings"), (b"1203,Petrol\n", "headings"), (b"un,name\n", "no substance"), (b"PK\x03\x04", "not text"),
        (b'un,name\n1203,"Petrol\n1202,Diesel\n', "quotation marks"), (b"un,name\n1005,Ammonia, anhydrous\n", "Line 2"),
    ],
)  # fmt: skip
def test_a_bad_file_leaves_the_table_as_it_was(cli, tmp_path, content, said):
    (path := tmp_path / "table.txt").write_text(BAM)
    cli("goods", "import", path)
    path.write_bytes(content)
    assert said in cli("goods", "import", path, status=1).output
    assert listed(cli, "0081") == LISTED[:1]


def test_variants_are_named_by_what_they_share_in_a_romanian_code_page(cli, tmp_path):
    rows = "un;name;kemler\n1790;Acid fluorhidric cu peste 85 %;886\n1790;Acid fluorhidric cu cel mult 60 %;86\n1205;Soluţie uşoară;33\n"
    (path := tmp_path / "table.csv").write_bytes(rows.encode("cp1250"))
    cli("goods", "import", path)
    assert listed(cli, "1790", "1205") == ["1790 86 886 Acid fluorhidric", "1205 33 Soluţie uşoară"]
