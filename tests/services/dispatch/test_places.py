import pytest

from ecall_gateway.services.dispatch import places
from tests.support.messages import cap


@pytest.mark.parametrize(
    ("circle", "county", "locality"),
    [
        ("44.42315341,26.98476538", "Călărași", "Dâlga-Gară"),
        ("44.4323,26.1063", "București", "București"),
        ("48.2,16.37", None, None),
    ],
)
def test_the_place_of_a_position(site, circle, county, locality):
    site.send_all(cap(circle=circle))
    place = site.case()["place"]
    assert (place["county"], place["locality"]) == (county, locality)
    assert locality != "Dâlga-Gară" or round(place["distance_m"], -2) == 5300


def test_a_psaps_own_gazetteer(make_site, tmp_path):
    (file := tmp_path / "localities.csv").write_text(
        "Name;Lat;Lon\r\nPodul Înalt;45,751;21,25\r\n;;\r\n", "utf-8-sig"
    )
    site = make_site(localities_file=file)
    site.send_all(cap())
    assert site.case()["place"]["locality"] == "Podul Înalt"


@pytest.mark.parametrize(
    ("vin", "maker"),
    [("WVWDEM00000000002", "Volkswagen"), ("0" * 16 + "1", None), ("WMIVDSVDSYA123456", None)],
)
def test_the_maker(vin, maker):
    assert places.maker_of(vin) == maker
