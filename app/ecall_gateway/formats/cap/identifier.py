"""An alert's identifier, SeqNo-UpdateNo, and its references to earlier ones."""

import hashlib
import re
from datetime import datetime

from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import clip, quote
from ecall_gateway.formats.parsing import values

MAX_LENGTH = 100

_NUMBERED = re.compile(r"(.*[^ ]) ?[-\u2010-\u2013] ?([0-9]{1,9})")
_MOST_REFERENCES = 8


def key(text: str) -> str:
    """Short enough for an index, yet different for different texts."""
    if clip(text, MAX_LENGTH) == text:
        return text
    return clip(text, MAX_LENGTH - 16) + hashlib.sha256(text.encode()).hexdigest()[:16]


def split(identifier: str, msg_type: str | None, findings: Findings) -> tuple[str, int | None]:
    found = _NUMBERED.fullmatch(identifier)
    if not found:
        message = Sentence(
            "{} is not SeqNo-UpdateNo; it is grouped by references or TPS_ECALL_UID.", quote(identifier)
        )
        findings.add(Code.IDENTIFIER_FORM, "identifier", message)
        return key(identifier), None
    update_no = int(found[2])
    if update_no == 0:
        findings.add(Code.IDENTIFIER_FORM, "identifier", "UpdateNo starts at 1, not 0.")
    elif msg_type == ("Update" if update_no == 1 else "Alert"):
        findings.add(Code.MSG_TYPE_MISMATCH, "msgType", "UpdateNo {} is sent as {}.", update_no, msg_type)
    return key(found[1]), update_no


def references(text: str) -> tuple[str, ...]:
    return tuple(referenced(text))


def referenced(text: str) -> dict[str, datetime | None]:
    """The identifiers in "sender,identifier,sent" triples, or bare ones; the first and the latest."""
    triples = [entry.split(",") for entry in re.sub(r" ?, ?", ",", text).split()]
    named = [(name, triple[-1]) for triple in triples if (name := triple[min(1, len(triple) - 1)])]
    return {
        key(name): None if sent == name else values.read(values.moment, sent, "references", Findings())
        for name, sent in named[:1] + named[-_MOST_REFERENCES:]
    }
