"""The nine columns of the NMHH specification's section 5.1.2, fixed-width or delimited."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import TextIO

from ecall_gateway.domain import phone
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.locating.location import Address
from ecall_gateway.domain.locating.register import BadRecord, Record
from ecall_gateway.domain.text import quote
from ecall_gateway.formats.parsing import mojibake
from ecall_gateway.formats.register.text import LONGEST_LINE

COLUMNS = {
    "SK code": 3, "MSID": 16, "Address_line1": 100, "Address_line2": 60, "Address_line3": 50,
    "Address_line4": 20, "Address_line5": 30, "postcode": 4, "comment": 256,
}  # fmt: skip
_WIDTHS = tuple(COLUMNS.values())
_SLICES = tuple(slice(start, end) for start, end in pairwise(accumulate((0, *_WIDTHS[:-1], LONGEST_LINE))))
_INNER_EDGES = tuple(part.start for part in _SLICES[3:8])
_DELIMITED = re.compile(r"[^;,|\t]{0,8}([;,|\t])")
_RECORD_START = re.compile(r"""[\s"']*[0-9]{3}(?:["\s]*[;,|\t]["\s+]*[0-9]{6}|[0-9 +]{16}.)""")
# Digits enough for a telephone number, that are not a date or a file's name.
_TELEPHONE = re.compile(
    r"(?<![0-9S])(?!20[0-9]{2}[-./ ]*[01][0-9][-./ ]*[0-3][0-9](?:[0-9]{4,6})?\b)(?:[0-9][-/ ]?){7}"
)
_CELLS = re.compile(r"[;,|\t]|  +")
_MOST_HEADINGS, _LONGEST_QUOTED_ROW = 20, 2000
_DAMAGE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffd-\uffff]")
_CODE, _MSID, _POSTCODE = re.compile(r"[0-9]{3}"), re.compile(r"\+?[0-9]{6,16}"), re.compile(r"[0-9]{4}")


def record(columns: Sequence[str], *, deletion: bool) -> Record:
    """Raises `Unreadable` with the cause. The text is kept as it is: the carrier answers for it."""
    code, msid = columns[0], columns[1]
    if not _CODE.fullmatch(code):
        raise Unreadable(f"The SK code {quote(code)} is not 3 digits.")
    if not _MSID.fullmatch(msid):
        raise Unreadable(f"The MSID {quote(msid)} is not a number of 6 to 16 digits.")
    if msid.startswith("000") or (len(msid) == 16 and msid[0] == "0"):
        msid = msid.lstrip("0") or msid  # padding
    number = phone.of_register(msid, "HU")
    if number is None:
        raise Unreadable(f"The MSID {quote(msid)} is neither a Hungarian number nor a valid foreign one.")
    if deletion:
        return Record(number, code, None)
    if any(map(int.__gt__, map(len, columns[2:]), _WIDTHS[2:])):
        name = next(
            name for name, text in list(zip(COLUMNS, columns, strict=True))[2:] if len(text) > COLUMNS[name]
        )
        raise Unreadable(f"{name} is longer than {COLUMNS[name]} characters.")
    postcode = columns[7]
    if postcode and not _POSTCODE.fullmatch(postcode):
        raise Unreadable(f"The postcode {quote(postcode)} is not 4 digits.")
    # Empty lines stay, since a line's place gives its meaning and the carrier gets its columns back.
    return Record(number, code, Address(None, tuple(columns[2:7]), postcode or None, columns[8] or None))


def _is_like_a_record(line: str) -> bool:
    """Titles and headers say anything. What could be a record, however bad, is never passed over."""
    cells = [text for cell in _CELLS.split(line[:1000]) if (text := cell.strip(' "\n'))]
    has_number = any(cell.rstrip(".").isdecimal() for cell in cells)
    has_columns = len(cells) > 3 or (
        len(_CELLS.split(line[:1000])) > 7 and any(map(_CODE.fullmatch, cells[:1]))
    )
    return bool(_RECORD_START.match(line) or _TELEPHONE.search(line[:1000])) or (has_columns and has_number)


def delimiter_of(start: str) -> str | None:
    """None for fixed-width. From several lines, since the first may be a header or a bad record."""
    lines = start.splitlines()[: 2 * _MOST_HEADINGS]
    lines = list(filter(_RECORD_START.match, lines)) or lines
    found = [match[1] for line in lines if (match := _DELIMITED.match(line))]
    return max(found, key=found.count) if found else None


