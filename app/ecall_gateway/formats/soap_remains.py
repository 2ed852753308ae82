"""What can be had from a SOAP request that is broken, too large, or not for an operation of ours."""

import html
import re

from ecall_gateway.domain.finding import Findings
from ecall_gateway.formats import encoding

_ENDS = 64 * 1024
_TOKEN = re.compile(rb"\beyJ[\w-]{1,200}\.[\w-]{1,600}\.[\w-]{43}")
_PREFIX = r"(?:[\w.-]{1,40}:)?"
_EVENT = (
    re.compile(rf"((?:<|&lt;){_PREFIX}alert\b.*?(?:/{_PREFIX}alert(?:>|&gt;)|\Z))", re.I | re.S),
    re.compile(rf"<{_PREFIX}Event_CAP\b[^<>]{{0,500}}>(.*?)(?:</{_PREFIX}Event_CAP|\Z)", re.I | re.S),
)
_PASSWORD = re.compile(rf"(<{_PREFIX}Password\b[^<>]{{0,500}}>)(?:<!\[CDATA\[)?[^<]*", re.I)


def token_of(body: bytes) -> str:
    """The first thing near either end that has a token's form, also in UTF-16."""
    found = _TOKEN.search((body[:_ENDS] + b" " + body[-_ENDS:]).replace(b"\0", b""))
    return found[0].decode() if found else ""


def events_of(body: bytes) -> str:
    """Without the rest of the envelope, which can hold a password."""
    text = encoding.decode(body, Findings())
    parts = next(filter(None, (pattern.findall(text) for pattern in _EVENT)), [])
    events = (_PASSWORD.sub(r"\1", part).strip() for part in parts)
    return "\n".join(html.unescape(each) if each.startswith("&lt;") else each for each in events)
