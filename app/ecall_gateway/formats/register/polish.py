"""PLI CBD's flat files: MLP messages one after another, each with its own declaration or none."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import TextIO

from ecall_gateway.domain import phone
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.locating.location import Address
from ecall_gateway.domain.locating.register import BadRecord, Record
from ecall_gateway.domain.text import quote
from ecall_gateway.formats.mlp import shapes
from ecall_gateway.formats.mlp.address import read_address
from ecall_gateway.formats.parsing import xml

_EDGE = re.compile(r"<(?:(!--)|(/?)(?:\w+:)?(?:emerep|eme_lia)\b[^<>]*>)", re.IGNORECASE)
# Between messages there may be declarations, DOCTYPEs and wrappers, and nothing else.
_FILLER = re.compile(
    r"(?:\s++|\ufeff|\x1a|<\?[^<>]*+>|<!--.*?-->|<!DOCTYPE[^<>\[]*+(?:\[[^\]]*+\]\s*)?>|<hdr\b.*?</hdr>|</?(?!eme_|msid)[\w:]++[^<>]*+>)*+",
    re.DOTALL | re.IGNORECASE,
)
_CHUNK, _LONGEST_MESSAGE, _PARSED_TOGETHER = 1 << 18, 1 << 20, 100

# Its first line, and its text.
_Message = tuple[int, str]


def read_file(file: TextIO) -> Iterator[tuple[int, Record] | BadRecord]:
    pieces = _split(file)
    while batch := list(islice(pieces, _PARSED_TOGETHER)):
        texts = [piece[1] for piece in batch if not isinstance(piece, BadRecord)]
        try:
            # Together is quicker; one by one is needed only to find the line of a fault.
            parsed = list(xml.parse(f"<file>{''.join(texts)}</file>", Findings()))
        except Unreadable:
            parsed = []
        elements = iter(parsed if len(parsed) == len(texts) else ())
        for piece in batch:
            if isinstance(piece, BadRecord):
                yield piece
                continue
            line, text = piece
            try:
                element = next(elements, None)
                if "\ufffd" in text:
                    raise Unreadable("It has bytes that are not valid in the file's encoding.")
                for record in _records(xml.parse(text, Findings()) if element is None else element):
                    yield line, record
            except Unreadable as problem:
                yield BadRecord(line, str(problem))


def _split(file: TextIO) -> Iterator[_Message | BadRecord]:
    text, line, is_open = "", 1, False
    while True:
        chunk = file.read(_CHUNK)
        text, start = text + chunk, 0
        # An open message starts the text; its own start tag is not to be met again.
        at = int(is_open)
        while edge := _EDGE.search(text, at):
            if edge[1]:
                if (at := text.find("-->", edge.end())) < 0:
                    break
                continue
            at, closes = edge.end(), bool(edge[2])
            end = at if closes else edge.start()
            piece = text[start:end]
            if closes and is_open:
                yield line, piece
            elif is_open:
                yield BadRecord(line, "The message is not closed.")
            elif closes or (len(piece) > 1 and not _FILLER.fullmatch(piece)):
                yield _stray(line, piece)
            line, start, is_open = line + piece.count("\n"), end, not closes
        text = text[start:]
        if len(text) > _LONGEST_MESSAGE or (not chunk and is_open):
            yield BadRecord(line, "The message is not closed: the file may be cut off.")
            return
        if not chunk:
            if not _FILLER.fullmatch(text):
                yield _stray(line, text)
            return


def _stray(line: int, text: str) -> BadRecord:
    filler = _FILLER.match(text)
    end = filler.end() if filler and filler.end() < len(text) else 0
    return BadRecord(
        line + text.count("\n", 0, end), f"{quote(text[end:].strip())} is outside any emerep or eme_lia."
    )


def _records(message: xml.Element) -> list[Record]:
    """One for each eme_pos. An empty one deletes its number."""
    parts: list[dict[str, xml.Element]] = []
    pending = [message]
    # Not `iter()`: the insides of an address, most of the elements, are better read just once.
    while pending:
        element = pending.pop()
        name = xml.name(element)
        if name == "eme_pos":
            parts.append({})
        if name in ("msid", "caller_location", "shape", "poserr"):
            if not parts:
                raise Unreadable(f"Its {name} comes before any eme_pos.")
            if len(element) or name not in parts[-1]:
                parts[-1][name] = element
        elif name != "time":
            pending += reversed(element)
    if not parts:
        raise Unreadable("The message has no eme_pos.")
    return [_record(found) for found in parts]


def _record(found: dict[str, xml.Element]) -> Record:
    msid = xml.text(found.get("msid"))
    number = phone.of_register(msid, "PL") if msid else None
    if number is None:
        raise Unreadable(f"The msid {quote(msid)} is not a telephone number." if msid else "It has no msid.")
    extension = found.get("caller_location")
    address = read_address(extension)
    if "shape" in found and len(found["shape"]):
        findings = Findings()
        shape, centre = shapes.read_shape(found["shape"], findings, bearings=False)
        if shape or centre:
            address = replace(address or Address(), position=shape.focus if shape else centre)
        elif address is None:
            raise Unreadable(findings[0].message if findings else "Its shape cannot be read.")
    # Only a message that is truly empty may delete.
    if address is None and ("poserr" in found or xml.text(extension)):
        raise Unreadable("It holds an error, or an address in unknown elements.")
    return Record(number, "", address)
