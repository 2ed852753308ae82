"""The outage's banner admits missing events for as long as they are in neither the database nor the copy."""

import pytest

from ecall_gateway.domain import clock
from ecall_gateway.domain.dispatch.alarms import AlarmInputs
from ecall_gateway.domain.node import EVENTS_STORED, LAST_EVENT_SEQ, EdgeReport, Node
from ecall_gateway.services.dispatch.alarm_rules import raised
from ecall_gateway.store.log.feed import State


@pytest.mark.parametrize(
    ("in_database", "in_copy", "edge_writes", "wording"),
    [
        (90, 98, False, "database_down.gap"),
        (100, 98, False, "database_down"),
        (90, 100, False, "database_down"),
        (99, 98, True, "database_down"),
    ],
    ids=["restored without them", "has them", "the copy has them", "stored since it was last read"],
)
def test_a_database_that_answers_and_takes_no_writes(in_database, in_copy, edge_writes, wording):
    now = clock.now()
    edge = Node("edge", "edge", now, 0, 0, True, {EVENTS_STORED: 50, LAST_EVENT_SEQ: 100})
    inputs = AlarmInputs(
        now,
        False,
        Node("console", "console", now, 0, 0, True, {}),
        edges=[EdgeReport("http://edge", now, edge, edge_writes)],
        stored_when_last_read={"edge": 48},
        gathered={"database_went_back": State(in_database, 1, 0, None)},
        copy_seq=in_copy,
    )
    alarm = raised(inputs)[0]
    assert (alarm.wording, alarm.values["count"]) == (wording, 2 if wording.endswith("gap") else 0)
