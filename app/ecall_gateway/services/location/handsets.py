"""AML: an SMS from a carrier; or an HTTPS report from anyone, which counts only once its number calls."""

import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from urllib.parse import urlencode

from ecall_gateway.domain import clock, phone
from ecall_gateway.domain.account import Caller
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.locating.location import AML, AML_UNVERIFIED, Location, LocationReport
from ecall_gateway.domain.node import Needs
from ecall_gateway.domain.receipt import AML_HTTPS, AML_SMS, Outcome, Receipt
from ecall_gateway.formats import service_area
from ecall_gateway.formats.aml import form, sms
from ecall_gateway.runtime.auth.account_cache import AccountCache
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.recorder import Entry, MessageHandler
from ecall_gateway.services.location import messages, push
from ecall_gateway.settings import Settings
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.location import unmatched_aml
from ecall_gateway.store.log import feed

KEPT_UNCLAIMED = timedelta(minutes=10)
# In an outage, the rest of the spool's disk is the partners'.
_MOST_SPOOLED = 2000
_IDLE_SECONDS = 30


def receive_sms(
    gateway: Gateway, parameters: dict[str, str], caller: Caller, login: push.Login | None
) -> Receipt:
    sender, text = sms.delivered(parameters)
    kept = urlencode({"from": sender, "text": text or ""}, safe='";=,').encode()
    return push.receive(gateway, AML_SMS, kept, "", caller, login)


def receive_form(gateway: Gateway, body: bytes, caller: Caller) -> Receipt:
    """A report that is of no use is not even journalled: a stranger must not be able to fill the journal."""
    key, kept = gateway.settings.aml_hmac_key, urlencode(form.fields_of(body)).encode()
    receipt = Receipt(AML_HTTPS, Outcome.DENIED, caller.address)
    if key and not form.is_signed(body, key.get_secret_value()):
        return receipt
    if gateway.monitor.spooled >= _MOST_SPOOLED:
        return replace(receipt, outcome=Outcome.THROTTLED)
    receipt, location = gateway.handlers[AML_HTTPS].read(replace(receipt, outcome=Outcome.STORED, body=kept))
    return gateway.recorder.record(receipt, location, hurried=True) if location else receipt


def handlers(partners: AccountCache, settings: Settings) -> dict[str, MessageHandler]:
    def read(receipt: Receipt) -> Entry:
        body, region = receipt.body or b"", settings.phone_region
        if receipt.operation == AML_SMS:
            sender, text = sms.delivered(sms.parameters_of(body))
            region = partners.held.accounts[receipt.account or ""].profile.country or region
            location = sms.read_sms(text, phone.of_subscriber(sender, region))
        else:
            location = form.read_form(form.fields_of(body), region)
        if not location.number:
            raise Unreadable("The position names no caller.")
        location = service_area.checked(location, settings.service_area, region)
        return replace(receipt, identifier=location.number, findings=location.findings), location

    return dict.fromkeys((AML_SMS, AML_HTTPS), MessageHandler(read, _file, lambda *entry: (_report(*entry),)))


def _report(receipt: Receipt, location: Location) -> LocationReport:
    source = AML if receipt.operation == AML_SMS else AML_UNVERIFIED
    return LocationReport(location, receipt.account or "", source, receipt.received_at)


def _file(transaction: feed.FeedTransaction, entries: Sequence[tuple[Receipt, Location]]) -> list[Receipt]:
    receipts = []
    for receipt, location in entries:
        if (report := _report(receipt, location)).is_unverified:
            unmatched_aml.add(transaction.connection, report, receipt.id)
        elif not messages.store(transaction, report):
            receipt = replace(receipt, outcome=Outcome.DUPLICATE)
        receipts.append(receipt)
    return receipts


def start_settling(gateway: Gateway) -> None:
    due = time.monotonic() + _IDLE_SECONDS

    def step() -> None:
        nonlocal due
        # With HTTPS off the job still runs now and then, for the reports that are left from when it was on.
        if (gateway.takes_aml_https() or time.monotonic() > due) and gateway.takes_writes():
            settle(gateway)
            due = time.monotonic() + _IDLE_SECONDS

    lock = gateway.settings.data_dir / "handsets.lock"
    gateway.run_beside(Job("handsets", step, 0.5, needs=Needs.WRITES, lock=lock))


def settle(gateway: Gateway) -> None:
    """A report whose number has called enters the feed. One that has waited in vain is deleted."""
    now = clock.now()
    moments = now - timedelta(minutes=gateway.settings.recent_minutes), now - KEPT_UNCLAIMED

    def work(connection: Connection) -> None:
        with feed.transaction(connection) as transaction:
            for report in unmatched_aml.take_settled(connection, *moments):
                messages.store(transaction, report)

    with gateway.database.read() as connection:
        is_due = unmatched_aml.has_settled(connection, *moments)
    if is_due:
        gateway.write(work)
