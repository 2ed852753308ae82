"""SOAP 1.1 and 1.2 envelopes, with or without WS-Addressing."""

import email.parser
import email.policy
import re
from dataclasses import dataclass
from itertools import islice, pairwise
from urllib.parse import unquote
from xml.sax.saxutils import escape, quoteattr

from lxml import etree

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.text import printable, quote
from ecall_gateway.formats.parsing import encoding, xml
from ecall_gateway.formats.soap import parameters

SOAP_11 = "http://schemas.xmlsoap.org/soap/envelope/"
SOAP_12 = "http://www.w3.org/2003/05/soap-envelope"
_ADDRESSING = ("http://www.w3.org/2005/08/addressing", "http://schemas.xmlsoap.org/ws/2004/08/addressing")
# WCF's mark for a binding with no addressing. Such a client wants no header back.
_NO_ADDRESSING = "http://schemas.microsoft.com/ws/2005/05/addressing/none"
_SIGNATURES = {"senddata": ("Token", "Event_CAP"), "getacces": ("User", "Password")}
_OUR_ROLES = (
    "",
    "http://schemas.xmlsoap.org/soap/actor/next",
    f"{SOAP_12}/role/next",
    f"{SOAP_12}/role/ultimateReceiver",
)
_DOCTYPE = re.compile(r"\s*(?:<\?[^<>]*>\s*)?<!DOCTYPE", re.IGNORECASE)
_EVENT_TAG = re.compile(r"</?(?:\w{1,40}:)?Event_CAP\b[^<>]{0,500}>", re.IGNORECASE)
_MAX_PARTS = 16
_MAX_REPEATS = 100


@dataclass(frozen=True, slots=True)
class Dialect:
    """How the caller speaks, and so how it is answered."""

    envelope: str = SOAP_11
    addressing: str | None = None
    action: str = ""
    message_id: str = ""

    @property
    def content_type(self) -> str:
        return ("application/soap+xml" if self.envelope == SOAP_12 else "text/xml") + "; charset=utf-8"


class Fault(Exception):
    """`code` is Client, Server, VersionMismatch or MustUnderstand."""

    def __init__(self, code: str, reason: str, dialect: Dialect) -> None:
        super().__init__(reason)
        self.code, self.reason, self.dialect = code, reason, dialect

    @property
    def status(self) -> int:
        return 400 if self.dialect.envelope == SOAP_12 and self.code == "Client" else 500

    def envelope(self) -> bytes:
        reason = escape(printable(self.reason))
        if self.dialect.envelope == SOAP_12:
            code = {"Client": "Sender", "Server": "Receiver"}.get(self.code, self.code)
            detail = f"<s:Code><s:Value>s:{code}</s:Value></s:Code>"
            detail += f'<s:Reason><s:Text xml:lang="en">{reason}</s:Text></s:Reason>'
        else:
            detail = f"<faultcode>s:{self.code}</faultcode><faultstring>{reason}</faultstring>"
        return _envelope(
            self.dialect, f"{self.dialect.addressing}/soap/fault", f"<s:Fault>{detail}</s:Fault>"
        )


@dataclass(frozen=True, slots=True)
class Request:
    dialect: Dialect
    operation: xml.Element
    findings: Findings
    attachments: dict[str, bytes]
    body: bytes

    @property
    def name(self) -> str:
        return xml.name(self.operation)

    def parameter(self, name: str) -> str:
        """By local name. Nil, empty and absent are all the empty string."""
        return next(map(self._content, self._elements(name)), "")

    def has(self, name: str) -> bool:
        """Also if it is empty, but not if it is nil or refers to nothing."""
        return any(
            each.text or len(each) or not (xml.attribute(each, "nil") or xml.attribute(each, "href"))
            for each in self._elements(name)
        )

    def _elements(self, name: str) -> list[xml.Element]:
        return parameters.find_parameters(self.operation, name, _SIGNATURES.get(self.name, (name,)))

    def parameters(self, name: str) -> list[str]:
        """Each one of that name that is not blank; else one empty string."""
        elements = self._elements(name)
        if len(elements) > _MAX_REPEATS:
            raise Fault("Client", f"The call has more than {_MAX_REPEATS} {name} elements.", self.dialect)
        return [text for text in map(self._content, elements) if text.strip()] or [""]

    def _content(self, element: xml.Element) -> str:
        if not len(element):
            return element.text or ""
        if xml.name(element[0]) == "string" and len(element) == 1:
            return self._content(element[0])
        if xml.name(element[0]) == "include":
            content_id = unquote(xml.attribute(element[0], "href").removeprefix("cid:"))
            return encoding.decode(self.attachments.get(content_id, b""), self.findings)
        # XML that the caller pasted in without escaping it.
        return "".join(etree.tostring(each, encoding="unicode") for each in element)

    def answer(self, operation: str, contract: str, result: str) -> bytes:
        """`operation`Response holding `operation`Result, in the caller's namespace."""
        namespace = xml.namespace(self.operation)
        action = self.dialect.action
        if not action.lower().endswith(operation.lower()):
            action = f"{namespace.rstrip('/')}/{contract}/{operation}"
        body = f"<{operation}Response xmlns={quoteattr(namespace)}>"
        body += f"<{operation}Result>{escape(printable(result))}</{operation}Result></{operation}Response>"
        return _envelope(self.dialect, action + "Response", body)

    def unknown_operation(self, known: str) -> Fault:
        return Fault(
            "Client", f"There is no operation {quote(self.name)}; this service has {known}.", self.dialect
        )


