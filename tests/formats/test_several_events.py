"""One message with several alerts or vehicles."""

import pytest

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.formats.cap import read_event, read_events
from tests.support.messages import SECOND, bare, cap, msd, with_blocks

NEXT = cap("2-1", **SECOND, circle="47.16,27.58 0")


@pytest.mark.parametrize("whole", [NEXT, NEXT[NEXT.index("<alert") :]], ids=["declared", "undeclared"])
def test_an_alert_that_is_cut_off_hides_nothing_of_the_next(whole):
    first, expected = cap(), read_event(NEXT)
    for end in range(first.index("<identifier>"), len(first), 3):
        *others, last = read_events(first[:end] + whole).events
        assert (last.facts, last.digest) == (expected.facts, expected.digest), end
        for event in others:
            assert event.facts.position in (None, read_event(first).facts.position), end
            assert event.facts.sid in (None, "DEM0001"), end


def test_alerts_that_are_each_wrapped_in_cdata():
    reading = read_events(f"<![CDATA[{cap()}]]> <![CDATA[{bare('1-2')}]]>")
    assert ([event.identifier for event in reading.events], reading.problems) == (["1-1", "1-2"], ())


def test_an_alert_quoted_in_a_value_or_a_comment_is_no_event():
    quoted = cap().replace("<areaDesc>", f"<!-- <alert ><info/> --><areaDesc><![CDATA[{NEXT}]]>")
    assert [event.identifier for event in read_events(quoted).events] == ["1-1"]


def test_a_hundred_vehicles_or_alerts_are_read_and_more_are_refused():
    msds = [msd(vin=f"UU1DEM0000000{4000 + n}") for n in range(101)]
    assert len({event.facts.vin for event in read_events(cap(VIN="", msd=msds[:100])).events}) == 100
    assert len(read_events(cap() * 100).events) == 100
    for message in (cap(msd=msds), cap() * 101):
        with pytest.raises(Unreadable, match="100"):
            read_events(message)


def test_fuels_that_are_given_twice_add_up():
    event = read_event(with_blocks(cap(VEH_PROP_STORAGE="dieselTank"), cap()))
    assert event.facts.propulsion == ("gasoline", "diesel", "electric")


def test_the_reader_of_one_event_says_what_it_leaves_out():
    assert "several_vehicles" in [f.code for f in read_event(with_blocks(cap(), NEXT)).findings]
    with pytest.raises(Unreadable, match="2 alerts"):
        read_event(cap() + NEXT)
