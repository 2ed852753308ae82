import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from lxml import etree

from ecall_gateway.domain.crash.msd import Field, Msd
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.geometry import Point
from ecall_gateway.formats.cap import read_event
from ecall_gateway.formats.msd import uper
from tests.support import needs
from tests.support.messages import VIN, cap

HERE = Point(45.75, 21.25)
CLEAN = read_event(cap())
MSD = Msd(3, 1, False, None, VIN, "M1", ("gasoline", "electric"), True, 2, HERE, True, 90)


def told(event):
    """The findings beyond the two resources that `cap` leaves out."""
    return {(f.code, f.field) for f in event.findings} - {("missing_field", "MSD"), ("missing_field", "TSD")}


def test_a_clean_event_gives_every_value_and_no_finding():
    facts = CLEAN.facts
    assert (CLEAN.seq_no, CLEAN.update_no, CLEAN.test, CLEAN.msg_type) == ("1", 1, False, "Alert")
    assert CLEAN.sent == datetime(2026, 3, 14, 7, 26, 55, tzinfo=UTC)
    assert (facts.vin, facts.sid, facts.uid) == (VIN, "DEM0001", VIN + "1773473213")
    assert (facts.position, facts.position_trusted, facts.heading_deg) == (HERE, True, 90)
    assert facts.trail == (Point(45.75, 21.249), Point(45.7505, 21.248))
    assert (facts.vehicle_class, facts.propulsion) == ("M1", ("gasoline", "electric"))
    assert (facts.automatic, facts.occupants, facts.area) == (True, 2, "Timișoara, Calea Lugojului")
    assert (facts.callback_number, facts.vehicle_number) == ("+40210000112", "+40721000001")
    assert len(CLEAN.parameters) == 16
    assert told(CLEAN) == set()


@pytest.mark.parametrize("name", ["insert", "update", "cancel"])
def test_the_examples_have_no_findings(name):
    assert read_event((needs.EXAMPLES / f"{name}.xml").read_bytes()).findings == ()


def reversed_elements(text):
    root = etree.fromstring(text.encode())
    for parent in root.iter():
        parent[:] = reversed(parent)
    return etree.tostring(root)


SAME = {
    "utf-8 bom": lambda t: t.encode("utf-8-sig"),
    "bom in a string": lambda t: "\ufeff" + t,
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 without bom": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "utf-8 labelled utf-16": lambda t: t.replace("UTF-8", "utf-16").encode(),
    "utf-8 labelled latin-1": lambda t: t.replace("UTF-8", "ISO-8859-1").encode(),
    "iso-8859-16": lambda t: t.replace("UTF-8", "ISO-8859-16").encode("iso-8859-16"),
    "character references": lambda t: t.encode("ascii", "xmlcharrefreplace"),
    "blank lines first": lambda t: "\r\n  " + t,
    "trailing nul": lambda t: t + "\0",
    "prefix": lambda t: re.sub(r"<(/?)(?=\w)", r"<\1cap:", t).replace("xmlns=", "xmlns:cap="),
    "no namespace": lambda t: re.sub(r' xmlns="[^"]*"', "", t),
    "cap 1.1": lambda t: t.replace("cap:1.2", "cap:1.1"),
    "element order": reversed_elements,
    "white space": lambda t: re.sub(r">([^<>\n]+)<", r">\n\t \1 \r\n<", t),
    "comment inside a value": lambda t: t.replace("45.75,21.25 0", "45.7<!-- x -->5,21.25 0"),
    "element case": lambda t: re.sub(r"</?\w+", lambda m: m[0].upper(), t),
    "value case": lambda t: t.replace("TRUE", "true").replace("Actual", "ACTUAL").replace("VEH_", "veh_"),
    "lower-case vin": lambda t: t.replace(VIN, VIN.lower()),
    "numeric booleans": lambda t: t.replace("TRUE", "1"),
    "romanian booleans": lambda t: t.replace("TRUE", "Da"),
    "decimal commas": lambda t: re.sub(r"(?<=[24][15])\.(?=\d)", ",", t),
    "whole numbers with decimals": lambda t: t.replace(">45<", ">45,0<").replace(">2<", ">2.0<"),
    "cdata values": lambda t: re.sub(r"<value>([^<]+)", r"<value><![CDATA[\1]]>", t),
    "literal cdata wrapper": lambda t: f"<![CDATA[{t}]]>",
    "escaped twice": lambda t: t.replace("<", "&lt;").replace(">", "&gt;"),
    "wrappers": lambda t: t.replace("</headline>", "</headline><parameters>").replace(
        "<area>", "</parameters><area>"
    ),
    "doctype": lambda t: t.replace("<alert", '<!DOCTYPE alert SYSTEM "cap.dtd">\n<alert'),
    "spaced numbers": lambda t: t.replace("+40721000001", "0040 (0)721-000.001").replace("+402100", "021 00"),
}


