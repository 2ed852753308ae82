"""A table of dangerous goods: BAM's export of ADR table A, or any table with a UN number and a name."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile

from ecall_gateway.domain.crash.substances import Substance
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.text import clip, folded, printable, quote
from ecall_gateway.formats.parsing import encoding

# These are the headings of each column, as their letters alone. Of several, the first that is filled counts.
_HEADINGS = {
    "un": ("sunnr", "un", "unno", "unnr", "unnumber", "unnummer", "onu", "nronu", "numaronu"),
    "name": (
        *("snamee", "name", "nameanddescription", "propershippingname", "denumire", "denumiresidescriere"),
        *("sname", "stoffname", "benennungundbeschreibung"),
    ),
    "class": ("sklasse", "class", "adrclass", "clasa", "klasse"),
    "hazard": (
        *("sgefahrnr", "hazardnumber", "hazardidentificationno", "hazardidentificationnumber", "kemler"),
        *("numardepericol", "nrdeidentificareapericolului", "gefahrnummer", "nummergefahr"),
    ),
}
# BAM keeps the start of a name, such as "tert-", in a column of its own.
_PREFIXES = {"snamee": "svorsilbee", "sname": "svorsilbe"}
_UN = re.compile(r"(?:UN|ONU)?\s*(\d{1,4}|\d[,. ]\d{3})(?:[.,]0{1,2})?", re.IGNORECASE | re.ASCII)
_HAZARD = re.compile(r"(?<![\w.,])X?[2-9]\d{1,2}(?![\w])", re.ASCII)
_CLASS = re.compile(r"[1-9](\.[1-6])?")
_BLANKS = ("", "-", "–", "n/a", "na", "null", "none", "#n/a")
_HEADER_WITHIN = 20


@dataclass(frozen=True, slots=True)
class Table:
    substances: dict[str, Substance] = field(default_factory=dict)
    # Each says which line was left out, and why.
    problems: list[str] = field(default_factory=list)


def read_table(data: bytes) -> Table:
    """Variants become one substance, with what their names share and all their hazard numbers."""
    table = Table()
    for line, row in _rows(_text(data)):
        number, name = _UN.fullmatch(given := _cell(row, "un")), _cell(row, "name")
        if not number or not name:
            fault = "it has no name" if number else f"{quote(given)} is no UN number"
            table.problems.append(f"Line {line} is left out: {fault}.")
            continue
        un, adr_class = (
            re.sub(r"\D", "", number[1]).zfill(4),
            _CLASS.match(_cell(row, "class").replace(",", ".")),
        )
        known = table.substances.get(un) or Substance(clip(name, 200), adr_class and adr_class[0])
        hazards = tuple(sorted({*known.hazard_numbers, *_HAZARD.findall(_cell(row, "hazard").upper())}))
        table.substances[un] = Substance(_shared(known.name, name), known.adr_class, hazards)
    if not table.substances:
        raise Unreadable(" ".join(["The table has no substance.", *table.problems[:1]]))
    return table


def _shared(first: str, other: str) -> str:
    """The start that two variants' names share. "With more than 85 %" must not be said of them all."""
    words = [
        one
        for one, _ in takewhile(
            lambda pair: pair[0] == pair[1], zip(first.split(), other.split(), strict=False)
        )
    ]
    if words == first.split() or not words:
        return first
    # What is left may end in "with", or in a bracket that is never closed.
    return re.sub(r"(,? [a-zäöü]{1,5})*[ ,]*(\([^)]*)?$", "", " ".join(words)) or first


def _text(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF")):
        raise Unreadable("The file is not text. Unpack it, or save it as CSV.")
    try:
        return data.decode(encoding.wide_encoding(data[:300]) or "utf-8-sig").lstrip("\ufeff")
    except UnicodeError:
        # BAM's file is in the western code page. Any other is likelier to be Romanian.
        return data.decode("cp1252" if b"S_UNNR" in data[:2000] else "cp1250", "replace")


def _rows(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each line's number, and its cells by heading."""
    for delimiter in "\t;,|":
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != "\t"
        )
        try:
            for cells in reader:
                headings = [re.sub("[^a-z]", "", folded(cell)) for cell in cells]
                if all(set(headings) & set(_HEADINGS[kind]) for kind in ("un", "name")):
                    for row in (each for each in reader if any(cell.strip() for cell in each)):
                        if any(cell.strip() for cell in row[len(headings) :]) or _spans_rows(row, delimiter):
                            raise csv.Error("its cells do not fit the headings; check its quotation marks")
                        yield reader.line_num, dict(zip(headings, row, strict=False))
                    return
                if reader.line_num > _HEADER_WITHIN:
                    break
        except csv.Error as error:
            raise Unreadable("Line {} cannot be read: {}.", reader.line_num, str(error)) from None
    raise Unreadable("The table needs a line of headings, such as: un, name, class, hazard_number.")


def _spans_rows(row: list[str], delimiter: str) -> bool:
    """A quotation mark that is never closed swallows the substances after it."""
    return any(re.search(rf"[\r\n]\d{{4}}{re.escape(delimiter)}", cell) for cell in row)


def _cell(row: dict[str, str], kind: str) -> str:
    for heading in _HEADINGS[kind]:
        text = printable(" ".join(row.get(heading, "").split())).removeprefix("'")
        text = text if kind == "name" else unicodedata.normalize("NFKC", text)
        if text.lower() not in _BLANKS:
            prefix = row.get(_PREFIXES.get(heading, "no heading"), "").strip()
            return text if prefix in _BLANKS else prefix + text
    return ""
