import json

import pytest

from tests.support import needs
from tests.support.messages import cap, envelope, operation


@pytest.mark.parametrize(
    ("name", "kind", "key"),
    [("insert.xml", "cap", "event"), ("msd.hex", "msd", "msd"), ("msd.xml", "msd", "msd")],
)
def test_check_reads_each_kind_offline(cli, tmp_path, name, kind, key):
    result = json.loads(cli("check", "--json", needs.EXAMPLES / name).stdout)
    assert (result["kind"], result["findings"], result[key]["vin"][:6]) == (kind, [], "UU1DEM")
    assert "vin: UU1DEM" in cli("check", needs.EXAMPLES / name).stdout
    assert list(tmp_path.iterdir()) == []


def test_check_reads_the_event_in_a_captured_request(cli):
    request = envelope(operation("SendData", Token="t", Event_CAP=cap("9-1")))
    assert json.loads(cli("check", "--json", "-", input=request).stdout)["event"]["seq_no"] == "9"


def test_check_exits_1_with_the_cause(cli):
    assert (
        "not a CAP alert" in json.loads(cli("check", "--json", "-", input="<a/>", status=1).stdout)["error"]
    )


def test_check_reads_mlp(cli):
    result = json.loads(cli("check", "--json", needs.EXAMPLES / "emerep.xml").stdout)
    [location] = result["locations"]
    assert (result["kind"], location["number"], location["geometry"]["type"]) == (
        "mlp",
        "+48600000001",
        "Polygon",
    )
    assert "centre: 52.2297, 21.0122" in cli("check", needs.EXAMPLES / "emerep.xml").stdout
