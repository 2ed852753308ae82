"""Every value of a TSD, under a name that stays the same from one message to the next."""

import re
from collections import Counter

from ecall_gateway.formats.parsing import xml

# Up to this many elements of one name are told apart, as occupants are. More are a list, such as a trace.
_MOST_RECORDS = 20
_KEYS, _VALUES = ("name", "key", "valuename"), ("value",)
_IDENTITIES = ("seat", "seatposition", "loc", "role", "rol", "id")

Pairs = list[tuple[str, str]]


def named_values(root: xml.Element) -> Pairs:
    pairs = [(xml.spelt(root.tag), text)] if (text := _own_text(root)) else []
    _gather(root, "", pairs)
    return pairs


def _own_text(element: xml.Element) -> str:
    """The element's text, without that of its children."""
    return " ".join(" ".join([element.text or "", *(each.tail or "" for each in element)]).split())


def _gather(element: xml.Element, path: str, pairs: Pairs) -> None:
    for key, value in element.attrib.items():
        if value.strip() and "XMLSchema-instance" not in key:
            pairs.append((f"{path}@{xml.spelt(key)}", " ".join(value.split())))
    counts, numbers = Counter(each.tag for each in element), Counter[object]()
    for each in element:
        # Every descendant repeats the path, so a long one would multiply the size.
        name, is_plain = (path + xml.spelt(each.tag))[:400], not len(each) and not each.attrib
        if len(each) == 1 and not len(each[0]) and not each[0].attrib and not xml.text(each):
            pairs.append((name, xml.spelt(each[0].tag)))  # XER writes <flag><true/></flag>.
            continue
        if not is_plain and (pair := _key_and_value(each)):
            pairs.append((f"{name}/{pair[0]}", pair[1]))
            continue
        if not is_plain and counts[each.tag] <= _MOST_RECORDS:
            numbers[each.tag] += 1
            identity = _identity(each) or (str(numbers[each.tag]) if counts[each.tag] > 1 else "")
            name += f"[{identity}]" * bool(identity)
        if text := _own_text(each):
            pairs.append((name, text))
        if not is_plain:
            _gather(each, name + "/", pairs)


def _parts(element: xml.Element) -> Pairs:
    """Its attributes and its children, by their names in lower case."""
    attributes = [(xml.spelt(key).lower(), " ".join(value.split())) for key, value in element.attrib.items()]
    return attributes + [(xml.name(each), "" if len(each) else xml.text(each)) for each in element]


def _key_and_value(element: xml.Element) -> tuple[str, str] | None:
    """Some write <Field name="trapped" value="true"/> for <trapped>true</trapped>."""
    if len(element) + len(element.attrib) > 2 or any(len(each) or each.attrib for each in element):
        return None
    parts = _parts(element) + [("value", text) for text in [_own_text(element)] if text]
    keys, values = ([text for name, text in parts if name in names] for names in (_KEYS, _VALUES))
    return (keys[0][:100], values[0]) if len(parts) == 2 and keys and keys[0] and values else None


def _identity(element: xml.Element) -> str:
    parts = dict(_parts(element)) if len(element) <= _MOST_RECORDS else {}
    return re.sub(r"[][/@]", " ", next((parts[name] for name in _IDENTITIES if parts.get(name)), ""))[:40]
