"""One pass over a CAP alert, gathering its text by name, whatever the order, prefix or wrapper."""

import hashlib
import html
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, pairwise

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.text import quote
from ecall_gateway.formats.parsing import encoding, xml

MOST_EVENTS = 100

# A signature changes with <sent>; codes hold valueName and value pairs that are no parameters.
_SKIPPED = frozenset({"signature", "geocode", "eventcode"})
_ESCAPED = re.compile(r"&#?\w{1,8};")
_START = re.compile(r"<(?:[\w.-]{1,100}:)?alert[\s>]", re.IGNORECASE)
_END = re.compile(r"</(?:[\w.-]{1,100}:)?alert\s*>", re.IGNORECASE)
_CONTENT = re.compile(r"<(?:[\w.-]{1,100}:)?(?:identifier|info)[\s>/]", re.IGNORECASE)
# This stands between two alerts that were each wrapped in CDATA.
_SEAM = re.compile(r"alert>\s*+\]\]>\s*+<!\[CDATA\[")
_CONTAINERS = frozenset({"parameter", "parameters", "resource", "resources", "area", "info", "alert"})
_FREE_TEXT = frozenset({"areadesc", "description", "headline", "event"})
_CAP = "{urn:oasis:names:tc:emergency:cap:1.2}"
_VALUE_NAME, _VALUE = _CAP + "valueName", _CAP + "value"
_ORDINARY: dict[object, str] = {
    _CAP + name: name.lower()
    for name in (
        *(
            "identifier",
            "sender",
            "sent",
            "status",
            "msgType",
            "source",
            "scope",
            "addresses",
            "code",
            "note",
        ),
        *("references", "info", "language", "category", "event", "urgency", "severity", "certainty"),
        *("effective", "headline", "description", "instruction", "parameter", "resource", "area", "areaDesc"),
        *("circle", "polygon"),
    )
}


@dataclass(slots=True)
class Document:
    elements: dict[str, list[str]] = field(default_factory=dict)
    # The parameters are kept as spelt and in order, unknown ones included.
    parameters: list[tuple[str, str]] = field(default_factory=list)
    resources: list[dict[str, str]] = field(default_factory=list)
    infos: list[xml.Element] = field(default_factory=list)

    def first(self, name: str) -> str:
        return next(filter(None, self.elements.get(name, ())), "")

    def digest(self) -> str:
        items = [
            f"{name}\0{text}" for name, texts in self.elements.items() if name != "sent" for text in texts
        ]
        items += [f"parameter\0{name}\0{value}" for name, value in self.parameters]
        items += ["".join("".join(sorted(resource.values())).split()) for resource in self.resources]
        return hashlib.blake2b("\n".join(sorted(items)).encode(), digest_size=16).hexdigest()


@dataclass(frozen=True, slots=True)
class Alert:
    element: xml.Element
    document: Document
    findings: Findings

    def blocks(self) -> tuple[Document, list[Document]]:
        """What is outside its <info> blocks, and each of them."""
        part = partial(_gathered, findings=self.findings, skipped=_SKIPPED | {"info"})
        return part(self.element, top=True), [part(each, top=False) for each in self.document.infos]


def joined(parts: Iterable[Document]) -> Document:
    whole = Document()
    for part in parts:
        for name, texts in part.elements.items():
            whole.elements.setdefault(name, []).extend(texts)
        whole.parameters += part.parameters
        whole.resources += part.resources
    return whole


def read_alerts(source: bytes | str, findings: Findings) -> list[Alert | Unreadable]:
    """Raises `Unreadable` if the message is no alert at all."""
    text = unwrap(source if isinstance(source, str) else encoding.decode(source, findings))
    starts = [found.start() for found in islice(_START.finditer(text), 2 * MOST_EVENTS + 1)]
    if len(starts) < 2:
        root = xml.parse(text, findings, salvage=True)
        if xml.name(root) == "alert":
            document = Document()
            if findings or not _gather_ordinary(root, document):
                document = _gathered(root, findings, top=True)
            return [Alert(root, document, findings)]
        return _alerts_in(root, findings)
    if len(starts) > 2 * MOST_EVENTS:
        raise _too_many()
    with suppress(Unreadable):
        root = xml.parse(f"<alerts>{_SEAM.sub('alert>', text)}</alerts>", trial := Findings(findings))
        return _alerts_in(root, trial)
    # An alert that is cut off would swallow the next, so each is parsed by itself.
    pieces = [text[start:end] for start, end in pairwise([*starts, len(text)])]
    with_content = [piece for piece in pieces if _CONTENT.search(piece)]
    if with_content in ([], pieces[:1]):
        return _alerts_in(xml.parse(text, findings, salvage=True), findings)
    if len(with_content) > MOST_EVENTS or text.count("<") > 2 * xml.MAX_NODES:
        raise _too_many()
    return [alert for piece in with_content for alert in _piece(piece, Findings(findings))]


def _too_many() -> Unreadable:
    return Unreadable("The message holds too many alerts; send {} at most in each call.", MOST_EVENTS)


