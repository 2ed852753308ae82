"""Reading a stored message again, for the facts that the release which took it did not know."""

import logging
from dataclasses import replace

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import CaseEvent
from ecall_gateway.domain.crash.event import FIRST_FACTS, Event, Facts, facts_after, is_known
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.log import journal

log = logging.getLogger(__name__)


def with_all_facts(connection: Connection, entry: CaseEvent) -> CaseEvent:
    event = entry.event
    if not (
        names := [
            n
            for n in facts_after(max(event.facts_known, FIRST_FACTS))
            if not is_known(getattr(event.facts, n))
        ]
    ):
        return entry
    try:
        again = _own(events_in(connection, entry.receipt_id), event) or _from_what_is_stored(event)
    except sa.exc.SQLAlchemyError:
        raise
    except Exception:
        # A reader's fault must not hide a case that was read well once.
        log.exception("A stored message cannot be read again", extra={"receipt_id": entry.receipt_id})
        return entry
    facts = replace(event.facts, **{name: getattr(again, name) for name in names})
    return replace(entry, event=replace(event, facts=facts))


def events_in(connection: Connection, receipt_id: str) -> tuple[Event, ...]:
    """The events in a stored message. There are none where it was purged, or is not a provider's."""
    from ecall_gateway.formats.cap import read_events  # Most commands never need the readers.

    receipt = journal.get(connection, receipt_id)
    try:
        return (
            read_events(receipt.body).events
            if receipt and receipt.body and receipt.operation == "SendData"
            else ()
        )
    except Unreadable:
        return ()


def _own(read: tuple[Event, ...], stored: Event) -> Facts | None:
    events = [each for each in read if each.identifier == stored.identifier]
    # Releases have differed in the digest of an alert about several vehicles.
    own = [each for each in events if each.digest == stored.digest]
    own = own or [each for each in events if not events[1:] or each.facts.vin == stored.facts.vin]
    return own[0].facts if len(own) == 1 else None


def _from_what_is_stored(stored: Event) -> Facts:
    """Retention has removed the message, but the event has its parameters and its TSD."""
    from ecall_gateway.formats.cap.document import Document
    from ecall_gateway.formats.cap.extra import with_extra

    if any(each.name == "call-id" for each in stored.parameters):
        return stored.facts  # A vehicle's own call has SIP headers there, and no provider's words.
    tsd = stored.facts.tsd.fields if stored.facts.tsd else ()
    document = Document(parameters=[(each.name, each.value) for each in stored.parameters])
    return with_extra(stored.facts, document, [(each.name, each.value) for each in tsd])