@pytest.mark.parametrize("rewrite", SAME.values(), ids=SAME)
def test_another_stack_or_locale_gives_the_same_event(rewrite):
    event = read_event(rewrite(cap()))
    assert (event.facts, event.sent, event.test, event.identifier) == (CLEAN.facts, CLEAN.sent, False, "1-1")
    assert told(event) == set()


@pytest.mark.parametrize(
    "sent",
    [
        "2026-03-14T07:26:55Z",
        "2026-03-14T07:26:55.0000000Z",
        "2026-03-14 09:26:55+0200",
        "2026-03-14 09:26:55 +02:00",
        "20260314T072655Z",
        "14.03.2026 09:26:55 +02:00",
        "3/14/2026 9:26:55 AM +02:00",
        "Sat, 14 Mar 2026 07:26:55 GMT",
        "2026-03-14T09:26:55+02:00[Europe/Bucharest]",
        "1773473215",
    ],
)
def test_date_spellings(sent):
    assert read_event(cap(sent=sent)).sent == CLEAN.sent


@pytest.mark.parametrize(
    ("sent", "code"),
    [
        ("2026-03-14T09:26:55", "ambiguous_value"),
        ("03/04/2026 09:26:55 +02:00", "ambiguous_value"),
        ("0001-01-01T00:00:00+02:00", "invalid_value"),
        ("soon", "invalid_value"),
    ],
)
def test_a_doubtful_date_is_unknown(sent, code):
    event = read_event(cap(sent=sent))
    assert (event.sent, told(event)) == (None, {(code, "sent")})


@pytest.mark.parametrize(
    "text",
    ["45.75, 21.25 0", "45,75 21,250 0", "45,75;21,25", "45.75 21.25", "45.75,21.25,0", "45,75, 21,25 0,0"],
)
def test_position_spellings(text):
    assert read_event(cap(circle=text)).facts.position == HERE


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("45,75 21,25", "ambiguous_value"),
        ("45,75,21 0", "ambiguous_value"),
        ("95.1,21.25 0", "invalid_value"),
        ("NaN,NaN 0", "invalid_value"),
        ("45.75", "invalid_value"),
        ("0,0 0", "position_missing"),
    ],
)
def test_a_doubtful_position_is_unknown(text, code):
    event = read_event(cap(circle=text))
    assert event.facts.position is None
    assert {(code, "circle"), ("position_missing", "circle")} == told(event)


def test_the_radius_is_in_kilometres():
    assert read_event(cap(circle="45.75,21.25 0.15")).facts.radius_m == 150


def test_a_swapped_position_is_reported_and_not_moved():
    event = read_event(cap(circle="21.25,45.75 0"))
    assert event.facts.position == Point(21.25, 45.75)
    assert told(event) == {("position_swapped", "circle"), ("position_outside_area", "circle")}


