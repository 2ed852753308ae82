import hashlib
import io
import json
import zipfile

from lxml import html

from tests.support.messages import cap, msd
from tests.support.mlp import emerep


def test_the_archive_holds_the_messages_the_place_and_who_saw_and_did_what(site, cli, tmp_path):
    messages = [cap(msd=msd(), area="<script>1</script>"), cap("1-2", circle="47.16,27.59 0")]
    site.add("orange", "carrier")
    for message in messages:
        site.send_all(message)
        site.api("/cases/1/acknowledge", {"seq": site.case()["alert_seq"]})
    site.push(emerep())
    site.api("/cases/1/notes", {"text": "=1+1 <b>"})
    site.api("/calls", {"caller": "+40210000112", "sid": "DEM0001"})
    cli("case", "export", 1, path := tmp_path / "case.zip")
    assert path.stat().st_mode & 0o077 == 0
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    sums = [line.split("  ") for line in files.pop("SHA256SUMS").decode().splitlines()]
    assert {name: digest for digest, name in sums} == {
        name: hashlib.sha256(each).hexdigest() for name, each in files.items()
    }
    assert [each.decode() for name, each in files.items() if name.startswith("messages/")] == messages
    document = json.loads(files["case.json"])
    assert [(each["actor"], each["place"]["county"]) for each in document["places_shown"]] == [
        ("desk1", "Timiș"),
        ("desk1", "Iași"),
    ]
    assert {each["action"] for each in document["readings"]} >= {"case.read", "case.exported"}
    assert (len(document["calls"]), len(document["locations"])) == (1, 1)
    timeline = files["timeline.csv"].decode()
    assert '"ora (UTC)","cine"' in timeline and " m de Timi" in timeline and " m from " not in timeline
    assert b"'=1+1 <b>" in files["timeline.csv"]
    page = html.fromstring(files["case.html"].decode())
    assert "=1+1 <b>" in page.text_content() and not page.xpath("//script | //link | //*[@src]")
    assert " m de Timi" in page.text_content() and " m from " not in page.text_content()
    assert page.text_content().count("Iași (județ aproximativ)") == 2
    assert "exists already" in cli("case", "export", 1, path, status=1).output


def test_a_closed_case_keeps_its_place_when_the_map_changes(site, make_site, tmp_path):
    site.send_all(cap())
    site.api("/cases/1/close", {"seq": site.cases()[0]["alert_seq"], "outcome": "dispatched"})
    ring = [[21, 45], [22, 45], [22, 46], [21, 46], [21, 45]]
    county = {
        "type": "Feature",
        "properties": {"name": "Banat"},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    (tmp_path / "counties.json").write_text(json.dumps({"type": "FeatureCollection", "features": [county]}))
    later = make_site(counties_file=tmp_path / "counties.json")
    assert later.case()["place"]["county"] == "Timiș"
    later.api("/cases/1/reopen", {})
    assert later.case()["place"]["county"] == "Banat"


def test_an_auditors_reading_is_recorded_and_is_no_place_shown(site):
    site.send_all(cap())
    headers = site.bearer_of("inspector", "auditor")
    site.request("GET", "/api/v1/cases/1", headers=headers)
    answer = site.request("GET", "/api/v1/cases/1/record", headers=headers)
    document = json.loads(zipfile.ZipFile(io.BytesIO(answer.content)).read("case.json"))
    assert document["places_shown"] == [] and {each["actor"] for each in document["readings"]} == {
        "inspector"
    }
    assert site.request("GET", "/api/v1/cases/2/record", headers=headers).status_code == 404
