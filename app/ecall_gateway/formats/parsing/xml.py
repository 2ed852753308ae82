"""The one place where XML is parsed: no DTD, no entity expansion, no network, bounded depth."""

import re
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import TypeAlias

from lxml import etree

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.formats.parsing import encoding, mojibake
from ecall_gateway.formats.parsing.xml_repair import TooDeep, balance, declare_prefixes, mend

Element: TypeAlias = etree._Element

MAX_DEPTH = 64
# Each tag or attribute costs over 100 bytes as a tree, and time to walk.
MAX_NODES = 20_000
_CROWDED_TAG = re.compile(r"<(?:[^<=]*+=){200}")
_MAX_PROLOG = 64 * 1024
# Every element's name repeats its namespace, so a long one multiplies a small request.
_MAX_NAMESPACE = 500
_LONG_NAMESPACE = re.compile(
    rf"""xmlns(?::[\w.-]{{100}}|[\w.:-]{{0,100}}+\s*+=\s*+(["'])(?:(?!\1).){{{_MAX_NAMESPACE}}})""", re.DOTALL
)

_PROLOG_ITEM = re.compile(r"\s*(?:<\?[^<>]*>|<!--.*?-->)", re.DOTALL)
_DOCTYPE = re.compile(r"\s*<!DOCTYPE", re.IGNORECASE)
# Within a DOCTYPE, this matches whatever precedes the root: quoted values, comments and declarations.
_DOCTYPE_ITEM = re.compile(r"""[^<"']+|"[^"]*"|'[^']*'|<!--.*?(?:-->|\Z)|<[!?]""", re.DOTALL)


class _Tools(threading.local):
    """lxml parsers and XPath objects serve one thread at a time."""

    def __init__(self) -> None:
        self.strict, self.forgiving = (
            etree.XMLParser(
                encoding="utf-8",
                resolve_entities=False,
                load_dtd=False,
                no_network=True,
                remove_comments=True,
                remove_pis=True,
                collect_ids=False,
                recover=recover,
            )
            for recover in (False, True)
        )
        self.too_deep = etree.XPath("boolean(" + "/*" * (MAX_DEPTH + 1) + ")")


_tools = _Tools()


