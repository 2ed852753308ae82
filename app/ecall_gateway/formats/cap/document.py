"""One pass over a CAP alert, gathering its text by name, whatever the order, prefix or wrapper."""

import hashlib
import html
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.text import quote
from ecall_gateway.formats import encoding, xml

MOST_EVENTS = 100

# A signature changes with <sent>; codes hold valueName and value pairs that are no parameters.
_SKIPPED = frozenset({"signature", "geocode", "eventcode"})
_ESCAPED = re.compile(r"&#?\w{1,8};")
_SEAM = re.compile(r"alert>\s*<(?!/)")
_CONTAINERS = frozenset({"parameter", "parameters", "resource", "resources", "area", "info", "alert"})
_FREE_TEXT = frozenset({"areadesc", "description", "headline", "event"})


@dataclass(slots=True)
class Document:
    elements: dict[str, list[str]] = field(default_factory=dict)
    # As spelt and in order, unknown ones included.
    parameters: list[tuple[str, str]] = field(default_factory=list)
    resources: list[dict[str, str]] = field(default_factory=list)
    infos: list[xml.Element] = field(default_factory=list)
    # As when an end tag is missing. Nothing of them is gathered here.
    holds_alerts: bool = False

    def first(self, name: str) -> str:
        return next((text for text in self.elements.get(name, ()) if text), "")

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
    damaged: bool

    def blocks(self) -> tuple[Document, list[Document]]:
        """What is outside its <info> blocks, and each of them."""
        header = self._part(self.element, top=True)
        return header, [self._part(each, top=False) for each in self.document.infos]

    def _part(self, element: xml.Element, *, top: bool) -> Document:
        part = Document()
        _gather(element, part, top=top, damaged=self.damaged, skipped=_SKIPPED | {"info"})
        return part


def joined(parts: Iterable[Document]) -> Document:
    whole = Document()
    for part in parts:
        for name, texts in part.elements.items():
            whole.elements.setdefault(name, []).extend(texts)
        whole.parameters += part.parameters
        whole.resources += part.resources
    return whole


def read_alerts(source: bytes | str, findings: Findings) -> list[Alert]:
    text = source if isinstance(source, str) else encoding.decode(source, findings)
    root = _parse(unwrap(text), findings)
    damaged = any(finding.code == Code.XML_DAMAGED for finding in findings)
    if xml.name(root) == "alert" and xml.child(root, "identifier") is not None:
        alerts = [_alert(root, damaged)]
        if not alerts[0].document.holds_alerts:
            return alerts
    named = list(xml.descendants(root, "alert"))
    elements = [each for each in named if _has_content(each)] or named[:1]
    if not elements:
        raise Unreadable(f"The root element is {quote(xml.name(root))}, not a CAP alert.")
    if len(elements) > MOST_EVENTS:
        raise Unreadable(f"The message holds more than {MOST_EVENTS} alerts; send fewer in each call.")
    return [_alert(each, damaged) for each in elements]


def _parse(text: str, findings: Findings) -> xml.Element:
    if _SEAM.search(text):
        # Whole alerts, one after another, are no damage.
        with suppress(Unreadable):
            root = xml.parse(f"<alerts>{text}</alerts>", trial := Findings())
            findings.extend(trial)
            return root
    return xml.parse(text, findings, salvage=True)


def read_document(source: bytes | str, findings: Findings) -> Document:
    return only(read_alerts(source, findings)).document


def only(alerts: list[Alert]) -> Alert:
    if len(alerts) > 1:
        # Taking the first would hide the others.
        raise Unreadable(f"The message holds {len(alerts)} alerts, where one was expected.")
    return alerts[0]


def _alert(element: xml.Element, damaged: bool) -> Alert:
    document = Document()
    _gather(element, document, top=True, damaged=damaged, skipped=_SKIPPED)
    return Alert(element, document, damaged)


def unwrap(source: str) -> str:
    """Undo a CDATA wrapper or an escaping that the sender and its SOAP library both applied."""
    text = source.lstrip("\ufeff").strip()
    if text.startswith("&lt;"):
        text = _ESCAPED.sub(lambda found: html.unescape(found[0]), text)
    return text[9:].removesuffix("]]>").strip() if text.startswith("<![CDATA[") else text


def _has_content(alert: xml.Element) -> bool:
    """Not a wrapper of the same name, nor an end tag that lost its slash."""
    return xml.child(alert, "identifier", "info") is not None


def _gather(
    elements: Iterable[xml.Element], document: Document, *, top: bool, damaged: bool, skipped: frozenset[str]
) -> None:
    for element in elements:
        name = xml.name(element)
        if name in ("parameter", "resource"):
            if strays := (_parameter if name == "parameter" else _resource)(element, document):
                _gather(strays, document, top=False, damaged=damaged, skipped=skipped)
        elif name == "alert" and _has_content(element):
            document.holds_alerts = True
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