@pytest.mark.parametrize(
    "text",
    [
        "A1 & DN7",
        "km < 74 > 70",
        "lângă pod <DN7> & râu",
        "<necunoscut>",
        "R&D; <b> x",
        "a ]]> b",
        "<DN7> spre pod",
    ],
)
def test_unescaped_characters_stay_text(text):
    event = read_event(cap(area="HERE").replace("HERE", text))
    assert event.facts == replace(CLEAN.facts, area=text)


def test_an_undeclared_code_page_is_a_finding():
    event = read_event(cap(area="Braşov").encode("cp1250"))
    assert (event.facts.area, told(event)) == ("Braşov", {("encoding_guessed", "encoding")})


@pytest.mark.parametrize(
    ("parameter", "value", "fact", "expected", "code"),
    [
        ("VEH_DIRECTION", "4", "heading_deg", 8, None),
        ("VEH_DIRECTION", "255", "heading_deg", None, None),
        ("VEH_DIRECTION", "180", "heading_deg", None, "invalid_value"),
        ("VEH_PASS_NUM", "255", "occupants", None, None),
        ("VEH_PASS_NUM", "0", "occupants", 0, None),
        ("VEH_PASS_NUM", "U7", "occupants", None, "invalid_value"),
        ("VEH_TRUST_POS", "perhaps", "position_trusted", None, "invalid_value"),
        ("VEH_ACTIVATION", "FALSE", "automatic", False, None),
        ("VEH_ACTIVATION", None, "automatic", None, "missing_field"),
        ("VEH_PROP_STORAGE", "hydrogenStorage, coal", "propulsion", ("hydrogen",), "value_not_in_list"),
        ("VIN", "UUIDEM00000000001", "vin", "UUIDEM00000000001", "vin_form"),
        ("VIN", "0" * 17, "vin", None, "vin_form"),
        ("VIN", "unknown", "vin", None, "vin_form"),
        ("TPS_ECALL_UID", "x1", "uid", "X1", "uid_form"),
        ("TPS_ECALL_SID", "AB12", "sid", "AB12", "sid_form"),
        ("VEH_PHONE_NUM", "", "vehicle_number", None, None),
        ("VEH_PHONE_NUM", "n/a", "vehicle_number", None, "number_form"),
    ],
)
def test_parameter_values(parameter, value, fact, expected, code):
    event = read_event(cap(**{parameter: value}))
    assert getattr(event.facts, fact) == expected
    assert told(event) == ({(code, parameter)} if code else set())


def test_a_parameter_given_twice_differently_is_unknown():
    event = read_event(cap(veh_pass_num="5"))
    assert (event.facts.occupants, told(event)) == (None, {("ambiguous_value", "VEH_PASS_NUM")})


def test_unknown_parameters_are_kept():
    assert Field("COLOUR", "roșu") in read_event(cap(COLOUR="roșu")).parameters


def test_values_outside_the_profiles_lists_are_reported():
    event = read_event(cap().replace("Private", "Public").replace("<urgency>Immediate</urgency>", ""))
    assert told(event) == {("value_not_in_list", "scope"), ("missing_field", "urgency")}


@pytest.mark.parametrize(
    ("status", "test"),
    [("Test", True), ("exercise", True), ("System", True), ("Draft", True), ("", False), ("Tset", False)],
)
def test_only_a_known_status_makes_a_test(status, test):
    assert read_event(cap(status=status)).test is test


def test_no_other_status_or_flag_hides_a_real_event():
    assert not read_event(cap(status="Test</status><status>Actual")).test
    assert not read_event(cap(status="").replace("<info>", "<info><status>Test</status>")).test
    event = read_event(cap(msd=uper.encode(replace(MSD, test=True))))
    assert (event.test, told(event)) == (False, {("test_flag_on_actual", "MSD.testCall")})


