"""Mending the text of XML that is not well-formed. Only `xml.parse` uses it."""

import re
from bisect import bisect
from html.entities import html5

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import printable

_TAG = r"""</?[^\W\d][\w.:-]*(?:\s+[\w.:-]+\s*=\s*(?:"[^"<]*"|'[^'<]*'))*\s*/?>"""
_MARKUP = re.compile(
    rf"(?P<keep><!\[CDATA\[.*?(?:\]\]>|\Z))|(?P<drop><!--.*?(?:-->|\Z)|<\?[^<>]*>)|(?P<tag>{_TAG})"
    r"|(?P<reference>&#?\w{1,32};)|[&<]|\]\]>",
    re.DOTALL,
)
_END_TAG = re.compile(r"</([\w.:-]+)")
_TAG_NAME = re.compile(r"</?([\w.:-]+)")
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)")
_PREFIX = re.compile(r"(?:<|\s(?=[\w.:-]{1,80}\s*=))([A-Za-z_][\w.-]{0,40}):", re.ASCII)
_MOST_PREFIXES = 50
_ESCAPES = {"&": "&amp;", "<": "&lt;", "]]>": "]]&gt;"}


class TooDeep(Unreadable):
    def __init__(self, levels: int) -> None:
        super().__init__(Sentence("The XML is nested more than {} levels deep.", levels))


def mend(text: str, findings: Findings) -> str:
    """Escape what was meant as text. It loses nothing, and leaves the structure alone."""
    ends = [(found.start(), found[1].lower()) for found in _END_TAG.finditer(text)]
    closed = {name for _, name in ends}
    inside = ""

    def replace(match: re.Match[str]) -> str:
        nonlocal inside
        found = match[0]
        if match["keep"]:
            return found
        if match["drop"]:
            return ""
        if match["reference"]:
            return _reference(found, findings)
        if not match["tag"]:
            return _ESCAPES[found]
        found, name = _BARE_AMPERSAND.sub("&amp;", found), _tag_name(found)
        following = bisect(ends, (match.end(), ""))
        # A tag is text if it is never closed and stands within one element's text, as in <areaDesc>near
        # <DN7></areaDesc>.
        in_text = following < len(ends) and ends[following][1] == inside
        if in_text and name not in closed and not found.endswith("/>"):
            return "&lt;" + found[1:]
        inside = "" if found.startswith("</") or found.endswith("/>") else name
        return found

    return _MARKUP.sub(replace, text)


def declare_prefixes(text: str) -> str:
    """Declare on the root each prefix that it does not declare. A declaration further in still counts."""
    if not (root := re.match(_TAG, text)):
        return text
    used = dict.fromkeys(_PREFIX.findall(text))
    declared = {"xml", "xmlns", *re.findall(r"xmlns:([\w.-]+)", root[0])}
    missing = [each for each in used if each not in declared][:_MOST_PREFIXES]
    at = len(_tag_name(root[0])) + 1
    return text[:at] + "".join(f' xmlns:{each}="urn:undeclared:{each}"' for each in missing) + text[at:]


def _tag_name(tag: str) -> str:
    found = _TAG_NAME.match(tag)
    return found[1].lower() if found else ""


def _reference(reference: str, findings: Findings) -> str:
    name = reference[1:-1]
    if name in ("amp", "lt", "gt", "quot", "apos"):
        return reference
    if number := re.fullmatch(r"#(?:([0-9]{1,7})|[xX]([0-9a-fA-F]{1,6}))", name):
        code = int(number[1]) if number[1] else int(number[2], 16)
        character = printable(chr(code)) if code <= 0x10FFFF else "\ufffd"
        return f"&#{ord(character)};"
    if known := html5.get(name + ";"):
        return "".join(f"&#{ord(character)};" for character in known)
    findings.add(Code.ENTITY_IGNORED, "xml", "The entity {} was left as text, not expanded.", reference)
    return "&amp;" + reference[1:]


def balance(text: str, max_depth: int) -> str:
    """Drop end tags that close nothing, and close what an end tag skips over."""
    stack: list[str] = []

    def replace(match: re.Match[str]) -> str:
        tag = match[0]
        if not match["tag"] or tag.endswith("/>"):
            return tag
        name = _tag_name(tag)
        if not tag.startswith("</"):
            stack.append(name)
            if len(stack) > max_depth:
                raise TooDeep(max_depth)
            return f"<{name}{tag[len(name) + 1 :]}"
        closing = ""
        while name in stack:
            closing += f"</{stack[-1]}>"
            if stack.pop() == name:
                break
        return closing

    return _MARKUP.sub(replace, text) + "".join(f"</{name}>" for name in reversed(stack))