def _piece(text: str, findings: Findings) -> list[Alert | Unreadable]:
    # What follows its end, or the place where it was cut, belongs to the next alert.
    end = _END.search(text)
    text = text[: end.end()] if end else text.partition("<?xml")[0]
    try:
        return _alerts_in(xml.parse(text, findings, salvage=True), findings)
    except Unreadable as problem:
        return [problem]


def _alerts_in(root: xml.Element, findings: Findings) -> list[Alert | Unreadable]:
    named = list(xml.descendants(root, "alert"))
    elements = [each for each in named if _has_content(each)] or named[:1]
    if not elements:
        raise Unreadable("The root element is {}, not a CAP alert.", quote(xml.name(root)))
    if len(elements) > MOST_EVENTS:
        raise _too_many()
    for element in elements[1:]:
        if (parent := element.getparent()) is not None:
            parent.remove(element)  # Nothing of it is the first one's, even if it stands inside that.
    return [Alert(each, _gathered(each, findings, top=True), findings) for each in elements]


def read_document(source: bytes | str, findings: Findings) -> Document:
    alert = only(read_alerts(source, findings))
    findings[:] = alert.findings
    return alert.document


def only(alerts: list[Alert | Unreadable]) -> Alert:
    if len(alerts) > 1:
        # Taking the first would hide the others.
        raise Unreadable("The message holds {} alerts, where one was expected.", len(alerts))
    if isinstance(alerts[0], Unreadable):
        raise alerts[0]
    return alerts[0]


def _gathered(
    element: xml.Element, findings: Findings, *, top: bool, skipped: frozenset[str] = _SKIPPED
) -> Document:
    damaged = any(finding.code == Code.XML_DAMAGED for finding in findings)
    _gather(element, document := Document(), top=top, damaged=damaged, skipped=skipped)
    return document


def unwrap(source: str) -> str:
    """Undo a CDATA wrapper or an escaping that the sender and its SOAP library both applied."""
    text = source.lstrip("\ufeff").strip()
    if text.startswith("&lt;"):
        text = _ESCAPED.sub(lambda found: html.unescape(found[0]), text)
    return text[9:].removesuffix("]]>").strip() if text.startswith("<![CDATA[") else text


def _has_content(alert: xml.Element) -> bool:
    """Whether it is a real alert, and not a wrapper of the same name or an end tag that lost its slash."""
    return xml.child(alert, "identifier", "info") is not None


def _gather_ordinary(parent: xml.Element, document: Document, *, top: bool = True) -> bool:
    """The short path, for an alert that has only CAP 1.2's usual elements. It gives up at anything else."""
    for element in parent:
        if (name := _ORDINARY.get(element.tag)) is None or (name == "status" and not top):
            return False
        if name == "parameter":
            if len(element) != 2:
                return False
            label, value = element
            if label.tag != _VALUE_NAME or value.tag != _VALUE or len(label) or len(value):
                return False
            document.parameters.append((_own_text(label), _own_text(value)))
        elif name == "resource":
            if _resource(element, document):
                return False
        elif not len(element):
            document.elements.setdefault(name, []).append(_own_text(element))
        elif name not in ("info", "area") or not _gather_ordinary(element, document, top=False):
            return False
        elif name == "info":
            if not top:
                return False
            document.infos.append(element)
    return True


def _gather(
    elements: Iterable[xml.Element], document: Document, *, top: bool, damaged: bool, skipped: frozenset[str]
) -> None:
    for element in elements:
        name = xml.name(element)
        if name in ("parameter", "resource"):
            if strays := (_parameter if name == "parameter" else _resource)(element, document):
                _gather(strays, document, top=False, damaged=damaged, skipped=skipped)
        elif name in skipped or (name == "status" and not top):
            continue  # Only the alert's own status can make it a test.
        elif not len(element) or (name in _FREE_TEXT and not damaged):
            document.elements.setdefault(name, []).append(xml.text(element))
        else:
            if name == "info":
                document.infos.append(element)
            # An element that was never closed holds its own text and then its siblings.
            if damaged and (text := _own_text(element)):
                document.elements.setdefault(name, []).append(text)
            _gather(element, document, top=False, damaged=damaged, skipped=skipped)


def _parameter(element: xml.Element, document: Document) -> list[xml.Element]:
    """Returns the siblings that it swallowed, if its end tag is missing."""
    if not len(element):  # CAP 1.0 writes name=value
        label, _, value = xml.text(element).partition("=")
        document.parameters.append((label.strip(), value.strip()))
        return []
    label, strays = "", []
    values: list[str] = []
    for part in element:
        name = xml.name(part)
        if name in _CONTAINERS:
            strays.append(part)
        elif name == "valuename":
            label = _own_text(part)
            values += map(_own_text, xml.children(part, "value")) if len(part) else ()
        elif name == "value":
            values.append(xml.text(part))
    document.parameters += [(label, value) for value in values or [""]]
    return strays


def _own_text(element: xml.Element) -> str:
    return " ".join((element.text or "").split())


def _resource(element: xml.Element, document: Document) -> list[xml.Element]:
    parts = [(xml.name(part), part) for part in element]
    document.resources.append({name: xml.text(part) for name, part in parts if name not in _CONTAINERS})
    return [part for name, part in parts if name in _CONTAINERS]
