from lxml import etree

from ecall_gateway.formats.cap import read_event
from tests.support import needs
from tests.support.messages import bare, cap


def test_geojson_has_longitude_first_and_the_trail_in_driving_order(site):
    site.send_all(cap())
    position, trail = site.api("/cases/1/geojson").json()["features"]
    assert position["geometry"] == {"type": "Point", "coordinates": [21.25, 45.75]}
    assert trail["geometry"]["coordinates"] == [[21.248, 45.7505], [21.249, 45.75], [21.25, 45.75]]


def test_forwarded_cap_reads_back_as_the_same_crash(site):
    site.send_all(cap(area="a < b & ș"))
    forwarded, original = (
        read_event(site.api("/cases/1/cap").content).facts,
        read_event(cap(area="a < b & ș")).facts,
    )
    assert [
        name for name in type(original).__slots__ if getattr(forwarded, name) != getattr(original, name)
    ] == ["sender", "extra"]
    assert [(each.name, each.value) for each in forwarded.extra] == [
        ("note", "Forwarded from opel, SeqNo 1.")
    ]


@needs.samples
def test_forwarded_cap_and_the_examples_validate_against_the_oasis_schema(site):
    schema = etree.XMLSchema(etree.parse(needs.SAMPLES / "public-cap/CAP-v1.2.xsd"))
    site.send_all(
        (needs.SAMPLES / "cap/spec-insert.xml").read_text(),
        "<alert><identifier>bare</identifier></alert>",
        cap(),
        bare("1-2"),
    )
    documents = [site.api(f"/cases/{number}/cap").content for number in (1, 2, 3)]
    for document in documents + [
        (needs.EXAMPLES / f"{name}.xml").read_bytes() for name in ("insert", "update", "cancel")
    ]:
        schema.assertValid(etree.fromstring(document))


def test_a_forwarded_update_or_cancel_references_the_versions_before_it(site):
    forwarded = []
    for event in (cap(), cap("1-2"), bare("1-3")):
        site.send_all(event)
        forwarded.append(read_event(site.api("/cases/1/cap").content))
    assert [each.references for each in forwarded] == [(), ("1-1",), ("1-1", "1-2")]
    assert forwarded[2].references_sent == (forwarded[0].sent, forwarded[1].sent)
    site.send_all(bare("2-2"))
    assert read_event(site.api("/cases/2/cap").content).references == ("2-1",)
