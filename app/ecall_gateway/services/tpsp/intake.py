"""SendData: an event from a TPSP becomes a case, or updates one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from ecall_gateway.domain.account import Account
from ecall_gateway.domain.crash.candidates import Candidates
from ecall_gateway.domain.crash.case import Case, CaseEvent
from ecall_gateway.domain.crash.event import ACK, ERROR, FACTS, HEARTBEAT, Event, ServiceArea
from ecall_gateway.domain.crash.tracking import Arrival, Retry, case_answered, track
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Finding, Findings
from ecall_gateway.domain.receipt import HOLDS_AN_ERROR, ONLY_ACKNOWLEDGES, Outcome, Receipt, further_id
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import quote
from ecall_gateway.formats.cap import Reading, read_events
from ecall_gateway.runtime.auth.account_cache import AccountCache
from ecall_gateway.runtime.recorder import Entry
from ecall_gateway.services.tpsp import waiting_calls
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import case_candidates, cases, provider_errors
from ecall_gateway.store.log.feed import FeedTransaction
from ecall_gateway.store.sql_console import details

OPERATION = "SendData"

# These findings are known only during the call, so they travel with the receipt, also through the spool.
_OF_THE_CALL = (Code.ONBOARDING, Code.ENCODING_GUESSED, Code.ENTITY_IGNORED)


def receipt_for(account: Account, source: str, message: str, envelope: Findings) -> Receipt:
    findings = Findings(envelope)
    if account.profile.onboarding:
        findings.add(Code.ONBOARDING, "account", "The account is in onboarding mode: this event is a test.")
    body = message.encode("utf-8", "replace")
    return Receipt(OPERATION, Outcome.STORED, source, account.name, findings=tuple(findings), body=body)


def read(receipt: Receipt, area: ServiceArea, partners: AccountCache) -> Entry:
    """The content is an event, a `Reading` for a message that holds more, or None for a heartbeat."""
    reading = read_events(receipt.body or b"", area)
    events = tuple(_with_findings_of_the_call(event, receipt, partners) for event in reading.events)
    if not (events := tuple(event for event in events if event.msg_type != HEARTBEAT)):
        if reading.problems:
            raise Unreadable(Sentence.joined(reading.problems))
        return replace(receipt, findings=()), None
    receipt = replace(
        receipt,
        identifier=events[0].identifier,
        findings=_with_the_password(receipt, events[0].findings),
        reason=receipt.reason or _what_it_holds(events),
    )
    return receipt, replace(reading, events=events) if events[1:] or reading.problems else events[0]


def _with_the_password(receipt: Receipt, findings: tuple[Finding, ...]) -> tuple[Finding, ...]:
    """An ending password is in the call's line alone, since it is nothing to a dispatcher."""
    return (*findings, *(each for each in receipt.findings if each.code == Code.PASSWORD_ENDING))


def _what_it_holds(events: Sequence[Event]) -> str | None:
    types = {event.msg_type for event in events}
    return (
        Sentence(HOLDS_AN_ERROR)
        if ERROR in types
        else Sentence(ONLY_ACKNOWLEDGES)
        if types == {ACK}
        else None
    )


def _with_findings_of_the_call(event: Event, receipt: Receipt, partners: AccountCache) -> Event:
    of_the_call = Findings(f for f in receipt.findings if f.code in _OF_THE_CALL and f not in event.findings)
    account, sender = partners.held.accounts.get(receipt.account or ""), event.facts.sender
    if account and not account.profile.onboarding and not receipt.is_reprocessed:
        # The provider is live, so the finding is from an edge that was cut off when it went live.
        of_the_call = Findings(finding for finding in of_the_call if finding.code != Code.ONBOARDING)
    if account and account.profile.senders and sender and sender not in account.profile.senders:
        of_the_call.add(
            Code.SENDER_UNEXPECTED, "sender", "{} is not a sender of this account.", quote(sender)
        )
    if not of_the_call:
        return event
    onboarding = any(finding.code == Code.ONBOARDING for finding in of_the_call)
    findings = (*of_the_call, *event.findings)
    return replace(
        event, test=event.test or onboarding, held_back=onboarding and not event.test, findings=findings
    )


def as_answered(receipt: Receipt, content: object) -> Receipt:
    """A message with an unreadable alert is refused, though its other alerts are filed."""
    if not receipt.accepted or not isinstance(content, Reading) or not content.problems:
        return receipt
    reason = Sentence("{} The other alerts were taken.", Sentence.joined(content.problems))
    return replace(receipt, outcome=Outcome.REFUSED, reason=reason)


def events_of(content: Event | Reading) -> tuple[Event, ...]:
    return content.events if isinstance(content, Reading) else (content,)


def crashes_of(content: Event | Reading | None) -> tuple[Event, ...]:
    return tuple(event for event in events_of(content) if event.is_about_a_crash) if content else ()


