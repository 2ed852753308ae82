"""Finding a subscriber file's encoding. Nothing public says what carriers use."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.locating.register import ENCODINGS as ENCODINGS
from ecall_gateway.formats.parsing import encoding

LONGEST_LINE = 1 << 20

_ONLY_IN_WINDOWS = frozenset(range(0x80, 0xA0))
_DIFFERING = frozenset(
    b for b in range(0xA0, 0x100) if bytes([b]).decode("iso-8859-2") != bytes([b]).decode("cp1250")
)
# What Excel writes as "CSV (MS-DOS)" and "CSV (Macintosh)".
_DOS_AND_MAC = ("cp852", "mac-latin2")
_LETTERS = {"HU": "áéíóöőúüű", "PL": "ąćęłńóśźż"}
_SAMPLE_BYTES = 200_000
_ADVICE = "Give --encoding, or set the carrier's file encoding."


def _pieces(file: io.BufferedReader) -> Iterator[bytes]:
    """Lines; an endless one in parts that end at an ASCII character, so as not to split a letter."""
    while piece := file.readline(LONGEST_LINE):
        while piece[-1] > 0x7F and len(piece) < LONGEST_LINE + 1000 and (more := file.read(1)):
            piece += more
        yield piece


def _fitting(text: str, letters: str) -> list[str]:
    """The characters outside ASCII that stand where the language could have them."""
    capital = rf"(?<![a-z])[{letters.upper()}]"
    marks = r"(?<!\w)[„“«–§]|[”“»…°](?!\w)|(?<=\w)’|(?<![a-z])\xa0(?![a-z])|\xa0(?=[A-Z0-9])"
    return re.findall(rf"[{letters}ä]|{capital}|{marks}", text)


def _dos_or_mac(sample: bytes, letters: str, stated: str | None) -> str | None:
    """None if ISO or Windows explains the letters as well. What is stated is never overruled in silence."""
    pages = {name: sample.decode(name, "replace") for name in ENCODINGS[1:]}
    fits = {name: _fitting(text, letters) for name, text in pages.items()}
    best = [name for name, found in fits.items() if len(found) == max(map(len, fits.values()))]
    is_clear = len({pages[name] for name in best}) == 1 and len(set(fits[best[0]])) > 1
    if stated in _DOS_AND_MAC:
        if is_clear and stated not in best:
            raise Unreadable(f"Its letters are those of {best[0]}, not {stated}. {_ADVICE}")
        return stated
    if best[0] not in _DOS_AND_MAC or (stated and not is_clear):
        return None
    if is_clear and not stated:
        return best[0]
    doubt = f"and not {stated}" if stated else "but it has too few accented letters to tell"
    raise Unreadable(f"Its encoding may be {' or '.join(best)}, {doubt}. {_ADVICE}")


def detect(path: Path, stated: str | None, country: str | None = None) -> str:
    """The bytes decide. `stated`, or an XML declaration, chooses between code pages that fit alike."""
    with path.open("rb") as file:
        head = file.read(300)
        if wide := encoding.wide_encoding(head):
            return wide
        file.seek(0)
        valid = invalid = 0
        seen: set[int] = set()
        doubt, sample = None, bytearray()
        for number, line in enumerate(_pieces(file), 1):
            if line.isascii():
                continue
            try:
                line.decode()
                valid += 1
            except UnicodeDecodeError:
                invalid += 1
                seen.update(line)
                sample += line[:_SAMPLE_BYTES] if len(sample) < _SAMPLE_BYTES else b""
                doubt = doubt or (number if seen & _DIFFERING else None)
    # A few bad lines among good UTF-8 are damage, and are then reported one by one.
    if valid >= invalid or head.startswith(codecs.BOM_UTF8) or stated == "utf-8":
        return "utf-8-sig"
    label = stated or (encoding.declared_encoding(head) or "").lower()
    letters = _LETTERS[country or ("PL" if head.lstrip().startswith(b"<") else "HU")]
    if code_page := _dos_or_mac(bytes(sample), letters, label if label in ENCODINGS else None):
        return code_page
    if seen & _ONLY_IN_WINDOWS or label in ("windows-1250", "cp1250"):
        return "windows-1250"
    if doubt and label != "iso-8859-2":
        raise Unreadable(
            f"Line {doubt} has a letter that differs between ISO 8859-2 and Windows-1250. {_ADVICE}"
        )
    return "iso-8859-2"
