import pytest
from playwright.sync_api import expect

from tests.support import maps
from tests.support.maps import eastbound, pair
from tests.support.messages import SECOND, cap

# Whether any tile has a pixel of this colour.
_PAINTED = """([r, g, b]) => [...document.querySelectorAll("#map canvas")].some((canvas) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.some((red, at) => at % 4 === 0 && red === r && data[at + 1] === g && data[at + 2] === b);
})"""
MOTORWAY, WATER = [0x6C, 0xC3, 0x8A], [0xA9, 0xCB, 0xE8]


@pytest.fixture
def load(cli, server, tmp_path):
    return lambda *options: cli("map", "import", *maps.written(tmp_path), *options)


def test_roads_names_and_water_are_drawn_and_the_map_grows_with_the_screen(server, open_desk, load):
    server.send_all(cap(**eastbound(1100)), cap("2-1", **SECOND, **eastbound(1300, 900)))
    desk = open_desk(path="/console/cases/2")
    load("--example", "--credit", "<i>Drumuri SA</i>")
    desk.click("#board [data-case='1']")
    expect(desk.locator("#road")).to_have_text("A9, ≈ km 11+100, towards Estești")
    expect(desk.locator("#map .ref").first).to_have_text("A9")
    assert desk.evaluate(_PAINTED, MOTORWAY) and desk.evaluate(_PAINTED, WATER)
    expect(desk.locator("#map.example .leaflet-control-attribution")).to_contain_text("<i>Drumuri SA</i>")
    desk.click("#board [data-case='2']")
    expect(desk.locator("#map .street").first).to_have_text("Strada <b>Morii</b>")
    small = desk.locator("#map").bounding_box()
    desk.set_viewport_size({"width": 1920, "height": 1080})
    large = desk.locator("#map").bounding_box()
    assert large["width"] > 1.5 * small["width"] and large["height"] > 1.4 * small["height"]


def test_with_no_case_open_the_country_shows_every_open_one(server, open_desk):
    server.send_all(cap(), cap("9-1", status="Test", circle="44,26 0", VIN="WVWDEM00000000009"))
    desk = open_desk()
    expect(desk.locator("#map .pin")).to_have_text(["DEM0001"])
    desk.fill("[name=caller]", "0721")
    server.send_all(cap("2-1", **SECOND, circle="48.2,16.37 0"))
    expect(desk.locator("#map .pin.alerting", has_text="DEM0002")).to_be_in_viewport()
    expect(desk.locator("[name=caller]")).to_have_value("0721")
    desk.click("#map .pin a:text('DEM0002')")
    expect(desk.locator("article .sid b")).to_have_text("DEM0002")
    expect(desk.locator("#map .pin")).to_have_count(0)


def test_a_screen_pop_that_asks_for_the_sid_takes_it(server, open_desk):
    server.send_all(cap(), cap("2-1", **SECOND, circle=f"{pair(0)} 0"))
    desk = open_desk(path="/console/call?caller=0210000112")
    expect(desk.locator("#ambiguous")).to_be_visible()
    desk.keyboard.press("s")
    desk.keyboard.type("dem 0001\n")
    expect(desk.locator("article .sid b")).to_have_text("DEM0001")
    expect(desk.locator("#ask-sid")).to_have_count(0)
