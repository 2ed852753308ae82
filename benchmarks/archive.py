"""Memory over 100,000 events, and speed at 1,000,000 cases against 100,000."""

import os
import sqlite3
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from benchmarks import servers
from benchmarks.intake import measure
from ecall_gateway.cli.demo import samples
from ecall_gateway.store.tables import case_places
from tests.support.processes import eventually, megabytes
from tests.support.server import Server

SEED = 2000  # cases that really pass through the gateway

# How each column of a copied row differs from its original; {n} is the copy's offset.
_VARIED = {
    "cases": {
        "id": "id + {n}", "seq_no": "hex(randomblob(5))", "uid": "hex(randomblob(13))", "vin": "hex(randomblob(8))",
        "vehicle_number": "'+4070' || (abs(random()) % 9000000)",
    },
    "case_places": {"case_id": "case_id + {n}"},
    "events": {"seq": "seq + {n}", "case_id": "case_id + {n}", "content": "''"},
    "changes": {"seq": "seq + {n}", "case_id": "case_id + {n}"},
    "journal": {"id": "printf('%08d', {n}) || id", "identifier": "hex(randomblob(5))", "body": "NULL"},
}  # fmt: skip


def grow(seed: Path, file: Path, cases: int) -> None:
    """Close every case long ago, and multiply them. The copies' raw messages are left out, to spare the disk."""
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        with closing(sqlite3.connect(seed)) as source:
            source.backup(database)
        database.executescript("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; PRAGMA cache_size=-2000000")
        long_ago = "'2020-01-01 00:00:00.000000'"
        database.execute(
            f"UPDATE cases SET status='closed', alerting_since=NULL, opened_at={long_ago}, updated_at={long_ago}"
        )
        database.execute(f"UPDATE case_places SET opened_at={long_ago}")
        for table, varied in _VARIED.items():
            columns = [row[1] for row in database.execute(f"PRAGMA table_info({table})")]
            for offset in range(SEED, cases, SEED):
                values = ", ".join(varied.get(name, name).format(n=offset) for name in columns)
                database.execute(f"INSERT INTO {table} SELECT {values} FROM {table} WHERE rowid <= {SEED}")
        database.execute(f"UPDATE counter SET last_seq={cases}, last_case_id={cases}")
        database.execute("PRAGMA journal_mode=WAL")


def _median_ms(work: Callable[[], object]) -> float:
    times = []
    for _ in range(10):
        began = time.perf_counter()
        assert work()
        times.append(time.perf_counter() - began)
    return statistics.median(times) * 1000


def _probes(server: Server) -> dict[str, float]:
    call = {"caller": samples.CALL_CENTRE, "sid": "DEM0042"}
    intake = 1000 / measure([server], 300, 16).rate
    time.sleep(7)  # One worker is still copying that burst's cases, and may be the one that is asked.
    return {
        "intake": intake,
        "case list": _median_ms(lambda: server.cases(status="open")),
        "search by VIN": _median_ms(lambda: server.cases(q="UU1DEM00000000042")),
        "search by number": _median_ms(lambda: server.cases(q=samples.CALL_CENTRE)),
        "search by words": _median_ms(lambda: server.api("/cases", q="a1 nowhere").ok),
        "call matching": _median_ms(lambda: server.api("/calls", call).json()["cases"]),
    }


def memory() -> None:
    with servers.gateway() as server:
        sizes = []
        for _ in range(10):
            measure([server], 10_000, 16)
            sizes.append(max(map(megabytes, server.workers())))
    print("largest worker after each 10,000 events, MB:", *(f"{size:.0f}" for size in sizes))


def archive() -> None:
    with tempfile.TemporaryDirectory(prefix="ecall-bench-") as folder:
        seed, small, large = (Path(folder, name) for name in ("seed", "small", "large"))
        with servers.gateway(data_dir=seed) as server:
            measure([server], SEED, 16)
            eventually(lambda: len(server.rows(case_places)) >= SEED, 120)
        for place, cases in ((small, 100_000), (large, 1_000_000)):
            place.mkdir()
            grow(seed / "gateway.sqlite3", place / "gateway.sqlite3", cases)
        os.sync()
        with servers.gateway(data_dir=small) as one, servers.gateway(data_dir=large) as other:
            for server in (one, other):
                server.send_all(samples.crash(42))
                measure([server], 300, 16)
            rounds = [(_probes(one), _probes(other)) for _ in range(5)]
        for name in rounds[0][0]:
            before, after = (statistics.median(each[side][name] for each in rounds) for side in (0, 1))
            print(
                f"{name}: {before:.2f} ms at 100,000 cases, {after:.2f} ms at 1,000,000: {after / before:.2f}x"
            )
