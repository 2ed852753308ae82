"""Which value a case shows."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import permutations

import pytest

from ecall_gateway.cli.demo.samples import _crash_data
from ecall_gateway.domain.crash.case import Difference, EarlierArea, Knowledge, Seen
from ecall_gateway.domain.crash.merging import KEPT_STATEMENTS, older_sources
from ecall_gateway.domain.crash.statements import statements_of
from ecall_gateway.domain.geometry import Point
from tests.support.messages import NO_FIX, VIN, bare, cap, msd
from tests.support.tracked import Desk

HERE, THERE = Point(45.75, 21.25), Point(46, 22)
BLANK = {"VEH_PASS_NUM": "", "area": "", **NO_FIX}
NEXT_CALL = datetime(2026, 3, 14, 8, tzinfo=UTC)


def at(minute):
    return f"2026-03-14T09:{minute:02}:00+02:00"


def told(name, occupants, minute=30, references="", msg_type=None):
    kind = msg_type or ("Alert" if name in ("a", "7-1") else "Update")
    return cap(name, msg_type=kind, sent=at(minute), references=references, VEH_PASS_NUM=str(occupants))


def order(case):
    return [each.facts.occupants for each in case.knowledge.statements]


@pytest.mark.parametrize(
    "events",
    [
        [("7-1", 1, 30), ("7-2", 2, 20), ("7-3", 3, 10)],
        [("7-1", 1, 10), ("7-2", 2, 20), ("7-2", 3, 30)],
        [("a", 1, 10), ("b", 2, 20), ("c", 3, 30)],
        [("a", 1, 30), ("b", 2, 10), ("c", 3, 20)],
        [("a", 1, 30), ("b", 2, 20, "a"), ("c", 3, 10, "b")],
        [("a", 1, 30), ("b", 2, 30, "a"), ("c", 3, 30, "b")],
        [("a", 1, 10), ("a", 2, 20, "a", "Update"), ("a", 3, 30, "a", "Update")],
        [("7-1", 1, 10), ("7-2", 2, 20), ("7-1", 3, 30, "", "Cancel")],
        [("7-1", 1, 10), ("7-1", 2, 20, "7-1", "Cancel"), ("7-2", 3, 30, "7-1")],
        [("7-1", 1, 30), ("7-2", 2, 20, "7-1"), ("7-1", 3, 10, "7-2", "Cancel")],
        [("7-1", 1, 10), ("7-2", 2, 40, "", "Cancel"), ("7-3", 3, 30)],
        [("7-2", 1, 10), ("7-3", 2, 20), ("7-2", 3, 30, "", "Cancel")],
        [("7-2", 1, 10), ("7-3", 2, 20), ("7-1", 3, 30, "", "Cancel")],
        [("7-3", 1, 10), ("7-2", 2, 20, "7-3"), ("7-4", 3, 30)],
        [("7-2", 1, 10), ("7-4", 2, 20), ("7-1", 3, 30, "7-2", "Update")],
        [("7-2", 1, 30), ("7-3", 2, 20, "", "Alert"), ("7-4", 3, 10)],
        [("a", 1, 30), ("b", 2, 20, "a", "Cancel"), ("c", 3, 10, "b")],
        [("7-1", 1, 10), ("7-2", 2, 30, "7-1"), ("7-2", 3, 20, "7-2", "Cancel")],
        [("a", 1, 30), ("b", 2, 10, "", "Cancel"), ("c", 3, 20)],
        [("7-3", 1, 40), ("7-3", 2, 50, "7-3"), ("7-4", 3, 45)],
    ],
    ids=range(20),
)
def test_events_fall_into_their_true_order_however_they_come(events):
    for arriving in permutations(events):
        assert order(Desk(*(told(*each) for each in arriving)).case) == [1, 2, 3], arriving


@pytest.mark.parametrize(
    "events",
    [
        [("a", 1, 30), ("b", 2, 40, "a"), ("c", 3, 10, "a")],
        [("a", 1, 30), ("b", 2, 10, "a"), ("c", 3, 40, "a")],
        [("a", 1, 30), ("b", 2, 30), ("c", 3, 30)],
        [("7-1", 1, 10), ("7-2", 2, 20), ("b", 3, 30, "7-1")],
        [("7-1", 1, 10), ("8-9", 2, 20, "7-1"), ("7-2", 3, 30)],
        [("b", 2, 10, "c"), ("c", 3, 10, "b")],
    ],
    ids=range(6),
)
def test_where_the_messages_do_not_say_arrival_does(events):
    messages = [told(*each) for each in events]
    assert Desk(*messages).case.facts.occupants == 3


@pytest.mark.parametrize(
    ("second", "third", "occupants", "shown"),
    [
        (None, {}, 4, 1),
        (None, {"message_id": 2}, 4, 2),
        (None, {"message_id": 2, "occupants": 3}, 3, 2),
        (None, {"occupants": 3}, 3, 1),
        (None, {"message_id": 2, "heading_deg": 92}, 4, 2),
        ({"occupants": 3}, {}, 4, 1),
        ({"message_id": 3, "occupants": 3}, {"message_id": 2, "occupants": 5}, 4, 3),
        ({"message_id": 2, "occupants": 3}, {"message_id": 3}, 2, 3),
        ({"message_id": 5, "occupants": 3}, {"time": NEXT_CALL, "occupants": 5}, 5, 1),
        ({"time": NEXT_CALL, "occupants": 3}, {"message_id": 5, "occupants": 5}, 4, 1),
        ({"message_id": 0, "time": None}, {"message_id": 2, "time": None, "occupants": 5}, 5, 2),
    ],
)
def test_only_a_new_msd_overrides_a_correction(second, third, occupants, shown):
    messages = [
        cap(msd=msd()),
        cap("1-2", VEH_PASS_NUM="4", msd=second and msd(**second)),
        cap("1-3", msd=msd(**third), **BLANK),
    ]
    for arriving in permutations(messages):
        facts = Desk(*arriving).case.facts
        assert (facts.occupants, facts.msd.message_id) == (occupants, shown)


@pytest.mark.parametrize(
    ("number", "corrected", "shown"), [(1, True, 4), (0, True, 4), (2, True, 3), (1, False, 3)]
)
def test_the_first_msd_attached_late_is_older_than_an_update(number, corrected, shown):
    correction = cap("1-2", **{**BLANK, "VEH_PASS_NUM": "4" * corrected})
    late = cap("1-3", msd=msd(message_id=number, occupants=3), **BLANK)
    assert Desk(cap(), correction, late).case.facts.occupants == shown


@pytest.mark.parametrize(
    ("change", "position"), [({"heading_deg": 92}, THERE), ({"position_trusted": False}, HERE)]
)
def test_a_newer_msd_moves_the_case_only_with_a_fix_of_its_own(change, position):
    again = [cap(f"1-{n}", msd=msd(message_id=n, **change), effective="", **BLANK) for n in range(3, 60)]
    desk = Desk(cap(msd=msd()), cap("1-2", circle="46,22 0", effective="2026-03-14T09:00:00+02:00"))
    for message in again:
        facts = desk.take(message).case.facts
        assert (facts.position, facts.occurred_at.minute) == (position, 0)


def test_an_ack_does_not_lift_a_cancel():
    desk = Desk(cap(), bare("1-2"), bare("1-3", "Ack"))
    assert desk.case.knowledge.withdrawn
    assert not desk.take(cap("1-4", msg_type="Other")).case.knowledge.withdrawn


def test_a_description_that_became_earlier_is_no_change():
    assert [each.field for each in Desk(cap(), moved(2, 47)).last.changes] == ["position"]
    assert [each.field for each in Desk(cap(), moved(2, 47, "A2")).last.changes] == ["position", "area"]


def test_one_wrong_time_does_not_make_a_live_crash_late():
    assert not Desk(cap(), cap("1-2", effective="2026-03-14T07:26:53+02:00")).case.late


def test_an_older_msd_fills_gaps():
    newer = msd(message_id=2, occupants=None, position=None)
    facts = Desk(cap(msd=newer, **BLANK), cap("1-2", msd=msd(), **BLANK)).case.facts
    assert (facts.occupants, facts.position, facts.msd.message_id) == (2, HERE, 2)


def test_a_heading_without_a_position_is_shown_only_until_there_is_one():
    desk = Desk(cap(**{**NO_FIX, "VEH_DIRECTION": "10"}), cap("1-2", **NO_FIX))
    assert desk.case.facts.heading_deg == 20
    assert desk.take(cap("1-3"), cap("1-4", circle="", VEH_DIRECTION="5")).case.facts.heading_deg == 90


def test_a_vin_is_not_replaced_by_less_of_it_but_an_sid_that_looks_so_is():
    partial = "UU100000000000000"
    facts = Desk(
        cap(area=VIN), cap("1-2", VIN=partial, TPS_ECALL_UID=partial + "1773473213", area=partial)
    ).case.facts
    assert (facts.vin, facts.uid, facts.area) == (VIN, VIN + "1773473213", partial)


@pytest.mark.parametrize(
    ("said", "fuels"),
    [
        (["dieselTank"], ("diesel",)),
        (["dieselTank-coal"], ("gasoline", "diesel", "electric")),
        (["dieselTank-coal", "hydrogen"], ("hydrogen",)),
        (["dieselTank-coal"] * 40, ("gasoline", "diesel", "electric")),
    ],
    ids=range(4),
)
def test_a_provider_can_correct_fuels_only_with_a_list_that_is_read_whole(said, fuels):
    updates = (cap(f"1-{n}", VEH_PROP_STORAGE=each, VEH_PASS_NUM="x") for n, each in enumerate(said, 2))
    assert Desk(cap(), *updates).case.facts.propulsion == fuels


def test_a_fuel_that_the_msd_names_stays():
    assert Desk(cap(msd=msd()), cap("1-2", VEH_PROP_STORAGE="diesel")).case.facts.propulsion == (
        "gasoline",
        "diesel",
        "electric",
    )


def moved(number, lat, area="", **more):
    return cap(f"1-{number}", circle=f"{lat},21.25 0" if lat else "", area=area, **more)


@pytest.mark.parametrize(
    ("steps", "earlier_at"),
    [
        ([(45.75, "A2"), (45.758,)], None),
        ([(45.75, "A2"), (45.758,), (45.76,)], 45.75),
        ([(45.75, "A2"), (46,), (45.75,)], None),
        ([(45.75, "A1"), (46, "A2")], None),
        ([(45.75,), (46,), (None, "A2"), (47,)], 46),
        ([(None, "A2")], None),
        ([(None, "A2"), (46,), (47,)], 46),
    ],
)
def test_a_description_belongs_to_its_position(steps, earlier_at):
    known = Desk(*(moved(number, *step) for number, step in enumerate(steps, 1))).case.knowledge
    expected = (None, EarlierArea("A2", Point(earlier_at, 21.25))) if earlier_at else ("A2", None)
    assert (known.facts.area, known.earlier_area) == expected


@pytest.mark.parametrize(
    ("steps", "lat"),
    [
        ([(45, "TRUE"), (46, "TRUE"), (47, "FALSE"), (48, "FALSE")], 46),
        ([(45, "TRUE"), (46, "")], None),
        ([(45, ""), (46, "FALSE")], None),
        ([(None, "TRUE"), (46, "FALSE")], None),
        ([(45, "TRUE"), (45, "FALSE")], None),
        ([(45, "TRUE"), *[(46, "FALSE")] * 40], 45),
    ],
)
def test_the_last_trusted_position(steps, lat):
    known = Desk(
        *(moved(n, each, VEH_TRUST_POS=trust) for n, (each, trust) in enumerate(steps, 1))
    ).case.knowledge
    assert known.last_trusted == (lat and Point(lat, 21.25))


def test_findings_are_the_newest_events_first_and_each_is_said_once():
    messages = cap(VEH_PASS_NUM="x", VEH_DIRECTION="x"), cap("1-2", VEH_PASS_NUM="y")
    for arriving in (messages, messages[::-1]):
        said = [
            (f.field, f.message[:3])
            for f in Desk(*arriving).case.knowledge.findings
            if f.code == "invalid_value"
        ]
        assert said == [("VEH_PASS_NUM", '"y"'), ("VEH_DIRECTION", '"x"')]


def test_differences_are_json_and_include_a_withdrawal():
    desk = Desk(cap(), cap("1-2", msg_type="Cancel", circle="45.751,21.25 0", msd=msd()))
    assert desk.last.changes == (
        Difference("position", {"lat": 45.75, "lon": 21.25}, {"lat": 45.751, "lon": 21.25}),
        Difference("withdrawn", False, True),
    )


def test_a_long_case_stays_small_and_right_after_its_clock_went_back():
    tsd = b"<tsd><note>x</note></tsd>"
    desk = Desk(cap("m0", msg_type="Alert", sent=at(59), msd=msd(), tsd=tsd))
    desk.take(cap("m1", references="m0", sent=at(59), circle="46,22 0", tsd=tsd))
    for n in range(2, 100):
        sent = (datetime.fromisoformat(at(0)) + timedelta(seconds=n)).isoformat()
        values = {**BLANK, "VEH_PASS_NUM": str(n) if n < 70 else "", "msd": msd(), "tsd": tsd * (n < 98)}
        case = desk.take(cap(f"m{n}", references=f"m{n - 1}", sent=sent, **values)).case
        assert (case.facts.occupants, case.facts.position) == (min(n, 69), THERE)
        assert min(n, KEPT_STATEMENTS) <= len(case.knowledge.statements) <= 2 * KEPT_STATEMENTS
    assert [each.identifier for each in case.knowledge.statements if each.facts.tsd] == ["m97"]
    assert {name: older_sources(case)[name].identifier for name in ("msd", "position", "occupants")} == {
        "msd": "m0", "position": "m1", "occupants": "m69",
    }  # fmt: skip


def test_what_is_dropped_from_a_long_case_is_neither_shown_nor_needed_for_the_order():
    desk = Desk(
        told("a", 1, 50), cap("m1", references="a", sent=at(55), circle="46,22 0", VEH_TRUST_POS="FALSE")
    )
    sizes = []
    for n in range(2, 33):
        case = desk.take(
            cap(f"m{n}", references=f"m{n - 1}", sent=at(n), **{**BLANK, "VEH_PASS_NUM": str(n)})
        ).case
        sizes.append(len(case.knowledge.statements))
    assert sizes[-2:] == [2 * KEPT_STATEMENTS, KEPT_STATEMENTS + 2]
    case = desk.take(cap("late", references="m2", sent=at(3), **BLANK)).case
    assert (case.facts.occupants, older_sources(case)["last_trusted"].identifier) == (32, "a")
    assert [each.digest for each in case.knowledge.statements[:1]] == [case.knowledge.seen[0].digest]


def test_each_fuel_keeps_its_source_under_lists_that_cannot_be_read_whole():
    updates = (cap(f"1-{n}", VEH_PROP_STORAGE="dieselTank-coal", **BLANK) for n in (2, 3, 4))
    sources = older_sources(Desk(cap(), *updates).case)
    assert [sources[name].identifier for name in ("fuel:electric", "occupants")] == ["1-1", "1-1"]


def test_events_of_one_batch_share_their_time_of_receipt():
    desk = Desk().take(told("a", 1, 30), told("b", 2, 40, "a"), told("c", 3, 10, "a"), after=timedelta(0))
    assert order(desk.case) == [1, 2, 3]
    assert order(Desk(told("a", 1, 30), told("c", 3, 40), told("b", 2, 30, "a")).case) == [1, 2, 3]


def as_the_first_release_stores_it(desk):
    known = desk.case.knowledge
    seen = tuple(Seen(each.identifier, each.update_no, each.digest) for each in known.seen)
    kept = Knowledge(known.facts, known.withdrawn, known.findings, known.ranks, seen, known.insert_uid)
    desk.by_id[1] = replace(desk.case, knowledge=kept)
    return desk


@pytest.mark.parametrize("first", [{"msd": msd()}, {"circle": ""}], ids=["whole", "no position"])
def test_a_case_of_the_first_release_keeps_its_values_and_their_ranks(first):
    desk = Desk(cap(**first), cap("1-3", **{**BLANK, "VEH_PASS_NUM": "4"}), bare("1-5"))
    facts = as_the_first_release_stores_it(desk).case.facts
    assert [older_sources(desk.case)[name].identifier for name in ("occupants", "area")] == ["1-3", "1-1"]
    case = desk.take(cap("1-2", **{**BLANK, "VEH_PASS_NUM": "3"})).case
    assert (case.facts, case.knowledge.withdrawn) == (facts, True)
    case = as_the_first_release_stores_it(desk).take(cap("1-6", msd=first.get("msd"), **BLANK)).case
    assert (case.facts, case.knowledge.withdrawn) == (facts, False)


def test_a_case_of_the_first_release_is_outranked_by_a_reference_and_takes_no_second_insert():
    desk = as_the_first_release_stores_it(
        Desk(cap("a", msg_type="Alert", sent=at(30)), cap("b", sent=at(40), **BLANK))
    )
    assert desk.take(told("c", 5, 10, "a")).case.facts.occupants == 5
    assert desk.take(bare("d", references="b", sent=at(11))).case.knowledge.withdrawn
    nameless = {"VIN": "", "TPS_ECALL_SID": "", "VEH_PHONE_NUM": "", "TPS_ECALL_UID": "0" * 17 + "1773473213"}
    for first, second in (("a", "b"), ("7-1", "7-1")):
        desk = as_the_first_release_stores_it(Desk(cap(first, msg_type="Alert", **nameless)))
        assert desk.take(cap(second, msg_type="Alert", circle="47,27 0", **nameless)).case_id_of_event == [
            1,
            2,
        ]


@pytest.mark.parametrize("last", ["Update", "Cancel"])
def test_the_statements_put_together_for_a_case_of_the_first_release(last):
    desk = as_the_first_release_stores_it(Desk(cap(sent=at(10)), bare("1-2", last, sent=at(20))))
    case, times = desk.case, [datetime.fromisoformat(at(minute)).timestamp() for minute in (10, 20)]
    assert [
        (s.identifier, s.update_no, s.received_at, s.msg_type, s.settled) for s in statements_of(case)
    ] == [
        ("1-1", 1, case.opened_at, None, (1, times[0])),
        ("1-2", 2, case.updated_at, "Cancel" if last == "Cancel" else None, (2, times[1])),
    ]


def test_a_newer_msd_brings_its_own_crash_data():
    first, second = (
        msd(message_id=n, additional_data=_crash_data(side)) for n, side in ((1, "front"), (2, "rear"))
    )
    assert Desk(cap(msd=first), cap("1-2", msd=second)).case.facts.crash.impact == ("rear",)


def test_a_long_case_keeps_a_trusted_fix_that_only_an_msd_gave_and_writes_its_order_down():
    desk = Desk(cap(msd=msd(), **BLANK), cap("1-2", circle="46,22 0", VEH_TRUST_POS="FALSE"))
    known = desk.take(*(cap(f"1-{n}", **BLANK) for n in range(3, 40))).case.knowledge
    assert (known.facts.position, known.last_trusted) == (THERE, HERE)
    assert [each.settled[0] for each in known.statements[:2]] == [1, 2]
