"""Gathering what the alarms are worked out from: what the database last said, and what is queued."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from ecall_gateway.domain.account import AccountSnapshot
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.dispatch.alarms import RULES, AlarmInputs
from ecall_gateway.domain.receipt import EVENT_OPERATIONS, STRANGERS, Outcome, Receipt
from ecall_gateway.runtime.lifeline.waiting import CallKind, Waiting
from ecall_gateway.services.dispatch import provider_problems
from ecall_gateway.services.dispatch.provider_problems import REFUSED, REPORTED, Refusal
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import alarm_queries as store

SILENCED, CLEARED = "alarm.silenced", "alarm.cleared"


@dataclass(frozen=True, slots=True)
class Stored:
    """What the database last said about the alarms. It stays unchanged during an outage."""

    marks: list[StaffAction] = field(default_factory=list)
    refusals: dict[str, Refusal] = field(default_factory=dict)
    calls: dict[str, list[Receipt]] = field(default_factory=dict)
    held_back: dict[str, int] = field(default_factory=dict)
    gathered: dict[str, object] = field(default_factory=dict)
    errors: dict[str, Refusal] = field(default_factory=dict)


def read(connection: Connection, before: Stored, snapshot: AccountSnapshot | None) -> Stored:
    """Given the accounts, it reads the latest calls of their providers too."""
    marks = _marks(connection)
    dealt_with = cleared(Stored(marks), Waiting())
    return Stored(
        marks,
        provider_problems.stored_refusals(connection, dealt_with, before.refusals),
        provider_problems.latest_calls(connection, snapshot) if snapshot else before.calls,
        store.held_back(connection),
        {code: rule.gather(connection) for code, rule in RULES.items() if rule.gather},
        provider_problems.stored_errors(connection, dealt_with, before.errors),
    )


def last_marks(stored: Stored, waiting: Waiting, *kinds: str) -> dict[str, StaffAction]:
    """Each alarm's last mark of these kinds, by the alarm's key.

    The marks are taken in the order of storing, not by time, since a clock may have gone back in between.
    """
    of_kind = [mark for mark in (*stored.marks, *waiting.actions.values()) if mark.kind in kinds]
    return {(m.subject or "").removeprefix(store.SUBJECT): m for m in of_kind}


def _marks(connection: Connection) -> list[StaffAction]:
    return [
        StaffAction(
            each.action, each.at, Actor(each.actor, each.source), text=each.detail, subject=each.subject
        )
        for each in store.marks(connection)
    ]


def undealt_refusals(connection: Connection) -> dict[str, provider_problems.Refusal]:
    """The refused messages and the Errors that still raise an alarm."""
    done = cleared(Stored(_marks(connection)), Waiting())
    refused = provider_problems.stored_refusals(connection, done, {})
    return refused | provider_problems.stored_errors(connection, done, {})


def cleared(stored: Stored, waiting: Waiting) -> dict[str, str]:
    return {key: mark.text for key, mark in last_marks(stored, waiting, CLEARED).items()}


def refusals(stored: Stored, waiting: Waiting, code: str = REFUSED) -> list[Refusal]:
    """The messages behind the alarm with that code that nobody has cleared, oldest first."""

    def is_behind_it(kind: CallKind) -> bool:
        return kind.is_event(Outcome.REFUSED) if code == REFUSED else kind.is_event() and kind.holds_an_error

    known, read = (
        (stored.refusals, provider_problems.refusal) if code == REFUSED else (stored.errors, _queued_error)
    )
    marks = cleared(stored, waiting)
    queued = {each.id: read(each) for each in waiting.newest(is_behind_it, provider_problems.MOST_REFUSALS)}
    return [
        each
        for _, each in sorted((queued | known).items())
        if each.id not in provider_problems.ClearedRefusals.of(marks, each.account, code)
    ]


# The alarms are worked out four times a second, and reading a message is slow.
_queued_error = lru_cache(maxsize=2 * provider_problems.MOST_REFUSALS)(provider_problems.reported_error)


def _is_a_denied_stranger(kind: CallKind) -> bool:
    is_of_a_provider = kind.operation in (*EVENT_OPERATIONS, "GetAcces")
    return is_of_a_provider and kind.outcome == Outcome.DENIED and not kind.account


def _is_news(kind: CallKind) -> bool:
    return kind.is_event() and not kind.only_acknowledges


def completed(
    base: AlarmInputs,
    stored: Stored,
    waiting: Waiting,
    snapshot: AccountSnapshot,
    saved: Sequence[Receipt] = (),
) -> AlarmInputs:
    """`saved` has the queued messages that are known to be stored too."""
    marks, providers = cleared(stored, waiting), []
    # A run of denials is counted, and of any other calls only the newest matters.
    latest = (
        *waiting.newest(lambda kind: kind.outcome in STRANGERS and kind.account is not None),
        *waiting.newest(lambda kind: kind.outcome not in STRANGERS, 1),
    )
    for account in provider_problems.providers(snapshot):
        queued = (call for call in latest if call.account == account.name)
        calls = {call.id: call for call in (*queued, *stored.calls.get(account.name, ()))}
        providers.append((account, [call for _, call in sorted(calls.items(), reverse=True)]))
    heard_at = base.partners_heard_at
    return replace(
        base,
        # Before the first partner there is no key to open a lifeline, and nothing to read through it.
        edges=base.edges if snapshot.keys or not base.database_works else (),
        queued=waiting.count(_is_news) - sum(_is_news(CallKind.of(each)) for each in saved),
        unreadable=waiting.unreadable,
        denied_unknown=waiting.count(_is_a_denied_stranger),
        refusals=provider_problems.of_refusals(refusals(stored, waiting), snapshot),
        errors=provider_problems.of_refusals(refusals(stored, waiting, REPORTED), snapshot),
        denials=[
            found
            for account, calls in providers
            if (found := provider_problems.of_denials(account, calls, marks, heard_at.get(account.name)))
        ],
        expected=[each for each in snapshot.accounts.values() if each.enabled and each.profile.expect_every],
        held_back=stored.held_back,
        certificates={
            each[0].name: ends for each in providers if (ends := provider_problems.certificate_end(*each))
        },
        cleared=marks,
        refused_actions={name: waiting.actions[name] for name in waiting.refused},
        damaged_actions=waiting.damaged,
        gathered=stored.gathered,
        lost_cases=[
            case
            for case in base.lost_cases
            if case.reopened_id or not waiting.messages.keys() >= {*case.receipt_ids}
        ],
    )
