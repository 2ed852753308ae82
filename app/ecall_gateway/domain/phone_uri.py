"""The number in a tel: or sip: URI (RFC 3966, RFC 3261), bare or as a header gives it with a name."""

import re
from dataclasses import dataclass
from urllib.parse import unquote

_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"')
_BRACKETED = re.compile(r"<([^<>]*)>?")
_SCHEME = re.compile(r"(tel|sips?):", re.IGNORECASE)
_CONTEXT = re.compile(r";\s*phone-context=([^;@?>]*)", re.IGNORECASE)
_PARAMETER = re.compile(r";\s*[A-Za-z]")
_HOST = re.compile(r"@([^;:?]*)")
_IMS_DOMAIN = re.compile(r"\bmcc([0-9]{3})\.", re.IGNORECASE)
# A domain pads a network code of two digits with a zero, and an IMSI does not.
_IMSI = re.compile(
    r"\+?(?=[0-9]{14,15}\b)([0-9]{3})([0-9]{2,3}).*\bmnc0?\2\.mcc\1\.", re.IGNORECASE | re.DOTALL
)
# ITU-T E.212's mobile country codes in Europe, which name a network's IMS domain.
_COUNTRY_OF_MCC = {
    202: "GR", 204: "NL", 206: "BE", 208: "FR", 212: "MC", 213: "AD", 214: "ES", 216: "HU", 218: "BA",
    219: "HR", 220: "RS", 221: "XK", 222: "IT", 226: "RO", 228: "CH", 230: "CZ", 231: "SK", 232: "AT",
    234: "GB", 235: "GB", 238: "DK", 240: "SE", 242: "NO", 244: "FI", 246: "LT", 247: "LV", 248: "EE",
    250: "RU", 255: "UA", 257: "BY", 259: "MD", 260: "PL", 262: "DE", 266: "GI", 268: "PT", 270: "LU",
    272: "IE", 274: "IS", 276: "AL", 278: "MT", 280: "CY", 284: "BG", 286: "TR", 292: "SM", 293: "SI",
    294: "MK", 295: "LI", 297: "ME",
}  # fmt: skip


@dataclass(frozen=True, slots=True)
class Subscriber:
    number: str
    # Where a number without a plus is valid: a prefix such as +41, or a domain.
    context: str = ""
    # The digits are the SIM's identity, which nobody can dial.
    is_imsi: bool = False


def subscribers(text: str) -> list[Subscriber]:
    """P-Asserted-Identity may hold two. A display name is never read: the caller chooses it."""
    if "<" not in text:
        return [_subscriber(each) for each in re.split(r",\s*(?=(?:tel|sips?):)", text.strip().strip('"'))]
    return [_subscriber(each.strip()) for each in _BRACKETED.findall(_QUOTED.sub("", text))]


def _subscriber(uri: str) -> Subscriber:
    scheme = _SCHEME.match(uri)
    if not scheme and "@" not in uri and not _PARAMETER.search(uri):
        return Subscriber(uri)
    rest = unquote(uri[scheme.end() if scheme else 0 :])
    number = re.split(r"[;@:?]", rest, maxsplit=1)[0]
    # With no user part, sip:10.0.0.1 names a host.
    if scheme and scheme[1].lower() != "tel" and "@" not in rest and "." in number and number[0] != "+":
        return Subscriber("")
    # An IMS network's own name says where its numbers are valid.
    context = _CONTEXT.search(rest) or (_HOST.search(rest) if _IMS_DOMAIN.search(rest) else None)
    return Subscriber(number, context[1].strip().lower() if context else "", bool(_IMSI.match(rest)))


def region_of_domain(domain: str, home: str) -> str | None:
    """None for a domain that may be abroad: its local numbers must not be taken for this country's."""
    if found := _IMS_DOMAIN.search(domain):
        return _COUNTRY_OF_MCC.get(int(found[1]))
    ending = domain.rstrip(".").rpartition(".")[2].upper().replace("UK", "GB")
    # Companies anywhere use .ad and .me.
    return None if ending in {*_COUNTRY_OF_MCC.values()} - {home, "AD", "ME"} else home
