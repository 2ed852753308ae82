"""One case's whole record, as EU regulation 305/2013, article 7, has a PSAP keep it."""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable
from dataclasses import astuple, dataclass
from datetime import timedelta

from ecall_gateway.domain import clock, phone
from ecall_gateway.domain.audit import Actor, AuditEntry
from ecall_gateway.domain.dispatch.call import Call
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.ids import provisional_id
from ecall_gateway.domain.errors import Conflict
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.locating.location import LocationReport
from ecall_gateway.domain.map.places import Translate
from ecall_gateway.domain.receipt import NG_ECALL, Receipt
from ecall_gateway.formats.export import api_json
from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.formats.export.spreadsheet import write_csv
from ecall_gateway.runtime.audit import auditing
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch import cases, exports, relocating
from ecall_gateway.services.dispatch.cases import CaseFile
from ecall_gateway.store.dispatch import calls
from ecall_gateway.store.location import locations
from ecall_gateway.store.log import audit, journal


@dataclass(frozen=True, slots=True)
class Step:
    """A line of the timeline."""

    at: str
    who: str
    what: str
    detail: str


@dataclass(frozen=True, slots=True)
class Record:
    file: CaseFile
    # By its name in the archive. None for one that retention has removed.
    messages: dict[str, Receipt | None]
    calls: list[Call]
    # The network's, for the vehicle's number while the case was open.
    locations: list[LocationReport]
    # Who read or exported it.
    readings: list[AuditEntry]

    def timeline(self, translate: Translate = str) -> list[Step]:
        file = self.file
        corrections = {
            each.id: each.correction for each in self.messages.values() if each and each.correction
        }
        originals = [
            each
            for each in self.messages.values()
            if each and each.id in {c[0] for c in corrections.values()}
        ]
        steps = [
            *((each.received_at, each.account or "", "message.refused", each.id) for each in originals),
            *(
                (
                    e.received_at,
                    *(
                        (by[1], "message.corrected")
                        if (by := corrections.get(e.receipt_id))
                        else (file.case.account, "message")
                    ),
                    f"{e.event.identifier} {e.event.msg_type or ''}"
                    + f": {e.event.note}" * bool(e.event.note and not e.event.is_about_a_crash),
                )
                for e in file.events_and_answers
                if e.is_message
            ),
            *(
                (e.received_at, relocating.ACTOR, Kind.CASE_LOCATED.value, str(Point(**e.changes[0].new)))
                for e in file.events
                if not e.is_message and e.changes
            ),
            *((each.at, each.actor, each.kind, each.text) for each in file.actions),
            *((each.at, each.actor, "place.shown", each.in_words(translate)) for each in file.shown),
            *((each.at, each.taken_by, "call.received", each.caller or "") for each in self.calls),
            *(
                (each.received_at, each.account, "location.received", str(each.location.focus or ""))
                for each in self.locations
            ),
            *((each.at, each.actor, each.action, each.source) for each in self.readings),
        ]
        return [Step(clock.rfc3339(at), *rest) for at, *rest in sorted(steps, key=lambda step: step[0])]


def read(site: Installation, actor: Actor, case_id: int, action: str = "case.read") -> Record:
    file = cases.read_file(site, case_id)
    if file.case.queued:
        raise Conflict("This case is not saved yet. Its record can be had once it is.")
    # First, so that the record names whoever took it.
    auditing.note(site, actor, action, file.case.id)
    return of_file(site, file)


def of_file(site: Installation, file: CaseFile) -> Record:
    case, ids = file.case, [event.receipt_id for event in file.events_and_answers if event.is_message]
    numbers = phone.spellings(case.facts.vehicle_number or "", site.settings.phone_region)
    since = case.opened_at - timedelta(minutes=site.settings.recent_minutes)
    with site.database.read() as connection:
        messages: dict[str, Receipt | None] = {}
        for number, receipt_id in enumerate(ids, 1):
            receipt = journal.get(connection, receipt_id)
            name = (
                f"messages/{number:02}-{{}}.{'sip' if receipt and receipt.operation == NG_ECALL else 'xml'}"
            )
            if receipt and receipt.correction:
                original = receipt.correction[0]
                messages[name.format(f"{original}-as-received")] = journal.get(connection, original)
                receipt_id += "-corrected"
            messages[name.format(receipt_id)] = receipt
        # While it was queued, it was read under a provisional id.
        subjects = [str(case.id), str(provisional_id(ids[0])), *ids]
        readings = [
            each
            for each in audit.about(connection, subjects)
            if each.action.startswith(("case.", "message."))
        ]
        until = case.closed_at or clock.now()
        seen = locations.between(connection, numbers, since, until)
        return Record(file, messages, calls.of_case(connection, case, since, until), seen, readings)


def as_json(site: Installation, record: Record) -> Document:
    return {
        **exports.as_json(record.file, site.settings),
        "places_shown": api_json.plain(record.file.shown),
        "calls": api_json.plain(record.calls),
        "locations": [api_json.report(each) for each in record.locations],
        "readings": api_json.plain(record.readings),
        "corrections": [
            {"message": name, "original": each.correction[0], "by": each.correction[1]}
            for name, each in record.messages.items()
            if each and each.correction
        ],
        "purged_messages": [name for name, receipt in record.messages.items() if receipt is None],
    }


def files(site: Installation, record: Record, page: Callable[[Record], str]) -> dict[str, bytes]:
    """A `page` that has a `timeline` gives the rows of that file too, in its own language."""
    steps = [("time (UTC)", "who", "what", "detail"), *map(astuple, record.timeline())]
    steps = page.timeline(record) if hasattr(page, "timeline") else steps
    return {
        "case.html": page(record).encode(),
        "case.json": dumped(as_json(site, record)),
        "timeline.csv": b"".join(write_csv(steps)),
        **{name: receipt.body for name, receipt in record.messages.items() if receipt and receipt.body},
    }


def dumped(document: object) -> bytes:
    return json.dumps(document, ensure_ascii=False, indent=2).encode()


def archive(contents: dict[str, bytes]) -> bytes:
    """A zip file, which `sha256sum -c SHA256SUMS` checks once it is unpacked."""
    sums = "".join(f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in contents.items())
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, content in (contents | {"SHA256SUMS": sums.encode()}).items():
            zipped.writestr(name, content)
    return packed.getvalue()


def export(site: Installation, actor: Actor, case_id: int, page: Callable[[Record], str]) -> bytes:
    return archive(files(site, read(site, actor, case_id, "case.exported"), page))
