"""How SOAP stacks encode parameters when they do not follow the WSDL: by reference, place or type."""

import copy
import re
from collections.abc import Iterator, Sequence

from lxml import etree

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.text import printable, quote
from ecall_gateway.formats.parsing import encoding, payload, xml

_MOST_REFERENCES = 5000
_POSITIONAL = re.compile(r"(?:args?|in|item|p|param|parameter|string|v|numeric|cgensym|)[0-9]*")
_BASE64 = ("base64binary", "base64")


def resolve_references(body: xml.Element, operation: xml.Element, budget: int) -> None:
    """Puts each multiRef's content where it is referred to. Copies may add up to `budget` bytes."""
    targets = {name: each for each in body.iterdescendants() if (name := xml.attribute(each, "id"))}
    pending, resolved = [operation] if targets else [], 0
    while pending:
        element = pending.pop()
        name = xml.attribute(element, "href").removeprefix("#") or xml.attribute(element, "ref")
        if name in targets and not len(element):
            target, resolved = copy.deepcopy(targets[name]), resolved + 1
            budget -= len(etree.tostring(target, encoding="utf-8"))
            is_too_deep = sum(1 for _ in element.iterancestors()) > xml.MAX_DEPTH
            if budget < 0 or resolved > _MOST_REFERENCES or is_too_deep:
                raise Unreadable("The call's references go round in a circle, or repeat too much.")
            element.attrib.clear()
            element.attrib.update(dict(target.attrib))
            element.text = target.text
            element.extend(list(target))
        pending += element


def decode_typed(operation: xml.Element, findings: Findings) -> None:
    """Some stacks type any string with a letter outside ASCII as base64."""
    pending = list(operation)
    while pending:
        element = pending.pop()
        if xml.name(element) == "alert":
            continue  # Pasted in unescaped. Its own base64 is an MSD's bytes.
        if not len(element) and xml.local_name(xml.attribute(element, "type")) in _BASE64:
            data = payload.from_base64(element.text or "")
            element.text = element.text if data is None else printable(encoding.decode(data, findings))
        pending += element


def _plain(name: str) -> str:
    return name.replace("_", "").replace("-", "").lower()


def _leaves(holder: xml.Element, known: Sequence[str]) -> Iterator[tuple[str, xml.Element]]:
    """What could be parameters, with their names, inside whatever wrappers."""
    for each in holder:
        name, value = _plain(xml.name(each)), xml.child(each, "value")
        if name == "item" and value is not None:  # PHP's array
            yield _plain(xml.text(xml.child(each, "key"))), value
        elif name in known or not len(each) or xml.name(each[0]) in ("alert", "include"):
            yield name, each
        else:
            yield from _leaves(each, known)


def find_parameters(operation: xml.Element, name: str, signature: Sequence[str]) -> list[xml.Element]:
    """By name; else by its place in `signature`."""
    known = [_plain(each) for each in signature]
    given = list(_leaves(operation, known))
    names = [own for own, _ in given]
    if _plain(name) in names or name not in signature or len(given) != len(signature):
        return [each for own, each in given if own == _plain(name)]
    place = signature.index(name)
    if all(map(_POSITIONAL.fullmatch, names)):
        return [sorted(given, key=lambda pair: (len(pair[0]), pair[0]))[place][1]]
    # After the credentials, whatever is left must be the message.
    return [given[place][1]] if place and names[:place] == known[:place] else []


def describe(operation: xml.Element) -> str:
    """Names only: a value may be a secret."""
    return ", ".join(quote(xml.name(each)) for each in operation[:5]) or "nothing"
