"""An INVITE, an INFO or a call's outcome becomes a case or updates one, as a TPSP's event does."""

from collections.abc import Sequence
from dataclasses import replace

from ecall_gateway.domain.account import Caller, Role
from ecall_gateway.domain.crash.event import Event, ServiceArea
from ecall_gateway.domain.locating.location import PUSH, LocationReport
from ecall_gateway.domain.receipt import NG_ECALL, Outcome, Receipt
from ecall_gateway.formats import service_area
from ecall_gateway.formats.sip import control
from ecall_gateway.formats.sip.ecall import ECall, read_ecall
from ecall_gateway.formats.sip.message import read_message, unwrapped
from ecall_gateway.formats.sip.outcome import is_heartbeat
from ecall_gateway.runtime.auth.account_cache import AccountCache
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.recorder import Entry, MessageHandler
from ecall_gateway.services.location import messages
from ecall_gateway.services.location.push import Login
from ecall_gateway.services.tpsp import intake
from ecall_gateway.store.log.feed import FeedTransaction


def receive(gateway: Gateway, body: bytes, caller: Caller, login: Login | None) -> tuple[Receipt, bytes]:
    """And the control block for the final response, where one is due."""
    verdict = gateway.password_check.check(gateway.partners, *login, caller) if login else None
    account = verdict.account if verdict else None
    if not verdict or not account or verdict.objection or account.role != Role.PBX:
        reason = (verdict.objection or "the account is not a pbx") if verdict else "no credentials"
        denied = Receipt(NG_ECALL, Outcome.DENIED, caller.address, account.name if account else None, reason)
        return gateway.denials.record(denied), b""
    receipt = Receipt(NG_ECALL, Outcome.STORED, caller.address, account.name, body=unwrapped(body) or body)
    receipt, call = gateway.handlers[NG_ECALL].read(receipt)
    if receipt.outcome == Outcome.HEARTBEAT:
        return receipt, b""
    # The voice call is waiting.
    receipt = gateway.recorder.record(receipt, call, hurried=True)
    if call is None or call.ack_ref is None:
        return receipt, b""
    is_received = receipt.accepted and call.event.facts.msd is not None
    return receipt, control.acknowledgement(call.ack_ref, received=is_received)


def handler(partners: AccountCache, area: ServiceArea) -> MessageHandler:
    def read(receipt: Receipt) -> Entry:
        if is_heartbeat(message := read_message(receipt.body or b"")):
            return replace(receipt, outcome=Outcome.HEARTBEAT), None
        if (call := read_ecall(message, area)) is None:
            return replace(receipt, reason="It says nothing new of a crash."), None
        return replace(receipt, identifier=call.event.identifier, findings=call.event.findings), call

    def reports(receipt: Receipt, call: ECall) -> list[LocationReport]:
        # A test must not permit locating its number.
        if not call.location or not call.location.number or call.event.test or call.event.is_in_dialog:
            return []
        location = service_area.checked(call.location, area.box, area.region)
        return [LocationReport(location, receipt.account or "", PUSH, receipt.received_at)]

    def file(transaction: FeedTransaction, entries: Sequence[tuple[Receipt, ECall]]) -> list[Receipt]:
        for report in (each for entry in entries for each in reports(*entry)):
            messages.store(transaction, report)
        return intake.file(
            transaction, [(receipt, call.event) for receipt, call in entries], partners, area.region
        )

    def preview(receipt: Receipt, call: ECall) -> tuple[Event | LocationReport, ...]:
        return call.event, *reports(receipt, call)

    return MessageHandler(read, file, preview)
