"""What carriers send, from the message as received to rows: location reports and register changes."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from ecall_gateway.domain import phone
from ecall_gateway.domain.account import Account
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.geometry import Box
from ecall_gateway.domain.locating.carrier import may_write
from ecall_gateway.domain.locating.location import PULL, PUSH, Location, LocationReport
from ecall_gateway.domain.locating.register import Record
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import clip, printable, quote
from ecall_gateway.formats import esr, service_area
from ecall_gateway.formats.mlp import reader, results
from ecall_gateway.formats.mlp.writer import without_password
from ecall_gateway.formats.parsing import encoding, xml
from ecall_gateway.formats.soap import envelope
from ecall_gateway.runtime.auth.account_cache import AccountCache
from ecall_gateway.runtime.recorder import Entry, MessageHandler
from ecall_gateway.store.location import locations, register
from ecall_gateway.store.log.feed import FeedTransaction

REPORT, ANSWER, ETSI_MESSAGE = "emerep", "eme_lia", "SendEtsiMessage"
INSERT, DELETE = "InsertModify", "DeleteRekord"
NO_ANSWER_IN_TIME = "The location server did not answer in time."

# Two copies of a report may arrive this far apart. Later, the same fix belongs to another call.
_COPIES_WITHIN, _NUMBERED_COPIES_WITHIN = timedelta(minutes=5), timedelta(days=7)


def handlers(partners: AccountCache, region: str, area: Box | None = None) -> dict[str, MessageHandler]:
    def read(receipt: Receipt) -> Entry:
        carrier = partners.held.accounts[receipt.account or ""]
        return _read(receipt, carrier, habits_of(carrier, region, area))

    return {
        **dict.fromkeys((REPORT, ANSWER, ETSI_MESSAGE), MessageHandler(read, _file_locations, _reports)),
        # Both share one handler, so that they keep their order within a transaction.
        **dict.fromkeys((INSERT, DELETE), MessageHandler(read, _file_records)),
    }


def habits_of(carrier: Account, region: str, area: Box | None = None) -> reader.Habits:
    profile = carrier.profile
    return reader.Habits.of(profile.country, profile.stop_angle_is_bearing, home=region, area=area)


def with_message(receipt: Receipt, body: bytes, content_type: str, password: str = "") -> Receipt:
    kept = without_password(body, content_type, password)
    # Removing a password re-encodes the message, which the sender's label then no longer describes.
    return replace(
        receipt, body=kept, content_type=printable(clip(content_type, 200)) if kept is body else ""
    )


def _read(receipt: Receipt, carrier: Account, habits: reader.Habits) -> Entry:
    body = receipt.body or b""
    if receipt.operation == ANSWER:
        found = [read_answer(receipt, habits)]
    elif receipt.operation == REPORT:
        findings = Findings()
        root = xml.parse(body, findings, charset=encoding.charset_of(receipt.content_type))
        if xml.name(reader.service_of(root)) != REPORT:
            raise Unreadable("{} is not an emerep.", quote(xml.name(reader.service_of(root))))
        found = reader.read_locations(root, habits, findings)
    else:
        call = envelope.read_request(body, receipt.content_type)
        if receipt.operation != ETSI_MESSAGE:
            record = esr.read_record(call.operation, deletion=receipt.operation == DELETE)
            _check_code(carrier, record.operator_code)
            return replace(receipt, identifier=record.number), record
        found = [service_area.checked(esr.read_location(call.operation, call.findings), habits.area, "HU")]
        if found[0].operator_code:
            _check_code(carrier, found[0].operator_code)
    named = [location for location in found if location.number]
    if not named:
        raise Unreadable("The report names no caller: it has no msid.")
    every_finding = tuple(dict.fromkeys(finding for location in found for finding in location.findings))
    return replace(receipt, identifier=named[0].number, findings=every_finding), named


def _check_code(carrier: Account, code: str) -> None:
    if not may_write(carrier, code):
        raise Unreadable("The operator code {} is not this carrier's.", quote(code))


def read_answer(receipt: Receipt, habits: reader.Habits) -> Location:
    """A failure is a location too, so that the dispatcher sees why there is none."""
    number = receipt.identifier

    def failure(code: int, detail: str | None) -> Location:
        return Location(number, error=results.NAMES[code], error_code=code, error_detail=detail)

    if not receipt.body:
        return failure(
            results.TIMEOUT if receipt.reason == NO_ANSWER_IN_TIME else results.SYSTEM_FAILURE, receipt.reason
        )
    try:
        findings = Findings()
        root = xml.parse(receipt.body, findings, charset=encoding.charset_of(receipt.content_type))
        found = reader.read_locations(root, habits, findings)
    except Unreadable as problem:
        return failure(results.SYSTEM_FAILURE, f"{receipt.reason or ''} {problem}".strip())
    # The answer may echo the request's msid, which has no plus and so may be read as a national number.
    echo = phone.of_subscriber((number or "").removeprefix("+"), habits.region)
    asked = [*phone.spellings(number or "", habits.region), *filter(None, [echo])]
    # Someone else's position must never be shown as the caller's.
    ours = [
        each
        for each in found
        if each.number in asked or (each.number is None and not each.centre and not each.address)
    ]
    if not ours:
        return failure(results.SYSTEM_FAILURE, "The answer is about another number.")
    best = max(ours, key=lambda each: bool(each.centre))
    # The request says whose number it is, so findings about the answer's msid are dropped.
    return replace(best, number=number, findings=tuple(f for f in best.findings if f.field != "msid"))


def _reports(receipt: Receipt, found: list[Location]) -> tuple[LocationReport, ...]:
    source = PULL if receipt.operation == ANSWER else PUSH
    return tuple(LocationReport(each, receipt.account or "", source, receipt.received_at) for each in found)


def _file_locations(
    transaction: FeedTransaction, entries: Sequence[tuple[Receipt, list[Location]]]
) -> list[Receipt]:
    receipts = []
    for receipt, found in entries:
        stored = [store(transaction, each) for each in _reports(receipt, found)]
        receipts.append(receipt if any(stored) else replace(receipt, outcome=Outcome.DUPLICATE))
    return receipts


def store(transaction: FeedTransaction, report: LocationReport) -> bool:
    """Stores the report. Returns False if it is a copy of one that is already stored."""
    location, at = report.location, report.received_at
    number = location.number or ""
    content = (
        (location.operator_code, location.request_id, location.time)
        if location.request_id
        else replace(location, findings=())
    )
    # The fingerprint is stored, so no release may change it: a new field of Location needs repr=False.
    fingerprint = hashlib.blake2b(repr((report.account, content)).encode(), digest_size=16).hexdigest()
    window = _NUMBERED_COPIES_WITHIN if location.request_id else _COPIES_WITHIN
    if report.source != PULL and locations.holds(
        transaction.connection, number, fingerprint, at - window, at + window
    ):
        return False
    locations.add(
        transaction.connection,
        transaction.publish(Kind.LOCATION_RECEIVED, at, number=number),
        report,
        fingerprint,
    )
    return True


def _file_records(transaction: FeedTransaction, entries: Sequence[tuple[Receipt, Record]]) -> list[Receipt]:
    receipts = []
    for receipt, record in entries:
        account = receipt.account or ""
        register.change_live(transaction.connection, account, record, receipt.received_at)
        others = [
            entry.operator_code or entry.account
            for entry, _ in (
                register.holders(transaction.connection, [record.number]) if record.address else ()
            )
            if (entry.account, entry.operator_code) != (account, record.operator_code)
        ]
        receipts.append(
            replace(receipt, reason=Sentence("The MSID is also registered under {}.", ", ".join(others)))
            if others
            else receipt
        )
    return receipts