@pytest.mark.parametrize(
    ("identifier", "parts"),
    [("RO-2026-77-12", ("RO-2026-77", 12)), ("77 - 02", ("77", 2)), ("abc", ("abc", None))],
)
def test_an_identifier_splits_at_its_last_hyphen(identifier, parts):
    event = read_event(cap(identifier))
    assert (event.seq_no, event.update_no) == parts


def test_long_identifiers_stay_distinct_within_the_key_width():
    one, two = (read_event(cap("😀" * 300 + end + "-1")) for end in "ab")
    assert one.seq_no != two.seq_no
    assert len(one.seq_no.encode("utf-16-le")) <= 200


def test_the_msd_fills_gaps():
    event = read_event(cap(msd=uper.encode(MSD), circle="", VIN=None, VEH_PASS_NUM="x", VEH_DIRECTION=""))
    assert (event.facts.position, event.facts.vin, event.facts.occupants, event.facts.heading_deg) == (
        HERE,
        VIN,
        2,
        90,
    )


def test_cap_comes_first_and_a_disagreement_shows_both():
    elsewhere = Point(45.752, 21.25)
    event = read_event(
        cap(msd=uper.encode(replace(MSD, position=elsewhere, occupants=5)), VEH_DIRECTION="255")
    )
    assert (event.facts.position, event.facts.msd.position, event.facts.occupants) == (HERE, elsewhere, 2)
    assert event.facts.heading_deg is None
    assert told(event) == {("position_mismatch", "circle"), ("msd_mismatch", "VEH_PASS_NUM")}
    assert told(read_event(cap(msd=uper.encode(replace(MSD, position=Point(45.7508, 21.25)))))) == set()


def test_the_tsd_gives_fields_numbers_and_its_msd():
    tsd = f"""<t:Data xmlns:t="urn:x"><t:Ids TPS_eCall_SID="ABC0042"/><t:VehiclePhoneNumber>0721 000 009</t:VehiclePhoneNumber>
        <t:Car><t:Colour>alb</t:Colour></t:Car><t:MSD>{uper.encode(MSD).hex()}</t:MSD></t:Data>"""
    facts = read_event(cap(tsd=tsd.encode(), TPS_ECALL_SID="", VEH_PHONE_NUM="", circle="")).facts
    assert (facts.sid, facts.vehicle_number, facts.position) == ("ABC0042", "+40721000009", HERE)
    assert Field("Car/Colour", "alb") in facts.tsd.fields


def test_a_cut_off_event_keeps_what_is_whole_and_never_half_a_position():
    text = cap()
    event = read_event(text[: text.index("1.25 0")])
    assert (event.facts.vin, event.facts.position) == (VIN, None)
    assert ("xml_damaged", "xml") in told(event)


@pytest.mark.parametrize(
    ("old", "new"), [("</category>", "</category></info>"), ("</urgency>", ""), ("</sender>", "</SENDER>")]
)
def test_broken_structure_loses_no_value(old, new):
    event = read_event(cap().replace(old, new))
    assert (event.facts, told(event)) == (CLEAN.facts, {("xml_damaged", "xml")})


def test_entities_are_never_expanded(tmp_path):
    (secret := tmp_path / "secret").write_text("SECRET")
    doctype = f'<!DOCTYPE alert [<!ENTITY a "AAAA"><!ENTITY b SYSTEM "file://{secret}">]><alert'
    event = read_event(cap(area="HERE").replace("<alert", doctype).replace("HERE", "&a;&b;"))
    assert (event.facts.area, told(event)) == ("&a;&b;", {("entity_ignored", "xml")})


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "empty"),
        ("hello", "not XML"),
        ("<order/>", "not a CAP alert"),
        ("<alert/>", "no position"),
        ("<alert><identifier>1-1</identifier><sen", "not well-formed"),
        (cap("1-1") + cap("2-1"), "2 alerts"),
        ("<alert>" + "<a>" * 64 + "</a>" * 64 + "</alert>", "64 levels"),
        ("<alert>" + "<a>" * 100_000 + "</a>" * 100_000 + "</alert>", "64 levels"),
        ("<alert>" + "<a/>" * 100_000 + "</alert>", "elements"),
    ],
    ids=range(9),
)
def test_a_message_with_no_event_is_refused_with_the_cause(text, reason):
    with pytest.raises(Unreadable, match=reason):
        read_event(text)


