"""Reading a subscriber file of either country, and checking every record."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ecall_gateway.domain.account import Account
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.locating.carrier import may_write
from ecall_gateway.domain.locating.register import BadRecord, Record
from ecall_gateway.formats.register import hungarian, names, polish, text

_MOST_FAULTS_LISTED = 10_000

# The step's name, and how much of it is done, from 0 to 1.
Progress = Callable[[str, float], None]


@dataclass(frozen=True, slots=True)
class Layout:
    country: str
    encoding: str
    delimiter: str | None


def layout_of(path: Path, said: names.FileName, stated: str | None) -> Layout:
    encoding = text.detect(path, stated or None, said.country)
    with path.open(encoding=encoding, errors="replace") as file:
        start = file.read(20_000)
    return Layout(
        said.country or ("PL" if start.lstrip().startswith("<") else "HU"),
        encoding,
        hungarian.delimiter_of(start),
    )


def checked_records(
    path: Path, layout: Layout, carrier: Account, deletion: bool, progress: Progress
) -> Iterator[Record]:
    """Reads to the end before it refuses, so that the report can give every fault."""
    faults: list[str] = []
    count, size = 0, path.stat().st_size or 1
    with path.open(encoding=layout.encoding, errors="replace") as file:
        items = (
            polish.read_file(file)
            if layout.country == "PL"
            else hungarian.read_file(file, layout.delimiter, deletion=deletion)
        )
        for index, item in enumerate(items):
            if index % 5000 == 0:
                progress("Checking", os.lseek(file.fileno(), 0, os.SEEK_CUR) / size)
            if not isinstance(item, BadRecord):
                line, record = item
                if not record.operator_code or may_write(carrier, record.operator_code):
                    if not count:
                        yield record
                    continue
                item = BadRecord(line, f"The operator code {record.operator_code} is not this carrier's.")
            count += 1
            if count <= _MOST_FAULTS_LISTED:
                faults.append(f"Line {item.line}: {item.cause}")
    if count:
        unlisted = [f"... and {count - len(faults)} more."] if count > len(faults) else []
        raise Unreadable("\n".join([f"{count} bad record(s):", *faults, *unlisted]))
