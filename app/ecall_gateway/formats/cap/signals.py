"""The alerts that tell of no crash: a heartbeat, and CAP's Ack and Error. In doubt, an alert is a crash."""

from ecall_gateway.domain.crash.event import ANSWERS, HEARTBEAT, Event
from ecall_gateway.domain.finding import Code
from ecall_gateway.formats.cap.document import Document

_HEADER = frozenset(
    {
        *("identifier", "sender", "sent", "status", "msgtype", "source", "scope", "restriction"),
        *("addresses", "code", "note", "references", "incidents"),
    }
)


def type_of(document: Document, event: Event) -> str | None:
    """The message type of an alert that tells of no crash. `event` is the alert as read for a crash."""
    if _texts(document, "status") == {"system"} and (
        not document.infos or "heartbeat" in _texts(document, "code")
    ):
        return HEARTBEAT
    answer = next((each for each in ANSWERS if _texts(document, "msgtype") == {each.lower()}), None)
    return None if answer is None or _may_tell_of_a_crash(document, event) else answer


def _texts(document: Document, name: str) -> set[str]:
    return {text.lower() for text in document.elements.get(name, ()) if text}


def _may_tell_of_a_crash(document: Document, event: Event) -> bool:
    return (
        any(any(texts) for name, texts in document.elements.items() if name not in _HEADER)
        or any(value for _, value in document.parameters)
        or bool(document.resources or event.facts.dangers or event.facts.dangerous_goods)
        or any(finding.code == Code.XML_DAMAGED for finding in event.findings)
    )


def heartbeat(identifier: str, sender: str, sent: str) -> str:
    """The arguments hold no markup."""
    return (
        '<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">'
        f"<identifier>{identifier}</identifier><sender>{sender}</sender><sent>{sent}</sent>"
        "<status>System</status><msgType>Alert</msgType><scope>Private</scope><addresses>PSAP</addresses>"
        "<code>heartbeat</code></alert>"
    )
