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
    [
        ("WVWDEM00000000002", "Volkswagen"),
        ("TMBDEM00000000002", "Škoda"),
        ("WF0DEM00000000002", "Ford"),
        ("JTNDEM00000000002", "Toyota"),
        ("JMYDEM00000000002", "Mitsubishi"),
        ("KNADEM00000000002", "Kia"),
        ("NM4DEM00000000002", "Fiat"),
        ("VXKDEM00000000002", "Opel"),
        ("vxedem00000000002", "Opel"),
        ("VR1DEM00000000002", "DS"),
        ("HESDEM00000000002", "smart"),
        ("0" * 16 + "1", None),
        ("WMIVDSVDSYA123456", None),
        # Its first two characters are those of other makers, and Renault and Nissan share the next.
        ("JMXDEM00000000002", None),
        ("VNVDEM00000000002", None),
    ],
)
def test_the_maker(vin, maker):
    assert places.maker_of(vin) == maker


def test_a_case_shows_its_maker(site):
    vins = ("KMHK381GF0U000001", "VR3UHZKXZ0T000001")
    site.send_all(*(cap(f"{number}-1", VIN=vin) for number, vin in enumerate(vins, 1)))
    assert [site.case(number)["maker"] for number in (1, 2)] == ["Hyundai", "Peugeot"]