def file(
    transaction: FeedTransaction,
    entries: Sequence[tuple[Receipt, Event | Reading]],
    partners: AccountCache,
    region: str,
) -> list[Receipt]:
    """Track a batch of events with one read and a few writes, whatever its size."""
    messages = [
        [Arrival(receipt.account or "", receipt.received_at, event) for event in events_of(content)]
        for receipt, content in entries
    ]
    batch, lines = _Batch(transaction), []
    batch.known.add(batch.read(*chain.from_iterable(messages), few=True))
    for (receipt, content), arrivals in zip(entries, messages, strict=True):
        lines += _journal_lines(content, [batch.add(receipt, arrival) for arrival in arrivals])
    _write(transaction.connection, batch)
    provider_errors.add(
        transaction.connection,
        [receipt for receipt, content in entries if any(e.msg_type == ERROR for e in events_of(content))],
    )
    newly_named = [batch.touched[case_id] for case_id in batch.newly_named]
    waiting_calls.match_waiting_calls(transaction, newly_named, partners.held, region)
    return lines


@dataclass(slots=True)
class _Batch:
    transaction: FeedTransaction
    known: Candidates = field(default_factory=Candidates)
    stored: dict[int, Case] = field(default_factory=dict)
    touched: dict[int, Case] = field(default_factory=dict)
    newly_named: set[int] = field(default_factory=set)
    timeline: list[CaseEvent] = field(default_factory=list)

    def read(self, *arrivals: Arrival, few: bool = False) -> Iterable[Case]:
        found = case_candidates.candidates(self.transaction.connection, arrivals, few=few)
        self.stored |= found
        return found.values()

    def add(self, receipt: Receipt, arrival: Arrival) -> Receipt:
        """Returns what became of the event."""
        transaction, at = self.transaction, receipt.received_at
        if not arrival.event.is_about_a_crash:
            return self._add_answer(receipt, arrival)
        result = track(
            arrival,
            self.known.of(arrival, self.read),
            new_case_id=transaction.last_case_id + 1,
            seq=transaction.last_seq + 1,
        )
        case = result.case
        receipt = replace(receipt, identifier=arrival.event.identifier, case_id=case.id)
        if isinstance(result, Retry):
            return replace(
                receipt,
                outcome=Outcome.DUPLICATE,
                findings=_with_the_password(receipt, arrival.event.findings),
            )
        if result.opened:
            transaction.last_case_id = case.id
        seq = transaction.publish(
            Kind.CASE_OPENED if result.opened else Kind.CASE_UPDATED, at, case_id=case.id
        )
        for each in (*result.apart, case):
            self.known.put(each)
            self.touched[each.id] = each
        if result.opened or any(change.field in waiting_calls.CLUES for change in result.changes):
            self.newly_named.add(case.id)
        self.timeline.append(CaseEvent(seq, case.id, receipt.id, at, result.event, result.changes))
        return replace(receipt, findings=_with_the_password(receipt, result.event.findings))

    def _add_answer(self, receipt: Receipt, arrival: Arrival) -> Receipt:
        """An Ack or an Error goes on its case's timeline, and leaves the case as it is."""
        receipt = replace(receipt, identifier=arrival.event.identifier)
        if (case := case_answered(arrival, self.known.of(arrival, self.read))) is None:
            return receipt
        seq = self.transaction.publish(Kind.CASE_ANSWERED, receipt.received_at, case_id=case.id)
        answer = replace(arrival.event, facts_known=len(FACTS))
        self.timeline.append(CaseEvent(seq, case.id, receipt.id, receipt.received_at, answer))
        return replace(receipt, case_id=case.id)


def _write(connection: Connection, batch: _Batch) -> None:
    """The rows of the views go with the event, so that whoever reads its change in the feed finds them."""
    stored = batch.stored
    new = [case for case in batch.touched.values() if case.id not in stored]
    updated = [case for case in batch.touched.values() if case.id in stored]
    cases.add(connection, new)
    cases.save(connection, updated)
    cases.add_events(connection, batch.timeline)
    details.add_fields(connection, new)
    details.replace_fields(connection, [c for c in updated if c.facts.extra != stored[c.id].facts.extra])
    details.add_changes(connection, batch.timeline)


def _journal_lines(content: Event | Reading, outcomes: list[Receipt]) -> list[Receipt]:
    """The call's own line, with the message; then one per further event, so that its identifier is found."""
    call, *further = outcomes
    if any(each.outcome == Outcome.STORED for each in further):
        call = replace(call, outcome=Outcome.STORED)
    return [
        as_answered(call, content),
        *(
            replace(
                each,
                id=further_id(call.id, n),
                body=None,
                reason=Sentence("Event {} of the call {}.", n, call.id),
            )
            for n, each in enumerate(further, 2)
        ),
    ]
