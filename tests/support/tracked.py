"""Messages through the reader and the tracker alone, with no database."""

from datetime import UTC, datetime, timedelta

from ecall_gateway.domain.crash.tracking import Arrival, Retry, track
from ecall_gateway.formats.cap import read_events

START = datetime(2026, 3, 14, 7, 27, tzinfo=UTC)


class Desk:
    def __init__(self, *messages):
        self.by_id, self.now = {}, START
        # The case of each event, and the newest result that was no retry.
        self.case_id_of_event, self.last, self.stored = [], None, 0
        self.take(*messages)

    def take(self, *messages, after=timedelta(seconds=1), account="opel"):
        for message in messages:
            self.now += after
            for event in read_events(message).events:
                arrival, new_id = Arrival(account, self.now, event), len(self.by_id) + 1
                result = track(arrival, self.cases, new_case_id=new_id, seq=self.stored + 1)
                self.case_id_of_event.append(result.case.id)
                if not isinstance(result, Retry):
                    self.last, self.stored = result, self.stored + 1
                    self.by_id |= {case.id: case for case in (*result.apart, result.case)}
        return self

    @property
    def cases(self):
        return list(self.by_id.values())

    @property
    def case(self):
        [only] = self.cases
        return only

    @property
    def findings(self):
        """Of the newest event, without those about its form."""
        of_form = ("missing_field", "position_missing", "identifier_form", "msg_type_mismatch", "vin_form")
        return {(f.code, f.field): f.message for f in self.last.event.findings if f.code not in of_form}