def parse(
    source: bytes | str,
    findings: Findings,
    *,
    charset: str | None = None,
    salvage: bool = False,
    most_nodes: int = MAX_NODES,
    any_prefix: bool = False,
) -> Element:
    """Parse a document, mending slips that lose nothing, such as an unescaped ampersand.

    With `salvage`, a document whose structure is broken gives what can be read, and a finding.
    With `any_prefix`, a prefix that is not declared is only a finding. That suits a reader of local names.
    """
    text = source if isinstance(source, str) else encoding.decode(source, findings, charset)
    text = _without_prolog(_ungarbled(text, findings))
    if salvage and (start := text.find("<", 0, 9)) > 0 and not text[:start].strip().isalnum():
        findings.add(
            Code.ENCODING_GUESSED, "encoding", "What precedes the XML was taken for a byte-order mark."
        )
        text = _without_prolog(text[start:])
    if len(text) > _MAX_NAMESPACE and _LONG_NAMESPACE.search(text):
        raise Unreadable("The XML has a namespace of more than {} characters.", _MAX_NAMESPACE)
    if not text.startswith("<"):
        raise Unreadable("The message is not XML." if text else "The message is empty.")
    if len(text) > 2 * MAX_NODES and max(text.count("<") // 2, text.count("=")) > MAX_NODES:
        # What is slow is many attributes in one tag, or mending. A larger document may have neither.
        if max(text.count("<") // 2, text.count("=")) <= most_nodes and not _CROWDED_TAG.search(text):
            with suppress(etree.XMLSyntaxError):
                if not _tools.too_deep(root := _tree(text, _tools.strict)):
                    return root
        _check_depth_of_start(text)
        raise Unreadable("The XML has more than {} elements or attributes.", MAX_NODES)
    try:
        root = _tree(text, _tools.strict)
    except etree.XMLSyntaxError as error:
        root = _parse_mended(text, error, findings, salvage, any_prefix)
    if _tools.too_deep(root):
        raise TooDeep(MAX_DEPTH)
    return root


def _ungarbled(text: str, findings: Findings) -> str:
    better = mojibake.repaired_xml(text)
    if better != text:
        message = "Its UTF-8 was encoded twice, and was repaired. With gSOAP, set SOAP_C_UTFSTRING."
        findings.add(Code.ENCODING_GUESSED, "encoding", message)
    if mojibake.is_garbled(better) and all(each.code != Code.ENCODING_GUESSED for each in findings):
        message = "It has stray characters where letters were probably read in the wrong encoding."
        findings.add(Code.ENCODING_GUESSED, "encoding", message)
    return better


def _tree(text: str, parser: etree.XMLParser) -> Element:
    return etree.fromstring(text.encode("utf-8", "replace"), parser)


def _check_depth_of_start(text: str) -> None:
    parse(text[: 2 * MAX_NODES], Findings(), salvage=True)


def _without_prolog(text: str) -> str:
    """Drop the declaration and DOCTYPE, so the parser never sees an entity definition."""
    text = text.lstrip("\ufeff \t\r\n").removeprefix("ï»¿").rstrip("\x00\x1a \t\r\n")
    at = 0
    while item := _PROLOG_ITEM.match(text, at, _MAX_PROLOG):
        at = item.end()
    if doctype := _DOCTYPE.match(text, at):
        at = doctype.end()
        while item := _DOCTYPE_ITEM.match(text, at, _MAX_PROLOG):
            at = item.end()
    text = text[at:].lstrip()
    if text.startswith(("<!", "<?")):
        raise Unreadable("What precedes the XML's root element is broken, or longer than 64 KiB.")
    return text


def _parse_mended(
    text: str, error: etree.XMLSyntaxError, findings: Findings, salvage: bool, any_prefix: bool
) -> Element:
    if "Excessive depth" in str(error):
        raise TooDeep(MAX_DEPTH)
    problem = Sentence("The XML is not well-formed: {}.", printable(clip(error.msg or "", 200)))
    if text.count("&") + text.count("]]>") > MAX_NODES:
        raise Unreadable(problem)
    if salvage:
        # Text after the last tag was cut off, and half a coordinate is a wrong coordinate.
        text = text[: text.rfind(">") + 1]
    mended = mend(printable(text), findings)
    try:
        return _tree(mended, _tools.strict)
    except etree.XMLSyntaxError:
        if any_prefix:
            with suppress(etree.XMLSyntaxError):
                whole = _tree(declare_prefixes(mended), _tools.strict)
                findings.add(Code.XML_DAMAGED, "xml", "{} What could be read was kept.", problem)
                return whole
        if not salvage:
            raise Unreadable(problem) from None
    try:
        # The text is wrapped, so that a stray end tag or a second root hides nothing that follows.
        root: Element | None = _tree(f"<salvaged>{balance(mended, MAX_DEPTH)}</salvaged>", _tools.forgiving)
    except etree.XMLSyntaxError:
        root = None
    if root is None or not len(root):
        raise Unreadable(problem)
    findings.add(Code.XML_DAMAGED, "xml", "{} What could be read was kept.", problem)
    return root[0] if len(root) == 1 else root


def name(element: Element) -> str:
    """The local name in lower case: senders differ in namespaces, prefixes and capitals."""
    tag = str(element.tag)
    return local_name(tag) if len(tag) > 200 else _usual_name(tag)


def spelt(tag: object) -> str:
    """The name of an element or an attribute as the sender wrote it, without its namespace."""
    return str(tag).rpartition("}")[2]


def local_name(tag: str) -> str:
    return tag.rpartition("}")[2].rpartition(":")[2].lower()


_usual_name = lru_cache(maxsize=1024)(local_name)


def namespace(element: Element) -> str:
    tag = str(element.tag)
    return tag[1 : tag.rindex("}")] if tag.startswith("{") else ""


def children(element: Element | None, *names: str) -> list[Element]:
    return [] if element is None else [each for each in element if name(each) in names]


def child(element: Element | None, *names: str) -> Element | None:
    return next(iter(children(element, *names)), None)


def descendants(element: Element | None, *names: str) -> Iterator[Element]:
    """In document order, starting with the element itself."""
    return iter(()) if element is None else (each for each in element.iter() if name(each) in names)


def find(element: Element | None, *names: str) -> Element | None:
    return next(descendants(element, *names), None)


def text(element: Element | None) -> str:
    """All the text inside, with white space collapsed; empty if there is no element."""
    if element is None:
        return ""
    content = " ".join(element.itertext()) if len(element) else element.text
    return " ".join(content.split()) if content else ""


def attribute(element: Element | None, wanted: str) -> str:
    if element is not None:
        for key, value in element.attrib.items():
            if local_name(key) == wanted:
                return value.strip()
    return ""


def field(element: Element, wanted: str) -> str:
    """A value that senders write as a child element or as an attribute."""
    return text(child(element, wanted)) or attribute(element, wanted)


def fields(element: Element) -> dict[str, str]:
    """Its attributes and childless children, by local name. xsi:type and the like are no data."""
    found = {}
    for key, value in element.items():
        if "XMLSchema-instance" not in key:
            found[local_name(key)] = value.strip()
    for each in element:
        if not len(each):
            found[name(each)] = " ".join((each.text or "").split())
    return found


def serialise(element: Element, *, pretty: bool = False) -> bytes:
    return etree.tostring(element, encoding="utf-8", xml_declaration=True, pretty_print=pretty)
