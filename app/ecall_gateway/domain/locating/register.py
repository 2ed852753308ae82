"""The subscriber register: the address behind a number, for each carrier."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from ecall_gateway.domain.locating.location import Address

FULL, CHANGES, DELETIONS = "full", "changes", "deletions"
LOADING, LOADED, REJECTED, STALE, ABANDONED = "loading", "loaded", "rejected", "stale", "abandoned"


class Record(NamedTuple):
    number: str
    # Hungary's SK code; Polish files have none.
    operator_code: str
    # None deletes the number.
    address: Address | None


class BadRecord(NamedTuple):
    line: int
    cause: str


ENCODINGS = ("utf-8", "iso-8859-2", "windows-1250", "cp852", "mac-latin2")


@dataclass(frozen=True, slots=True)
class Import:
    id: int
    account: str
    file_name: str
    kind: str
    # When the carrier made the file, which decides whose data is newer.
    as_of: datetime
    digest: str
    # What shows an unchanged file on a carrier's server without fetching it.
    stamp: str
    state: str
    started_at: datetime
    actor: str
    records: int = 0
    report: str = ""
