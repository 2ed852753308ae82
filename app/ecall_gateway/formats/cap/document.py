"""One pass over a CAP alert, gathering its text by name, whatever the order, prefix or wrapper."""

import hashlib
import html
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.text import quote
from ecall_gateway.formats import encoding, xml

# A signature changes with <sent>; codes hold valueName and value pairs that are no parameters.
_SKIPPED = frozenset({"signature", "geocode", "eventcode"})
_ESCAPED = re.compile(r"&#?\w{1,8};")
_CONTAINERS = frozenset({"parameter", "parameters", "resource", "resources", "area", "info", "alert"})
_FREE_TEXT = frozenset({"areadesc", "description", "headline", "event"})


@dataclass(slots=True)
class Document:
    elements: dict[str, list[str]] = field(default_factory=dict)
    # As spelt and in order, unknown ones included.
    parameters: list[tuple[str, str]] = field(default_factory=list)
    resources: list[dict[str, str]] = field(default_factory=list)

    def first(self, name: str) -> str:
        return next((text for text in self.elements.get(name, ()) if text), "")

    def digest(self) -> str:
        items = [
            f"{name}\0{text}" for name, texts in self.elements.items() if name != "sent" for text in texts
        ]
        items += [f"parameter\0{name}\0{value}" for name, value in self.parameters]
        items += ["".join("".join(sorted(resource.values())).split()) for resource in self.resources]
        return hashlib.blake2b("\n".join(sorted(items)).encode(), digest_size=16).hexdigest()


def read_document(source: bytes | str, findings: Findings) -> Document:
    text = source if isinstance(source, str) else encoding.decode(source, findings)
    root = xml.parse(unwrap(text), findings, salvage=True)
    alert = _only_alert(root)
    document = Document()
    _gather(alert, document, top=True, damaged=any(f.code == Code.XML_DAMAGED for f in findings))
    return document


def unwrap(source: str) -> str:
    """Undo a CDATA wrapper or an escaping that the sender and its SOAP library both applied."""
    text = source.lstrip("\ufeff").strip()
    if text.startswith("&lt;"):
        text = _ESCAPED.sub(lambda found: html.unescape(found[0]), text)
    return text[9:].removesuffix("]]>").strip() if text.startswith("<![CDATA[") else text


def _only_alert(root: xml.Element) -> xml.Element:
    if xml.name(root) == "alert" and xml.child(root, "identifier") is not None:
        return root
    named = list(xml.descendants(root, "alert"))
    alerts = [each for each in named if _has_content(each)] or named[:1]
    if not alerts:
        raise Unreadable(f"The root element is {quote(xml.name(root))}, not a CAP alert.")
    if len(alerts) > 1:
        # Taking the first would hide the others behind a "true".
        raise Unreadable(f"The message holds {len(alerts)} alerts; send each in a call of its own.")
    return alerts[0]


def _has_content(alert: xml.Element) -> bool:
    """Not a wrapper of the same name, nor an end tag that lost its slash."""
    return xml.child(alert, "identifier", "info") is not None


def _gather(elements: Iterable[xml.Element], document: Document, *, top: bool, damaged: bool) -> None:
    for element in elements:
        name = xml.name(element)
        if name in ("parameter", "resource"):
            if strays := (_parameter if name == "parameter" else _resource)(element, document):
                _gather(strays, document, top=False, damaged=damaged)
        elif name == "alert" and _has_content(element):
            raise Unreadable("The message holds an alert inside an alert; send each in a call of its own.")
        elif name in _SKIPPED or (name == "status" and not top):
            continue  # Only the alert's own status can make it a test.
        elif not len(element) or (name in _FREE_TEXT and not damaged):
            document.elements.setdefault(name, []).append(xml.text(element))
        else:
            # An element that was never closed holds its own text and then its siblings.
            if damaged and (text := _own_text(element)):
                document.elements.setdefault(name, []).append(text)
            _gather(element, document, top=False, damaged=damaged)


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
