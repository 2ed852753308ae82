"""A file's records on the local disk, while it is being checked: sorted, and the last one winning."""

import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path

from ecall_gateway.domain.locating.register import Record
from ecall_gateway.store.location.register import ADDRESS, Row


class Staging:
    def __init__(self, folder: Path) -> None:
        self._database = sqlite3.connect(folder / "staging.sqlite3")
        self._database.executescript(
            "PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; PRAGMA cache_size=-20000;"
            "CREATE TABLE records (number TEXT, code TEXT, address TEXT)"
        )

    def add(self, records: Iterable[Record]) -> None:
        rows = ((number, code, address and ADDRESS.dump(address)) for number, code, address in records)
        self._database.executemany("INSERT INTO records VALUES (?, ?, ?)", rows)

    def finish(self) -> int:
        """The number of distinct records."""
        self._database.execute("CREATE INDEX by_number ON records (number, code)")
        count: int = self._database.execute(
            "SELECT count(*) FROM (SELECT DISTINCT number, code FROM records)"
        ).fetchone()[0]
        return count

    def batches(self, size: int) -> Iterator[list[Row]]:
        """In order, so that each batch touches few of the real table's pages."""
        # With max(), SQLite takes the other columns from the row that has it.
        cursor = self._database.execute(
            "SELECT number, code, address, max(rowid) FROM records GROUP BY number, code"
        )
        while rows := cursor.fetchmany(size):
            yield [row[:3] for row in rows]

    def close(self) -> None:
        self._database.close()
