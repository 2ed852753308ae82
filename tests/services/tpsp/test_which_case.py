"""Each event reaches the right case, from SendData to the API and the sheet."""

from datetime import timedelta
from xml.sax.saxutils import escape

import pytest
import time_machine

from ecall_gateway.domain import clock
from ecall_gateway.domain.geometry import Point
from ecall_gateway.store import tables
from ecall_gateway.store.operations import retention
from tests.support.messages import NAMELESS, SECOND, VIN, bare, cap, envelope, msd, with_blocks
from tests.support.site import result_of

ZERO_UID = "0" * 17 + "1773473213"
IASI = {**SECOND, "TPS_ECALL_UID": SECOND["VIN"] + "1773473999", "circle": "47.16,27.58 0"}
NO_ALERT = "<alert><sender>nobody</sender><info/></alert>"


@pytest.fixture
def site(make_site):
    return make_site(language="en")


def case_id_of_event(site):
    return [case_id for _, case_id in site.changes()]


def one_after_another(*alerts):
    return "".join(each[each.index("<alert") :] for each in alerts)


def call_with(site, *contents):
    events = "".join(f"<Event_CAP>{each}</Event_CAP>" for each in contents)
    return site.soap(envelope(f"<SendData><Token>{site.token}</Token>{events}</SendData>"))


def test_with_a_counter_references_and_the_sid_find_the_older_crash(site):
    site.send_all(
        cap("ECALL-1001", msg_type="Alert"),
        cap("ECALL-1002", msg_type="Alert", **IASI),
        bare("ECALL-1003", references="ECALL-1001"),
    )
    assert [site.case(number)["withdrawn"] for number in (1, 2)] == [True, False]
    site.send_all(cap("ECALL-1004", **{**NAMELESS, "TPS_ECALL_SID": "DEM0001"}, circle="45.76,21.25 0"))
    assert [site.case(number)["position"]["lat"] for number in (1, 2)] == [45.76, 47.16]


@pytest.mark.parametrize("names", [("7-1", "7-1"), ("7-1", "7-2"), ("first", "second")])
def test_two_crashes_without_vins_stay_apart_and_point_at_each_other(site, names):
    unknown = {"VIN": "0" * 17, "TPS_ECALL_UID": ZERO_UID}
    site.send_all(cap(names[0], msg_type="Alert", **unknown), cap(names[1], **{**IASI, **unknown}))
    assert [(case["sid"], case["alerting"]) for case in site.cases()] == [
        ("DEM0002", True),
        ("DEM0001", True),
    ]
    for number, other in ((1, 2), (2, 1)):
        assert site.case(number)["related"] == [
            {"id": other, "why": "kept_apart", "status": "open", "outcome": None}
        ]
        sheet = site.enter().page(f"/console/cases/{number}")
        assert sheet.xpath("//*[@id='apart']/a/@href") == [f"/console/cases/{other}"]


@pytest.mark.parametrize("step", [1, -1])
def test_a_zero_filled_vin_and_the_full_one_are_one_crash(site, step):
    partial = "UU100000000000000"
    site.send_all(*[cap(VIN=partial, TPS_ECALL_UID=partial + "1773473213"), cap("1-2")][::step])
    [case] = site.cases()
    assert (case["vin"], case["uid"], case["update_no"]) == (VIN, VIN + "1773473213", 2)


def test_a_nameless_cancel_that_fits_two_crashes_withdraws_neither(site):
    site.send_all(cap("7-1"), cap("7-1", **IASI), bare("7-2"))
    assert [(case["id"], case["alerting"]) for case in site.cases() if case["withdrawn"]] == [(3, True)]
    sheet = site.enter().page("/console/cases/3")
    assert sheet.xpath("//*[@id='in-doubt']") and len(sheet.xpath("//*[@id='apart']/a")) == 2


@pytest.mark.parametrize(
    "contents",
    [
        [escape(cap()), escape(cap("2-1", **IASI))],
        [cap(), cap("2-1", **IASI)],
        [escape(cap()), "", escape(cap("2-1", **IASI))],
        [escape(cap() + cap("2-1", **IASI))],
        [escape(f"<alerts>{one_after_another(cap(), cap('2-1', **IASI))}</alerts>")],
        [one_after_another(cap(), cap("2-1", **IASI))],
        [escape(one_after_another(cap().replace("</alert>", ""), cap("2-1", **IASI)))],
    ],
    ids=["two", "two unescaped", "a blank between", "in a row", "wrapped", "pasted", "first unclosed"],
)
def test_every_alert_of_a_call_is_filed_once(site, contents):
    answers = [call_with(site, *contents) for _ in range(2)]
    assert [(result_of(each), each.headers["X-ECall-Outcome"]) for each in answers] == [
        ("true", "stored"),
        ("true", "duplicate"),
    ]
    assert [(case["sid"], case["position"]["lat"]) for case in site.cases()] == [
        ("DEM0002", 47.16),
        ("DEM0001", 45.75),
    ]
    assert "DEM0002" in site.enter().request("GET", "/console/cases/2/events/2/raw").text


