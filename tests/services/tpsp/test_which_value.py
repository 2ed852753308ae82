"""A case shows the right facts, from SendData to the API, the card and the sheet."""

from datetime import datetime, timedelta

import pytest

from ecall_gateway.domain import clock
from ecall_gateway.domain.geometry import Point
from tests.support.messages import NO_FIX, bare, cap, msd

EARLIER = "2026-03-14T08:26:55+02:00"


@pytest.fixture
def site(make_site):
    return make_site(language="en")


def sheet(site):
    return site.enter().page("/console/cases/1")


def text(page, path):
    return " ".join(" ".join(each.text_content() for each in page.xpath(path)).split())


def test_an_msd_attached_again_undoes_no_correction_and_the_sheet_names_the_source(site):
    site.send_all(
        cap(msd=msd(), VEH_ACTIVATION=""),
        cap("1-2", circle="45.8,21.3 0", VEH_PASS_NUM="4", VEH_TRUST_POS="FALSE", VEH_ACTIVATION=""),
        cap("1-3", msd=msd(), VEH_PASS_NUM="", VEH_ACTIVATION="", **NO_FIX),
    )
    case = site.case()
    assert (case["position"], case["occupants"], case["position_trusted"]) == (
        {"lat": 45.8, "lon": 21.3},
        4,
        False,
    )
    assert case["events"][2]["changes"] == []
    assert {name: (each["identifier"], each["by_vehicle"]) for name, each in case["sources"].items()} == {
        "position": ("1-2", False), "occupants": ("1-2", False), "automatic": ("1-1", True),
        "msd": ("1-1", False), "last_trusted": ("1-1", False),
    }  # fmt: skip
    page = sheet(site)
    received = datetime.fromisoformat(case["events"][1]["received_at"]).astimezone(site.gateway.settings.zone)
    assert text(page, "//*[@data-of='occupants']").startswith("(provider, message 1-2, ")
    assert f"{received:%H:%M:%S}" in text(page, "//*[@data-of='position']")
    assert text(page, "//*[@data-of='automatic']").startswith("(vehicle, message 1-1, ")
    assert not page.xpath("//*[@data-of='sid']")


def test_a_changed_msd_is_no_retry_and_counts(site):
    site.send_all(*(cap(msd=msd(message_id=n, occupants=n), VEH_PASS_NUM="") for n in (1, 3)))
    assert (site.case()["occupants"], len(site.case()["events"])) == (3, 2)


@pytest.mark.parametrize("step", [1, -1])
def test_of_two_msds_the_newer_counts(site, step):
    both = [msd(), msd(message_id=2, occupants=5, position=Point(46, 22))][::step]
    site.send_all(cap(msd=both, VEH_PASS_NUM="", **NO_FIX))
    [case] = site.cases()
    assert (case["occupants"], case["position"]["lat"], case["msd"]["message_id"]) == (5, 46, 2)


@pytest.mark.parametrize("step", [1, -1])
def test_an_update_outranks_what_it_references_whatever_the_clock(site, step):
    events = [
        cap("first", msg_type="Alert"),
        cap("second", references="first", sent=EARLIER, VEH_PASS_NUM="4"),
    ]
    site.send_all(*events[::step])
    assert [case["occupants"] for case in site.cases()] == [4]


@pytest.mark.parametrize(
    "cancel",
    [
        bare("1-1"),
        bare("1-2"),
        bare("1-2", references="1-3", sent=EARLIER),
        bare("1-1", references="1-1", sent=EARLIER),
    ],
    ids=range(4),
)
def test_a_cancel_with_a_lower_update_no_withdraws_and_a_later_update_lifts_it(site, cancel):
    site.send_all(cap(), cap("1-2"), cap("1-3"), cancel)
    assert site.case()["withdrawn"]
    site.send_all(cap("1-4", sent="2026-03-14T09:40:00+02:00"))
    assert not site.case()["withdrawn"]


@pytest.mark.parametrize(
    "events",
    [
        [cap(VEH_PROP_STORAGE="gasolineTank-batteryPack", msd=msd())],
        [cap(msd=msd()), cap("1-2", VEH_PROP_STORAGE="gasolineTank")],
        [cap(), cap("1-2", VEH_PROP_STORAGE="gasolineTank-batteryPack")],
    ],
    ids=range(3),
)
def test_high_voltage_does_not_disappear(site, events):
    site.send_all(*events)
    assert site.case()["propulsion"] == ["gasoline", "electric"]
    assert "HIGH VOLTAGE" in text(sheet(site), "//*[@id='fuel']")


def test_a_backlog_shows_its_age_and_still_sounds(site):
    then = (clock.now() - timedelta(days=3, minutes=1)).replace(microsecond=0)
    site.send_all(cap(effective=then.isoformat(), sent=clock.now().isoformat()))
    case, page = site.case(), sheet(site)
    assert (case["alerting"], case["late"]) == (True, True)
    assert datetime.fromisoformat(case["callback_until"]) == then + timedelta(hours=1)
    assert "crash 3 days ago" in text(page, "//*[@id='alerts']/a")
    assert "crash 3 days ago" in text(page, "//*[@id='top']/following-sibling::*[1]")


@pytest.mark.parametrize("ago", [timedelta(minutes=2), timedelta(hours=-3), timedelta(days=7168)], ids=str)
def test_a_live_crash_or_an_implausible_clock_is_not_late(site, ago):
    then = (clock.now() - ago).isoformat()
    site.send_all(cap(effective=then, sent=then))
    assert datetime.fromisoformat(site.case()["callback_until"]) > clock.now() + timedelta(minutes=50)
    assert "LATE" not in sheet(site).text_content()


def test_after_a_move_the_description_is_shown_as_earlier(site):
    site.send_all(cap(area="A2, KM 74"), cap("1-2", circle="45.75,22.33 0", area=""))
    case, page = site.case(), sheet(site)
    assert (case["area"], case["earlier_area"]["text"]) == (None, "A2, KM 74")
    assert text(page, "//*[@id='earlier-area']").startswith(
        "Described earlier, 84.0 km west of here: A2, KM 74"
    )
    assert not page.xpath("//*[@class='area']") and "KM 74" not in site.api("/cases/1/cap").text


def test_the_last_trusted_position_stays_beside_an_untrusted_one(site):
    site.send_all(cap())
    assert "in doubt" not in text(sheet(site), "//*[@id='alerts']/a")
    site.send_all(cap("1-2", circle="46,22 0", VEH_TRUST_POS="FALSE"))
    page = sheet(site)
    assert "Position in doubt" in text(page, "//*[@id='alerts']/a")
    assert "45.750000, 21.250000" in text(page, "//*[@id='last-trusted']")
    assert "[45.75, 21.25]" in page.xpath("//@data-map")[0]
    features = site.api("/cases/1/geojson").json()["features"]
    assert (features[-1]["properties"]["role"], features[-1]["geometry"]["coordinates"]) == (
        "last_trusted_position",
        [21.25, 45.75],
    )


def test_after_a_bare_cancel_the_source_is_named_once(site):
    site.send_all(cap(), bare("1-2"))
    page = sheet(site)
    assert "Position, Provider's description, Activation, Occupants" in text(page, "//*[@id='common-source']")
    assert "message 1-1" in text(page, "//*[@id='common-source']") and not page.xpath(
        "//*[@class='urgent']//*[@data-of]"
    )
