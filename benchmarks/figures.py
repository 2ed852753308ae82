"""Statistics over a year of a million cases, and intake while they are counted and read."""

import sqlite3
import statistics
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from benchmarks import archive, load, servers
from benchmarks.intake import measure
from tests.support.server import Server

CASES, YEAR = 1_000_000, 365 * 86400


def _spread_over_a_year(file: Path) -> None:
    def moment(row: str, later: str = "0") -> str:
        return f"({time.time() - YEAR:.0f} + {row} * {YEAR / CASES} + {later})"

    def text(seconds: str) -> str:
        return f"strftime('%Y-%m-%d %H:%M:%f000', {seconds}, 'unixepoch')"

    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.executescript(f"""
            PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; PRAGMA cache_size=-2000000;
            UPDATE cases SET opened_at = {text(moment("id"))}, outcome = 'dispatched',
              lat = 44.5 + id % 2999 / 1000.0, lon = 22.5 + id % 4999 / 1000.0;
            UPDATE journal SET id = printf('%014x%018x', {moment("rowid")} * 1000000, rowid),
              received_at = {text(moment("rowid"))};
            INSERT INTO actions (seq, case_id, kind, at, actor, text)
              SELECT id, id, 'case.acknowledged', {text(moment("id", "id % 6007 / 100.0"))}, 'desk1', '' FROM cases;
            PRAGMA journal_mode=WAL;
        """)


def _beside(read: Callable[[], object], server: Server) -> load.Run:
    done = threading.Event()

    def reload_often() -> None:
        while not done.wait(2):
            read()

    (reader := threading.Thread(target=reload_often)).start()
    try:
        return measure([server], 4000, 16)
    finally:
        done.set()
        reader.join()


def figures() -> None:
    with tempfile.TemporaryDirectory(prefix="ecall-bench-") as folder:
        seed, large = Path(folder, "seed"), Path(folder, "large")
        with servers.gateway(data_dir=seed) as server:
            measure([server], archive.SEED, 16)
        large.mkdir()
        archive.grow(seed / "gateway.sqlite3", file := large / "gateway.sqlite3", CASES)
        _spread_over_a_year(file)
        with servers.gateway(data_dir=large) as server, closing(sqlite3.connect(file)) as database:
            headers = server.bearer_of("inspector", "auditor")

            def year(since: int = 2000) -> float:
                began = time.perf_counter()
                found = server.request(
                    "GET", f"/api/v1/statistics?from={since}-01-01", headers=headers
                ).json()
                assert found["complete"] and found["cases"] >= CASES
                return time.perf_counter() - began

            def days() -> int:
                return database.execute("SELECT count(*) - 1 FROM tallies").fetchone()[0]

            measure([server], 300, 16)
            before = measure([server], 4000, 16)
            while days() < 1:
                time.sleep(1)
            began = time.monotonic()
            meanwhile = measure([server], 8000, 16)
            while days() < 365:
                time.sleep(1)
            print(f"counting the year once: {time.monotonic() - began:.0f} s")
            around = load.pooled([before, measure([server], 4000, 16)])
            print(f"intake before and after that: {around}")
            print(f"intake meanwhile: {meanwhile}: {meanwhile.rate / around.rate:.2f}x")
            # Each from another date, since an answer is reused.
            print(f"a year's statistics: median {statistics.median(map(year, range(2001, 2010))):.2f} s")
            rounds = [(measure([server], 4000, 16), _beside(year, server)) for _ in range(5)]
            alone, beside = map(load.pooled, zip(*rounds, strict=True))
            print(f"intake between those rounds: {alone}")
            print(f"intake while it is read every two seconds: {beside}: {beside.rate / alone.rate:.2f}x")
