"""What can be had from a SOAP request that is broken, too large, or not for an operation of ours."""

import html
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import unquote_plus

from ecall_gateway.domain.finding import Findings
from ecall_gateway.formats import embedded
from ecall_gateway.formats.parsing import encoding, payload

LEFT_OUT = b" [TOO LARGE: THE MIDDLE IS LEFT OUT] "

_ENDS, _MOST_TOKENS = 64 * 1024, 3
_MOST_INFLATED, _STEP = 2**20, 32
_TOKEN = re.compile(r"\beyJ[\w-]{1,200}\.[\w-]{1,600}\.[\w-]{43}", re.ASCII)
_PREFIX = r"(?:[\w.-]{1,40}:)?"
# An operation may be named Alert too, so CAP's is known by its namespace or its first child.
_CAP_START = re.compile(
    rf"<{_PREFIX}alert\b(?:[^<>]{{0,500}}emergency:cap|[^<>]{{0,500}}>\s*<{_PREFIX}identifier)", re.IGNORECASE
)
_CAP_END = re.compile(
    rf"</{_PREFIX}(?:info|area|areaDesc|circle|parameter|resource|headline|msgType|scope|addresses|references|identifier)>",
    re.IGNORECASE,
)
_EVENT = re.compile(rf"<{_PREFIX}Event_CAP\b[^<>]{{0,500}}>([^<]*)", re.IGNORECASE)
_LAST_OF_CAP = re.compile(rf"\s*</{_PREFIX}alert>", re.IGNORECASE)


def unpacked(body: bytes) -> bytes:
    """The request's text, if it is compressed once or twice, whatever its headers say."""
    inner = body
    for _ in range(2):
        # Deflate with no header has no mark, so only a token in the result shows that it was that.
        if tokens_of(raw := _inflated(inner, -zlib.MAX_WBITS)):
            return raw
        inner = _inflated(inner, zlib.MAX_WBITS | 32) or inner
    return inner


def _inflated(body: bytes, window: int) -> bytes:
    """It goes in small steps, because zlib gives nothing of the step in which it meets damage."""
    inflater, text = zlib.decompressobj(window), bytearray()
    with suppress(zlib.error):
        for at in range(0, min(len(body), _MOST_INFLATED), _STEP):
            # The last steps are single bytes, so that a wrong checksum costs none of the text.
            piece = body[at : at + _STEP]
            for part in [piece] if at + 2 * _STEP < len(body) else [bytes([each]) for each in piece]:
                text += inflater.decompress(part)
            if inflater.eof:
                return bytes(text)
            if len(text) > _MOST_INFLATED:
                break
    return bytes(text) + LEFT_OUT if len(text) > _MOST_INFLATED else bytes(text)


def tokens_of(body: bytes) -> list[str]:
    """The first few things near either end that have a token's form, also in UTF-16."""
    ends = (body[:_ENDS] + b" " + body[-_ENDS:]).replace(b"\0", b"").decode("latin-1")
    return list(dict.fromkeys(_TOKEN.findall(ends)))[:_MOST_TOKENS]


def events_of(body: bytes) -> str:
    """Without the rest of the envelope, which can hold a password under any name."""
    text = _TOKEN.sub("[token]", encoding.decode(body, Findings()))
    return next(filter(None, map(_cap_in, _spellings(text))), None) or "\n".join(_EVENT.findall(text))


def _spellings(text: str) -> Iterator[str]:
    yield text
    yield (unescaped := html.unescape(text))
    yield html.unescape(unescaped)
    yield unquote_plus(text)
    yield from (payload.as_text(part, Findings()) for part in embedded.encoded_parts(text))


def _cap_in(text: str) -> str:
    """From its start to the last of CAP's own end tags, since it may be cut off."""
    if not (start := _CAP_START.search(text)):
        return ""
    end = max((each.end() for each in _CAP_END.finditer(text, start.start())), default=start.start())
    closing = _LAST_OF_CAP.match(text, end)
    return text[start.start() : closing.end() if closing else end]