def test_sixty_four_levels_are_accepted():
    assert read_event(cap().replace("<info>", "<a>" * 63 + "</a>" * 63 + "<info>")).facts == CLEAN.facts


@needs.samples
def test_the_specifications_example():
    event = read_event((needs.SAMPLES / "cap/spec-insert.xml").read_text())
    assert (event.facts.position, event.facts.heading_deg) == (Point(44.42315341, 26.98476538), 8)
    assert (event.test, event.facts.occupants, event.facts.vin) == (False, None, "WMIVDSVDSYA123456")
    assert {finding.field for finding in event.findings} == {"VIN", "VEH_PASS_NUM", "MSD", "TSD"}


@needs.samples
def test_no_public_alert_loses_its_position():
    placed = 0
    for path in (needs.SAMPLES / "public-cap").glob("*.xml"):
        position, root = read_event(path.read_bytes()).facts.position, etree.parse(path)
        shapes = [
            text
            for name in ("circle", "polygon")
            for text in root.xpath(f"//*[local-name()='{name}']/text()")
        ]
        if not shapes:
            assert position is None, path.name
            continue
        lats, lons = zip(
            *(map(float, pair.split(",")) for pair in shapes[0].split() if "," in pair), strict=True
        )
        assert min(lats) <= position.lat <= max(lats) and min(lons) <= position.lon <= max(lons), path.name
        placed += 1
    assert placed == 10


@pytest.mark.parametrize("radius", ["-1", "0km", "0 km", "NaN", "50000"])
def test_a_bad_radius_costs_no_position(radius):
    event = read_event(cap(circle=f"45.75,21.25 {radius}"))
    assert (event.facts.position, event.facts.radius_m, told(event)) == (
        HERE,
        None,
        {("invalid_value", "circle")},
    )


@pytest.mark.parametrize(
    "text",
    [
        *(mark + cap() for mark in ("?", "???", "ď»ż", "\u200b")),
        cap().replace("</alert>", "<alert>"),
        cap().replace("</parameter>", "", 1),
        cap().replace("</valueName>", "", 1),
        cap().replace("<area>", "<resource><mimeType>x</mimeType><area>"),
        "<Alert>" + cap().partition("?>")[2] + "</Alert>",
    ],
    ids=range(9),
)
def test_a_slip_around_the_values_loses_none(text):
    assert read_event(text).facts == CLEAN.facts


def test_two_values_in_one_parameter_are_ambiguous():
    assert told(read_event(cap().replace("<value>2</value>", "<value>2</value><value>5</value>"))) == {
        ("ambiguous_value", "VEH_PASS_NUM")
    }


def test_an_untrusted_msd_position_is_never_shown_as_trusted():
    assert (
        read_event(
            cap(circle="", msd=uper.encode(replace(MSD, position_trusted=False)))
        ).facts.position_trusted
        is False
    )


@pytest.mark.parametrize(
    ("sent", "minute"),
    [
        ("2026-03-14 09.26+02:00", 26),
        ("14 Mar 2026 09:26:55 +02", None),
        ("14 Mar 2026 09:26:55 GMT +0200", None),
    ],
)
def test_times_that_pythons_parsers_misread(sent, minute):
    assert getattr(read_event(cap(sent=sent)).sent, "minute", None) == minute


@pytest.mark.parametrize(
    "text",
    ["&lt;alert&gt;&#" + "1" * 5000 + ";", cap().replace("urn:oasis", "u" * 600)],
    ids=["reference", "namespace"],
)
def test_absurd_lengths_are_refused(text):
    with pytest.raises(Unreadable):
        read_event(text)
