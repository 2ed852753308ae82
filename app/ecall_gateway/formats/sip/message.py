"""A SIP message's headers and body parts. The body stays bytes, since an MSD is binary."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from urllib.parse import unquote

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.text import printable
from ecall_gateway.formats.parsing.payload import from_base64

_START = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*(?:([A-Za-z]+) +(\S+) +SIP/2\.0|SIP/2\.0 +([0-9]{3})[^\r\n]*)[ \t]*\r?\n",
    re.IGNORECASE,
)
_HEADER = re.compile(rb"([A-Za-z][\w.!%*+`'~-]*)[ \t]*:([^\r\n]*(?:\r?\n[ \t]+[^\r\n]*)*)(?:\r?\n|\Z)")
_BLANK = re.compile(rb"\r?\n")
_BLANK_BEFORE_HEADERS = re.compile(rb"(?:\r?\n)+(?=content-)", re.IGNORECASE)
_VALUE = re.compile(r'(?:"(?:[^"\\]|\\.)*+"|<[^<>]*+>|[^,])+')
_COMPACT = {"c": "content-type", "f": "from", "i": "call-id", "l": "content-length", "t": "to"}
_MOST_PARTS, _MOST_LABELS, _DEEPEST, _LONGEST_HEADER = 50, 10, 3, 8000

Headers = dict[str, list[str]]


@dataclass(frozen=True, slots=True)
class Part:
    # It is in lower case, without parameters. Where a part is given several types, it lists them all.
    type: str
    id: str
    content: bytes


@dataclass(frozen=True, slots=True)
class Message:
    # In capitals; empty for a response.
    method: str
    uri: str
    headers: Headers
    parts: tuple[Part, ...]
    # This is zero for a request.
    status: int = 0

    def first(self, name: str) -> str:
        return _first(self.headers, name)

    def values(self, name: str) -> list[str]:
        """Of every header of that name, each of which may list several."""
        return _values(self.headers, name)


def unwrapped(data: bytes) -> bytes | None:
    """The message, which may have come in base64; None if it is no SIP."""
    if not _START.match(data):
        data = (from_base64(data.decode("ascii", "replace")) if data.isascii() else None) or b""
    return data if _START.match(data) else None


def read_message(data: bytes) -> Message:
    """Content-Length is passed over: the whole message is at hand, and senders miscount."""
    data = unwrapped(data) or b""
    if not (start := _START.match(data)):
        raise Unreadable("It is not a SIP message, raw or in base64.")
    headers, at = _headers(data, start.end(), skips_junk=True)
    method, uri, status = (printable((each or b"").decode("utf-8", "replace")) for each in start.groups())
    return Message(
        method.upper(), uri, headers, tuple(_parts(headers, data[at:], _DEEPEST)), int(status or 0)
    )


def uri_of(value: str) -> str:
    """Of a header such as `"Name" <uri>;tag=1`."""
    bracketed = re.findall(r"<([^<>]*)>", value)
    return (bracketed[-1] if bracketed else value.partition(";")[0]).strip()


def parameter(value: str, name: str) -> str:
    found = re.search(rf';\s*{name}\s*=\s*(?:"([^"]*)"|([^;\s]*))', value.rpartition(">")[2], re.IGNORECASE)
    return found[1] or found[2] or "" if found else ""


def content_id(value: str) -> str:
    """That a `cid:` points at; empty for any other address."""
    scheme, _, rest = uri_of(value).partition(":")
    return unquote(rest) if scheme.lower() == "cid" else ""


def _first(headers: Headers, name: str) -> str:
    return next(iter(headers.get(name, ())), "")


def _values(headers: Headers, name: str) -> list[str]:
    return [each.strip() for line in headers.get(name, ()) for each in _VALUE.findall(line)]


def _headers(data: bytes, at: int, *, skips_junk: bool = False) -> tuple[Headers, int]:
    """And where the body begins. Some senders leave out the blank line before a part's content."""
    headers: Headers = {}
    while at < len(data) and not _BLANK.match(data, at):
        if found := _HEADER.match(data, at):
            name, value = found[1].decode().lower(), found[2][:_LONGEST_HEADER].decode("utf-8", "replace")
            headers.setdefault(_COMPACT.get(name, name), []).append(printable(" ".join(value.split())))
            at = found.end()
        elif skips_junk and not data.startswith(b"--", at):
            at = data.find(b"\n", at) + 1 or len(data)
        else:
            break
    return headers, blank.end() if (blank := _BLANK.match(data, at)) else at


def _parts(headers: Headers, body: bytes, depth: int) -> Iterator[Part]:
    """An exchange that adds a part may leave the old Content-Type beside the new, so the body decides."""
    labels = _values(headers, "content-type")[:_MOST_LABELS]
    kind = ", ".join(dict.fromkeys(each.partition(";")[0].strip().lower() for each in labels))
    declared = (parameter(each, "boundary").encode() for each in labels)
    # The body's own first delimiter serves where the headers name none, or another.
    seen = re.match(rb"\s*--(\S{1,200})[ \t]*\r?\n", body)
    boundary = next((each for each in declared if each and b"--" + each in body), seen[1] if seen else b"")
    if boundary and depth:
        for piece in _pieces(body, boundary):
            blank = _BLANK_BEFORE_HEADERS.match(piece)
            own, at = _headers(piece, blank.end() if blank else 0)
            yield from _parts(own, piece[at:], depth - 1)
    elif body or kind:
        if _first(headers, "content-transfer-encoding").lower() == "base64":
            body = from_base64(body.decode("ascii", "replace")) or body
        yield Part(kind, _first(headers, "content-id").strip("<> "), body)


def _pieces(body: bytes, boundary: bytes) -> Iterator[bytes]:
    """The last may lack its delimiter. An MSD may end in a carriage return of its own."""
    delimiter = re.compile(rb"(?:\A|\n)--" + re.escape(boundary) + rb"(?:(--)|[ \t]*(\r?)\n|\Z)")
    found = delimiter.search(body)
    for _ in range(_MOST_PARTS):
        if not found or found[1]:
            return
        following = delimiter.search(body, found.end() - 1)
        piece = body[found.end() : following.start() if following else None]
        yield piece.removesuffix(found[2] or b"") if following else piece
        found = following
