"""SendData: an event from a TPSP becomes a case, or updates one."""

from collections.abc import Sequence
from dataclasses import replace

from ecall_gateway.domain.account import Account
from ecall_gateway.domain.case import Case, CaseEvent
from ecall_gateway.domain.change import Kind
from ecall_gateway.domain.event import Event, ServiceArea
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.domain.text import quote
from ecall_gateway.domain.tracking import Arrival, Retry, track
from ecall_gateway.formats.cap import read_event
from ecall_gateway.runtime.auth.account_cache import AccountCache
from ecall_gateway.runtime.recorder import Entry
from ecall_gateway.services.tpsp import waiting_calls
from ecall_gateway.store import cases
from ecall_gateway.store.feed import Ledger

OPERATION = "SendData"

# Known only at the time of the call, so they travel with the receipt, also through the spool.
_OF_THE_CALL = (Code.ONBOARDING, Code.ENCODING_GUESSED, Code.ENTITY_IGNORED)


def receipt_for(account: Account, source: str, message: str, envelope: Findings) -> Receipt:
    findings = Findings(envelope)
    if account.profile.onboarding:
        findings.add(Code.ONBOARDING, "account", "The account is in onboarding mode: this event is a test.")
    body = message.encode("utf-8", "replace")
    return Receipt(OPERATION, Outcome.STORED, source, account.name, findings=tuple(findings), body=body)


def read(receipt: Receipt, area: ServiceArea, partners: AccountCache) -> Entry:
    event = read_event(receipt.body or b"", area)
    of_the_call = Findings(f for f in receipt.findings if f.code in _OF_THE_CALL and f not in event.findings)
    account, sender = partners.held.accounts.get(receipt.account or ""), event.facts.sender
    if account and account.profile.senders and sender and sender not in account.profile.senders:
        of_the_call.add(Code.SENDER_UNEXPECTED, "sender", f"{quote(sender)} is not a sender of this account.")
    if of_the_call:
        onboarding = any(finding.code == Code.ONBOARDING for finding in of_the_call)
        event = replace(event, test=event.test or onboarding, findings=(*of_the_call, *event.findings))
    return replace(receipt, identifier=event.identifier, findings=event.findings), event


def file(
    ledger: Ledger, entries: Sequence[tuple[Receipt, Event]], partners: AccountCache, region: str
) -> list[Receipt]:
    """Track a batch of events with one read and a few writes, whatever its size."""
    arrivals = [Arrival(receipt.account or "", receipt.received_at, event) for receipt, event in entries]
    known = cases.candidates(ledger.connection, arrivals)
    last_stored_id = ledger.last_case_id
    touched: dict[int, Case] = {}
    newly_named = set()
    timeline, receipts = [], []
    for (receipt, _), arrival in zip(entries, arrivals, strict=True):
        result = track(arrival, known.values(), new_case_id=ledger.last_case_id + 1, seq=ledger.last_seq + 1)
        case = result.case
        if isinstance(result, Retry):
            receipts.append(replace(receipt, outcome=Outcome.DUPLICATE, case_id=case.id))
            continue
        if result.opened:
            ledger.last_case_id = case.id
        kind = Kind.CASE_OPENED if result.opened else Kind.CASE_UPDATED
        seq = ledger.publish(kind, receipt.received_at, case_id=case.id)
        known[case.id] = touched[case.id] = case
        if result.opened or any(change.field in waiting_calls.CLUES for change in result.changes):
            newly_named.add(case.id)
        timeline.append(
            CaseEvent(seq, case.id, receipt.id, receipt.received_at, result.event, result.changes)
        )
        receipts.append(replace(receipt, case_id=case.id, findings=result.event.findings))
    cases.add(ledger.connection, (case for case in touched.values() if case.id > last_stored_id))
    cases.save(ledger.connection, (case for case in touched.values() if case.id <= last_stored_id))
    cases.add_events(ledger.connection, timeline)
    waiting_calls.match_waiting_calls(
        ledger, [touched[case_id] for case_id in newly_named], partners.held, region
    )
    return receipts
