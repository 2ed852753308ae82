"""A call that came before its data is matched when the data arrives."""

from collections.abc import Sequence

from ecall_gateway.domain import clock, phone
from ecall_gateway.domain.account import AccountSnapshot
from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.dispatch.call import LATE_DATA, fitting, rank
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.store.db.rows import chunks
from ecall_gateway.store.dispatch import calls
from ecall_gateway.store.log.feed import FeedTransaction

CLUES = ("sid", "vehicle_number", "callback_number")


def match_waiting_calls(
    transaction: FeedTransaction, cases: Sequence[Case], partners: AccountSnapshot, region: str
) -> None:
    now = clock.now()
    if not cases or not transaction.last_call_at or transaction.last_call_at < now - LATE_DATA:
        return
    lines = partners.voice_lines()
    given = {
        n
        for c in cases
        for n in (c.facts.vehicle_number, c.facts.callback_number, *lines.get(c.account, ()))
        if n
    }
    numbers = [form for number in given for form in phone.spellings(number, region)]
    sids = [case.facts.sid for case in cases if case.facts.sid]
    waiting = {
        call.id: call
        for part in list(chunks(numbers)) or [[]]
        for call in calls.unlinked(transaction.connection, now - LATE_DATA, sids, part)
    }
    for call in waiting.values():
        for match in fitting(call, rank(call.sid, phone.spellings(call.caller or "", region), cases, lines)):
            transaction.publish(Kind.CALL_MATCHED, now, case_id=match.case.id, call_id=call.id)
