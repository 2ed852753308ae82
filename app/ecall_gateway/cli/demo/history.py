"""Invented weeks of closed cases, so that the statistics have something to show."""

import random
import secrets
from dataclasses import replace
from datetime import datetime, timedelta

from ecall_gateway.cli.demo import samples
from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.dispatch.actions import StaffAction, for_case
from ecall_gateway.domain.dispatch.call import Call
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.receipt import first_id_at
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import actions, cases, staff_actions
from ecall_gateway.services.identity import accounts
from ecall_gateway.services.tpsp import intake

# Apart from the live crashes' numbers.
_FIRST_NUMBER = 5000
# For each hour of the day.
_TRAFFIC = (2, 1, 1, 1, 1, 2, 4, 8, 9, 6, 5, 5, 6, 6, 7, 8, 10, 11, 9, 7, 5, 4, 3, 2)
_OUTCOMES = {"dispatched": 12, "no_emergency": 6, "transferred": 1, "withdrawn": 1}


def invent(gateway: Gateway, days: int, providers: list[str], actor: Actor) -> int:
    chance, today = (
        random.Random(112),
        clock.now().astimezone(gateway.settings.zone).replace(hour=0, minute=0),
    )
    times = sorted(
        today + timedelta(days=-back, hours=hour, minutes=chance.randrange(60))
        for back in range(1, days + 1)
        for hour in chance.choices(range(24), _TRAFFIC, k=chance.randint(4, 14))
    )
    for number, at in enumerate(times, _FIRST_NUMBER):
        message = samples.crash(number, began=at)
        if chance.random() < 0.2:
            message = message.replace(samples.CALL_CENTRE, "call us")
        case_id = _receive(gateway, chance.choice(providers), message, at)
        file, seen_at = (
            cases.read_file(gateway, case_id),
            at + timedelta(seconds=chance.lognormvariate(1.8, 0.7)),
        )
        digests = (file.events[0].event.digest,)
        staff_actions.submit(
            gateway,
            for_case(
                file.case,
                file.events,
                StaffAction(Kind.CASE_ACKNOWLEDGED.value, seen_at, actor, covered_digests=digests),
            ),
        )
        call = Call(0, seen_at, samples.CALL_CENTRE, file.case.facts.sid, None, actor.name)
        linked = StaffAction(Kind.CALL_LINKED.value, seen_at, actor, text=samples.CALL_CENTRE, call=call)
        staff_actions.submit(gateway, for_case(file.case, file.events, linked))
        [outcome] = chance.choices(list(_OUTCOMES), list(_OUTCOMES.values()))
        actions.close(gateway, actor, case_id, file.case.alert_seq, outcome)
    return len(times)


def _receive(gateway: Gateway, provider: str, message: str, at: datetime) -> int:
    receipt = intake.receipt_for(accounts.get(gateway, provider), "127.0.0.1", message, Findings())
    receipt = replace(receipt, id=first_id_at(at) + secrets.token_hex(9), received_at=at)
    return gateway.recorder.record(*gateway.handlers[intake.OPERATION].read(receipt)).case_id or 0