def dialect_of(content_type: str) -> Dialect:
    """The best guess while the envelope is unread."""
    return Dialect(SOAP_12 if "application/soap+xml" in content_type.lower() else SOAP_11)


def read_request(body: bytes, content_type: str) -> Request:
    findings = Findings()
    dialect = dialect_of(content_type)
    attachments: dict[str, bytes] = {}
    document = body
    if content_type.lstrip().lower().startswith("multipart/"):
        document, content_type, attachments = _unpack_mtom(body, content_type, dialect)
    text = encoding.decode(document, findings, encoding.charset_of(content_type))
    if _DOCTYPE.match(text):
        raise Fault("Client", "A SOAP envelope may not have a DOCTYPE.", dialect)
    try:
        root = _parse(text, findings)
    except Unreadable as problem:
        raise Fault("Client", str(problem), dialect) from None
    if xml.name(root) != "envelope":
        raise Fault("Client", f"The root element is {quote(xml.name(root))}, not a SOAP Envelope.", dialect)
    if xml.namespace(root) not in (SOAP_11, SOAP_12):
        raise Fault("VersionMismatch", "The Envelope's namespace is neither SOAP 1.1 nor 1.2.", dialect)
    dialect = _read_headers(xml.namespace(root), xml.child(root, "header"))
    content = xml.child(root, "body")
    if content is None or len(content) == 0:
        raise Fault("Client", "The Envelope has no Body, or an empty one.", dialect)
    calls = [each for each in content if xml.name(each) != "multiref"] or [content[0]]
    if len(calls) > 1 and xml.name(calls[0]) == xml.name(calls[1]):
        raise Fault("Client", "The Body holds several calls; send each in a request of its own.", dialect)
    try:
        parameters.resolve_references(content, calls[0], budget=2 * len(body) + 100_000)
    except Unreadable as problem:
        raise Fault("Client", str(problem), dialect) from None
    parameters.decode_typed(calls[0], findings)
    return Request(dialect, calls[0], findings, attachments, body)


def _parse(text: str, findings: Findings) -> xml.Element:
    """An event pasted in unescaped, or as CDATA within CDATA, can break its envelope. It is then cut out."""
    try:
        return xml.parse(text, findings)
    except Unreadable:
        edges = list(islice(_EVENT_TAG.finditer(text), 2 * _MAX_REPEATS + 1))
        if not edges or [edge[0].startswith("</") for edge in edges] != [False, True] * (len(edges) // 2):
            raise
    cuts = [0, *(edge.start() if i % 2 else edge.end() for i, edge in enumerate(edges)), len(text)]
    pieces = [text[start:end] for start, end in pairwise(cuts)]
    root = xml.parse("".join(pieces[::2]), findings)
    events = list(xml.descendants(root, "event_cap"))
    if len(events) != len(pieces) // 2:
        raise Unreadable("The envelope is not well-formed, and its Event_CAP elements cannot be told apart.")
    for event, content in zip(events, pieces[1::2], strict=True):
        event.text = printable(content)
    return root


def _read_headers(envelope: str, header: xml.Element | None) -> Dialect:
    if header is None:
        return Dialect(envelope)
    addressing = {xml.name(block): block for block in header if xml.namespace(block) in _ADDRESSING}
    dialect = Dialect(
        envelope,
        next(map(xml.namespace, addressing.values()), None),
        xml.text(addressing.get("action")),
        xml.text(addressing.get("messageid")),
    )
    for block in header:
        # WCF marks its Security timestamp mustUnderstand; the credentials here are in the body.
        understood = xml.namespace(block) in (*_ADDRESSING, _NO_ADDRESSING) or xml.name(block) == "security"
        ours = (xml.attribute(block, "actor") or xml.attribute(block, "role")) in _OUR_ROLES
        if ours and not understood and xml.attribute(block, "mustunderstand") in ("1", "true"):
            raise Fault("MustUnderstand", f"The header {quote(xml.name(block))} is not understood.", dialect)
    return dialect


def _unpack_mtom(body: bytes, content_type: str, dialect: Dialect) -> tuple[bytes, str, dict[str, bytes]]:
    if body.lower().count(b"content-type") > _MAX_PARTS or body.count(b"\n--") > 4 * _MAX_PARTS:
        raise Fault("Client", f"The multipart request has more than {_MAX_PARTS} parts.", dialect)
    head = f"Content-Type: {content_type}\r\n\r\n".encode("latin-1", "replace")
    message = email.parser.BytesParser(policy=email.policy.compat32).parsebytes(head + body)
    parts = [
        (str(part.get("Content-ID", "")).strip("<> "), str(part.get("Content-Type", "")), content)
        for part in message.walk()
        if isinstance(content := part.get_payload(decode=True), bytes) and part is not message
    ]
    if not parts:
        raise Fault("Client", "The multipart request has no readable part.", dialect)
    start = str(message.get_param("start", "")).strip("<> ")
    _, root_type, root = next((part for part in parts if part[0] == start), parts[0])
    return root, root_type, {content_id: content for content_id, _, content in parts}


def _envelope(dialect: Dialect, action: str, body: str) -> bytes:
    header = ""
    if dialect.addressing:
        header = f'<s:Header xmlns:a="{dialect.addressing}"><a:Action>{escape(action)}</a:Action>'
        if dialect.message_id:
            header += f"<a:RelatesTo>{escape(dialect.message_id)}</a:RelatesTo>"
        header += "</s:Header>"
    return f'<s:Envelope xmlns:s="{dialect.envelope}">{header}<s:Body>{body}</s:Body></s:Envelope>'.encode()
