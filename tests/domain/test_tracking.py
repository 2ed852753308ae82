from datetime import UTC, datetime, timedelta

from hypothesis import given
from hypothesis import strategies as st

from ecall_gateway.domain.event import Event, Facts
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.tracking import Arrival, Retry, track

NOON = datetime(2026, 3, 14, 12, tzinfo=UTC)

FACTS = st.builds(
    Facts,
    vin=st.sampled_from([None, "VIN1"]),
    occupants=st.none() | st.integers(0, 3),
    automatic=st.none() | st.booleans(),
    propulsion=st.sampled_from([(), ("diesel",), ("electric",)]),
    position=st.sampled_from([None, Point(45, 25), Point(46, 26)]),
    heading_deg=st.sampled_from([None, 0, 90]),
    position_trusted=st.none() | st.booleans(),
)


def event(update_no, facts=None, msg_type="Update", variant=0):
    sent = NOON + timedelta(seconds=variant)
    return Event(
        f"7-{update_no}",
        "7",
        update_no,
        f"{update_no}/{variant}",
        facts or Facts(),
        msg_type=msg_type,
        sent=sent,
    )


def run(events, gap=timedelta(seconds=1)):
    cases, seq = {}, 0
    for step, each in enumerate(events):
        result = track(
            Arrival("opel", NOON + step * gap, each), cases.values(), new_case_id=len(cases) + 1, seq=seq + 1
        )
        if not isinstance(result, Retry):
            cases[result.case.id], seq = result.case, seq + 1
    return list(cases.values()), seq


@given(
    st.data(),
    st.lists(
        st.tuples(st.integers(1, 4), FACTS, st.sampled_from(["Update", "Cancel"])), min_size=1, max_size=6
    ),
)
def test_any_order_and_repetition_gives_the_same_case(data, drawn):
    events = [event(*values, variant=index) for index, values in enumerate(drawn)]
    repeated = events + data.draw(st.lists(st.sampled_from(events), max_size=4))
    ([expected], _), ([case], changes) = run(events), run(data.draw(st.permutations(repeated)))
    assert (case.facts, case.update_no, case.knowledge.withdrawn) == (
        expected.facts,
        max(each.update_no for each in events),
        expected.knowledge.withdrawn,
    )
    assert changes == len(events)


def test_a_case_silent_for_a_day_is_not_joined():
    (_, second), _ = run([event(1), event(2)], gap=timedelta(hours=24))
    assert "seq_no_reused" in [finding.code for finding in second.knowledge.findings]


def test_silence_runs_from_the_last_event():
    cases, _ = run([event(1), event(2), event(3)], gap=timedelta(hours=23))
    assert [case.update_no for case in cases] == [3]


def test_the_same_event_a_day_later_is_a_new_emergency():
    assert len(run([event(1), event(1)], gap=timedelta(hours=25))[0]) == 2
