"""Finding a subscriber file's encoding. Nothing public says what carriers use."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.formats import encoding

ENCODINGS = ("utf-8", "iso-8859-2", "windows-1250")
LONGEST_LINE = 1 << 20

_ONLY_IN_WINDOWS = frozenset(range(0x80, 0xA0))
_DIFFERING = frozenset(
    b for b in range(0xA0, 0x100) if bytes([b]).decode("iso-8859-2") != bytes([b]).decode("cp1250")
)


def _pieces(file: io.BufferedReader) -> Iterator[bytes]:
    """Lines; an endless one in parts that end at an ASCII character, so as not to split a letter."""
    while piece := file.readline(LONGEST_LINE):
        while piece[-1] > 0x7F and len(piece) < LONGEST_LINE + 1000 and (more := file.read(1)):
            piece += more
        yield piece


def detect(path: Path, stated: str | None) -> str:
    """The bytes decide. `stated`, or an XML declaration, chooses between the two code pages."""
    with path.open("rb") as file:
        head = file.read(300)
        if wide := encoding.wide_encoding(head):
            return wide
        file.seek(0)
        valid = invalid = 0
        seen: set[int] = set()
        doubt = None
        for number, line in enumerate(_pieces(file), 1):
            if line.isascii():
                continue
            try:
                line.decode()
                valid += 1
            except UnicodeDecodeError:
                invalid += 1
                seen.update(line)
                doubt = doubt or (number if seen & _DIFFERING else None)
    # A few bad lines among good UTF-8 are damage, and are then reported one by one.
    if valid >= invalid or head.startswith(codecs.BOM_UTF8) or stated == "utf-8":
        return "utf-8-sig"
    label = stated or (encoding.declared_encoding(head) or "").lower()
    if seen & _ONLY_IN_WINDOWS or label in ("windows-1250", "cp1250"):
        return "windows-1250"
    if doubt and label != "iso-8859-2":
        raise Unreadable(
            f"Line {doubt} has a letter that differs between ISO 8859-2 and Windows-1250. "
            "Give --encoding, or set the carrier's file encoding."
        )
    return "iso-8859-2"
