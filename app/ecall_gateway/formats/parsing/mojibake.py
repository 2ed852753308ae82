"""Text whose UTF-8 was read in a code page and encoded again, as gSOAP does by default.

Not ftfy, which leaves over a quarter of Romania's place names unrepaired after Windows-1252.
"""

import re

_RUN = re.compile(r"[^\x00-\x7f]+")
# As those code pages show a first byte of a European letter, and then another byte.
_SUSPECT = re.compile(r"[Â-ÓâĂĹĆČĐŃ][^\x00-\x7f]")
_REFERENCE = re.compile(r"&#(?:(1[2-9][0-9]|2[0-4][0-9]|25[0-5])|[xX]0*([89A-Fa-f][0-9A-Fa-f]));")
_EUROPEAN = re.compile(r"(?:[\xa0-\u017f\u0218-\u021b\u2010-\u2026\u20ac\u2116]|[\u0386-\u04ff]{2,})+")
# What may follow a letter in honest text: another letter, as in ORĂŞTIE, or punctuation.
_HONEST = re.compile(r"(?:[^\W\dƒªºµ¹²³¼½¾ˆˇ]|[\xa0\xad«»‘’“”„–—…•°])+")
_CONTROL = re.compile(r"[\x80-\x9f\ufffd]")
_ASCII = bytes(range(128))


def _bytes_of(code_page: str) -> dict[int, int]:
    """A byte that a code page lacks comes through as the control character of its number."""
    shown = {ord(bytes([byte]).decode(code_page, "ignore") or chr(byte)): byte for byte in range(0x80, 0x100)}
    return {**{byte: byte for byte in range(0x80, 0xA0)}, **shown}


_WESTERN, _CENTRAL = _bytes_of("cp1252"), _bytes_of("cp1250")


def _original(run: str, code_page: dict[int, int]) -> str | None:
    try:
        text = bytes(code_page[ord(character)] for character in run).decode()
    except (KeyError, UnicodeDecodeError):
        return None
    return text if _EUROPEAN.fullmatch(text) else None


def _repairs(runs: dict[str, bool], code_page: dict[int, int]) -> dict[str, str]:
    """`runs` says of each whether honest text could not hold it."""
    readable = {run: text for run in runs if (text := _original(run, code_page))}
    certain = {run: text for run, text in readable.items() if runs[run]}
    return readable if len(readable) == len(runs) and (certain or code_page is _WESTERN) else certain


def _beyond_ascii(text: str) -> str:
    """The few such characters of a long message, found far quicker than by a pattern."""
    return text.encode("utf-8", "surrogatepass").translate(None, _ASCII).decode("utf-8", "surrogatepass")


def repaired(text: str) -> str:
    """Only what is certain is changed."""
    if text.isascii() or not _SUSPECT.search(_beyond_ascii(text)) or not _SUSPECT.search(text):
        return text
    runs: dict[str, bool] = {}
    for found in _RUN.finditer(text):
        is_within_word = text[found.start() - 1 : found.start()].islower() and found[0][0].isupper()
        runs[found[0]] = runs.get(found[0], False) or is_within_word or not _HONEST.fullmatch(found[0])
    repairs = max(_repairs(runs, _WESTERN), _repairs(runs, _CENTRAL), key=len)
    return _RUN.sub(lambda found: repairs.get(found[0], found[0]), text) if repairs else text


def repaired_xml(text: str) -> str:
    """Also where each byte was written as a character reference."""
    if "&#" not in text:
        return repaired(text)
    plain = _REFERENCE.sub(lambda found: chr(int(found[1]) if found[1] else int(found[2], 16)), text)
    better = repaired(plain)
    return text if better == plain else better


def is_garbled(text: str) -> bool:
    """These stand for letters that were read in the wrong code page."""
    return not text.isascii() and bool(_CONTROL.search(_beyond_ascii(text)))
