"""The message that a recipient gets: the whole case, as it was after one of its events."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from urllib.parse import urlsplit

from ecall_gateway.domain import clock
from ecall_gateway.domain.crash import extra, rebuilding
from ecall_gateway.domain.crash.case import Case, CaseEvent
from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.crash.extra import PARAMETER, TSD, Extra
from ecall_gateway.domain.crash.handover import Handover
from ecall_gateway.domain.crash.position import fix_for
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.recipient import JSON, TPSP, Recipient
from ecall_gateway.domain.dispatch.search import key
from ecall_gateway.domain.errors import GatewayError
from ecall_gateway.domain.finding import Findings
from ecall_gateway.formats.cap import document, resources
from ecall_gateway.formats.cap.extra import TSD_PREFIX
from ecall_gateway.formats.cap.writer import write_alert
from ecall_gateway.formats.export import api_json
from ecall_gateway.formats.msd import read_msd, uper
from ecall_gateway.formats.tsd import read_whole_tsd
from ecall_gateway.services.dispatch import exports, places
from ecall_gateway.settings import Settings
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import cases
from ecall_gateway.store.log import journal

# This parameter lists the gateways that have handed the message on.
PATH = "HANDED_ON_BY"


def own_address(settings: Settings) -> str:
    return (
        urlsplit(settings.public_url).netloc
        if settings.public_url
        else f"{settings.node_name}/{settings.bind}"
    )


def _path(facts: Facts) -> list[str]:
    return [
        name
        for each in facts.extra
        if (each.source, each.name) == (PARAMETER, PATH)
        for name in each.value.split()
    ]


def is_echo(settings: Settings, case: Case, event: CaseEvent, recipient: Recipient) -> bool:
    """Whether an update has been through this gateway before, or came from that very recipient."""
    path = _path(event.event.facts)
    sender = path[-1].rpartition("/")[2] if path else None
    is_theirs = sender == urlsplit(recipient.url).netloc or key(case.account) == key(recipient.name)
    return own_address(settings) in path or bool(path and is_theirs)


def message_id(events: Sequence[CaseEvent], handover: Handover, body: bytes) -> str:
    told = repr((events[0].event.digest, handover.recipient, handover.messages)).encode()
    return "msg_" + hashlib.blake2b(told + body, digest_size=16).hexdigest()


def written(
    settings: Settings,
    connection: Connection,
    now: Case,
    events: Sequence[CaseEvent],
    handover: Handover,
    form: str,
) -> bytes:
    """The events are those up to the one that the message tells of."""
    case = rebuilding.as_of(now, events)
    fix = fix_for(case.facts, [now.fix]) if now.fix else None
    case = replace(case, fix=fix, test=case.test and not handover.as_real)
    if form == JSON:
        return _as_json(settings, connection, case, events, handover)
    number, first_at = handover.messages + 1, handover.handed_at or clock.now()
    facts, msd, tsd = case.best_facts, None, None
    if form == TPSP:
        facts, msd, tsd = _with_attachments(settings, connection, facts, events)
    path = Extra(PARAMETER, PATH, " ".join([*_path(facts), own_address(settings)]))
    is_withdrawn = case.knowledge.withdrawn
    return write_alert(
        replace(facts, extra=(*(each for each in facts.extra if each.field != path.field), path)),
        identifier=f"{case.id}-{number}",
        sender=urlsplit(settings.public_url or "").hostname or "ecall-gateway",
        sent=first_at if number == 1 else clock.now(),
        # A Cancel must reference something, and one that comes first has only itself.
        references=[(f"{case.id}-1", first_at)] * (number > 1 or is_withdrawn),
        msg_type="Cancel" if is_withdrawn else "Update" if number > 1 else "Alert",
        test=case.test,
        note=exports.note_for(case, settings),
        place=places.place_of_case(settings, case),
        msd=msd,
        tsd=tsd,
    )


def _as_json(
    settings: Settings, connection: Connection, case: Case, events: Sequence[CaseEvent], handover: Handover
) -> bytes:
    is_first = not handover.told_seq
    notes = [each for each in cases.actions_of(connection, case.id) if each.kind == Kind.CASE_NOTED]
    data = exports.case_json(case, settings) | {
        "place": api_json.plain(places.place_of_case(settings, case)),
        "maker": places.maker_of(case.facts.vin),
        "notes": [{"at": clock.rfc3339(each.at), "actor": each.actor, "text": each.text} for each in notes],
        "changes": [] if is_first else api_json.plain(events[-1].changes),
    }
    kind = (
        "case.withdrawn" if case.knowledge.withdrawn else "case.handed_over" if is_first else "case.updated"
    )
    whole = {
        "type": kind,
        "timestamp": clock.rfc3339(clock.now()),
        "version": handover.messages + 1,
        "data": data,
    }
    return json.dumps(whole, ensure_ascii=False).encode()


def _attachments(
    connection: Connection, events: Sequence[CaseEvent], name: str, wanted: object
) -> Iterator[bytes]:
    """The attachments of the newest message that brought this MSD or TSD."""
    event = next((each for each in reversed(events) if getattr(each.event.facts, name) == wanted), None)
    receipt = journal.get(connection, event.receipt_id) if event else None
    with suppress(GatewayError):
        for alert in document.read_alerts(receipt.body, Findings()) if receipt and receipt.body else ():
            if isinstance(alert, document.Alert):
                yield from resources.contents(alert.document.resources)


def _with_attachments(
    settings: Settings, connection: Connection, facts: Facts, events: Sequence[CaseEvent]
) -> tuple[Facts, bytes | None, bytes | None]:
    """Each is sent as it came. It is known by its content, since a message may hold other vehicles' too."""
    msd = tsd = None
    for data in _attachments(connection, events, "msd", facts.msd) if facts.msd else ():
        with suppress(GatewayError):
            msd = data if read_msd(data, Findings()) == facts.msd else msd
    if facts.msd and not msd:
        # It came by SIP or inside the TSD. One that is incomplete cannot be encoded, and CAP has its values.
        with suppress(Exception):
            msd = uper.encode(facts.msd)
    attached: set[str] = set()
    for data in _attachments(connection, events, "tsd", facts.tsd) if facts.tsd else ():
        with suppress(GatewayError):
            read, fields = read_whole_tsd(data, settings.phone_region, Findings())
            if read == facts.tsd:
                tsd, attached = data, set(extra.by_name(fields))
    # What only earlier TSDs said goes as parameters.
    kept = [each for each in facts.extra if each.source != TSD or each.name not in attached]
    listed = (Extra(PARAMETER, TSD_PREFIX + e.name, e.value) if e.source == TSD else e for e in kept)
    return replace(facts, extra=tuple(listed)), msd, tsd