def _rows(file: TextIO, delimiter: str | None) -> Iterator[tuple[int, str]]:
    """Lines with their numbers. A quoted cell runs on over line breaks, but never over the next record."""
    is_open = re.compile(rf'(?:^|{re.escape(delimiter or ";")}) *"(?:[^"]|"")*+$').search
    start, held = 0, ""
    for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1):
        if held and (_RECORD_START.match(line) or len(held) > sum(_WIDTHS)):
            yield start, held
            held = ""
        start, row, held = start if held else number, held + line, ""
        if delimiter and '"' in row and len(row) < _LONGEST_QUOTED_ROW and is_open(row):
            held = row
        else:
            yield start, row
    if held:
        yield start, held


def read_file(
    file: TextIO, delimiter: str | None, *, deletion: bool
) -> Iterator[tuple[int, Record] | BadRecord]:
    has_begun, padded = False, False
    for number, raw in _rows(file, delimiter):
        line = mojibake.repaired(raw.rstrip("\n\x1a"))
        if not line.strip(f' \t"{delimiter or ""}'):
            continue
        has_begun = has_begun or number > _MOST_HEADINGS or _is_like_a_record(line)
        if not has_begun:
            continue
        try:
            if _DAMAGE.search(line):
                raise Unreadable(
                    "It has a control character, or bytes that are not valid in the file's encoding."
                )
            if padded and not raw.endswith("\n") and len(line.encode()) < sum(_WIDTHS):
                raise Unreadable("It is shorter than the lines before it: the file may be cut off.")
            padded = not delimiter and line.endswith(" ") and len(line.encode()) >= sum(_WIDTHS)
            columns = _split(line, delimiter, deletion) if delimiter else _cut(line)
            found = record(columns, deletion=deletion)
            if not deletion and not columns[7]:
                _check_not_shifted(columns)
            yield number, found
        except Unreadable as problem:
            yield BadRecord(number, str(problem))


def _check_not_shifted(columns: list[str]) -> None:
    """For a row with no postcode. A column too few or too many leaves it in another's place."""
    for name, text in list(zip(COLUMNS, columns, strict=True))[2:]:
        if _POSTCODE.fullmatch(text[:4] if name == "Address_line5" else text):
            raise Unreadable(
                f"It has no postcode, but {name} is {quote(text)}. Check the columns, or give the postcode."
            )


def _split(line: str, delimiter: str, deletion: bool) -> list[str]:
    try:
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
            if '"' in line
            else line.split(delimiter)
        )
    except csv.Error:
        if re.search(rf'(^|{re.escape(delimiter)}) *"[^"]*$', line):
            raise Unreadable("A quotation mark is not closed.") from None
        cells = line.split(delimiter)  # A quotation mark that is part of the text, as in: "A" épület.
    columns = [cell.strip() for cell in cells]
    # The comment is optional, and so may its delimiter be.
    if len(columns) < (2 if deletion else 8) or any(columns[9:]):
        raise Unreadable(f"It has {len(columns)} columns, not 9.")
    return [*columns, ""][:9]


def _cut(line: str) -> list[str]:
    columns = [line[part].strip() for part in _SLICES]
    if not line.isascii() and (misfits := _misfits(line)):
        # Some programs pad UTF-8 to a width in bytes, which shifts every later column.
        encoded = line.encode()
        by_bytes = [encoded[part].decode("utf-8", "replace").strip() for part in _SLICES]
        if _misfits(encoded.decode("latin-1")) < misfits and "\ufffd" not in "".join(by_bytes):
            return by_bytes
    return columns


def _misfits(line: str) -> int:
    """How many column boundaries fall inside a word, and one more for a postcode that is none."""
    count = 0
    for start in _INNER_EDGES:  # A plain loop, since it runs for a million lines.
        count += start < len(line) and line[start] != " " and line[start - 1] != " "
    return count + (not _POSTCODE.fullmatch(line[_SLICES[7]].strip() or "0000"))


def write_file(records: Iterable[Record], delimiter: str | None) -> Iterator[str]:
    for number, code, address in records:
        if address:
            columns = (
                code,
                number.removeprefix("+"),
                *address.lines,
                address.postcode or "",
                address.comment or "",
            )
            if delimiter is None:
                yield "".join(map(str.ljust, columns, _WIDTHS)) + "\r\n"
            else:
                csv.writer(line := io.StringIO(), delimiter=delimiter).writerow(columns)
                yield line.getvalue()