@pytest.mark.parametrize(
    "contents", [[escape(cap()), escape(NO_ALERT)], [escape(NO_ALERT + one_after_another(cap()))]]
)
@pytest.mark.parametrize("down", [False, True])
def test_one_unreadable_alert_makes_the_answer_false_and_hides_no_other(site, outage, contents, down):
    assert site.token
    outage.on = down
    answer = call_with(site, *contents)
    outage.on = False
    assert (result_of(answer), answer.headers["X-ECall-Outcome"]) == ("false", "refused")
    assert [case["sid"] for case in site.drained().cases()] == ["DEM0001"]
    assert [row.outcome for row in site.rows(tables.journal) if b"nobody" in (row.body or b"")] == ["refused"]


def test_a_later_alert_of_a_call_can_be_referenced(site):
    site.send_all(
        cap("first", msg_type="Alert") + cap("second", references="first", **NAMELESS),
        bare("third", references="second"),
    )
    assert case_id_of_event(site) == [1, 1, 1]


def test_a_message_is_kept_while_any_of_its_cases_is_open(site):
    site.send_all(cap() + cap("2-1", **IASI))

    def expired_messages():
        with site.gateway.database.read() as connection:
            ids = retention.JOURNAL.batch(connection, clock.now() + timedelta(days=1), None)
        return [row.id for row in site.rows(tables.journal) if row.body and row.id in ids]

    site.api("/cases/1/close", {"seq": 1, "outcome": "other"})
    assert not expired_messages()
    site.api("/cases/2/close", {"seq": 2, "outcome": "other"})
    assert expired_messages()


def test_each_vehicle_of_an_alert_has_a_case_that_its_sid_finds(site):
    translation = cap(area="Timișoara, în română").replace("en-US", "ro-RO")
    message = with_blocks(cap(), cap(**SECOND, VEH_PASS_NUM="5"), translation)
    site.send_all(
        message, message, with_blocks(cap("1-2", **SECOND, VEH_PASS_NUM="6"), cap(VEH_PASS_NUM="1"))
    )
    assert case_id_of_event(site) == [1, 2, 2, 1]
    for sid, occupants in (("DEM0001", 1), ("DEM0002", 6)):
        assert [case["occupants"] for case in site.api("/calls", {"sid": sid}).json()["cases"]] == [occupants]


def test_vehicles_in_another_order_are_a_retry_and_values_that_change_places_are_not(site):
    def both(first, second):
        return cap(VEH_PASS_NUM=first), cap(**SECOND, VEH_PASS_NUM=second)

    site.send_all(with_blocks(*both("1", "5")), with_blocks(*both("1", "5")[::-1]))
    assert case_id_of_event(site) == [1, 2]
    site.send_all(with_blocks(*both("5", "1")))
    assert case_id_of_event(site) == [1, 2, 1, 2]
    assert {case["sid"]: case["occupants"] for case in site.cases()} == {"DEM0001": 5, "DEM0002": 1}


def test_translations_of_one_block_are_one_case(site):
    site.send_all(with_blocks(cap(), cap(area="în română").replace("en-US", "ro-RO")))
    assert [(case["sid"], case["occupants"]) for case in site.cases()] == [("DEM0001", 2)]


def test_another_vehicles_msd_gets_a_case_too(site):
    other = msd(vin=SECOND["VIN"], message_id=2, occupants=5, position=Point(47, 27))
    site.send_all(cap(msd=[other, msd()]))
    assert [
        (case["vin"], case["occupants"], case["position"]["lat"], case["callback_number"])
        for case in site.cases()
    ] == [
        (SECOND["VIN"], 5, 47, "+40210000112"),
        (VIN, 2, 45.75, "+40210000112"),
    ]


def test_after_a_silent_day_only_a_reference_with_its_time_joins(site):
    site.send_all(cap("7-1"), cap("8-1", **IASI))
    with time_machine.travel(clock.now() + timedelta(hours=23)):
        token = site.get_acces()
    with time_machine.travel(clock.now() + timedelta(hours=25)):
        for event in (bare("7-2", references="X,7-1,2026-03-14T09:26:55+02:00"), bare("8-2")):
            answer = site.send(event, token)
    assert case_id_of_event(site) == [1, 2, 1, 3] and "seq_no_reused" in answer.headers["X-ECall-Findings"]
